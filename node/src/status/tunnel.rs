//! The status of a tunnel.

use braid_tunnel::TunnelState;
use serde::{Deserialize, Serialize};

use super::path::PathStatus;

/// A tunnel, or one of its classes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct TunnelStatus {
    pub name: String,
    pub state: TunnelState,
    /// While it is down, the most likely cause and the next step.
    pub diagnosis: Option<String>,
    /// How many shares a packet needs now.
    pub threshold: usize,
    /// How many paths can be cut with no loss. Below 0 the tunnel is down.
    pub spare: i32,
    pub scheme: String,
    /// The `protection` setting.
    pub protection: String,
    /// Whether some traffic, in either direction, has given up its spare in the last seconds.
    pub overloaded: bool,
    /// The most that can be sent with every packet protected, as now estimated.
    pub protected_mbps: Option<f64>,
    /// The version of the wire format in use.
    pub wire_version: Option<u8>,
    /// Faults of keys, settings or routes.
    pub problems: Vec<String>,
    /// What `spare` does not cover, and what may be a mistake, though the tunnel works.
    pub notes: Vec<String>,
    pub packets_sent: u64,
    pub packets_received: u64,
    pub packets_dropped: u64,
    /// Those of them whose source is not among `allowed_sources`.
    pub packets_disallowed: u64,
    pub bytes_sent: u64,
    pub bytes_received: u64,
    /// Fragments of which too few shares came in time.
    pub fragments_lost: u64,
    /// Fragments sent with no spare share, and those received that only a resend has rebuilt.
    pub fragments_unprotected: u64,
    pub fragments_repaired: u64,
    pub frames_rejected: u64,
    /// The bytes that wait for room on the paths, and the packets that were dropped or marked there.
    pub queued_bytes: u64,
    pub queue_drops: u64,
    pub queue_marks: u64,
    pub buffered_bytes: u64,
    /// How long a packet may wait for an earlier one.
    pub window_ms: f64,
    /// How often the peer was found, at first or after it was lost.
    pub sessions: u64,
    pub key_exchange: Option<String>,
    pub key_exchanges: u64,
    /// How many keys were taken into use.
    pub keys: u64,
    pub hopping: Option<String>,
    pub hop_slot_ms: Option<u32>,
    pub hop_renewals: u64,
    /// The peer's monotonic clock less this end's.
    pub clock_offset_ms: Option<f64>,
    /// The most that the offset can be wrong by.
    pub clock_uncertainty_ms: Option<f64>,
    pub paths: Vec<PathStatus>,
    pub classes: Vec<TunnelStatus>,
}
