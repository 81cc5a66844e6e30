//! The peer's monotonic clock, from the timestamps of probes and their echoes, as PTP has them.
//!
//! A probe cannot arrive before it was sent, so each gives a lower bound on the peer's clock, and
//! each echo an upper bound. A path that holds a probe back only makes its bounds looser. The tightest
//! of all paths are kept, so no path can spoil what another has shown.

use std::time::Duration;

use super::message::Probe;

/// Two clocks are taken to drift apart by no more than one part in this many.
const DRIFT: u64 = 1000;
/// How long a probe is taken to have been under way at most, until an echo tells, in microseconds.
const UNMEASURED_DELAY: i64 = 1_000_000;
/// The estimate lies at most this far above the lower bound, however late the echoes are.
const MAX_CORRECTION: i64 = 500_000;

/// What is known of the peer's clock less this end's. All times are in microseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PeerClock {
    lower: i64,
    upper: Option<i64>,
    /// This end's clock when the bounds were last widened for drift.
    taken: u64,
    /// The peer's clock in the newest of its probes.
    newest: u64,
}

impl PeerClock {
    /// What `probe` alone tells, which came when this end's clock read `clock`.
    pub(crate) fn new(clock: u64, probe: &Probe) -> Self {
        let lower = probe.sent_at.wrapping_sub(clock) as i64;
        let upper =
            probe.round_trip(clock).map(|trip| lower.saturating_add(trip.as_micros() as i64));

        Self { lower, upper, taken: clock, newest: probe.sent_at }
    }

    /// Tightens the bounds by what `probe` tells.
    pub(crate) fn update(&mut self, clock: u64, probe: &Probe) {
        let known = self.widened(clock);
        let sample = Self::new(clock, probe);
        let both = Self {
            lower: known.lower.max(sample.lower),
            upper: known.upper.into_iter().chain(sample.upper).min(),
            taken: known.taken,
            newest: known.newest.max(sample.newest),
        };

        if both.upper.is_none_or(|upper| both.lower <= upper) {
            *self = both;
        } else if sample.newest >= known.newest {
            // Bounds that cannot both hold mean that a host was suspended. The later ones are right.
            *self = sample;
        }
    }

    /// The likeliest offset, and the most that it can be wrong by, when this end's clock reads `clock`.
    pub(crate) fn offset(self, clock: u64) -> (i64, Duration) {
        let Self { lower, upper, .. } = self.widened(clock);
        let Some(upper) = upper else {
            return (lower, Duration::from_micros(UNMEASURED_DELAY as u64));
        };

        let offset = lower.saturating_add((upper.saturating_sub(lower) / 2).min(MAX_CORRECTION));
        (offset, Duration::from_micros(upper.abs_diff(offset)))
    }

    /// The bounds as far apart as drift may have taken them by `clock`.
    fn widened(self, clock: u64) -> Self {
        let drift = clock.saturating_sub(self.taken) / DRIFT;
        Self {
            lower: self.lower.saturating_sub(drift as i64),
            upper: self.upper.map(|upper| upper.saturating_add(drift as i64)),
            taken: self.taken + drift * DRIFT,
            newest: self.newest,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HELD: Duration = Duration::from_millis(40);

    /// A probe that comes at `clock`, after the delays `there` and `back`, from a peer that keeps the
    /// time `peer`.
    fn probe(clock: u64, there: u64, back: u64, peer: impl Fn(u64) -> u64) -> Probe {
        let echoed = clock - back - HELD.as_micros() as u64 - there;
        Probe { echo: Some((echoed, HELD)), ..Probe::blank(peer(clock - back)) }
    }

    #[test]
    fn the_truth_stays_within_the_uncertainty_through_drift_a_slow_path_and_a_suspend() {
        let mut estimate = None;
        for step in 10..50_000u64 {
            // The peer is an hour ahead, gains 500 ppm, and jumps by a minute halfway.
            let peer = |own: u64| own + own / 2000 + 3_600_000_000 + step / 25_000 * 60_000_000;
            let clock = step * 100_000;
            let [there, back] = [[250_000, 2000], [1000, 3000]][step as usize % 2];
            let probe = probe(clock, there, back, peer);

            let estimate = estimate.get_or_insert(PeerClock::new(clock, &probe));
            estimate.update(clock, &probe);

            let (offset, uncertainty) = estimate.offset(clock);
            let wrong_by = offset.abs_diff((peer(clock) - clock) as i64);
            let bound = uncertainty.as_micros() as u64;
            assert!(wrong_by <= bound, "{step}: {estimate:?}");
            assert!(step % 25_000 <= 10 || bound <= 2100, "{step}: {estimate:?}");
        }
    }

    #[test]
    fn probes_that_a_path_held_back_do_not_move_the_estimate() {
        let peer = |own: u64| own + 7_000_000;
        let clock = 60_000_000;
        let mut estimate = PeerClock::new(clock, &probe(clock, 1000, 1000, peer));

        estimate.update(clock, &Probe::blank(peer(clock - 5_000_000)));
        estimate.update(clock, &probe(clock, 1000, 5_000_000, peer));
        estimate.update(clock, &probe(clock, 5_000_000, 1000, peer));

        assert_eq!(estimate.offset(clock), (7_000_000, Duration::from_millis(1)));
    }
}
