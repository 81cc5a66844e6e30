//! Judging the gateways by their guarantees while a schedule is played.

use std::time::Duration;

use super::event::{FaultEvent, Impairment};
use super::outcome::{ChaosOutcome, Incident, MemoryPeaks, Progress};
use super::schedule::{LEAD, Schedule, TICK, ticks};
use super::spare::SpareCut;
use super::stage::Stage;
use crate::side::{Side, path_name};

/// Memory is flat if its peak in the last third of a run is within this of that in the first.
const MEMORY_SLACK_KIB: u64 = 8 << 10;
/// The most violations that are kept; a broken gateway has no end of them.
const MAX_VIOLATIONS: usize = 100;

/// The record of a run, and the checks on it.
pub(super) struct GuaranteeChecker<'a> {
    narrate: &'a dyn Fn(Progress<'_>),
    outcome: ChaosOutcome,
    /// For each direction and tick, whether its packets were promised.
    promises: [Vec<bool>; 2],
    /// For each direction and tick, how many packets were sent before it.
    sent_before: [Vec<u64>; 2],
    /// For each tick, the cut that tested a gateway's `spare`.
    cuts: Vec<Option<SpareCut>>,
    /// For each gateway and path, whether anything has been corrupted on the way to it.
    tampered: [Vec<bool>; 2],
    /// For each gateway and third of the run.
    peak_memory_kib: [[u64; 3]; 2],
}

impl<'a> GuaranteeChecker<'a> {
    pub(super) fn new(
        schedule: &Schedule,
        per_second: u32,
        narrate: &'a dyn Fn(Progress<'_>),
    ) -> Self {
        Self {
            narrate,
            outcome: ChaosOutcome::default(),
            promises: Side::BOTH.map(|from| schedule.promises(from, per_second)),
            sent_before: Default::default(),
            cuts: Vec::new(),
            tampered: Side::BOTH.map(|_| vec![false; schedule.path_count()]),
            peak_memory_kib: Default::default(),
        }
    }

    /// Notes a fault that starts at `now`.
    pub(super) fn note_fault(&mut self, now: Duration, event: &FaultEvent) {
        let what = format!("{} for {} ms", event.fault, event.lasts.as_millis());
        let incident = Incident { at_ms: now.as_millis() as u64, kind: event.fault.kind(), what };
        (self.narrate)(Progress::Fault(&incident));
        self.outcome.timeline.push(incident);

        for sender in Side::BOTH {
            for (path, tampered) in self.tampered[sender.other()].iter_mut().enumerate() {
                if let Some(Impairment::Corrupt(_)) = event.fault.impairment_on(path, sender) {
                    *tampered = true;
                }
            }
        }
    }

    /// Notes where the packets of the next tick begin.
    pub(super) fn note_sent(&mut self, stage: &impl Stage) {
        for from in Side::BOTH {
            self.sent_before[from].push(stage.sent(from));
        }
    }

    /// Notes which path, if any, is cut in the next tick to test a spare.
    pub(super) fn note_cut(&mut self, cut: Option<SpareCut>) {
        self.cuts.push(cut);
    }

    /// Checks the packets that `from` sent in one `tick`.
    pub(super) fn check_packets(&mut self, stage: &impl Stage, tick: usize, from: Side) {
        let numbers = self.sent_before[from][tick]..self.sent_before[from][tick + 1];
        let counts = stage.counts(from, numbers);
        let is_promised = self.promises[from][tick] || self.cuts[tick].is_some();
        if is_promised {
            self.outcome.promised += counts;
        } else {
            self.outcome.unpromised += counts;
        }

        if is_promised && counts.lost > 0 {
            self.record_loss(tick, from, counts.lost);
        }
        if counts.duplicated > 0 {
            self.record_harm(tick, from, "duplicated", counts.duplicated);
        }
        if counts.reordered > 0 {
            self.record_harm(tick, from, "reordered", counts.reordered);
        }
    }

    /// Records the loss of promised packets, which is the fault of a false spare if one was being tested.
    fn record_loss(&mut self, tick: usize, from: Side, lost: u64) {
        // A packet may reach the paths some time after it was sent, and meet the cut then.
        let cut = self.cuts[tick..=tick + ticks(LEAD)].iter().find_map(|&cut| cut);
        let Some(SpareCut { path, witness, .. }) = cut else {
            self.record_harm(tick, from, "lost", lost);
            return;
        };

        let what = format!(
            "gateway {} showed a spare, but cutting {} lost {lost} packets from {}",
            witness.name(),
            path_name(path),
            from.name()
        );
        self.record_violation(TICK * tick as u32, "spare", what);
    }

    fn record_harm(&mut self, tick: usize, from: Side, kind: &'static str, packets: u64) {
        let what = format!("{packets} packets from {} {kind}", from.name());
        self.record_violation(TICK * tick as u32, kind, what);
    }

    /// Checks that a gateway that should be running is, and that it accuses no innocent path. Its
    /// memory counts towards the peak of this `third` of the run.
    pub(super) fn check_gateway(
        &mut self,
        stage: &mut impl Stage,
        now: Duration,
        side: Side,
        third: usize,
    ) {
        let name = side.name();
        if stage.has_crashed(side) {
            self.record_violation(now, "crashed", format!("gateway {name} has ended by itself"));
            return;
        }

        let peak = &mut self.peak_memory_kib[side][third];
        *peak = stage.memory_kib(side).unwrap_or(0).max(*peak);

        let mut paths = stage.corrupt(side).into_iter().zip(&self.tampered[side]);
        if let Some(path) = paths.position(|(corrupt, tampered)| corrupt > 0 && !tampered) {
            let what = format!("gateway {name} accuses {}, which altered nothing", path_name(path));
            self.record_violation(now, "accused", what);
        }
    }

    /// Makes the checks that need the whole run, which ended at `end_tick`.
    pub(super) fn finish(mut self, stage: &impl Stage, end_tick: usize) -> ChaosOutcome {
        self.check_late_duplicates(stage, end_tick);

        let end = TICK * end_tick as u32;
        self.check_altered(stage, end);
        self.check_memory(end);
        self.outcome
    }

    /// Looks for copies that came after their tick was checked.
    fn check_late_duplicates(&mut self, stage: &impl Stage, end_tick: usize) {
        let mut duplicated = 0;
        for from in Side::BOTH {
            duplicated += stage.counts(from, 0..self.sent_before[from][end_tick]).duplicated;
        }

        let late =
            duplicated - self.outcome.promised.duplicated - self.outcome.unpromised.duplicated;
        if late > 0 {
            let what = format!("{late} packets delivered again long after");
            self.record_violation(TICK * end_tick as u32, "duplicated", what);
        }
    }

    fn check_altered(&mut self, stage: &impl Stage, now: Duration) {
        let altered = stage.altered(Side::A) + stage.altered(Side::B);
        self.outcome.altered = altered;
        if altered > 0 {
            self.record_violation(now, "altered", format!("{altered} packets altered"));
        }
    }

    fn check_memory(&mut self, now: Duration) {
        for side in Side::BOTH {
            let [first, _, last] = self.peak_memory_kib[side];
            if first > 0 && last > first + MEMORY_SLACK_KIB {
                let what = format!("gateway {} grew from {first} to {last} KiB", side.name());
                self.record_violation(now, "memory", what);
            }
        }

        let [a, b] = self.peak_memory_kib;
        let was_measured = a != [0; 3];
        self.outcome.memory_kib = was_measured.then_some(MemoryPeaks { a, b });
    }

    /// Beyond [`MAX_VIOLATIONS`], only the first of each kind is kept.
    fn record_violation(&mut self, when: Duration, kind: &'static str, what: String) {
        let violations = &mut self.outcome.violations;
        let is_full = violations.len() >= MAX_VIOLATIONS;
        if is_full && violations.iter().any(|earlier| earlier.kind == kind) {
            return;
        }

        let incident = Incident { at_ms: when.as_millis() as u64, kind, what };
        (self.narrate)(Progress::Violation(&incident));
        violations.push(incident);
    }
}
