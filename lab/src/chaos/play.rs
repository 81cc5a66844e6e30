//! Playing a schedule, and judging the gateways by their guarantees as it goes.

use std::time::Duration;

use serde::Serialize;

use super::schedule::{Effect, Event, Fault, LEAD, Schedule, TICK, tick};
use super::spare::{Cut, SpareChecker, SpareChecks};
use super::spoofing::{self, Spoofing};
use super::stage::Stage;
use crate::traffic::Counts;
use crate::{Side, path_name};

/// Time for probes to measure the paths' own delays before any traffic.
const WARM_UP: Duration = Duration::from_millis(1500);
/// A packet is judged this long after it was sent: more than any delay and the longest wait.
const VERDICT_AFTER: Duration = Duration::from_millis(2500);
/// Memory is flat if its peak in the last third of a run is within this of that in the first.
const MEMORY_SLACK_KIB: u64 = 8 << 10;
/// The most violations that are kept; a broken gateway has no end of them.
const MAX_VIOLATIONS: usize = 100;

/// What a run came to.
#[derive(Default, Serialize)]
pub struct Outcome {
    /// Over the packets that were promised, in both directions.
    #[serde(flatten)]
    pub promised: Counts,
    /// Over those sent while too few paths were sound, or a gateway was restarting.
    pub unpromised: Counts,
    pub altered: u64,
    pub spare_checks: SpareChecks,
    /// Each gateway's peak in each third of the run.
    pub memory_kib: Option<Memory>,
    pub spoofing: Vec<Spoofing>,
    pub violations: Vec<Entry>,
    pub timeline: Vec<Entry>,
}

/// Each gateway's peaks, in KiB.
#[derive(Serialize)]
pub struct Memory {
    pub a: [u64; 3],
    pub b: [u64; 3],
}

/// A fault, or a violation.
#[derive(Clone, Serialize)]
pub struct Entry {
    pub at_ms: u64,
    pub kind: &'static str,
    pub what: String,
}

struct Player<'a, S> {
    schedule: &'a Schedule,
    stage: &'a mut S,
    report: &'a mut dyn FnMut(&Entry, bool),
    outcome: Outcome,
    running: [bool; 2],
    /// For each direction and tick, whether it was promised, and the packets sent before it.
    promises: [Vec<bool>; 2],
    marks: [Vec<u64>; 2],
    /// For each gateway and path, whether anything has been corrupted on the way to it.
    tampered: [Vec<bool>; 2],
    memory: [[u64; 3]; 2],
    spare_checker: SpareChecker,
    /// For each tick, the cut that tested a gateway's `spare`.
    cuts: Vec<Option<Cut>>,
}

/// Plays `schedule`. `report` hears of each fault as it starts, and with `true` of each violation.
pub fn play(
    schedule: &Schedule,
    stage: &mut impl Stage,
    seed: u64,
    per_second: u32,
    report: &mut dyn FnMut(&Entry, bool),
) -> anyhow::Result<Outcome> {
    let mut player = Player {
        schedule,
        stage,
        report,
        outcome: Outcome::default(),
        running: [true; 2],
        promises: Side::BOTH.map(|from| schedule.promises(from)),
        marks: Default::default(),
        tampered: Side::BOTH.map(|_| vec![false; schedule.delays.len()]),
        memory: Default::default(),
        spare_checker: SpareChecker::new(seed, per_second),
        cuts: Vec::new(),
    };
    player.apply(&[], Duration::ZERO)?;
    (0..tick(WARM_UP)).try_for_each(|_| player.stage.tick())?;
    player.stage.start_traffic(per_second)?;
    player.run()?;
    let spare_checks = player.spare_checker.checks;
    Ok(Outcome {
        spare_checks,
        spoofing: spoofing::measure(schedule, player.stage),
        ..player.outcome
    })
}

impl<S: Stage> Player<'_, S> {
    fn run(&mut self) -> anyhow::Result<()> {
        let (ticks, lag, second) =
            (tick(self.schedule.end()), tick(VERDICT_AFTER), tick(Duration::from_secs(1)));
        let (mut coming, mut active) = (self.schedule.events.iter().peekable(), Vec::new());
        for at in 0..ticks + lag {
            let now = TICK * at as u32;
            active.retain(|event: &&Event| now < event.end());
            while let Some(event) = coming.next_if(|event| event.at <= now) {
                let what = format!("{} for {} ms", event.fault, event.lasts.as_millis());
                let entry = Entry { at_ms: now.as_millis() as u64, kind: event.fault.kind(), what };
                (self.report)(&entry, false);
                self.outcome.timeline.push(entry);
                active.push(event);
            }
            Side::BOTH.into_iter().for_each(|from| self.marks[from].push(self.stage.sent(from)));
            self.cuts.push(self.spare_checker.poll(now, self.schedule, self.stage));
            self.apply(&active, now)?;
            self.stage.tick()?;

            if let Some(due) = at.checked_sub(lag) {
                Side::BOTH.into_iter().for_each(|from| self.judge_packets(due, from));
            }
            if at % second == second - 1 {
                Side::BOTH
                    .into_iter()
                    .for_each(|side| self.judge_gateway(now, side, 3 * at / (ticks + lag)));
            }
        }
        self.judge_the_whole(ticks);
        Ok(())
    }

    fn apply(&mut self, active: &[&Event], now: Duration) -> anyhow::Result<()> {
        let cut_path = self.cuts.last().copied().flatten().map(|cut| cut.path);
        for side in Side::BOTH {
            for path in 0..self.schedule.delays.len() {
                let mut faults = self.schedule.faults(active, now, path, side);
                faults.cut |= cut_path == Some(path);
                self.stage.set_faults(path, side, faults);
            }
            let running = !active.iter().any(|event| event.fault == Fault::Restart(side));
            if std::mem::replace(&mut self.running[side], running) != running {
                self.stage.set_running(side, running)?;
            }
        }
        for event in active {
            if let Fault::Path { path, from, effect: Effect::Corrupt(_) } = event.fault {
                let senders =
                    Side::BOTH.into_iter().filter(|&side| from.is_none_or(|from| from == side));
                senders.for_each(|sender| self.tampered[sender.other()][path] = true);
            }
        }
        Ok(())
    }

    fn judge_packets(&mut self, at: usize, from: Side) {
        let counts = self.stage.counts(from, self.marks[from][at]..self.marks[from][at + 1]);
        // A packet may reach the paths some time after it was sent, and meet the cut then.
        let cut = self.cuts[at..=at + tick(LEAD)].iter().find_map(|&cut| cut);
        let promised = self.promises[from][at] || self.cuts[at].is_some();
        *if promised { &mut self.outcome.promised } else { &mut self.outcome.unpromised } += counts;

        let mut lost = if promised { counts.lost } else { 0 };
        if let Some(Cut { path, witness, .. }) = cut.filter(|_| lost > 0) {
            let what = format!(
                "gateway {} showed a spare, but cutting {} lost {lost} packets from {}",
                witness.name(),
                path_name(path),
                from.name()
            );
            self.violate(TICK * at as u32, "spare", what);
            lost = 0;
        }
        for (kind, count) in
            [("lost", lost), ("duplicated", counts.duplicated), ("reordered", counts.reordered)]
        {
            if count > 0 {
                self.violate(
                    TICK * at as u32,
                    kind,
                    format!("{count} packets from {} {kind}", from.name()),
                );
            }
        }
    }

    fn judge_gateway(&mut self, now: Duration, side: Side, third: usize) {
        if !self.running[side] {
            return;
        }
        if self.stage.has_crashed(side) {
            return self.violate(
                now,
                "crashed",
                format!("gateway {} has ended by itself", side.name()),
            );
        }
        let peak = &mut self.memory[side][third];
        *peak = self.stage.memory_kib(side).unwrap_or(0).max(*peak);
        let accused = self.stage.corrupt(side).into_iter().zip(&self.tampered[side]);
        if let Some(path) = { accused }.position(|(corrupt, tampered)| corrupt > 0 && !tampered) {
            let what = format!(
                "gateway {} accuses {}, which altered nothing",
                side.name(),
                path_name(path)
            );
            self.violate(now, "accused", what);
        }
    }

    fn judge_the_whole(&mut self, ticks: usize) {
        let now = TICK * ticks as u32;
        let all =
            Side::BOTH.map(|from| self.stage.counts(from, 0..self.marks[from][ticks]).duplicated);
        let late = all.iter().sum::<u64>()
            - self.outcome.promised.duplicated
            - self.outcome.unpromised.duplicated;
        if late > 0 {
            self.violate(now, "duplicated", format!("{late} packets delivered again long after"));
        }
        self.outcome.altered = Side::BOTH.iter().map(|&from| self.stage.altered(from)).sum();
        if self.outcome.altered > 0 {
            self.violate(now, "altered", format!("{} packets altered", self.outcome.altered));
        }
        for side in Side::BOTH {
            let [first, _, last] = self.memory[side];
            if first > 0 && last > first + MEMORY_SLACK_KIB {
                self.violate(
                    now,
                    "memory",
                    format!("gateway {} grew from {first} to {last} KiB", side.name()),
                );
            }
        }
        let [a, b] = self.memory;
        self.outcome.memory_kib = (a != [0; 3]).then_some(Memory { a, b });
    }

    fn violate(&mut self, when: Duration, kind: &'static str, what: String) {
        let violations = &mut self.outcome.violations;
        if violations.len() < MAX_VIOLATIONS || violations.iter().all(|entry| entry.kind != kind) {
            let entry = Entry { at_ms: when.as_millis() as u64, kind, what };
            (self.report)(&entry, true);
            violations.push(entry);
        }
    }
}
