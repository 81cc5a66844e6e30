//! Explicit and recorded routes (RFC 3209, sections 4.3 and 4.4): lists of subobjects.

use std::fmt;
use std::net::Ipv4Addr;

use braid_codec::wire::Label;

use super::object::{Field, class};

// Subobject types.
const IPV4: u8 = 1;
const LABEL: u8 = 3;
const PATH_KEY: u8 = 64;
/// The bit beside an explicit hop's type that makes it loose.
const LOOSE: u8 = 0x80;

/// The way that a Path is to take.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ExplicitRoute(pub Vec<Hop>);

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

/// The way that a message has come, the latest router first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RecordedRoute(pub Vec<Recorded>);

/// An entry of a recorded route.
#[derive(Clone, Debug, PartialEq)]
pub enum Recorded {
    /// An address, and its flags.
    Ipv4(Ipv4Addr, u8),
    /// The label of the router before, and its flags.
    Label(Label, u8),
    /// Something else, whole.
    Other(Vec<u8>),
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

    fn decode(subobject: &[u8]) -> Option<Self> {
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

    fn encode(&self) -> Vec<u8> {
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

impl Recorded {
    fn decode(subobject: &[u8]) -> Option<Self> {
        match *subobject {
            [IPV4, _, a, b, c, d, _, flags] => Some(Self::Ipv4(Ipv4Addr::new(a, b, c, d), flags)),
            [LABEL, _, flags, Label::C_TYPE, ..] => {
                let label = Label::decode(&subobject[4..])?;
                Some(Self::Label(label, flags))
            }
            _ => Some(Self::Other(subobject.to_vec())),
        }
    }

    fn encode(&self) -> Vec<u8> {
        match *self {
            Self::Ipv4(address, flags) => {
                [&[IPV4, 8], &address.octets()[..], &[32, flags]].concat()
            }
            Self::Label(label, flags) => {
                [vec![LABEL, 8, flags, Label::C_TYPE], label.encode()].concat()
            }
            Self::Other(ref subobject) => subobject.clone(),
        }
    }
}

impl RecordedRoute {
    /// The addresses, in order.
    pub fn addresses(&self) -> impl Iterator<Item = Ipv4Addr> {
        self.0.iter().filter_map(|entry| match *entry {
            Recorded::Ipv4(address, _) => Some(address),
            _ => None,
        })
    }

    /// The labels, in order, of which the next router has advertised the `first`.
    pub fn labels_from(&self, first: Label) -> Vec<Label> {
        [first].into_iter().chain(self.labels().skip(1)).collect()
    }

    /// The labels, in order.
    pub fn labels(&self) -> impl Iterator<Item = Label> {
        self.0.iter().filter_map(|entry| match *entry {
            Recorded::Label(label, _) => Some(label),
            _ => None,
        })
    }
}

impl Field for ExplicitRoute {
    class!("EXPLICIT_ROUTE", 20, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        subobjects(body, Hop::decode).map(Self)
    }

    fn encode(&self) -> Vec<u8> {
        self.0.iter().flat_map(Hop::encode).collect()
    }
}

impl Field for RecordedRoute {
    class!("RECORD_ROUTE", 21, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        subobjects(body, Recorded::decode).map(Self)
    }

    fn encode(&self) -> Vec<u8> {
        self.0.iter().flat_map(Recorded::encode).collect()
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
