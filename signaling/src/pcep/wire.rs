//! PCEP messages: a header and a list of objects, which keep their bytes until one is asked for.

use std::fmt;

use crate::subobject::{Hop, subobjects};

/// The name in the first release.
pub use self::ErrorCode as Fault;
/// The name in the first release.
pub use self::MessageType as Kind;

/// PCEP's TCP port.
pub const PORT: u16 = 4189;
/// The length of a message's header, and of an object's.
pub const HEADER_LEN: usize = 4;
/// The longest that a message can be.
pub const MAX_LEN: usize = u16::MAX as usize;
/// Version 1 and no flags: the first byte of a message, and of an OPEN object.
pub const VERSION: u8 = 0x20;
/// The processing-rule flag, in the second byte of an object's header.
const P_FLAG: u8 = 0x02;

/// The type of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MessageType(pub u8);

#[allow(missing_docs, reason = "Display gives the RFCs' names")]
impl MessageType {
    pub const OPEN: Self = Self(1);
    pub const KEEPALIVE: Self = Self(2);
    pub const REQUEST: Self = Self(3);
    pub const REPLY: Self = Self(4);
    pub const NOTIFICATION: Self = Self(5);
    pub const ERROR: Self = Self(6);
    pub const CLOSE: Self = Self(7);
    pub const REPORT: Self = Self(10);
    pub const START_TLS: Self = Self(13);
}

impl fmt::Display for MessageType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self.0 {
            1 => "Open",
            2 => "Keepalive",
            3 => "PCReq",
            4 => "PCRep",
            5 => "PCNtf",
            6 => "PCErr",
            7 => "Close",
            8 => "PCMonReq",
            9 => "PCMonRep",
            10 => "PCRpt",
            11 => "PCUpd",
            12 => "PCInitiate",
            13 => "StartTLS",
            other => return write!(f, "Type{other}"),
        };

        f.write_str(name)
    }
}

/// The classes of object.
#[allow(missing_docs, reason = "the names are the RFCs'")]
pub mod class {
    pub const OPEN: u8 = 1;
    pub const RP: u8 = 2;
    pub const NO_PATH: u8 = 3;
    pub const END_POINTS: u8 = 4;
    pub const BANDWIDTH: u8 = 5;
    pub const METRIC: u8 = 6;
    pub const ERO: u8 = 7;
    pub const RRO: u8 = 8;
    pub const LSPA: u8 = 9;
    pub const IRO: u8 = 10;
    pub const SVEC: u8 = 11;
    pub const NOTIFICATION: u8 = 12;
    pub const ERROR: u8 = 13;
    pub const LOAD_BALANCING: u8 = 14;
    pub const CLOSE: u8 = 15;
    pub const PATH_KEY: u8 = 16;
    pub const XRO: u8 = 17;
    pub const OBJECTIVE: u8 = 21;
    pub const LSP: u8 = 32;
}

/// A PCEP message (RFC 5440, section 6).
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    /// Its type.
    pub kind: MessageType,
    /// Its objects, in order.
    pub objects: Vec<Object>,
}

/// An object as it is on the wire.
#[derive(Clone, Debug, PartialEq)]
pub struct Object {
    /// The Object-Class: one of [`class`].
    pub class: u8,
    /// The Object-Type: which form of that class it has.
    pub form: u8,
    /// The P flag: a PCE must take it into account.
    pub mandatory: bool,
    /// Its contents, a multiple of four bytes.
    pub body: Vec<u8>,
}

/// Why some bytes are not a message.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Malformed {
    /// Not version 1.
    #[error("PCEP version {0} is unknown")]
    Version(u8),
    /// Shorter than a header, or longer than the limit.
    #[error("a message of {0} bytes is impossible, or over the limit")]
    Length(usize),
    /// An object's length is impossible.
    #[error("the object at byte {0} has an impossible length")]
    ObjectLength(usize),
    /// The contents of an object of this class make no sense.
    #[error("an object of class {0} is malformed")]
    Contents(u8),
}

/// The Error-Type and the Error-value of a PCEP-ERROR object (RFC 5440, section 7.15).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ErrorCode(pub u8, pub u8);

#[allow(missing_docs, reason = "Display describes each")]
impl ErrorCode {
    pub const NOT_OPEN: Self = Self(1, 1);
    pub const NO_OPEN: Self = Self(1, 2);
    pub const NO_KEEPALIVE: Self = Self(1, 7);
    pub const VERSION: Self = Self(1, 8);
    pub const CAPABILITY: Self = Self(2, 0);
    pub const UNKNOWN_CLASS: Self = Self(3, 1);
    pub const UNKNOWN_FORM: Self = Self(3, 2);
    pub const UNSUPPORTED_CLASS: Self = Self(4, 1);
    pub const UNSUPPORTED_FORM: Self = Self(4, 2);
    pub const UNSUPPORTED_PARAMETER: Self = Self(4, 4);
    pub const POLICY: Self = Self(5, 0);
    pub const NO_RP: Self = Self(6, 1);
    pub const NO_RRO: Self = Self(6, 2);
    pub const NO_END_POINTS: Self = Self(6, 3);
    pub const UNSYNCHRONISED: Self = Self(7, 0);
    pub const UNKNOWN_REQUEST: Self = Self(8, 0);
    pub const SECOND_SESSION: Self = Self(9, 0);
    pub const P_FLAG: Self = Self(10, 1);
    pub const SETUP_TYPE: Self = Self(21, 1);
    pub const LATE_TLS: Self = Self(25, 1);
    pub const NOT_TLS: Self = Self(25, 2);
    pub const NO_TLS: Self = Self(25, 4);

    /// The first error that a PCErr reports.
    pub fn of(message: &Message) -> Option<Self> {
        let &[_, _, error_type, value] = message.find(class::ERROR)?.body.first_chunk()?;
        Some(Self(error_type, value))
    }

    /// A PCErr about the requests with these RP objects, or with none about the session.
    pub fn message(self, requests: impl IntoIterator<Item = Object>) -> Message {
        let requests = requests.into_iter().map(|request| Object { mandatory: false, ..request });
        let error = Object::new(class::ERROR, [0, 0, self.0, self.1]);
        Message::new(MessageType::ERROR, requests.chain([error]))
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let what = match self.0 {
            1 => "the session could not be opened",
            2 => "not supported",
            3 => "unknown object",
            4 => "unsupported object",
            5 => "policy violation",
            6 => "a mandatory object is missing",
            7 => "a synchronised request is missing",
            8 => "unknown request",
            9 => "there is a session already",
            10 => "invalid object",
            21 => "unsupported kind of path",
            25 => "only one end has TLS",
            _ => "error",
        };

        write!(f, "{what} ({}/{})", self.0, self.1)
    }
}

impl Message {
    /// A message of these objects.
    pub fn new(kind: MessageType, objects: impl IntoIterator<Item = Object>) -> Self {
        Self { kind, objects: objects.into_iter().collect() }
    }

    /// The length of the message that has this `header`, if that is at most `limit`.
    pub fn len_of(header: [u8; HEADER_LEN], limit: usize) -> Result<usize, Malformed> {
        let len = usize::from(u16::from_be_bytes([header[2], header[3]]));
        match header[0] >> 5 {
            1 if (HEADER_LEN..=limit).contains(&len) => Ok(len),
            1 => Err(Malformed::Length(len)),
            version => Err(Malformed::Version(version)),
        }
    }

    /// Takes a message of at most `limit` bytes off the front of `stream`, if all of one is there.
    pub fn take(stream: &mut &[u8], limit: usize) -> Result<Option<Self>, Malformed> {
        let Some(&header) = stream.first_chunk() else { return Ok(None) };
        let len = Self::len_of(header, limit)?;
        let Some(bytes) = stream.split_off(..len) else { return Ok(None) };

        let mut objects = Vec::new();
        let mut rest = &bytes[HEADER_LEN..];
        while !rest.is_empty() {
            let offset = len - rest.len();
            objects.push(Object::take(&mut rest).ok_or(Malformed::ObjectLength(offset))?);
        }
        Ok(Some(Self { kind: MessageType(header[1]), objects }))
    }

    /// Whether it is short enough to be sent.
    pub fn fits(&self) -> bool {
        self.encoded_len() <= MAX_LEN
    }

    /// The bytes of a message that [`fits`](Self::fits).
    pub fn encode(&self) -> Vec<u8> {
        let len = self.encoded_len();
        let mut bytes = Vec::with_capacity(len);
        bytes.extend([VERSION, self.kind.0]);
        bytes.extend((len as u16).to_be_bytes());

        for object in &self.objects {
            object.encode(&mut bytes);
        }
        bytes
    }

    /// The first object of a class.
    pub fn find(&self, class: u8) -> Option<&Object> {
        self.objects.iter().find(|object| object.class == class)
    }

    /// Each RP object, with those that follow it up to the next.
    pub fn by_request(&self) -> impl Iterator<Item = &[Object]> {
        self.objects
            .chunk_by(|_, next| next.class != class::RP)
            .filter(|run| run[0].class == class::RP)
    }

    fn encoded_len(&self) -> usize {
        HEADER_LEN + self.objects.iter().map(Object::encoded_len).sum::<usize>()
    }
}

impl Object {
    /// An object of Object-Type 1, without the P flag.
    pub fn new(class: u8, body: impl Into<Vec<u8>>) -> Self {
        Self { class, form: 1, mandatory: false, body: body.into() }
    }

    /// The first `N` 32-bit words of its body.
    pub fn words<const N: usize>(&self) -> Result<[u32; N], Malformed> {
        let words: &[[u8; 4]; N] = self.body.as_chunks().0.first_chunk().ok_or(self.malformed())?;
        Ok(words.map(u32::from_be_bytes))
    }

    /// The types and values of the TLVs that follow the first `offset` bytes.
    pub fn tlvs(&self, offset: usize) -> Result<Vec<(u16, &[u8])>, Malformed> {
        let mut rest = self.body.get(offset..).ok_or(self.malformed())?;
        let mut tlvs = Vec::new();

        while let Some((header, after)) = rest.split_first_chunk::<4>() {
            let tlv_type = u16::from_be_bytes([header[0], header[1]]);
            let len = usize::from(u16::from_be_bytes([header[2], header[3]]));
            rest = after.get(len.next_multiple_of(4)..).ok_or(self.malformed())?;
            tlvs.push((tlv_type, &after[..len]));
        }
        Ok(tlvs)
    }

    /// The subobjects of a route.
    pub fn hops(&self) -> Result<Vec<Hop>, Malformed> {
        subobjects(&self.body, Hop::decode).ok_or(self.malformed())
    }

    /// An object whose body is the subobjects of a route.
    pub(super) fn route(class: u8, hops: Vec<Hop>) -> Self {
        Self::new(class, hops.iter().flat_map(Hop::encode).collect::<Vec<_>>())
    }

    /// The value of the first TLV of a type, among those that follow the first `offset` bytes.
    pub(super) fn find_tlv(
        &self,
        offset: usize,
        tlv_type: u16,
    ) -> Result<Option<&[u8]>, Malformed> {
        let found = self.tlvs(offset)?.into_iter().find(|(other, _)| *other == tlv_type);
        Ok(found.map(|(_, value)| value))
    }

    /// The Request-ID-number of an RP object.
    pub(super) fn request_id(&self) -> Result<u32, Malformed> {
        let [_flags, id] = self.words()?;
        Ok(id)
    }

    pub(super) fn malformed(&self) -> Malformed {
        Malformed::Contents(self.class)
    }

    /// Takes an object off the front of `bytes`; `None` if its length is impossible.
    fn take(bytes: &mut &[u8]) -> Option<Self> {
        let &[class, flags, high, low] = bytes.first_chunk()?;
        let len = usize::from(u16::from_be_bytes([high, low]));
        if !len.is_multiple_of(4) {
            return None;
        }

        let body = bytes.split_off(..len)?.get(HEADER_LEN..)?;
        Some(Self { class, form: flags >> 4, mandatory: flags & P_FLAG != 0, body: body.to_vec() })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let flags = if self.mandatory { P_FLAG } else { 0 };
        out.extend([self.class, self.form << 4 | flags]);
        out.extend((self.encoded_len() as u16).to_be_bytes());
        out.extend(&self.body);
    }

    fn encoded_len(&self) -> usize {
        HEADER_LEN + self.body.len()
    }
}

/// A TLV whose value is a multiple of four bytes.
pub(super) fn tlv(tlv_type: u16, value: &[u8]) -> Vec<u8> {
    [&tlv_type.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat()
}

pub(super) fn encode_words(words: impl IntoIterator<Item = u32>) -> Vec<u8> {
    words.into_iter().flat_map(u32::to_be_bytes).collect()
}

pub(super) fn decode_words(bytes: &[u8]) -> impl Iterator<Item = u32> {
    bytes.as_chunks().0.iter().copied().map(u32::from_be_bytes)
}
