//! PCEP messages: a header and a list of objects, which keep their bytes until one is asked for.

use std::fmt;

use crate::rsvp::wire::{ExplicitRoute, Field, Hop};

/// PCEP's TCP port.
pub const PORT: u16 = 4189;
/// The length of a message's header, and of an object's.
pub const HEADER_LEN: usize = 4;
/// The longest that a message can be.
pub const MAX_LEN: usize = u16::MAX as usize;
/// Version 1 and no flags: the first byte of a message, and of an OPEN object.
pub const VERSION: u8 = 0x20;

/// The type of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kind(pub u8);

#[allow(missing_docs, reason = "Display gives the RFCs' names")]
impl Kind {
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

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = "Open Keepalive PCReq PCRep PCNtf PCErr Close PCMonReq PCMonRep PCRpt PCUpd PCInitiate StartTLS";
        match names.split(' ').nth(usize::from(self.0).wrapping_sub(1)) {
            Some(name) => f.write_str(name),
            None => write!(f, "Type{}", self.0),
        }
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

/// A message.
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    /// Its type.
    pub kind: Kind,
    /// Its objects, in order.
    pub objects: Vec<Object>,
}

/// An object as it is on the wire.
#[derive(Clone, Debug, PartialEq)]
pub struct Object {
    /// What it is.
    pub class: u8,
    /// Which form of that.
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

/// The type and the value of a PCEP-ERROR object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault(pub u8, pub u8);

#[allow(missing_docs, reason = "Display describes each")]
impl Fault {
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

    /// The first of a PCErr.
    pub fn of(message: &Message) -> Option<Self> {
        message.find(class::ERROR)?.body.first_chunk().map(|&[_, _, kind, value]| Self(kind, value))
    }

    /// A PCErr about the requests with these RP objects, or with none about the session.
    pub fn message(self, requests: impl IntoIterator<Item = Object>) -> Message {
        let requests = requests.into_iter().map(|request| Object { mandatory: false, ..request });
        Message::new(
            Kind::ERROR,
            requests.chain([Object::new(class::ERROR, [0, 0, self.0, self.1])]),
        )
    }
}

impl fmt::Display for Fault {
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
    pub fn new(kind: Kind, objects: impl IntoIterator<Item = Object>) -> Self {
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
        let Some(bytes) = stream.split_off(..Self::len_of(header, limit)?) else { return Ok(None) };
        let (mut objects, mut rest) = (Vec::new(), &bytes[HEADER_LEN..]);
        while !rest.is_empty() {
            let impossible = Malformed::ObjectLength(bytes.len() - rest.len());
            let &[class, flags, high, low] = rest.first_chunk().ok_or(impossible)?;
            let len = usize::from(u16::from_be_bytes([high, low]));
            let body = rest.get(HEADER_LEN..len).filter(|_| len % 4 == 0).ok_or(impossible)?;
            objects.push(Object {
                class,
                form: flags >> 4,
                mandatory: flags & 2 != 0,
                body: body.to_vec(),
            });
            rest = &rest[len..];
        }
        Ok(Some(Self { kind: Kind(header[1]), objects }))
    }

    /// Whether it is short enough to be sent.
    pub fn fits(&self) -> bool {
        self.objects.iter().map(|object| HEADER_LEN + object.body.len()).sum::<usize>()
            <= MAX_LEN - HEADER_LEN
    }

    /// The bytes of a message that [`fits`](Self::fits).
    pub fn encode(&self) -> Vec<u8> {
        let framed = |first, second, body: &[u8]| {
            [&[first, second], &((HEADER_LEN + body.len()) as u16).to_be_bytes(), body].concat()
        };
        let object =
            |it: &Object| framed(it.class, it.form << 4 | u8::from(it.mandatory) << 1, &it.body);
        framed(VERSION, self.kind.0, &self.objects.iter().flat_map(object).collect::<Vec<_>>())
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
}

impl Object {
    /// An optional object of the first form.
    pub fn new(class: u8, body: impl Into<Vec<u8>>) -> Self {
        Self { class, form: 1, mandatory: false, body: body.into() }
    }

    /// The first `N` words of its body.
    pub fn words<const N: usize>(&self) -> Result<[u32; N], Malformed> {
        let words: &[[u8; 4]; N] = self.body.as_chunks().0.first_chunk().ok_or(self.malformed())?;
        Ok(words.map(u32::from_be_bytes))
    }

    /// The types and values of the TLVs that follow the first `offset` bytes.
    pub fn tlvs(&self, offset: usize) -> Result<Vec<(u16, &[u8])>, Malformed> {
        let (mut all, mut rest) = (Vec::new(), self.body.get(offset..).ok_or(self.malformed())?);
        while let Some((&[a, b, high, low], after)) = rest.split_first_chunk() {
            let len = usize::from(u16::from_be_bytes([high, low]));
            rest = after.get(len.next_multiple_of(4)..).ok_or(self.malformed())?;
            all.push((u16::from_be_bytes([a, b]), &after[..len]));
        }
        Ok(all)
    }

    /// The subobjects of a route.
    pub fn hops(&self) -> Result<Vec<Hop>, Malformed> {
        ExplicitRoute::decode(&self.body).map(|route| route.0).ok_or(self.malformed())
    }

    pub(super) fn malformed(&self) -> Malformed {
        Malformed::Contents(self.class)
    }
}

/// A TLV whose value is a multiple of four bytes.
pub(super) fn tlv(kind: u16, value: &[u8]) -> Vec<u8> {
    [&kind.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat()
}

pub(super) fn bytes(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}
