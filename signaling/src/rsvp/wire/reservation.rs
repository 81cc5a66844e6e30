//! STYLE and RESV_CONFIRM: the options of a reservation (RFC 2205, appendices A.7 and A.14).

use std::net::Ipv4Addr;

use super::object::{Field, bytes, class, words};

/// How a reservation is shared among a session's senders.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Style(pub u32);

impl Style {
    /// Each sender has its own.
    pub const FIXED_FILTER: Self = Self(0x0a);
    /// The senders listed share one.
    pub const SHARED_EXPLICIT: Self = Self(0x12);
}

impl Field for Style {
    class!("STYLE", 8, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        let [options] = words(body)?;
        Some(Self(options & 0x00ff_ffff))
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.0])
    }
}

/// Asks for a ResvConf, to be sent to this address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Confirm(pub Ipv4Addr);

impl Field for Confirm {
    class!("RESV_CONFIRM", 15, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        let [address] = words(body)?;
        Some(Self(address.into()))
    }

    fn encode(&self) -> Vec<u8> {
        self.0.octets().to_vec()
    }
}
