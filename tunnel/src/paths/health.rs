//! Which paths work, going by the shares and probes that come on them.

use std::time::{Duration, Instant};

use braid_codec::{Arrivals, PathId, PathSet};
use tracing::debug;

use super::Paths;
use super::delivery::Delivery;
use super::inbound::{Inbound, SETTLING};
use super::message::Health;
use super::path::Path;
use super::starvation::Starvation;
use super::timing::{RESTING_INTERVAL, RESTING_SILENCE, SILENCE};

impl Paths {
    /// Brings the paths' states up to date, given the data plane's counts and its reorder `window`.
    pub(crate) fn update(
        &mut self,
        now: Instant,
        window: Duration,
        arrivals: impl Fn(PathId) -> Arrivals,
    ) {
        let shares_received = PathId::all().map(|path_id| arrivals(path_id).received).sum();
        self.watch_for_starvation(now, window, shares_received);

        let fragments_due = PathId::all().map(|it| arrivals(it).due).fold(0, u64::wrapping_add);
        if fragments_due != self.fragments_due {
            // Fragments are counted some time after they came.
            self.progress = self.progress.max(now.checked_sub(SILENCE / 2));
            self.fragments_due = fragments_due;
        }

        let Health { looping, resting, .. } = self.peer_health().copied().unwrap_or_default();
        for (&peer_path_id, inbound) in &mut self.inbound {
            // The peer sends no shares on a path that loops.
            if looping.contains(peer_path_id) {
                inbound.ignore_loss_until(now);
            }
            inbound.set_resting(now, resting.contains(peer_path_id));
            inbound.update(now, arrivals(peer_path_id), window);
            inbound.log_change(&self.tunnel, peer_path_id);
        }

        self.measure_leads();
        self.derive_inbound();
        self.forget_strangers(now);
    }

    /// How many of the peer's paths bring its shares at least this well, each on a path of its own.
    pub(crate) fn count_inbound(&self, worst: Delivery, left_out: PathSet) -> usize {
        let mut peer_paths = PathSet::default();
        for peer_path_id in self.arriving_peer_paths().without(left_out).iter() {
            if self.inbound_delivery(peer_path_id).is_some_and(|delivery| delivery <= worst) {
                peer_paths.insert(peer_path_id);
            }
        }

        let own_paths = self.select(|path| path.far_ends.keys().any(|&it| peer_paths.contains(it)));
        peer_paths.len().min(own_paths.len())
    }

    /// The paths that take shares to the peer soundly, but leave the same way as an earlier one that
    /// does.
    pub(crate) fn merged(&self) -> PathSet {
        let mut uplinks = PathSet::default();
        let mut merged = PathSet::default();

        for (path_id, path) in self.iter().filter(|(_, it)| it.delivers_outbound(Delivery::Sound)) {
            let is_first = uplinks.insert(path.uplink.shared_with.unwrap_or(path_id));
            if !is_first {
                merged.insert(path_id);
            }
        }
        merged
    }

    /// What the peer last said beside which paths it hears. The first release says no more.
    pub(crate) fn peer_health(&self) -> Option<&Health> {
        self.report.as_ref()?.health.as_ref()
    }

    /// Whether the peer has shown that it is still there as lately as its probes are due. A path that
    /// holds old frames back, and lets them out one by one, cannot show that.
    pub(crate) fn is_peer_heard(&self, now: Instant) -> bool {
        self.has_progress(now, SILENCE, RESTING_INTERVAL + SILENCE)
    }

    /// The same, with the patience that a slow or lossy path needs.
    pub(crate) fn is_peer_there(&self, now: Instant) -> bool {
        self.has_progress(now, SILENCE + self.max_wait, RESTING_SILENCE + self.max_wait)
    }

    fn has_progress(&self, now: Instant, patience: Duration, if_resting: Duration) -> bool {
        let is_resting = self.peer_health().is_some_and(|health| !health.resting.is_empty());
        let patience = if is_resting { if_resting } else { patience };
        self.progress.is_some_and(|progress| now < progress + patience)
    }

    /// Gives each path the state of the best of its far ends.
    pub(super) fn derive_inbound(&mut self) {
        let mut paths = std::mem::take(&mut self.paths);
        for path in paths.values_mut() {
            self.derive_path(path);
        }
        self.paths = paths;
    }

    fn derive_path(&self, path: &mut Path) {
        for (&peer_path_id, far_end) in &mut path.far_ends {
            far_end.is_alive = self.inbound_delivery(peer_path_id).is_some();
        }
        let best =
            path.far_ends.keys().filter_map(|&it| Some((self.inbound_delivery(it)?, it))).min();

        let delivery = best.map(|(delivery, _)| delivery);
        if delivery != path.inbound {
            let name = &path.config.name;
            debug!(
                tunnel = self.tunnel,
                path = name,
                "from the peer: {}",
                Delivery::word(delivery)
            );
            path.inbound = delivery;
        }

        let health = self.peer_health().copied().unwrap_or_default();
        path.is_merged_at_peer = best.is_some_and(|(_, it)| health.merged.contains(it));
        path.loops_at_peer = delivery.is_none_or(|delivery| delivery == Delivery::Useless)
            && path.far_ends.keys().any(|&it| health.looping.contains(it));

        if self.peer_health().is_some() {
            let far_ends: PathSet = path.far_ends.keys().copied().collect();
            let candidates = if far_ends.is_empty() { PathId::all().collect() } else { far_ends };
            path.is_called_by_peer = health.learning.within(candidates).is_empty();
            path.is_metered_at_peer = candidates.without(health.metered).is_empty();
        }

        let live = path.far_ends.iter().filter(|(_, far_end)| far_end.is_alive);
        let round_trip = live.filter_map(|(it, _)| self.inbound.get(it)?.round_trip).min();
        path.round_trip = round_trip.or(path.round_trip);
        if let Some(round_trip) = round_trip {
            path.link.set_round_trip(round_trip);
        }
    }

    /// How well the peer's path `peer_path_id` delivers; `None` if it is silent.
    fn inbound_delivery(&self, peer_path_id: PathId) -> Option<Delivery> {
        let delivery = self.inbound.get(&peer_path_id)?.delivery()?;
        let loops = self.peer_health().is_some_and(|health| health.looping.contains(peer_path_id));

        if loops || self.starvation == Starvation::Starved {
            return Some(Delivery::Useless);
        }
        Some(delivery)
    }

    fn watch_for_starvation(&mut self, now: Instant, window: Duration, shares_received: u64) {
        let is_fed = shares_received != self.shares_received;
        self.shares_received = shares_received;

        let was_starved = self.starvation == Starvation::Starved;
        let is_cut = self.inbound.values().all(Inbound::is_loss_ignored);
        self.starvation = match self.peer_health() {
            Some(health) if !is_fed && !is_cut => {
                self.starvation.without_shares(now, health.packets_sent, window + SETTLING)
            }
            _ => Starvation::Fed { since: now },
        };

        if !was_starved && self.starvation == Starvation::Starved {
            debug!(tunnel = self.tunnel, "the peer sends packets, but no path brings a share");
        }
        if was_starved && is_fed {
            // That was a cut of all paths, and its shares are only now seen to be lost.
            debug!(tunnel = self.tunnel, "shares come again");
            for inbound in self.inbound.values_mut() {
                inbound.ignore_loss_until(now);
            }
        }
    }
}
