//! Explicit and recorded routes (RFC 3209, sections 4.3 and 4.4): lists of subobjects.

use std::net::Ipv4Addr;

use braid_codec::wire::Label;

use super::object::{Field, class};
use crate::subobject::{Hop, IPV4, subobjects};

/// The type of a recorded label's subobject.
const LABEL: u8 = 3;

/// The way that a Path is to take.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ExplicitRoute(pub Vec<Hop>);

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
