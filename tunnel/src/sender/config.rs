//! What the session tells a sender beside its keys.

use std::net::SocketAddr;
use std::time::Duration;

use braid_codec::{PathId, PathSet};

use crate::Destination;
use crate::config::ProtectionMode;
use crate::congestion::Link;

/// How to schedule and repair. A tunnel has one if its peer speaks version 2 of the wire format.
#[derive(Clone, Debug, PartialEq)]
pub struct SenderConfig {
    pub protection: ProtectionMode,
    /// The paths that take shares to the peer, as far as the session knows.
    pub live: PathSet,
    /// Nothing is sent to a peer that is away. The latest packets wait, in case it returns.
    pub is_peer_away: bool,
    pub metered: PathSet,
    /// The paths that are heard, but are no spare.
    pub in_doubt: PathSet,
    /// A fragment that is older than this is not repaired.
    pub max_wait: Duration,
    /// The most that a lane keeps of fragments for repair, and again of packets that wait.
    pub max_bytes: usize,
}

/// A path, and its congestion control.
#[derive(Clone, Debug, PartialEq)]
pub struct PathLink {
    pub id: PathId,
    pub link: Link,
    pub remote: Option<SocketAddr>,
    /// Other addresses that get its frames too, since the peer may be at any of them.
    pub rivals: Vec<Destination>,
    /// The IP and UDP headers of each frame, in bytes.
    pub overhead: usize,
}
