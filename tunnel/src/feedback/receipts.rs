//! Which frames of one lane have come on one of the peer's paths.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use braid_codec::PathId;

use super::message::{PathReport, expand};

/// The most gaps that are remembered, and for how long each is. It is in every report for that time,
/// so that no one report matters.
const MAX_GAPS: usize = 24;
const GAP_MEMORY: Duration = Duration::from_millis(150);
/// A gap is a loss once it has been open for longer than any that has filled, up to this.
const MAX_PATIENCE: Duration = Duration::from_millis(40);
/// The patience halves in this time.
const PATIENCE_HALF_LIFE: Duration = Duration::from_secs(10);

pub(super) struct Receipts {
    /// The number after the highest that has come, and when that came.
    next: u64,
    newest_at: Instant,
    /// Nothing is remembered of the numbers before this.
    floor: u64,
    gaps: VecDeque<Gap>,
    patience: Duration,
    patience_since: Instant,
}

#[derive(Clone)]
struct Gap {
    numbers: Range<u64>,
    noticed: Instant,
    is_reported: bool,
}

/// Where a frame stands among those of its path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Receipt {
    InTurn,
    AfterGap,
    FillsGap,
    /// It has come before, or is too old to tell.
    Old,
}

impl Receipts {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            next: 0,
            newest_at: now,
            floor: 0,
            gaps: VecDeque::new(),
            patience: Duration::ZERO,
            patience_since: now,
        }
    }

    /// Takes the frame whose number has these low bits.
    #[inline]
    pub(super) fn add(&mut self, now: Instant, low_bits: u32) -> Receipt {
        let number = expand(low_bits, self.next);
        if number < self.next {
            return self.fill(now, number);
        }

        let skipped = self.next..number;
        self.next = number + 1;
        self.newest_at = now;
        if skipped.is_empty() {
            return Receipt::InTurn;
        }

        self.gaps.push_back(Gap { numbers: skipped, noticed: now, is_reported: false });
        self.limit_gaps();
        Receipt::AfterGap
    }

    pub(super) fn report(&mut self, now: Instant, path_id: PathId) -> PathReport {
        if now >= self.patience_since + PATIENCE_HALF_LIFE {
            self.patience /= 2;
            self.patience_since = now;
        }
        while self.gaps.front().is_some_and(|gap| gap.is_reported && now > gap.noticed + GAP_MEMORY)
        {
            self.forget_oldest_gap();
        }

        let mut settled = self.next;
        let mut gaps = Vec::new();
        for gap in &mut self.gaps {
            if now < gap.noticed + self.patience {
                settled = gap.numbers.start;
                break;
            }
            gap.is_reported = true;
            gaps.push(gap.numbers.start as u32..gap.numbers.end as u32);
        }

        PathReport {
            path_id,
            newest: self.next.wrapping_sub(1) as u32,
            held: now.saturating_duration_since(self.newest_at),
            floor: self.floor as u32,
            settled: settled as u32,
            gaps,
        }
    }

    /// When the first gap that may yet fill will be a loss.
    pub(super) fn settles_at(&self, now: Instant) -> Option<Instant> {
        self.gaps.iter().map(|gap| gap.noticed + self.patience).find(|&at| at > now)
    }

    /// Takes a frame that a later one has overtaken.
    fn fill(&mut self, now: Instant, number: u64) -> Receipt {
        let Some(at) = self.gaps.iter().position(|gap| gap.numbers.contains(&number)) else {
            return Receipt::Old;
        };
        let gap = self.gaps[at].clone();

        let lag = now.saturating_duration_since(gap.noticed) + Duration::from_millis(1);
        if lag > self.patience {
            self.patience = (lag + lag / 4).min(MAX_PATIENCE);
            self.patience_since = now;
        }

        self.gaps.remove(at);
        for numbers in [number + 1..gap.numbers.end, gap.numbers.start..number] {
            if !numbers.is_empty() {
                self.gaps.insert(at, Gap { numbers, ..gap });
            }
        }
        self.limit_gaps();
        Receipt::FillsGap
    }

    fn limit_gaps(&mut self) {
        if self.gaps.len() > MAX_GAPS {
            self.forget_oldest_gap();
        }
    }

    fn forget_oldest_gap(&mut self) {
        if let Some(gap) = self.gaps.pop_front() {
            self.floor = gap.numbers.end;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);

    fn receive(receipts: &mut Receipts, now: Instant, numbers: &[u32]) -> Vec<Receipt> {
        numbers.iter().map(|&number| receipts.add(now, number)).collect()
    }

    #[test]
    fn a_gap_is_reported_until_it_is_forgotten_and_a_replay_changes_nothing() {
        let start = Instant::now();
        let mut receipts = Receipts::new(start);

        let expected = [Receipt::InTurn, Receipt::AfterGap, Receipt::Old];
        assert_eq!(receive(&mut receipts, start, &[0, 4, 0]), expected);
        assert_eq!(receive(&mut receipts, start + 5 * MS, &[4]), [Receipt::Old]);

        let report = receipts.report(start + 9 * MS, PathId::FIRST);
        assert_eq!((report.newest, report.held), (4, 9 * MS));
        assert_eq!((report.floor, report.settled), (0, 5));
        assert_eq!(report.gaps, std::slice::from_ref(&(1..4)));

        let report = receipts.report(start + 200 * MS, PathId::FIRST);
        assert_eq!((report.floor, report.settled, report.gaps.len()), (4, 5, 0));
    }

    #[test]
    fn once_a_path_has_reordered_its_gaps_are_given_time_to_fill() {
        let start = Instant::now();
        let mut receipts = Receipts::new(start);
        receive(&mut receipts, start, &[0, 2]);
        assert_eq!(receive(&mut receipts, start + 7 * MS, &[1]), [Receipt::FillsGap]);

        receive(&mut receipts, start + 10 * MS, &[6, 4]);
        let report = receipts.report(start + 19 * MS, PathId::FIRST);
        assert_eq!((report.settled, report.gaps.len()), (3, 0));
        assert_eq!(receipts.settles_at(start + 19 * MS), Some(start + 20 * MS));

        let report = receipts.report(start + 20 * MS, PathId::FIRST);
        assert_eq!((report.settled, report.gaps), (7, vec![3..4, 5..6]));
    }

    #[test]
    fn any_number_of_gaps_takes_bounded_memory_and_none_is_reported_as_arrived() {
        let now = Instant::now();
        let mut receipts = Receipts::new(now);
        for number in 1..=1000 {
            receipts.add(now, 2 * number);
        }

        let report = receipts.report(now, PathId::FIRST);
        assert_eq!(report.gaps.len(), MAX_GAPS);
        assert_eq!(report.gaps[0].start, report.floor + 1);
    }
}
