//! Telling the service manager when the node is ready, which is when its tunnels pass packets.

use std::time::{Duration, Instant};

use sd_notify::NotifyState;
use tracing::debug;

use super::tunnel::RunningTunnel;
use crate::status::TunnelState;
use crate::sys::notify;

/// How long to wait for a peer that does not answer. It may be away for days, and that must not hold
/// up the host's start.
const SILENT_PEER_WAIT: Duration = Duration::from_secs(4);
/// How long to wait for the tunnel to a peer that has answered.
const ANSWERING_PEER_WAIT: Duration = Duration::from_secs(15);

/// What the service manager has been told.
pub(super) struct Readiness {
    /// When the node started, until it has said that it is ready.
    starting_since: Option<Instant>,
    /// The last line given for `systemctl status`.
    summary: String,
}

impl Readiness {
    pub(super) fn new(now: Instant) -> Self {
        Self { starting_since: Some(now), summary: String::new() }
    }

    /// Whether the node has yet to say that it is ready.
    pub(super) fn is_starting(&self) -> bool {
        self.starting_since.is_some()
    }

    /// Tells the service manager what is new of the `tunnels`.
    pub(super) fn report<'a>(
        &mut self,
        now: Instant,
        tunnels: impl Iterator<Item = &'a RunningTunnel>,
    ) {
        let mut count = 0;
        let mut down = 0;
        let mut wait = Duration::ZERO;
        for tunnel in tunnels.filter(|tunnel| !tunnel.session.config().is_session()) {
            count += 1;
            if tunnel.state() == TunnelState::Down {
                down += 1;
                wait = wait.max(longest_wait_for(tunnel));
            }
        }

        let summary = format!("{} of {count} tunnels pass packets", count - down);
        let is_news = summary != self.summary;
        match self.starting_since {
            Some(started) if now >= started + wait => {
                let cause =
                    if down == 0 { "no tunnel is down" } else { "it has waited long enough" };
                debug!(tunnels = count, down, cause, "the node is ready");
                self.starting_since = None;
                notify(&[NotifyState::Ready, NotifyState::Status(&summary)]);
            }
            Some(_) if is_news => {
                debug!(tunnels = count, down, ?wait, "the node is not ready: waiting for tunnels");
            }
            None if is_news => notify(&[NotifyState::Status(&summary)]),
            _ => {}
        }
        self.summary = summary;
    }
}

/// How long after the node's start a `tunnel` that is down may keep it from being ready.
fn longest_wait_for(tunnel: &RunningTunnel) -> Duration {
    if tunnel.session.is_connected() { ANSWERING_PEER_WAIT } else { SILENT_PEER_WAIT }
}
