//! Which of the peer's paths arrives on which of this end's, and from what address.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use braid_codec::PathId;
use tracing::debug;

use super::Paths;
use super::path::FarEnd;
use super::sealer::Freshness;
use super::timing::SILENCE;
use crate::Destination;

/// An address that is not the peer's is remembered for this long.
const STRANGER_MEMORY: Duration = Duration::from_secs(10);

/// Where and how an authentic probe arrived.
#[derive(Clone, Copy)]
pub(crate) struct ProbeArrival {
    pub(crate) path_id: PathId,
    pub(crate) from: Destination,
    /// The peer's id for the path on which it was sent.
    pub(crate) peer_path_id: PathId,
    pub(crate) freshness: Freshness,
}

impl Paths {
    /// Notes that one of the peer's paths arrives on one of this end's.
    ///
    /// A sound path's frames arrive only where they were sent. A hostile path can deliver its own
    /// anywhere, so a second far end never displaces the first: both are kept.
    pub(super) fn note_far_end(&mut self, now: Instant, arrival: ProbeArrival) {
        let ProbeArrival { path_id, from, peer_path_id, freshness } = arrival;
        let Some(path) = self.paths.get(&path_id) else { return };
        if path.is_learning() && (freshness != Freshness::Newest || !self.may_learn(now, arrival)) {
            return;
        }

        if path.far_ends.get(&peer_path_id).is_none_or(|known| known.destination != from) {
            debug!(
                tunnel = self.tunnel,
                path = path.config.name,
                peer_path = peer_path_id.get(),
                from = %from.address,
                "one of the peer's paths arrives here"
            );
        }

        for (&other, path) in &mut self.paths {
            let known = path.far_ends.get(&peer_path_id);
            if other == path_id {
                let far_end = FarEnd { destination: from, seen: now, is_alive: true };
                path.far_ends.insert(peer_path_id, far_end);
            } else if known.is_some_and(|far_end| now >= far_end.seen + SILENCE) {
                path.far_ends.remove(&peer_path_id);
            }
        }
    }

    /// Notes that a frame with the peer's label has come on `path_id` `from` some address. If no path
    /// leads there, the peer may have moved. The frame may be of any silent path on the same socket.
    pub(crate) fn note_source(&mut self, now: Instant, path_id: PathId, from: SocketAddr) {
        if self.paths.values().any(|path| path.remote() == Some(from)) {
            return;
        }
        let socket = self.paths.get(&path_id).and_then(|path| path.config.via.endpoint()).cloned();

        for path in self.paths.values_mut().filter(|it| it.config.via.endpoint() == socket.as_ref())
        {
            if !path.is_learning() && !path.passes_probes() {
                path.stranger = Some((from, now));
            }
        }
    }

    pub(super) fn forget_strangers(&mut self, now: Instant) {
        for path in self.paths.values_mut() {
            let has_mended = path.passes_probes();
            path.stranger.take_if(|(_, seen)| has_mended || now >= *seen + STRANGER_MEMORY);
        }
    }

    /// Whether a probe may give its address to a path that learns it. Each of the peer's paths draws
    /// the shares of one path at most, and does not move to one that another is using.
    fn may_learn(&self, now: Instant, arrival: ProbeArrival) -> bool {
        let Some(path) = self.paths.get(&arrival.path_id) else { return false };
        if path.far_ends.contains_key(&arrival.peer_path_id) {
            return true;
        }

        let elsewhere = self.paths.values().filter_map(|it| it.far_ends.get(&arrival.peer_path_id));
        match elsewhere.map(|far_end| far_end.seen).max() {
            None => true,
            Some(seen) => now >= seen + SILENCE && !path.hears_peer(),
        }
    }
}
