//! The status of a path.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::lsp::LspStatus;

/// One of a tunnel's paths.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PathStatus {
    pub name: String,
    pub state: PathState,
    /// Why it is down or no spare, as a sentence.
    pub problem: Option<String>,
    /// The same in one word, for programs.
    pub cause: Option<String>,
    pub remote: Option<SocketAddr>,
    /// The device by which it really leaves, if it has a route.
    pub interface: Option<String>,
    /// Whether either end has it as `metered`.
    pub metered: bool,
    pub rtt_ms: Option<f64>,
    /// Towards the peer: the estimated capacity, the queueing delay, and recent loss from 0 to 1.
    pub capacity_mbps: Option<f64>,
    pub queue_ms: Option<f64>,
    pub loss: Option<f64>,
    /// What holds it at that capacity; `None` if it has not been full, and may carry more.
    pub limited_by: Option<PathLimit>,
    /// The largest IP packet known to reach the peer.
    pub mtu: u16,
    pub lsp: Option<LspStatus>,
    #[serde(flatten)]
    pub shares: ShareCounters,
}

/// Whether a path works both ways.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PathState {
    Up,
    #[default]
    Down,
}

/// Why a path carries no more.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PathLimit {
    Link,
    /// The `rate` setting.
    Rate,
    OtherTraffic,
}

/// What has become of a path's shares.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ShareCounters {
    /// All frames, also probes and handshakes, with their IP and UDP headers.
    pub bytes_sent: u64,
    pub bytes_received: u64,
    pub shares_sent: u64,
    pub shares_resent: u64,
    pub shares_dropped: u64,
    pub shares_received: u64,
    pub shares_lost: u64,
    pub shares_corrupt: u64,
    pub shares_late: u64,
    pub shares_replayed: u64,
    pub labels_missing: u64,
    pub labels_stale: u64,
    pub labels_wrong: u64,
}

impl ShareCounters {
    /// The frames that failed the label check, for any cause.
    pub fn labels_refused(&self) -> u64 {
        self.labels_missing + self.labels_stale + self.labels_wrong
    }
}
