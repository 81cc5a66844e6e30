//! Telling the service manager when the node is ready, which is when its tunnels pass packets.

use std::time::{Duration, Instant};

use sd_notify::NotifyState;

use super::tunnel::Tunnel;
use crate::status::TunnelState;
use crate::sys::notify;

/// A peer may be away for days, and that must not hold up the host's start. So the node waits only
/// this long for a peer that does not answer, and that long for one that has.
const SILENT_PEER_WAIT: Duration = Duration::from_secs(4);
const ANSWERING_PEER_WAIT: Duration = Duration::from_secs(15);

pub(super) struct Readiness {
    /// When the node started, until it has said that it is ready.
    starting: Option<Instant>,
    /// The last line given for `systemctl status`.
    summary: String,
}

impl Readiness {
    pub(super) fn new(now: Instant) -> Self {
        Self { starting: Some(now), summary: String::new() }
    }

    /// Whether the node has yet to say that it is ready.
    pub(super) fn is_starting(&self) -> bool {
        self.starting.is_some()
    }

    /// Tells the service manager what is new of the `tunnels`.
    pub(super) fn report<'a>(&mut self, now: Instant, tunnels: impl Iterator<Item = &'a Tunnel>) {
        let mut count = 0;
        let mut down = 0;
        let mut wait = Duration::ZERO;
        for tunnel in tunnels.filter(|tunnel| !tunnel.session.config().is_session()) {
            count += 1;
            if tunnel.state() == TunnelState::Down {
                let has_answered = tunnel.session.is_connected();
                down += 1;
                wait = wait.max(if has_answered { ANSWERING_PEER_WAIT } else { SILENT_PEER_WAIT });
            }
        }

        let summary = format!("{} of {count} tunnels pass packets", count - down);
        if self.starting.take_if(|started| now >= *started + wait).is_some() {
            notify(&[NotifyState::Ready, NotifyState::Status(&summary)]);
        } else if !self.is_starting() && summary != self.summary {
            notify(&[NotifyState::Status(&summary)]);
        }
        self.summary = summary;
    }
}
