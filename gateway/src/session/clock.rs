//! The peer's monotonic clock, estimated from the four timestamps of a probe and its echo, as PTP does.

use std::time::Duration;

use super::sealed::Probe;

/// Two clocks are taken to drift apart by no more than one part in this many.
const DRIFT: u64 = 1000;
/// How far off a probe that echoes nothing may be, in microseconds.
const ONE_WAY: u64 = 1_000_000;

/// The best sample of any path. All times are in microseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Estimate {
    /// The peer's clock less this end's.
    pub(super) offset: i64,
    /// Half the round trip, which is the most that unequal delays can add.
    error: u64,
    taken: u64,
}

impl Estimate {
    /// The better of `best` and what `probe` tells, which came when this end's clock read `clock`.
    pub(super) fn improve(best: Option<Self>, clock: u64, probe: &Probe) -> Self {
        let echo = probe.echo.filter(|(echoed, _)| *echoed <= clock);
        let delay =
            echo.map(|(echoed, held)| (clock - echoed).saturating_sub(held.as_micros() as u64) / 2);
        let offset = probe.sent_at.wrapping_add(delay.unwrap_or(0)).wrapping_sub(clock) as i64;
        let sample = Self { offset, error: delay.unwrap_or(ONE_WAY), taken: clock };
        // Two samples that cannot both be true mean that a host was suspended. The new one is right.
        let holds = |best: &Self| {
            best.error_at(clock) < sample.error
                && best.offset.abs_diff(offset) <= best.error_at(clock) + sample.error
        };
        best.filter(holds).unwrap_or(sample)
    }

    /// The most that the offset can be wrong by, when this end's clock reads `clock`.
    pub(super) fn uncertainty(self, clock: u64) -> Duration {
        Duration::from_micros(self.error_at(clock))
    }

    fn error_at(self, clock: u64) -> u64 {
        self.error + clock.saturating_sub(self.taken) / DRIFT
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_truth_stays_within_the_uncertainty_through_drift_a_slow_path_and_a_suspend() {
        let mut best = None;
        for step in 10..50_000u64 {
            // The peer is an hour ahead, gains 500 ppm, and jumps by a minute halfway.
            let peer = |own: u64| own + own / 2000 + 3_600_000_000 + step / 25_000 * 60_000_000;
            let (clock, [there, back]) =
                (step * 100_000, [[250_000, 2000], [1000, 3000]][step as usize % 2]);
            let (heard, carrying, padding) = Default::default();
            let echo = Some((clock - back - 40_000 - there, Duration::from_millis(40)));
            let probe = Probe { sent_at: peer(clock - back), echo, heard, carrying, padding };
            let estimate = *best.insert(Estimate::improve(best, clock, &probe));
            let (wrong_by, bound) =
                (estimate.offset.abs_diff((peer(clock) - clock) as i64), estimate.error_at(clock));
            assert!(
                wrong_by <= bound && (step % 25_000 <= 10 || bound <= 2100),
                "{step}: {estimate:?}"
            );
        }
    }
}
