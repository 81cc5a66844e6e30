//! Judging a path by the shares that it delivers in time.
//!
//! A path that loses shares is no spare: cut another, and each share that it loses is a packet. The
//! verdict worsens within a second, but improves only after a long clean run, and a longer one after
//! each relapse, so that it does not flap.

use std::time::{Duration, Instant};

use braid_codec::Arrivals;

/// A path is lossy above one loss in this many, and useless from one in that many.
const LOSSY_ONE_IN: u64 = 100;
const USELESS_ONE_IN: u64 = 2;
/// A useless path is merely lossy again below one loss in this many.
const USEFUL_ONE_IN: u64 = 4;
/// Fewer losses than these say nothing, however few the shares.
const LOSSY_EVIDENCE: u64 = 3;
const USELESS_EVIDENCE: u64 = 8;

/// Loss is taken over the last one or two periods. A period lasts this long, and until it has this
/// many shares, so that sparse traffic is judged too.
const PERIOD: Duration = Duration::from_secs(1);
const PERIOD_SHARES: u64 = 200;

/// To be sound again, a path must deliver this many shares, over this long, and lose no more than
/// one in that many.
const CLEAN_SHARES: u64 = 300;
const CLEAN_TIME: Duration = Duration::from_secs(3);
const CLEAN_ONE_IN: u64 = 400;
/// A path that fails again within this time has relapsed. That doubles what is asked of it, this
/// many times at most.
const RELAPSE_MEMORY: Duration = Duration::from_secs(60);
const MAX_RELAPSES: u32 = 2;

/// How well a path delivers, best first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Delivery {
    #[default]
    Sound,
    /// It helps, but loses too much to count as a spare.
    Lossy,
    /// It loses at least half.
    Useless,
}

/// Some shares or probes that were due, and how many of them did not come in time.
#[derive(Clone, Copy, Debug, Default)]
pub struct LossSample {
    pub due: u64,
    pub lost: u64,
}

/// How many shares or probes have been due so far, and how many of them came in time.
#[derive(Clone, Copy, Default)]
pub struct DeliveryCount {
    pub due: u64,
    pub came: u64,
}

/// The verdict on one direction of one path, and the evidence for it.
pub struct LossClassifier {
    verdict: Delivery,
    shares: Recent,
    probes: Recent,
    /// The shares since the path last lost too many, and when that was.
    clean_run: LossSample,
    clean_since: Instant,
    relapses: u32,
    recovered: Option<Instant>,
}

/// The samples of this period and of the last.
struct Recent {
    current: LossSample,
    previous: LossSample,
    period_start: Instant,
}

impl Delivery {
    /// A word for the log. `None` is a path that is not heard.
    pub(crate) fn word(delivery: Option<Self>) -> &'static str {
        match delivery {
            None => "silent",
            Some(Self::Sound) => "sound",
            Some(Self::Lossy) => "loses some shares",
            Some(Self::Useless) => "loses most shares",
        }
    }
}

impl LossClassifier {
    /// A path is sound until it is seen to lose.
    pub fn new(now: Instant) -> Self {
        Self {
            verdict: Delivery::Sound,
            shares: Recent::new(now),
            probes: Recent::new(now),
            clean_run: LossSample::default(),
            clean_since: now,
            relapses: 0,
            recovered: None,
        }
    }

    /// What the evidence so far says.
    pub fn verdict(&self) -> Delivery {
        self.verdict
    }

    /// The shares, and the probes, on which the verdict now rests.
    pub(crate) fn evidence(&self) -> (LossSample, LossSample) {
        (self.shares.sum(), self.probes.sum())
    }

    /// Takes what has become of the path's shares since the last call.
    pub fn add_shares(&mut self, now: Instant, sample: LossSample) {
        let recent = self.shares.add(now, sample);

        if self.verdict == Delivery::Sound {
            if recent.is_lossy() {
                self.mark_lossy(now);
            }
        } else if self.has_recovered(now, sample) {
            *self = Self { relapses: self.relapses, recovered: Some(now), ..Self::new(now) };
        }

        if self.verdict == Delivery::Lossy && recent.is_useless() && sample.lost > 0 {
            self.verdict = Delivery::Useless;
        } else if self.verdict == Delivery::Useless && recent.lost * USEFUL_ONE_IN < recent.due {
            self.verdict = Delivery::Lossy;
        }
    }

    /// The same for its probes, which show loss on an idle path. Only shares can clear it again.
    pub fn add_probes(&mut self, now: Instant, sample: LossSample) {
        if self.probes.add(now, sample).is_lossy() && self.verdict == Delivery::Sound {
            self.mark_lossy(now);
        }
    }

    /// Takes the path to lose shares, until it has had a clean run.
    pub(crate) fn mark_lossy(&mut self, now: Instant) {
        let is_relapse = self.recovered.is_some_and(|recovered| now < recovered + RELAPSE_MEMORY);

        self.relapses = if is_relapse { (self.relapses + 1).min(MAX_RELAPSES) } else { 0 };
        self.verdict = Delivery::Lossy;
        self.clean_run = LossSample::default();
        self.clean_since = now;
    }

    fn has_recovered(&mut self, now: Instant, sample: LossSample) -> bool {
        self.clean_run = self.clean_run.plus(sample);
        if self.clean_run.lost * CLEAN_ONE_IN > self.clean_run.due {
            self.clean_run = LossSample::default();
            self.clean_since = now;
        }

        let factor = 1 << self.relapses;
        self.clean_run.due >= CLEAN_SHARES * u64::from(factor)
            && now >= self.clean_since + CLEAN_TIME * factor
    }
}

impl From<Arrivals> for DeliveryCount {
    fn from(shares: Arrivals) -> Self {
        Self { due: shares.due, came: shares.in_time }
    }
}

impl LossSample {
    /// The growth of two running counts.
    pub fn between(before: DeliveryCount, after: DeliveryCount) -> Self {
        let due = after.due.saturating_sub(before.due);
        let came = after.came.saturating_sub(before.came);
        Self { due, lost: due.saturating_sub(came) }
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        // A faulty peer can claim any number of fragments; this keeps the products above in range.
        const MAX: u64 = 1 << 48;
        Self {
            due: self.due.saturating_add(other.due).min(MAX),
            lost: self.lost.saturating_add(other.lost).min(MAX),
        }
    }

    fn is_lossy(self) -> bool {
        self.lost >= LOSSY_EVIDENCE && self.lost * LOSSY_ONE_IN > self.due
    }

    fn is_useless(self) -> bool {
        self.lost >= USELESS_EVIDENCE && self.lost * USELESS_ONE_IN >= self.due
    }
}

impl Recent {
    fn new(now: Instant) -> Self {
        Self { current: LossSample::default(), previous: LossSample::default(), period_start: now }
    }

    /// Adds `sample`, and returns the sum of both periods.
    fn add(&mut self, now: Instant, sample: LossSample) -> LossSample {
        let is_telling = self.current.due >= PERIOD_SHARES || self.current.is_useless();
        if is_telling && now >= self.period_start + PERIOD {
            self.previous = std::mem::take(&mut self.current);
            self.period_start = now;
        } else if now >= self.period_start + PERIOD && self.previous.due > PERIOD_SHARES {
            // Traffic has become sparse, and a burst long past must not outweigh it.
            let lost = self.previous.lost * PERIOD_SHARES / self.previous.due;
            self.previous = LossSample { due: PERIOD_SHARES, lost };
        }

        self.current = self.current.plus(sample);
        self.sum()
    }

    fn sum(&self) -> LossSample {
        self.current.plus(self.previous)
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    /// A path under steady traffic, which is looked at ten times a second.
    struct Bench {
        classifier: LossClassifier,
        now: Instant,
        rng: StdRng,
        per_look: u64,
    }

    impl Bench {
        fn new(seed: u64, per_look: u64) -> Self {
            let now = Instant::now();
            Self {
                classifier: LossClassifier::new(now),
                now,
                rng: StdRng::seed_from_u64(seed),
                per_look,
            }
        }

        /// Loses the part `loss` of the shares for some seconds. Returns each change of verdict.
        fn run(&mut self, seconds: u64, loss: f64) -> Vec<Delivery> {
            let mut changes = Vec::new();
            for _ in 0..10 * seconds {
                let before = self.classifier.verdict();
                let lost = (0..self.per_look).filter(|_| self.rng.random_bool(loss)).count();

                self.now += Duration::from_millis(100);
                self.classifier
                    .add_shares(self.now, LossSample { due: self.per_look, lost: lost as u64 });
                changes.extend(Some(self.classifier.verdict()).filter(|&after| after != before));
            }
            changes
        }
    }

    #[test]
    fn steady_loss_gives_one_verdict_that_stays() {
        for seed in 0..20 {
            let mut bench = Bench::new(seed, 100);
            assert_eq!(bench.run(60, 0.001), []);
            assert_eq!(bench.run(60, 0.02), [Delivery::Lossy]);
            assert_eq!(bench.run(60, 0.5), [Delivery::Useless]);
            assert_eq!(bench.run(10, 0.0), [Delivery::Lossy, Delivery::Sound]);
        }
    }

    #[test]
    fn heavy_loss_costs_the_spare_within_a_second_also_under_sparse_traffic() {
        for per_look in [1, 10, 10_000] {
            let mut bench = Bench::new(1, per_look);
            bench.run(100, 0.0);
            assert_eq!(bench.run(1, 0.9).first(), Some(&Delivery::Lossy));
        }
    }

    #[test]
    fn a_burst_in_the_past_does_not_hide_loss_in_sparse_traffic() {
        let mut bench = Bench::new(1, 2000);
        bench.run(1, 0.0);

        bench.per_look = 1;
        assert_eq!(bench.run(3, 0.4).first(), Some(&Delivery::Lossy));
    }

    #[test]
    fn a_path_that_fails_every_few_seconds_is_soon_not_trusted_in_between() {
        let mut bench = Bench::new(1, 100);
        let mut recoveries = 0;
        for _ in 0..20 {
            bench.run(1, 0.3);
            recoveries += bench.run(5, 0.0).len();
        }
        assert_eq!(recoveries, 1);
    }

    #[test]
    fn clean_probes_do_not_clear_a_path_that_lost_shares() {
        let mut bench = Bench::new(1, 100);
        bench.run(3, 0.9);

        bench.per_look = 0;
        for _ in 0..100 {
            bench.classifier.add_probes(bench.now, LossSample { due: 10, lost: 0 });
            assert_eq!(bench.run(1, 0.0), []);
        }
    }
}
