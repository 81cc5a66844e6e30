//! The status of a whole node.

use std::iter;

use serde::{Deserialize, Serialize};

use super::group::GroupStatus;
use super::rsvp::RsvpStatus;
use super::tunnel::TunnelStatus;

/// A node's answer to `braid status`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    pub version: String,
    pub public_key: String,
    /// The node's configuration file.
    pub config: Option<String>,
    /// Why the last reload was refused.
    pub reload_error: Option<String>,
    /// Datagrams that were for no tunnel.
    pub datagrams_stray: u64,
    /// Log lines that the rate limit held back.
    pub logs_suppressed: u64,
    /// Routes, addresses and other settings put back after another program changed them.
    pub host_repairs: u64,
    pub rsvp: Option<RsvpStatus>,
    pub tunnels: Vec<TunnelStatus>,
    pub groups: Vec<GroupStatus>,
}

impl Status {
    /// Every tunnel, followed by its classes under names such as `braid0/voice`.
    pub fn with_classes(&self) -> impl Iterator<Item = TunnelStatus> {
        self.tunnels.iter().flat_map(|tunnel| {
            let classes = tunnel.classes.iter().map(|class| with_full_name(class, tunnel));
            iter::once(tunnel.clone()).chain(classes)
        })
    }
}

fn with_full_name(class: &TunnelStatus, tunnel: &TunnelStatus) -> TunnelStatus {
    TunnelStatus { name: format!("{}/{}", tunnel.name, class.name), ..class.clone() }
}
