//! RSVP_HOP and TIME_VALUES: what each hop says of itself (RFC 2205, appendices A.2 and A.4).

use std::net::Ipv4Addr;
use std::time::Duration;

use super::object::{Field, bytes, class, words};

/// The neighbour that sent a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RsvpHop {
    /// Its interface's address.
    pub address: Ipv4Addr,
    /// The previous hop's logical interface handle, which comes back in a Resv.
    pub handle: u32,
}

impl Field for RsvpHop {
    class!("RSVP_HOP", 3, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        let [address, handle] = words(body)?;
        Some(Self { address: address.into(), handle })
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.address.into(), self.handle])
    }
}

/// How often the sender refreshes its state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeValues(pub Duration);

impl Field for TimeValues {
    class!("TIME_VALUES", 5, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        let [millis] = words(body)?;
        (millis > 0).then(|| Self(Duration::from_millis(millis.into())))
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.0.as_millis() as u32])
    }
}
