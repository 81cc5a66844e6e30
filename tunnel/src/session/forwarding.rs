//! What the session tells the data plane to do.

use std::time::{Duration, Instant};

use braid_codec::{EgressConfig, IngressConfig, OutgoingPath, ReorderLimits, Threshold};

use super::{Path, Session, Stream};
use crate::config;
use crate::paths::delivery::Delivery;
use crate::pipeline::ForwardingState;

/// For this long after the peer first answers, a path that is not yet heard may just be slow.
const GRACE: Duration = Duration::from_secs(1);

impl Session {
    /// What the data plane is to do now.
    pub fn forwarding_state(&self, now: Instant) -> ForwardingState {
        let mut directive = ForwardingState::default();
        for (path_id, path) in self.paths.iter() {
            directive.remotes[path_id.index()] = path.remote();
            directive.rivals.extend(path.rivals().map(|address| (path_id, address)));
        }

        if let Some(stream) = &self.stream {
            let offset = self.paths.peer_clock(now).map_or(0, |(offset, _)| offset);
            directive.sending = self.sending(now, stream);
            directive.receiving = self.receiving(now, stream);
            directive.admission = stream.hopping.admission(self.paths.origin, offset);
        }
        directive
    }

    /// The threshold in force: it follows the paths that take shares to the peer.
    pub fn threshold(&self, now: Instant) -> Threshold {
        if self.stream.as_ref().is_none_or(|stream| stream.is_young(now)) {
            return self.config.threshold;
        }

        // If no path is of use they are likely all overloaded, and a lower k would add to the load.
        let useful = self.paths.select(|path| path.delivers_outbound(Delivery::Lossy));
        let live = if useful.is_empty() { self.paths.select(Path::heard_by_peer) } else { useful };
        self.config.threshold.stepped_down(live.len(), self.config.min_threshold)
    }

    fn sending(&self, now: Instant, stream: &Stream) -> Option<IngressConfig> {
        let usable = self.paths.iter().filter(|(_, path)| !path.uplink.loops);
        Some(IngressConfig {
            key: stream.sending.clone()?,
            hopper: stream.hopping.hopper(self.paths.origin),
            threshold: self.threshold(now),
            max_payload: self.paths.max_payload(stream.is_young(now)),
            outlets: usable
                .map(|(path_id, path)| OutgoingPath { slot: path_id, stack: path.stack.clone() })
                .collect(),
        })
    }

    fn receiving(&self, now: Instant, stream: &Stream) -> Option<EgressConfig> {
        let keys = Some(stream.receiving.keys()).filter(|keys| !keys.is_empty())?;
        let lanes = usize::from(stream.peer.lanes).clamp(1, config::MAX_WORKERS);
        let limits = ReorderLimits {
            skew: self.skew(now, stream).min(self.config.max_wait),
            max_wait: self.config.max_wait,
            max_bytes: self.config.buffer_bytes / lanes,
            paths: self.paths.select(|_| true),
        };
        Some(EgressConfig { keys, lanes, limits })
    }

    /// How much sooner one fragment can be complete than the one before it.
    fn skew(&self, now: Instant, stream: &Stream) -> Duration {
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
        // In steps of 4 ms, so that the directive does not change with every probe.
        Duration::from_millis(skew.as_millis() as u64 & !3)
    }
}

impl Stream {
    pub(super) fn is_young(&self, now: Instant) -> bool {
        now < self.began + GRACE
    }
}
