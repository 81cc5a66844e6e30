//! Whether a tunnel carries packets, and how many cuts it would survive.

use std::time::Instant;

use braid_codec::{PathSet, Threshold};

use super::Session;
use crate::paths::delivery::Delivery;
use crate::state::TunnelState;

/// What status, log and metrics say of a tunnel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Protection {
    pub state: TunnelState,
    /// The k with which this end sends.
    pub threshold: usize,
    /// How many paths may be cut with no loss. It is below 0 while the tunnel is down.
    pub spare: i32,
}

/// The paths of one direction. The two ends' LSPs may take other routes, and their k may differ.
struct PathCounts {
    k: usize,
    /// Those that carry shares.
    working: usize,
    /// Those of them that lose none.
    sound: usize,
    /// The same, where paths that leave the same way count as one.
    dependable: usize,
}

impl Session {
    /// The tunnel's state and its spare paths, in the direction that has fewer.
    pub fn protection(&self, now: Instant) -> Protection {
        let threshold = self.threshold(now);
        let outbound = self.outbound(threshold);
        let inbound = self.inbound();
        let spare = outbound.spare().min(inbound.spare());
        let is_incomplete = outbound.working.min(inbound.working) < threshold.n();
        let is_starting = is_incomplete && self.may_still_learn(now);

        let (state, spare) = if spare < 0 || is_starting || !self.passes_packets(now) {
            (TunnelState::Down, spare.min(-1))
        } else if outbound.sound.min(inbound.sound) < threshold.n() {
            (TunnelState::Degraded, spare)
        } else {
            (TunnelState::Up, spare)
        };
        Protection { state, threshold: threshold.k(), spare }
    }

    /// Whether the peer receives two sound paths on one of its own, so that one cut takes both.
    pub(super) fn paths_meet_at_peer(&self) -> bool {
        let sound = self.paths.select(|path| path.delivers_outbound(Delivery::Sound)).len();
        self.paths.peer_health().is_some_and(|health| usize::from(health.distinct) < sound)
    }

    /// Whether each end seals with a key that the other has, and the peer is still there.
    fn passes_packets(&self, now: Instant) -> bool {
        self.has_keys() && self.paths.is_peer_there(now)
    }

    /// Whether an end may yet have to learn the address of a slow path. Until it has, that path
    /// carries nothing, and the packets would rest on faster ones that could be hostile.
    fn may_still_learn(&self, now: Instant) -> bool {
        let learns = self.paths.iter().any(|(_, path)| path.is_learning());
        self.stream.as_ref().is_some_and(|it| it.is_young(now) && (learns || it.peer.learns))
    }

    fn outbound(&self, threshold: Threshold) -> PathCounts {
        let working = self.paths.select(|path| path.delivers_outbound(Delivery::Lossy));
        let sound = self.paths.select(|path| path.delivers_outbound(Delivery::Sound));
        let separate_here = sound.without(self.paths.merged()).len();
        let separate_there = self.paths.peer_health().map(|health| health.distinct.into());

        PathCounts {
            k: threshold.k(),
            working: working.len(),
            sound: sound.len(),
            dependable: separate_here.min(separate_there.unwrap_or(separate_here)),
        }
    }

    fn inbound(&self) -> PathCounts {
        let health = self.paths.peer_health();
        let merged = health.map_or(PathSet::default(), |health| health.merged);

        PathCounts {
            k: health.map_or_else(|| self.released_peers_k(), |health| health.threshold.into()),
            working: self.paths.count_inbound(Delivery::Lossy, PathSet::default()),
            sound: self.paths.count_inbound(Delivery::Sound, PathSet::default()),
            dependable: self.paths.count_inbound(Delivery::Sound, merged),
        }
    }

    /// The k of a peer that does not tell it. Such a peer steps down by the paths that are heard.
    fn released_peers_k(&self) -> usize {
        let Some(peer) = self.stream.as_ref().map(|stream| &stream.peer) else { return 1 };
        let heard = self.paths.count_inbound(Delivery::Useless, PathSet::default());

        Threshold::new(peer.threshold, peer.paths)
            .map_or(peer.threshold, |it| it.stepped_down(heard, peer.min_threshold).k())
    }
}

impl PathCounts {
    fn spare(&self) -> i32 {
        let k = self.k.min(braid_codec::MAX_PATHS + 1) as i32;
        let shortfall = (self.working as i32 - k).min(0);
        (self.dependable as i32 - k).max(shortfall)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::session::tests::pair::{LEADER, Pair, SECOND};

    #[test]
    fn a_peer_that_does_not_tell_its_k_is_taken_to_step_down_with_the_paths() {
        let mut pair = Pair::connected(|_, config| {
            config.threshold = Threshold::new(3, 3).unwrap();
            config.min_threshold = 2;
        });
        assert_eq!(pair.ends[LEADER].released_peers_k(), 3);

        pair.set(0, None);
        pair.run(SECOND);
        assert_eq!(pair.ends[LEADER].released_peers_k(), 2);
    }

    #[test]
    fn a_k_beyond_all_paths_leaves_no_spare() {
        let counts = PathCounts { k: usize::MAX, working: 16, sound: 16, dependable: 16 };
        assert_eq!(counts.spare(), -1);
    }
}
