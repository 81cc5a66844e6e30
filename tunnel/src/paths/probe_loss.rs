//! Telling from their numbers which of a path's probes are lost.
//!
//! A gap in the numbers is not yet a loss: the path may reorder, and another path may bring copies of
//! some probes ahead of the rest.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::delivery::LossSample;

/// The most probes that are awaited. A longer gap is a cut.
const MAX_AWAITED: usize = 64;

/// The probes of one of the peer's paths.
#[derive(Default)]
pub(super) struct ProbeLoss {
    newest: u64,
    /// The numbers that have been skipped, and when.
    awaited: BTreeMap<u64, Instant>,
    /// How many have come since the last sample.
    came: u64,
}

impl ProbeLoss {
    pub(super) fn on_probe(&mut self, now: Instant, number: u64) {
        if number <= self.newest {
            let was_awaited = self.awaited.remove(&number).is_some();
            self.came += u64::from(was_awaited);
            return;
        }

        let room = MAX_AWAITED - self.awaited.len();
        let skipped = (self.newest + 1..number).rev().take(room);
        self.awaited.extend(skipped.map(|number| (number, now)));
        self.newest = number;
        self.came += 1;
    }

    /// The probes that have come since the last sample, and those now awaited for `patience`.
    pub(super) fn sample(&mut self, now: Instant, patience: Duration) -> LossSample {
        let awaited_before = self.awaited.len();
        self.awaited.retain(|_, skipped| now < *skipped + patience);

        let lost = (awaited_before - self.awaited.len()) as u64;
        LossSample { due: std::mem::take(&mut self.came) + lost, lost }
    }

    /// Does not count the probes that have been skipped so far.
    pub(super) fn forget_skipped(&mut self) {
        self.awaited.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PATIENCE: Duration = Duration::from_millis(500);

    fn receive(loss: &mut ProbeLoss, now: Instant, numbers: &[u64]) -> (u64, u64) {
        for &number in numbers {
            loss.on_probe(now, number);
        }
        let sample = loss.sample(now, PATIENCE);
        (sample.due, sample.lost)
    }

    #[test]
    fn a_skipped_probe_is_lost_only_if_it_does_not_come_in_time() {
        let (mut loss, start) = (ProbeLoss::default(), Instant::now());

        assert_eq!(receive(&mut loss, start, &[1, 5]), (2, 0));
        assert_eq!(receive(&mut loss, start + PATIENCE / 2, &[2, 2, 4, 5]), (2, 0));
        assert_eq!(receive(&mut loss, start + PATIENCE, &[]), (1, 1));
        assert_eq!(receive(&mut loss, start + PATIENCE, &[3, 6]), (1, 0));
    }

    #[test]
    fn a_leap_in_the_numbers_takes_bounded_memory_and_can_be_forgotten() {
        let (mut loss, start) = (ProbeLoss::default(), Instant::now());

        receive(&mut loss, start, &[1 << 40, u64::MAX, u64::MAX]);
        assert_eq!(loss.awaited.len(), MAX_AWAITED);

        loss.forget_skipped();
        assert_eq!(receive(&mut loss, start + PATIENCE, &[]), (0, 0));
    }
}
