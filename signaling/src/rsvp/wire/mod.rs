//! RSVP messages: a header and a list of objects, which keep their bytes until one is asked for.

mod ip;
mod objects;
mod p2mp;
mod route;

use std::fmt;

use braid_codec::checksum;

pub use self::ip::{for_router, from_ip};
pub use self::objects::*;
pub use self::p2mp::{Leaf, LspId};
pub(crate) use self::route::subobjects;
pub use self::route::{ExplicitRoute, Hop, PathKey, Recorded, RecordedRoute};

/// RSVP's IP protocol number.
pub const PROTOCOL: u8 = 46;

const VERSION: u8 = 1;
const HEADER_LEN: usize = 8;
const OBJECT_HEADER_LEN: usize = 4;

/// The type of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kind(pub u8);

#[allow(missing_docs, reason = "the names are RFC 2205's and RFC 3209's")]
impl Kind {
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

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = ["Path", "Resv", "PathErr", "ResvErr", "PathTear", "ResvTear", "ResvConf"];
        match self.0 {
            1..=7 => f.write_str(names[usize::from(self.0) - 1]),
            10 => f.write_str("ResvTearConfirm"),
            12 => f.write_str("Bundle"),
            13 => f.write_str("Ack"),
            15 => f.write_str("Srefresh"),
            20 => f.write_str("Hello"),
            21 => f.write_str("Notify"),
            other => write!(f, "Type{other}"),
        }
    }
}

/// A message.
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    /// Its type.
    pub kind: Kind,
    /// The four flag bits.
    pub flags: u8,
    /// The IP TTL with which it was sent.
    pub ttl: u8,
    /// The reserved byte, which a digest covers.
    reserved: u8,
    /// Its objects, in order.
    pub objects: Vec<Object>,
}

/// An object as it is on the wire.
#[derive(Clone, Debug, PartialEq)]
pub struct Object {
    /// What it is.
    pub class: u8,
    /// Which form of that.
    pub c_type: u8,
    /// Its contents, a multiple of four bytes.
    pub body: Vec<u8>,
}

/// The meaning of one class and C-Type of object.
pub trait Field: Sized {
    /// The class.
    const CLASS: u8;
    /// The C-Type.
    const C_TYPE: u8;
    /// The class's name in the RFCs.
    const NAME: &'static str;

    /// Reads an object's body.
    fn decode(body: &[u8]) -> Option<Self>;
    /// Writes one.
    fn encode(&self) -> Vec<u8>;

    /// This as an object.
    fn object(&self) -> Object {
        Object { class: Self::CLASS, c_type: Self::C_TYPE, body: self.encode() }
    }
}

/// Why some bytes are not a message, or a message is not of use.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Malformed {
    /// The bytes end too soon.
    #[error("the message is cut short")]
    Truncated,
    /// Not version 1.
    #[error("RSVP version {0} is unknown")]
    Version(u8),
    /// An object's length is impossible.
    #[error("the object at byte {0} has an impossible length")]
    ObjectLength(usize),
    /// A required object is not there.
    #[error("there is no {0} object")]
    Missing(&'static str),
    /// An object's contents make no sense.
    #[error("the {0} object is malformed")]
    Contents(&'static str),
}

impl Message {
    /// A message with no objects yet, for a neighbour.
    pub fn new(kind: Kind) -> Self {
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
        let &[first, kind, sum_high, sum_low, ttl, reserved, high, low] =
            bytes.first_chunk().ok_or(Malformed::Truncated)?;
        if first >> 4 != VERSION {
            return Err(Malformed::Version(first >> 4));
        }
        let bytes =
            bytes.get(..u16::from_be_bytes([high, low]).into()).ok_or(Malformed::Truncated)?;
        let (mut objects, mut rest) =
            (Vec::new(), bytes.get(HEADER_LEN..).ok_or(Malformed::Truncated)?);
        while !rest.is_empty() {
            let impossible = Malformed::ObjectLength(bytes.len() - rest.len());
            let &[high, low, class, c_type] = rest.first_chunk().ok_or(impossible)?;
            let len = usize::from(u16::from_be_bytes([high, low]));
            let body =
                rest.get(OBJECT_HEADER_LEN..len).filter(|_| len % 4 == 0).ok_or(impossible)?;
            objects.push(Object { class, c_type, body: body.to_vec() });
            rest = &rest[len..];
        }
        let intact = [sum_high, sum_low] == [0, 0] || checksum::sum(bytes, 0) == 0xffff;
        Ok((Self { kind: Kind(kind), flags: first & 0x0f, ttl, reserved, objects }, intact))
    }

    /// The bytes, with their checksum.
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = self.encode_without_checksum();
        checksum::finish(&mut bytes, 0, 2);
        bytes
    }

    pub(super) fn encode_without_checksum(&self) -> Vec<u8> {
        let mut bytes =
            vec![VERSION << 4 | self.flags, self.kind.0, 0, 0, self.ttl, self.reserved, 0, 0];
        for Object { class, c_type, body } in &self.objects {
            bytes.extend(((OBJECT_HEADER_LEN + body.len()) as u16).to_be_bytes());
            bytes.extend([class, c_type].into_iter().chain(body));
        }
        let len = (bytes.len() as u16).to_be_bytes();
        bytes[6..HEADER_LEN].copy_from_slice(&len);
        bytes
    }

    /// The first object of this kind, if there is one.
    pub fn get<T: Field>(&self) -> Result<Option<T>, Malformed> {
        self.objects.iter().find_map(Object::read).transpose()
    }

    /// The first object of this kind, which must be there.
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

impl Object {
    /// This object's meaning; `None` if it is of another kind.
    pub fn read<T: Field>(&self) -> Option<Result<T, Malformed>> {
        ((self.class, self.c_type) == (T::CLASS, T::C_TYPE))
            .then(|| T::decode(&self.body).ok_or(Malformed::Contents(T::NAME)))
    }
}

/// Writes the three constants of a [`Field`].
macro_rules! class {
    ($name:literal, $class:literal, $c_type:literal) => {
        const CLASS: u8 = $class;
        const C_TYPE: u8 = $c_type;
        const NAME: &'static str = $name;
    };
}
use class;
