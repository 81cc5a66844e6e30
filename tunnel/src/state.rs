//! The state that a tunnel or a group shows.

use std::fmt;

use braid_codec::Threshold;
use serde::{Deserialize, Serialize};

/// Whether all paths work, only enough of them, or too few.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TunnelState {
    Up,
    Degraded,
    #[default]
    Down,
}

impl TunnelState {
    /// The state with `live` paths.
    pub fn of(live: usize, threshold: Threshold, has_keys: bool) -> Self {
        match live {
            _ if live < threshold.k() || !has_keys => Self::Down,
            _ if live < threshold.n() => Self::Degraded,
            _ => Self::Up,
        }
    }
}

impl fmt::Display for TunnelState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Up => "up",
            Self::Degraded => "degraded",
            Self::Down => "down",
        })
    }
}
