//! What the session tells the data plane to do.

use std::time::{Duration, Instant};

use braid_codec::wire::v2;
use braid_codec::{EgressConfig, IngressConfig, OutgoingPath, PathSet, ReorderLimits, Threshold};

use super::state::DataStream;
use super::{Path, Session};
use crate::config::MAX_WORKERS;
use crate::paths::delivery::Delivery;
use crate::pipeline::ForwardingState;
use crate::sender::{PathLink, SenderConfig};

/// The skew is given in these steps, so that the forwarding state does not change with every probe.
const SKEW_STEP_MS: u64 = 4;

/// The queues, and what is kept for repair, may each take this part of the reorder buffer's size; but
/// each lane has room for a few of the longest packets.
const SENDER_PART: usize = 4;
const MIN_SENDER_BYTES: usize = 512 << 10;

impl Session {
    /// What the data plane is to do now.
    pub fn forwarding_state(&self, now: Instant) -> ForwardingState {
        let mut state = ForwardingState::default();
        for (path_id, path) in self.paths.iter() {
            state.remotes[path_id.index()] = path.destination();
            state.far_ends[path_id.index()] = path.far_ends.keys().copied().collect();
            state.links.push(PathLink {
                id: path_id,
                link: path.link.clone(),
                remote: path.remote(),
                rivals: path.rivals().collect(),
                overhead: path.ip_and_udp_len().into(),
            });
        }

        if let Some(stream) = &self.stream {
            let offset = self.paths.peer_clock(now).map_or(0, |(offset, _)| offset);
            state.ingress = self.ingress_config(now, stream);
            state.sender = self.sender_config(now, stream);
            state.egress = self.egress_config(now, stream);
            state.gate = stream.hopping.gate(self.paths.origin, offset);
        }
        state
    }

    /// The threshold in force: it follows the paths that take shares to the peer.
    pub fn threshold(&self, now: Instant) -> Threshold {
        if self.stream.as_ref().is_none_or(|stream| stream.is_young(now)) {
            return self.config.threshold;
        }

        self.config.threshold.stepped_down(self.live_paths().len(), self.config.min_threshold)
    }

    /// The paths that take shares to the peer.
    pub(super) fn live_paths(&self) -> PathSet {
        // If no path is of use they are likely all overloaded, and a lower k would add to the load.
        let useful = self.paths.select(|path| path.delivers_outbound(Delivery::Lossy));
        if useful.is_empty() { self.paths.select(Path::heard_by_peer) } else { useful }
    }

    fn sender_config(&self, now: Instant, stream: &DataStream) -> Option<SenderConfig> {
        if stream.version != v2::VERSION {
            return None;
        }

        // At first a path that has not been heard may just be slow.
        let live = match stream.is_young(now) {
            true => self.paths.select(|path| !path.uplink.loops),
            false => self.live_paths(),
        };
        let lossy = self.paths.select(|path| path.outbound > Some(Delivery::Sound));

        Some(SenderConfig {
            protection: self.config.protection,
            live,
            is_peer_away: self.is_peer_away(now),
            metered: self.paths.select(Path::is_metered),
            in_doubt: lossy.with(self.paths.merged()),
            max_wait: self.config.max_wait,
            max_bytes: (self.config.buffer_bytes / SENDER_PART / self.counters.len())
                .max(MIN_SENDER_BYTES),
        })
    }

    fn ingress_config(&self, now: Instant, stream: &DataStream) -> Option<IngressConfig> {
        let key = stream.sending.clone()?;
        // Version 1 has no queue in which packets could wait for the peer.
        if stream.version != v2::VERSION && self.is_peer_away(now) {
            return None;
        }

        let mut outlets = Vec::new();
        for (path_id, path) in self.paths.iter().filter(|(_, path)| !path.uplink.loops) {
            outlets.push(OutgoingPath { slot: path_id, stack: path.stack.clone() });
        }

        Some(IngressConfig {
            key,
            hopper: stream.hopping.hopper(self.paths.origin),
            threshold: self.threshold(now),
            max_payload: self.paths.max_payload(stream.is_young(now)),
            outlets,
        })
    }

    fn egress_config(&self, now: Instant, stream: &DataStream) -> Option<EgressConfig> {
        let keys = stream.receiving.keys();
        if keys.is_empty() {
            return None;
        }

        let lanes = usize::from(stream.peer.lanes).clamp(1, MAX_WORKERS);
        let limits = ReorderLimits {
            skew: self.skew(now, stream).min(self.config.max_wait),
            max_wait: self.config.max_wait,
            max_bytes: self.config.buffer_bytes / lanes,
            paths: self.paths.select(|_| true),
        };
        Some(EgressConfig { keys, lanes, limits })
    }

    /// How much sooner one fragment can be complete than the one before it.
    fn skew(&self, now: Instant, stream: &DataStream) -> Duration {
        let is_unmeasured = stream.is_young(now) && !self.paths.are_all_measured();
        if is_unmeasured || self.paths.are_delays_in_doubt(now) {
            return self.config.max_wait;
        }

        // Where the spare paths alone can complete a fragment, hostile ones could make their probes
        // slow and their shares fast. Then all of a sound path's delay is skew.
        let peer = &stream.peer;
        let mut skew = self.paths.skew();
        if peer.paths.saturating_sub(peer.threshold) >= peer.min_threshold {
            skew = skew.max(self.paths.longest_delay(now));
        }

        let steps = skew.as_millis() as u64 / SKEW_STEP_MS;
        Duration::from_millis(steps * SKEW_STEP_MS)
    }
}
