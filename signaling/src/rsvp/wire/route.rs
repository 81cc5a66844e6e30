//! Explicit and recorded routes (RFC 3209, sections 4.3 and 4.4): lists of subobjects.

use std::net::Ipv4Addr;

use braid_codec::wire::Label;

use super::{Field, class};

const IPV4: u8 = 1;
const LABEL: u8 = 3;
const PATH_KEY: u8 = 64;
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
        if let Self::Ipv4 { address, .. } = *self { Some(address) } else { None }
    }
}

impl std::fmt::Display for Hop {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Ipv4 { address, .. } => address.fmt(f),
            Self::Key(PathKey { pce, key }) => write!(f, "(key {key} of {pce})"),
            Self::Other(bytes) => {
                write!(f, "(type {})", bytes.first().map_or(0, |kind| kind & !LOOSE))
            }
        }
    }
}

impl RecordedRoute {
    /// The addresses, in order.
    pub fn addresses(&self) -> impl Iterator<Item = Ipv4Addr> {
        self.0.iter().filter_map(|entry| {
            if let Recorded::Ipv4(address, _) = *entry { Some(address) } else { None }
        })
    }

    /// The labels, in order, of which the next router has advertised the `first`.
    pub fn labels_from(&self, first: Label) -> Vec<Label> {
        [first].into_iter().chain(self.labels().skip(1)).collect()
    }

    /// The labels, in order.
    pub fn labels(&self) -> impl Iterator<Item = Label> {
        self.0.iter().filter_map(|entry| {
            if let Recorded::Label(label, _) = *entry { Some(label) } else { None }
        })
    }
}

/// Splits a body into subobjects, each of which states a length that is a multiple of four.
pub(crate) fn subobjects<T>(mut body: &[u8], read: impl Fn(&[u8]) -> Option<T>) -> Option<Vec<T>> {
    let mut all = Vec::new();
    while !body.is_empty() {
        let len =
            body.get(1).map(|&len| usize::from(len)).filter(|&len| len >= 4 && len % 4 == 0)?;
        all.push(read(body.split_off(..len)?)?);
    }
    Some(all)
}

impl Field for ExplicitRoute {
    class!("EXPLICIT_ROUTE", 20, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        let read = |bytes: &[u8]| match *bytes {
            [kind, _, a, b, c, d, prefix_len @ ..=32, _] if kind & !LOOSE == IPV4 => {
                Some(Hop::Ipv4 {
                    address: [a, b, c, d].into(),
                    prefix_len,
                    loose: kind & LOOSE != 0,
                })
            }
            [kind, _, high, low, a, b, c, d] if kind & !LOOSE == PATH_KEY => {
                Some(Hop::Key(PathKey {
                    pce: [a, b, c, d].into(),
                    key: u16::from_be_bytes([high, low]),
                }))
            }
            _ => (bytes[0] & !LOOSE != IPV4).then(|| Hop::Other(bytes.to_vec())),
        };
        subobjects(body, read).map(Self)
    }

    fn encode(&self) -> Vec<u8> {
        let write = |hop: &Hop| match *hop {
            Hop::Ipv4 { address, prefix_len, loose } => [
                &[if loose { LOOSE | IPV4 } else { IPV4 }, 8],
                &address.octets()[..],
                &[prefix_len, 0],
            ]
            .concat(),
            Hop::Key(PathKey { pce, key }) => {
                [&[PATH_KEY, 8], &key.to_be_bytes()[..], &pce.octets()].concat()
            }
            Hop::Other(ref bytes) => bytes.clone(),
        };
        self.0.iter().flat_map(write).collect()
    }
}

impl Field for RecordedRoute {
    class!("RECORD_ROUTE", 21, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        let read = |bytes: &[u8]| match *bytes {
            [IPV4, _, a, b, c, d, _, flags] => Some(Recorded::Ipv4([a, b, c, d].into(), flags)),
            [LABEL, _, flags, Label::C_TYPE, ..] => {
                Label::decode(&bytes[4..]).map(|label| Recorded::Label(label, flags))
            }
            _ => Some(Recorded::Other(bytes.to_vec())),
        };
        subobjects(body, read).map(Self)
    }

    fn encode(&self) -> Vec<u8> {
        let write = |entry: &Recorded| match *entry {
            Recorded::Ipv4(address, flags) => {
                [&[IPV4, 8], &address.octets()[..], &[32, flags]].concat()
            }
            Recorded::Label(label, flags) => {
                [vec![LABEL, 8, flags, Label::C_TYPE], label.encode()].concat()
            }
            Recorded::Other(ref bytes) => bytes.clone(),
        };
        self.0.iter().flat_map(write).collect()
    }
}
