//! The common header and the list of objects (RFC 2205, section 3.1).

use std::fmt;

use braid_codec::checksum;

use super::object::{Field, Malformed, Object};

const VERSION: u8 = 1;
const CHECKSUM_AT: usize = 2;
const LENGTH_AT: usize = 6;
const HEADER_LEN: usize = 8;
const OBJECT_HEADER_LEN: usize = 4;

/// An RSVP message.
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    /// Its type.
    pub kind: MessageType,
    /// The four flag bits.
    pub flags: u8,
    /// The IP TTL with which it was sent.
    pub ttl: u8,
    /// The reserved byte, which a digest covers.
    reserved: u8,
    /// Its objects, in order.
    pub objects: Vec<Object>,
}

impl Message {
    /// A message with no objects yet, for a neighbour.
    pub fn new(kind: MessageType) -> Self {
        Self { kind, flags: 0, ttl: u8::MAX, reserved: 0, objects: Vec::new() }
    }

    /// Adds an object.
    pub fn with(self, field: &impl Field) -> Self {
        self.with_all([field.object()])
    }

    /// Adds an object, if there is one.
    pub fn with_some(self, field: Option<&impl Field>) -> Self {
        self.with_all(field.map(Field::object))
    }

    /// Adds objects as they are.
    pub fn with_all(mut self, objects: impl IntoIterator<Item = Object>) -> Self {
        self.objects.extend(objects);
        self
    }

    /// Reads a message, and says whether its checksum is right or absent.
    pub fn decode(bytes: &[u8]) -> Result<(Self, bool), Malformed> {
        let &[first, kind, sum_high, sum_low, ttl, reserved, len_high, len_low] =
            bytes.first_chunk().ok_or(Malformed::Truncated)?;
        let version = first >> 4;
        if version != VERSION {
            return Err(Malformed::Version(version));
        }

        let len = usize::from(u16::from_be_bytes([len_high, len_low]));
        let bytes = bytes.get(..len).ok_or(Malformed::Truncated)?;
        let objects = decode_objects(bytes)?;

        let has_checksum = [sum_high, sum_low] != [0, 0];
        let intact = !has_checksum || checksum::sum(bytes, 0) == 0xffff;
        let message = Self { kind: MessageType(kind), flags: first & 0x0f, ttl, reserved, objects };
        Ok((message, intact))
    }

    /// The bytes, with their checksum.
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = self.encode_without_checksum();
        checksum::finish(&mut bytes, 0, CHECKSUM_AT);
        bytes
    }

    /// The bytes with a zero checksum, which is what an INTEGRITY digest covers.
    pub(in crate::rsvp) fn encode_without_checksum(&self) -> Vec<u8> {
        let mut bytes =
            vec![VERSION << 4 | self.flags, self.kind.0, 0, 0, self.ttl, self.reserved, 0, 0];

        for Object { class, c_type, body } in &self.objects {
            let len = (OBJECT_HEADER_LEN + body.len()) as u16;
            bytes.extend(len.to_be_bytes());
            bytes.extend([class, c_type]);
            bytes.extend(body);
        }

        let len = bytes.len() as u16;
        bytes[LENGTH_AT..HEADER_LEN].copy_from_slice(&len.to_be_bytes());
        bytes
    }

    /// The first object of type `T`, if there is one.
    pub fn get<T: Field>(&self) -> Result<Option<T>, Malformed> {
        self.objects.iter().find_map(Object::read).transpose()
    }

    /// The first object of type `T`, which must be there.
    pub fn need<T: Field>(&self) -> Result<T, Malformed> {
        self.get()?.ok_or(Malformed::Missing(T::NAME))
    }

    /// Copies of the objects of these `classes`, whatever their C-Types, class by class.
    pub fn copy(&self, classes: &[u8]) -> Vec<Object> {
        classes
            .iter()
            .flat_map(|&class| self.objects.iter().filter(move |object| object.class == class))
            .cloned()
            .collect()
    }
}

/// The objects that follow the common header of `message`.
fn decode_objects(message: &[u8]) -> Result<Vec<Object>, Malformed> {
    let mut objects = Vec::new();
    let mut rest = message.get(HEADER_LEN..).ok_or(Malformed::Truncated)?;

    while !rest.is_empty() {
        let bad_length = Malformed::ObjectLength(message.len() - rest.len());
        let &[len_high, len_low, class, c_type] = rest.first_chunk().ok_or(bad_length)?;
        let len = usize::from(u16::from_be_bytes([len_high, len_low]));
        if len % 4 != 0 {
            return Err(bad_length);
        }

        let body = rest.get(OBJECT_HEADER_LEN..len).ok_or(bad_length)?;
        objects.push(Object { class, c_type, body: body.to_vec() });
        rest = &rest[len..];
    }
    Ok(objects)
}

/// The type of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MessageType(pub u8);

#[allow(missing_docs, reason = "the names are RFC 2205's and RFC 3209's")]
impl MessageType {
    pub const PATH: Self = Self(1);
    pub const RESV: Self = Self(2);
    pub const PATH_ERR: Self = Self(3);
    pub const RESV_ERR: Self = Self(4);
    pub const PATH_TEAR: Self = Self(5);
    pub const RESV_TEAR: Self = Self(6);
    pub const RESV_CONF: Self = Self(7);
    pub const HELLO: Self = Self(20);

    /// Whether it is addressed past the next router, which must then be alerted to it.
    pub fn needs_router_alert(self) -> bool {
        matches!(self, Self::PATH | Self::PATH_TEAR | Self::RESV_CONF)
    }
}

impl fmt::Display for MessageType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            1 => "Path",
            2 => "Resv",
            3 => "PathErr",
            4 => "ResvErr",
            5 => "PathTear",
            6 => "ResvTear",
            7 => "ResvConf",
            10 => "ResvTearConfirm",
            12 => "Bundle",
            13 => "Ack",
            15 => "Srefresh",
            20 => "Hello",
            21 => "Notify",
            other => return write!(f, "Type{other}"),
        })
    }
}
