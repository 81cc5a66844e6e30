//! Where a path's frames are sent.

use std::net::{IpAddr, SocketAddr};

use crate::config::NO_ADDRESS;

/// A far address, and the address from which to send there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Destination {
    pub address: SocketAddr,
    /// On a path that listens on all of the host's addresses, the one that the peer has called. A NAT
    /// or a firewall would drop an answer from any other.
    pub source: Option<IpAddr>,
}

impl From<SocketAddr> for Destination {
    fn from(address: SocketAddr) -> Self {
        Self { address, source: None }
    }
}

/// The IP and UDP headers of a frame to or from `address`. A frame on Ethernet has none.
#[inline]
pub(crate) fn headers_len(address: SocketAddr) -> usize {
    match address {
        _ if address == NO_ADDRESS => 0,
        SocketAddr::V4(_) => 20 + 8,
        SocketAddr::V6(_) => 40 + 8,
    }
}
