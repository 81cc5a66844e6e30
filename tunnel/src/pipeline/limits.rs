//! How many control frames a path may bring, so that a flood of them cannot starve the control plane.

use std::time::{Duration, Instant};

use braid_codec::wire::Channel;

use crate::rate_limiter::RateLimiter;

/// The least time between control frames of one kind and sender, on average. A QUIC datagram can
/// cost a signature; a sealed message costs little.
const QUIC_SPACING: Duration = Duration::from_micros(1000);
const SEALED_SPACING: Duration = Duration::from_micros(20);
/// How far ahead of that a burst may run.
const BURST: u32 = 200;

/// Who has sent a frame, going by its source address.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FrameSender {
    Peer,
    Stranger,
}

/// One path's allowances. Strangers have their own, and cannot use up the peer's.
#[derive(Default)]
pub(super) struct ControlLimits {
    peer: Allowance,
    strangers: Allowance,
}

#[derive(Default)]
struct Allowance {
    quic: RateLimiter,
    sealed: RateLimiter,
}

impl ControlLimits {
    /// Whether `sender` may have one more frame on `channel` now.
    pub(super) fn admit(&mut self, now: Instant, sender: FrameSender, channel: Channel) -> bool {
        let allowance = match sender {
            FrameSender::Peer => &mut self.peer,
            FrameSender::Stranger => &mut self.strangers,
        };

        match channel {
            Channel::Quic => allowance.quic.admit(now, QUIC_SPACING, BURST),
            Channel::Sealed => allowance.sealed.admit(now, SEALED_SPACING, BURST),
        }
    }
}
