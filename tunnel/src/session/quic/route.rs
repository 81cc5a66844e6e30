//! Where a QUIC datagram has come from, and where a connection's datagrams go.

use std::net::{IpAddr, SocketAddr};

use braid_codec::wire::Label;
use braid_codec::{MAX_PATHS, PathId};

use crate::Destination;

/// Where a datagram came from.
#[derive(Clone, Copy)]
pub(in crate::session) struct DatagramSource {
    pub path_id: PathId,
    pub from: SocketAddr,
    pub called: Option<IpAddr>,
    /// Whether `from` is the path's remote address.
    pub is_remote: bool,
    /// The bottom label that reaches the caller.
    pub answer_label: Label,
}

/// Where a connection's datagrams go.
#[derive(Clone, Copy)]
pub(in crate::session) struct DatagramRoute {
    /// The path to which the handshake is confined.
    pub(super) only: Option<PathId>,
    pub label: Label,
    /// For each path, the source of the connection's datagrams.
    pub sources: [Option<Destination>; MAX_PATHS],
}

impl DatagramSource {
    pub fn way_back(&self) -> Destination {
        Destination { address: self.from, source: self.called }
    }

    /// The caller's address as QUIC is told it. A Retry token holds only for the address that it was
    /// sent to, and with the path's id for a port, only on that path.
    pub(super) fn address(&self) -> SocketAddr {
        SocketAddr::new(self.from.ip(), 1 + u16::from(self.path_id.get()))
    }

    /// Each path has one quota of handshakes for its remote address and one for all others, so that a
    /// flood from one starves no other.
    pub(super) fn shares_quota_with(&self, other: &Self) -> bool {
        self.path_id == other.path_id && self.is_remote == other.is_remote
    }
}

impl DatagramRoute {
    pub(super) fn new(only: Option<PathId>, label: Label) -> Self {
        Self { only, label, sources: Default::default() }
    }

    /// Whether the datagrams go on the path `path_id`.
    pub fn takes(&self, path_id: PathId) -> bool {
        self.only.is_none_or(|only| only == path_id)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn source(path: u8) -> DatagramSource {
        DatagramSource {
            path_id: PathId::from_nibble(path),
            from: ([192, 0, 2, 1], 6635).into(),
            called: None,
            is_remote: true,
            answer_label: Label::unreserved(0),
        }
    }

    #[test]
    fn each_path_has_its_own_quota_and_its_own_address_for_retry_tokens() {
        assert!(source(0).shares_quota_with(&source(0)));
        assert!(!source(0).shares_quota_with(&source(1)));
        assert_eq!([0, 5].map(|path| source(path).address().port()), [1, 6]);
    }
}
