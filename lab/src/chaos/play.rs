//! Playing a schedule on a stage, tick by tick.

use std::time::Duration;

use super::event::{FaultEvent, TunnelFault};
use super::judge::GuaranteeChecker;
use super::outcome::{ChaosOutcome, Progress};
use super::schedule::{Schedule, TICK, ticks};
use super::spare::{SpareChecker, SpareCut};
use super::spoofing;
use super::stage::Stage;
use crate::side::Side;

/// Time for probes to measure the paths' own delays before any traffic.
const WARM_UP: Duration = Duration::from_millis(1500);
/// A packet is judged this long after it was sent: more than any delay and the longest wait.
const VERDICT_AFTER: Duration = Duration::from_millis(2500);
/// The time between checks on the gateways themselves.
const GATEWAY_CHECK_SPACING: Duration = Duration::from_secs(1);

struct Player<'a, S> {
    schedule: &'a Schedule,
    stage: &'a mut S,
    judge: GuaranteeChecker<'a>,
    spare_checker: SpareChecker,
    /// The events that have not started yet.
    coming: &'a [FaultEvent],
    /// The events that have started and not ended.
    active: Vec<&'a FaultEvent>,
    /// For each gateway, whether it is meant to be running.
    running: [bool; 2],
}

/// Plays `schedule` with `per_second` packets each way. `narrate` hears of each fault as it starts,
/// and of each violation.
pub(super) fn play(
    schedule: &Schedule,
    stage: &mut impl Stage,
    seed: u64,
    per_second: u32,
    narrate: &dyn Fn(Progress<'_>),
) -> anyhow::Result<ChaosOutcome> {
    let mut player = Player {
        schedule,
        stage,
        judge: GuaranteeChecker::new(schedule, per_second, narrate),
        spare_checker: SpareChecker::new(seed, per_second),
        coming: &schedule.events,
        active: Vec::new(),
        running: [true; 2],
    };

    player.warm_up()?;
    player.stage.start_traffic(per_second)?;
    player.run()
}

impl<S: Stage> Player<'_, S> {
    fn warm_up(&mut self) -> anyhow::Result<()> {
        self.stage.set_links(&self.schedule.links);
        self.apply_faults(Duration::ZERO, None)?;
        for _ in 0..ticks(WARM_UP) {
            self.stage.tick()?;
        }
        Ok(())
    }

    fn run(mut self) -> anyhow::Result<ChaosOutcome> {
        let end_tick = ticks(self.schedule.end());
        let total_ticks = end_tick + ticks(VERDICT_AFTER);

        for tick in 0..total_ticks {
            let now = TICK * tick as u32;
            self.play_tick(now)?;

            if let Some(due) = tick.checked_sub(ticks(VERDICT_AFTER)) {
                for from in Side::BOTH {
                    self.judge.check_packets(self.stage, due, from);
                }
            }
            if (tick + 1).is_multiple_of(ticks(GATEWAY_CHECK_SPACING)) {
                let third = 3 * tick / total_ticks;
                self.check_gateways(now, third);
            }
        }

        let mut outcome = self.judge.finish(self.stage, end_tick);
        outcome.spare_checks = self.spare_checker.checks;
        outcome.spoofing = spoofing::measure(self.schedule, self.stage);
        Ok(outcome)
    }

    fn play_tick(&mut self, now: Duration) -> anyhow::Result<()> {
        self.update_active_events(now);
        self.judge.note_sent(self.stage);

        let cut = self.spare_checker.poll(now, self.schedule, self.stage);
        self.judge.note_cut(cut);

        self.apply_faults(now, cut)?;
        self.stage.tick()
    }

    fn update_active_events(&mut self, now: Duration) {
        self.active.retain(|event| now < event.end());

        while let [event, later @ ..] = self.coming
            && event.at <= now
        {
            self.judge.note_fault(now, event);
            self.active.push(event);
            self.coming = later;
        }
    }

    /// Makes the paths and the gateways what the active events and the `cut` call for.
    fn apply_faults(&mut self, now: Duration, cut: Option<SpareCut>) -> anyhow::Result<()> {
        for side in Side::BOTH {
            for path in 0..self.schedule.path_count() {
                let mut faults = self.schedule.faults(&self.active, now, path, side);
                faults.cut |= cut.is_some_and(|cut| cut.path == path);
                self.stage.set_faults(path, side, faults);
            }
            self.kill_or_start(side)?;
        }
        Ok(())
    }

    /// Kills a gateway when a restart begins, and starts it when that ends.
    fn kill_or_start(&mut self, side: Side) -> anyhow::Result<()> {
        let should_run = !self.active.iter().any(|event| event.fault == TunnelFault::Restart(side));
        if self.running[side] == should_run {
            return Ok(());
        }

        self.running[side] = should_run;
        if should_run {
            self.stage.start_gateway(side)?;
        } else {
            self.stage.kill_gateway(side);
        }
        Ok(())
    }

    fn check_gateways(&mut self, now: Duration, third: usize) {
        for side in Side::BOTH {
            if self.running[side] {
                self.judge.check_gateway(self.stage, now, side, third);
            }
        }
    }
}
