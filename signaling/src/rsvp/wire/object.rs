//! What all objects have in common: a class, a C-Type and a body (RFC 2205, section 3.1.2).

/// An object as it is on the wire.
#[derive(Clone, Debug, PartialEq)]
pub struct Object {
    /// Its Class-Num, which says what it is.
    pub class: u8,
    /// Its C-Type, which says which form of that class it has.
    pub c_type: u8,
    /// Its contents, a multiple of four bytes.
    pub body: Vec<u8>,
}

impl Object {
    /// Decodes this object as a `T`; `None` if it has another class or C-Type.
    pub fn read<T: Field>(&self) -> Option<Result<T, Malformed>> {
        if self.class != T::CLASS || self.c_type != T::C_TYPE {
            return None;
        }
        Some(T::decode(&self.body).ok_or(Malformed::Contents(T::NAME)))
    }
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
    /// Writes an object's body.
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

/// Writes the three constants of a [`Field`].
macro_rules! class {
    ($name:literal, $class:literal, $c_type:literal) => {
        const CLASS: u8 = $class;
        const C_TYPE: u8 = $c_type;
        const NAME: &'static str = $name;
    };
}
pub(super) use class;

/// A body of exactly `N` 32-bit words.
pub(super) fn words<const N: usize>(body: &[u8]) -> Option<[u32; N]> {
    let words: &[[u8; 4]; N] = body.as_chunks().0.try_into().ok()?;
    Some(words.map(u32::from_be_bytes))
}

/// The body that consists of `words`.
pub(super) fn bytes(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}
