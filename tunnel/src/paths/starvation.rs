//! Noticing that the peer sends packets, and that no path brings a share of any.
//!
//! A lost share shows only beside one that came. When every path passes probes and drops shares, none
//! comes, and only the peer's own count of its packets tells this from an idle tunnel.

use std::time::{Duration, Instant};

/// Fewer packets than these say nothing.
const EVIDENCE: u64 = 3;

/// What has happened since a share last came.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Starvation {
    /// The peer's reports may still be counting packets whose shares have come.
    Fed {
        since: Instant,
    },
    /// The peer had sent this many packets by then.
    Idle {
        packets: u64,
    },
    /// It has sent more, whose shares may be under way.
    Waiting {
        since: Instant,
    },
    Starved,
}

impl Starvation {
    /// The next state if no share has come. `packets` is the peer's latest count, and `patience` the
    /// most by which a share and a report can overtake each other.
    pub(super) fn without_shares(self, now: Instant, packets: u64, patience: Duration) -> Self {
        match self {
            Self::Fed { since } if now >= since + patience => Self::Idle { packets },
            Self::Idle { packets: before } if packets.saturating_sub(before) >= EVIDENCE => {
                Self::Waiting { since: now }
            }
            Self::Waiting { since } if now >= since + patience => Self::Starved,
            unchanged => unchanged,
        }
    }
}
