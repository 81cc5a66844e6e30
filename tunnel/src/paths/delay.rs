//! How slow the peer's paths are, and what its clock reads.

use std::time::{Duration, Instant};

use super::Paths;
use super::delivery::Delivery;
use super::inbound::Inbound;
use super::path::Path;

/// Delays are measured anew within this time.
const MEASURING: Duration = Duration::from_secs(2);

impl Paths {
    /// This end's clock in microseconds, as probes give it.
    pub(crate) fn clock(&self, now: Instant) -> u64 {
        (now - self.origin).as_micros() as u64
    }

    /// The peer's clock less this end's in microseconds, and the most that this can be wrong by.
    pub(crate) fn peer_clock(&self, now: Instant) -> Option<(i64, Duration)> {
        self.peer_clock.map(|clock| clock.offset(self.clock(now)))
    }

    /// How much later than on one path a share can come on another. Paths that are down count too,
    /// since one that returns overtakes the shares under way on the others.
    pub(crate) fn skew(&self) -> Duration {
        let unknown = self.longest_round_trip() / 2;
        let leads = self.paths.values().map(|path| self.lead(path).unwrap_or(unknown));
        leads.max().unwrap_or_default()
    }

    /// The longest round trip of any of the peer's paths whose shares come in time.
    pub(crate) fn longest_round_trip(&self) -> Duration {
        self.useful_inbound().filter_map(|inbound| inbound.round_trip).max().unwrap_or_default()
    }

    /// The most that the one-way delay of any of those paths can be, whatever the others claim.
    pub(crate) fn longest_delay(&self, now: Instant) -> Duration {
        let Some(slowest) = self.useful_inbound().filter_map(Inbound::delay).max() else {
            return Duration::ZERO;
        };
        let Some((offset, uncertainty)) = self.peer_clock(now) else { return Duration::ZERO };

        let likeliest = slowest.saturating_add(offset).max(0);
        Duration::from_micros(likeliest as u64).saturating_add(uncertainty)
    }

    /// Whether a hostile path may lately have had copies of a sound path's probes, and made that path
    /// seem faster than it is.
    pub(crate) fn are_delays_in_doubt(&self, now: Instant) -> bool {
        self.contested.is_some_and(|contested| now < contested + MEASURING)
    }

    /// Whether as many of the peer's paths have shown their round trip as this end has paths.
    pub(crate) fn are_all_measured(&self) -> bool {
        let measured = self.inbound.values().filter(|inbound| inbound.round_trip.is_some());
        measured.count() >= self.paths.len()
    }

    /// Notes how far each of the peer's live paths is ahead of the slowest.
    pub(super) fn measure_leads(&mut self) {
        let slowest = self.inbound.values().filter_map(Inbound::delay).max().unwrap_or(0);

        for (&peer_path_id, inbound) in &self.inbound {
            if let Some(delay) = inbound.delay() {
                self.leads.insert(peer_path_id, Duration::from_micros(slowest.abs_diff(delay)));
            }
        }
    }

    fn lead(&self, path: &Path) -> Option<Duration> {
        path.far_ends.keys().filter_map(|peer_path_id| self.leads.get(peer_path_id)).max().copied()
    }

    fn useful_inbound(&self) -> impl Iterator<Item = &Inbound> {
        self.inbound.values().filter(|it| it.delivery().is_some_and(|it| it < Delivery::Useless))
    }
}
