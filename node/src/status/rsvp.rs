//! The status of RSVP-TE, and of the forwarder that it programs.

use braid_signaling::forwarding::{Key, Rule, Usage};
use serde::{Deserialize, Serialize};

/// The node's RSVP-TE and its forwarder.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct RsvpStatus {
    pub router_id: String,
    pub interfaces_up: usize,
    /// The LSPs that start, pass or end here.
    pub lsps: usize,
    /// The labels that this router has given out.
    pub labels: usize,
    pub neighbors: usize,
    pub reserved_bits_per_second: u64,
    pub messages_received: u64,
    pub messages_malformed: u64,
    pub messages_unauthentic: u64,
    pub forwarder: String,
    /// Why the forwarder cannot take entries.
    pub forwarder_problem: Option<String>,
    pub frames_forwarded: u64,
    pub frames_dropped: u64,
    /// Transit frames whose TTL ran out.
    pub frames_expired: u64,
    pub entry_count: usize,
    /// The first of the forwarder's entries. `entry_count` counts them all.
    pub entries: Vec<EntryStatus>,
}

/// An entry in the forwarder's table, and what it has carried.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct EntryStatus {
    #[serde(rename = "match")]
    pub key: String,
    pub out: Vec<OutStatus>,
    pub frames: u64,
    pub bytes: u64,
}

/// One of the copies that an entry sends of each frame.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct OutStatus {
    pub labels: Vec<u32>,
    pub next_hop: String,
}

impl From<(Key, &Rule, Usage)> for EntryStatus {
    fn from((key, rule, usage): (Key, &Rule, Usage)) -> Self {
        let out = rule.replicas().iter().map(|replica| OutStatus {
            labels: replica.labels.iter().map(|label| label.get()).collect(),
            next_hop: replica.via.address.to_string(),
        });

        Self { key: key.to_string(), out: out.collect(), frames: usage.frames, bytes: usage.bytes }
    }
}
