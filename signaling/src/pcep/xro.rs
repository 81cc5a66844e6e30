//! The Exclude Route Object (RFC 5521).

use std::net::Ipv4Addr;

use super::wire::{Malformed, Object, class};
use crate::subobject::{Hop, PathKey, subobjects};

/// The types of subobject.
const IPV4_PREFIX: u8 = 1;
const SRLG: u8 = 34;
const PATH_KEY: u8 = 64;
/// The X flag, beside the type: the exclusion is desired, but not mandatory.
const DESIRED: u8 = 0x80;

/// What a prefix stands for.
const ATTRIBUTE_INTERFACE: u8 = 0;
const ATTRIBUTE_NODE: u8 = 1;
const ATTRIBUTE_SRLG: u8 = 2;

/// A subobject of an XRO (RFC 5521).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exclusion {
    /// What it names.
    pub what: Excluded,
    /// Whether the path must keep off it. If not, it is only avoided as far as possible.
    pub mandatory: bool,
}

/// What an XRO can name. An address comes with the length of its prefix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Excluded {
    /// The links that have such an address.
    Interface(Ipv4Addr, u8),
    /// The routers that have such an address.
    Node(Ipv4Addr, u8),
    /// The shared-risk groups of the links that have such an address.
    Groups(Ipv4Addr, u8),
    /// The shared-risk group whose name is this number.
    Group(u32),
    /// The hops that a key stands for.
    Key(PathKey),
}

/// The exclusions of an XRO; `None` if a mandatory one is not understood.
pub(super) fn read(object: &Object) -> Result<Option<Vec<Exclusion>>, Malformed> {
    let body = object.body.get(4..).unwrap_or_default();
    let all = subobjects(body, |bytes| Some((bytes[0] & DESIRED == 0, Excluded::read(bytes))));

    let mut exclusions = Vec::new();
    for (mandatory, what) in all.ok_or(object.malformed())? {
        match what {
            Some(what) => exclusions.push(Exclusion { what, mandatory }),
            None if mandatory => return Ok(None),
            None => {}
        }
    }
    Ok(Some(exclusions))
}

/// The XRO of these exclusions.
pub(super) fn object(exclusions: &[Exclusion]) -> Object {
    let mut body = vec![0; 4];
    for exclusion in exclusions {
        let mut subobject = exclusion.what.encode();
        if !exclusion.mandatory {
            subobject[0] |= DESIRED;
        }
        body.extend(subobject);
    }
    Object::new(class::XRO, body)
}

impl Excluded {
    fn read(subobject: &[u8]) -> Option<Self> {
        match (subobject[0] & !DESIRED, &subobject[2..]) {
            (IPV4_PREFIX, &[a, b, c, d, len @ ..=32, attribute]) => {
                let address = Ipv4Addr::new(a, b, c, d);
                match attribute {
                    ATTRIBUTE_INTERFACE => Some(Self::Interface(address, len)),
                    ATTRIBUTE_NODE => Some(Self::Node(address, len)),
                    ATTRIBUTE_SRLG => Some(Self::Groups(address, len)),
                    _ => None,
                }
            }
            (SRLG, &[a, b, c, d, _, _]) => Some(Self::Group(u32::from_be_bytes([a, b, c, d]))),
            (PATH_KEY, &[high, low, a, b, c, d]) => {
                let key = u16::from_be_bytes([high, low]);
                Some(Self::Key(PathKey { pce: Ipv4Addr::new(a, b, c, d), key }))
            }
            _ => None,
        }
    }

    fn encode(self) -> Vec<u8> {
        match self {
            Self::Interface(address, len) => encode_prefix(address, len, ATTRIBUTE_INTERFACE),
            Self::Node(address, len) => encode_prefix(address, len, ATTRIBUTE_NODE),
            Self::Groups(address, len) => encode_prefix(address, len, ATTRIBUTE_SRLG),
            Self::Group(id) => [&[SRLG, 8], &id.to_be_bytes()[..], &[0, ATTRIBUTE_SRLG]].concat(),
            Self::Key(key) => Hop::Key(key).encode(),
        }
    }
}

fn encode_prefix(address: Ipv4Addr, len: u8, attribute: u8) -> Vec<u8> {
    [&[IPV4_PREFIX, 8], &address.octets()[..], &[len, attribute]].concat()
}
