//! The subobjects of an explicit route (RFC 3209, section 4.3.3), which RSVP and PCEP both carry.

use std::fmt;
use std::net::Ipv4Addr;

// Subobject types.
pub(crate) const IPV4: u8 = 1;
const PATH_KEY: u8 = 64;
/// The bit beside an explicit hop's type that makes it loose.
const LOOSE: u8 = 0x80;

/// A step of an explicit route.
#[derive(Clone, Debug, PartialEq)]
pub enum Hop {
    /// Any router with an address in a prefix.
    Ipv4 {
        /// The prefix's address.
        address: Ipv4Addr,
        /// Its length.
        prefix_len: u8,
        /// Whether other routers may come before it.
        loose: bool,
    },
    /// Hops that only the router before may learn.
    Key(PathKey),
    /// Something else, whole, for a router further on.
    Other(Vec<u8>),
}

/// Stands for a part of a route that a PCE keeps secret (RFC 5520 and 5553).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PathKey {
    /// The PCE's id.
    pub pce: Ipv4Addr,
    /// Its number for the hops.
    pub key: u16,
}

impl Hop {
    /// The router with this address, next.
    pub fn strict(address: Ipv4Addr) -> Self {
        Self::Ipv4 { address, prefix_len: 32, loose: false }
    }

    /// Its address, if it has one.
    pub fn address(&self) -> Option<Ipv4Addr> {
        match *self {
            Self::Ipv4 { address, .. } => Some(address),
            _ => None,
        }
    }

    pub(crate) fn decode(subobject: &[u8]) -> Option<Self> {
        let kind = subobject[0] & !LOOSE;
        let loose = subobject[0] & LOOSE != 0;

        match (kind, subobject) {
            (IPV4, &[_, _, a, b, c, d, prefix_len @ ..=32, _]) => {
                Some(Self::Ipv4 { address: Ipv4Addr::new(a, b, c, d), prefix_len, loose })
            }
            (IPV4, _) => None,
            (PATH_KEY, &[_, _, key_high, key_low, a, b, c, d]) => {
                let key = u16::from_be_bytes([key_high, key_low]);
                Some(Self::Key(PathKey { pce: Ipv4Addr::new(a, b, c, d), key }))
            }
            _ => Some(Self::Other(subobject.to_vec())),
        }
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        match *self {
            Self::Ipv4 { address, prefix_len, loose } => {
                let kind = if loose { LOOSE | IPV4 } else { IPV4 };
                [&[kind, 8], &address.octets()[..], &[prefix_len, 0]].concat()
            }
            Self::Key(PathKey { pce, key }) => {
                [&[PATH_KEY, 8], &key.to_be_bytes()[..], &pce.octets()].concat()
            }
            Self::Other(ref subobject) => subobject.clone(),
        }
    }
}

impl fmt::Display for Hop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ipv4 { address, .. } => address.fmt(f),
            Self::Key(PathKey { pce, key }) => write!(f, "(key {key} of {pce})"),
            Self::Other(bytes) => {
                write!(f, "(type {})", bytes.first().map_or(0, |kind| kind & !LOOSE))
            }
        }
    }
}

/// Splits a body into subobjects, each of which states a length that is a multiple of four.
pub(crate) fn subobjects<T>(mut body: &[u8], read: impl Fn(&[u8]) -> Option<T>) -> Option<Vec<T>> {
    let mut all = Vec::new();
    while !body.is_empty() {
        let len = usize::from(*body.get(1)?);
        if len < 4 || len % 4 != 0 {
            return None;
        }

        let subobject = body.split_off(..len)?;
        all.push(read(subobject)?);
    }
    Some(all)
}
