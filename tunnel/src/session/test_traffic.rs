//! Fragments of padding, by which a path that has lost shares can show that it has mended.
//!
//! Only shares can clear such a path, since its probes passed all along. Without these, an idle
//! tunnel would stay without its spare until its users had sent enough.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use braid_codec::{PathId, PathSet};

/// How many fragments go with each round of probes, at first and later. The later rate is what a
/// path that stays bad costs.
const EAGER_FRAGMENTS: u64 = 10;
const PATIENT_FRAGMENTS: u64 = 1;
/// The first rate holds for this long after the peer's verdict has changed.
const EAGER_TIME: Duration = Duration::from_secs(20);
/// Metered paths get the first rate for this many seconds at a time, with pauses that double up to
/// that period. In a pause they get the later rate while the tunnel is in use, and else nothing.
const METERED_SECONDS: u64 = 4;
const METERED_PERIOD: u64 = 4096;
/// One fragment in this many is of the full size, for a path that loses only large shares.
const FULL_ONE_IN: u64 = 8;
const SMALL_SHARE_LEN: usize = 16;

/// The paths whose shares the peer is missing.
#[derive(Default, PartialEq)]
pub(super) struct PeerVerdict {
    pub(super) lossy: PathSet,
    pub(super) useless: PathSet,
    /// Whether all of them are metered.
    pub(super) are_metered: bool,
}

/// Decides how much padding to send.
pub(super) struct TestTraffic {
    verdict: PeerVerdict,
    /// When the verdict last changed.
    since: Instant,
    /// What each path had been sent at the last poll, with the padding that was then ordered.
    shares_before: BTreeMap<PathId, u64>,
    sent: u64,
}

impl TestTraffic {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            verdict: PeerVerdict::default(),
            since: now,
            shares_before: BTreeMap::new(),
            sent: 0,
        }
    }

    /// The share length of each fragment to send now. `shares` counts what each path has been sent:
    /// the users' shares serve as well, as far as the scheduler gives them to the paths in doubt.
    pub(super) fn poll(
        &mut self,
        now: Instant,
        verdict: PeerVerdict,
        shares: BTreeMap<PathId, u64>,
    ) -> Vec<usize> {
        let before = std::mem::replace(&mut self.shares_before, shares);
        let is_in_use = self.shares_before.iter().any(|(id, sent)| before.get(id) < Some(sent));
        let in_doubt = self
            .shares_before
            .iter()
            .filter(|(id, _)| verdict.lossy.with(verdict.useless).contains(**id));
        let new_shares =
            in_doubt.map(|(id, sent)| sent.saturating_sub(*before.get(id).unwrap_or(&0))).min();

        if self.verdict != verdict {
            self.verdict = verdict;
            self.since = now;
        }
        if self.verdict.lossy.with(self.verdict.useless).is_empty() {
            return Vec::new();
        }

        let wanted = self.wanted(now, is_in_use);
        let numbers = self.sent..self.sent + wanted.saturating_sub(new_shares.unwrap_or(0));
        self.sent = numbers.end;
        for sent in self.shares_before.values_mut() {
            *sent += numbers.end - numbers.start;
        }
        numbers.map(|n| if n % FULL_ONE_IN == 0 { usize::MAX } else { SMALL_SHARE_LEN }).collect()
    }

    /// How many fragments the paths in doubt are to get in this round.
    fn wanted(&self, now: Instant, is_in_use: bool) -> u64 {
        let age = now - self.since;
        if !self.verdict.are_metered {
            return if age < EAGER_TIME { EAGER_FRAGMENTS } else { PATIENT_FRAGMENTS };
        }

        let seconds = age.as_secs();
        let period = seconds.checked_ilog2().map_or(1, |power| 1 << power).min(METERED_PERIOD);
        if seconds % period < METERED_SECONDS {
            EAGER_FRAGMENTS
        } else if is_in_use {
            PATIENT_FRAGMENTS
        } else {
            0
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lossy(paths: u16) -> PeerVerdict {
        PeerVerdict { lossy: PathSet(paths), ..PeerVerdict::default() }
    }

    /// The first path has been sent so many shares, and the second many more.
    fn sent(shares: u64) -> BTreeMap<PathId, u64> {
        PathId::all().zip([shares, 100 * shares]).collect()
    }

    #[test]
    fn padding_is_eager_after_each_new_verdict_and_then_patient() {
        let start = Instant::now();
        let mut traffic = TestTraffic::new(start);

        for (seconds, paths, fragments) in
            [(0, 0, 0), (30, 1, 10), (49, 1, 10), (50, 1, 1), (51, 3, 10)]
        {
            let now = start + Duration::from_secs(seconds);
            assert_eq!(traffic.poll(now, lossy(paths), sent(0)).len(), fragments, "at {seconds} s");
        }
    }

    #[test]
    fn an_idle_metered_path_is_tested_ever_more_seldom() {
        let start = Instant::now();
        let mut traffic = TestTraffic::new(start);

        for (seconds, fragments) in
            [(0, 10), (11, 10), (12, 0), (16, 10), (48, 0), (64, 10), (12_287, 0), (12_288, 10)]
        {
            let now = start + Duration::from_secs(seconds);
            let verdict = PeerVerdict { are_metered: true, ..lossy(1) };
            assert_eq!(traffic.poll(now, verdict, sent(0)).len(), fragments, "at {seconds} s");
        }
    }

    #[test]
    fn the_users_shares_take_the_place_of_padding_and_every_eighth_fragment_is_full() {
        let now = Instant::now();
        let mut traffic = TestTraffic::new(now);

        let lens =
            [traffic.poll(now, lossy(1), sent(4)), traffic.poll(now, lossy(1), sent(16))].concat();
        let full: Vec<_> = (0..lens.len()).filter(|&at| lens[at] == usize::MAX).collect();
        assert_eq!((lens.len(), full), (10, vec![0, 8]));
    }
}
