//! How many control frames a path may bring, so that a flood of them cannot starve the control plane.

use std::time::{Duration, Instant};

use braid_codec::wire::Channel;

use crate::rate_limiter::RateLimiter;

/// The least time between control frames of one kind and sender, on average. A QUIC datagram can
/// cost a signature; a sealed message costs little. The peer's address gets more, since a hostile
/// path can forge it.
const PEER_QUIC_SPACING: Duration = Duration::from_micros(250);
const STRANGER_QUIC_SPACING: Duration = Duration::from_micros(1000);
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
        let (allowance, quic_spacing) = match sender {
            FrameSender::Peer => (&mut self.peer, PEER_QUIC_SPACING),
            FrameSender::Stranger => (&mut self.strangers, STRANGER_QUIC_SPACING),
        };

        match channel {
            Channel::Quic => allowance.quic.admit(now, quic_spacing, BURST),
            Channel::Sealed => allowance.sealed.admit(now, SEALED_SPACING, BURST),
        }
    }
}
