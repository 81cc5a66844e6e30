//! Which of the peer's paths arrives on which of this end's, and from what address.

use std::net::SocketAddr;
use std::time::Instant;

use braid_codec::PathId;
use tracing::debug;

use super::Paths;
use super::path::FarEnd;
use super::sealer::Freshness;
use super::timing::SILENCE;

/// Where and how an authentic probe arrived.
#[derive(Clone, Copy)]
pub(crate) struct ProbeArrival {
    pub(crate) path_id: PathId,
    pub(crate) from: SocketAddr,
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

        if path.far_ends.get(&peer_path_id).is_none_or(|known| known.address != from) {
            debug!(
                tunnel = self.tunnel,
                path = path.config.name,
                peer_path = peer_path_id.get(),
                %from,
                "one of the peer's paths arrives here"
            );
        }

        for (&other, path) in &mut self.paths {
            let known = path.far_ends.get(&peer_path_id);
            if other == path_id {
                let far_end = FarEnd { address: from, seen: now, is_alive: true };
                path.far_ends.insert(peer_path_id, far_end);
            } else if known.is_some_and(|far_end| now >= far_end.seen + SILENCE) {
                path.far_ends.remove(&peer_path_id);
            }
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
