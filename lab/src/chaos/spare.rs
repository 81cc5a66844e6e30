//! Checking that `spare` is true: when a gateway shows one, a path is cut, and nothing may be lost.

use std::time::Duration;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use serde::Serialize;

use super::event::{FaultEvent, Impairment, RECOVERY, TunnelFault};
use super::schedule::{LEAD, Schedule};
use super::stage::Stage;
use crate::side::Side;

/// How long a path is cut. It outlasts the 600 ms after which the gateways call it down.
const CUT: Duration = Duration::from_millis(800);
/// The time between looks at the gateways' status.
const LOOK_SPACING: Duration = Duration::from_millis(250);
/// The time from the end of a cut to the next look.
const CUT_SPACING: Duration = Duration::from_millis(500);
/// A gateway has this long to notice a fault, and the time in which so many shares are lost to it.
const NOTICING: Duration = Duration::from_secs(3);
const LOSSES_TO_NOTICE: f64 = 20.0;
/// Braid counts a path that loses 1% or less as a spare, and one just above that only in time.
const LEAST_LOSS_PERCENT: f64 = 2.0;

/// How often the check could be made.
#[derive(Clone, Copy, Default, Serialize)]
pub(super) struct SpareChecks {
    /// How often the gateways were asked, at moments when they could know.
    pub looks: u64,
    /// How often one of them showed a spare, so that a path was cut.
    pub cuts: u64,
}

/// A cut that a gateway has said would lose nothing.
#[derive(Clone, Copy)]
pub(super) struct SpareCut {
    pub path: usize,
    /// The gateway that showed the spare.
    pub witness: Side,
    until: Duration,
}

/// Decides when to look at the gateways, and which path to cut.
pub(super) struct SpareChecker {
    rng: StdRng,
    per_second: u32,
    cut: Option<SpareCut>,
    next_look: Duration,
    pub checks: SpareChecks,
}

impl SpareChecker {
    /// `per_second` is the rate of the traffic by which the gateways judge their paths.
    pub(super) fn new(seed: u64, per_second: u32) -> Self {
        Self {
            rng: StdRng::seed_from_u64(seed),
            per_second,
            cut: None,
            next_look: Duration::ZERO,
            checks: SpareChecks::default(),
        }
    }

    /// The cut that is to be in force at `now`, if any.
    pub(super) fn poll(
        &mut self,
        now: Duration,
        schedule: &Schedule,
        stage: &impl Stage,
    ) -> Option<SpareCut> {
        self.cut.take_if(|cut| now >= cut.until);
        if now < self.next_look {
            return self.cut;
        }
        self.next_look = now + LOOK_SPACING;

        let is_fair = now + CUT <= schedule.end()
            && schedule.is_sound_at(self.per_second)
            && schedule.events.iter().all(|event| self.allows(event, now));
        if !is_fair {
            return None;
        }
        self.checks.looks += 1;
        let witness = Side::BOTH
            .into_iter()
            .find(|&side| stage.spare(side).is_some_and(|spare| spare > 0))?;

        self.checks.cuts += 1;
        self.next_look = now + CUT + CUT_SPACING;
        let path = self.rng.random_range(0..schedule.path_count());
        self.cut = Some(SpareCut { path, witness, until: now + CUT });
        self.cut
    }

    /// Whether the gateways can know at `now` what `event` will do while a path is cut.
    fn allows(&self, event: &FaultEvent, now: Duration) -> bool {
        let span = match event.fault {
            TunnelFault::Restart(_) => Some(event.at..event.end() + RECOVERY),
            // A cut would thin out the spoofed frames that are being counted.
            TunnelFault::Path { impairment: Impairment::Spoof(..), .. } => {
                Some(event.at..event.end())
            }
            TunnelFault::Path { .. } => event.harm(),
        };
        let Some(span) = span else { return true };

        // Packets that are under way when a fault begins meet it too, and the path must be back by then.
        let is_ahead = span.start >= now + CUT + CUT_SPACING + LEAD + LEAD;
        let is_over = span.end + LEAD <= now;
        let is_noticed = self.time_to_notice(event).is_some_and(|time| now >= span.start + time);
        let is_steady = is_noticed && now + CUT + LEAD <= event.end();
        is_ahead || is_over || is_steady
    }

    /// How long a gateway may take to notice `event`; `None` if it need not be the same from one
    /// moment to the next.
    fn time_to_notice(&self, event: &FaultEvent) -> Option<Duration> {
        let TunnelFault::Path { impairment, .. } = event.fault else { return None };
        let percent = match impairment {
            Impairment::Flap(_)
            | Impairment::Jitter(_)
            | Impairment::Rate(_)
            | Impairment::Spoof(..) => {
                return None;
            }
            Impairment::Loss(percent) | Impairment::Corrupt(percent) => percent,
            _ => 100.0,
        };
        if percent < LEAST_LOSS_PERCENT {
            return None;
        }

        // Packets that wait together share a fragment, so a high rate gives few more shares.
        let losses_a_second = f64::from(self.per_second.min(1000)) * percent / 100.0;
        Some(NOTICING + Duration::from_secs_f64(LOSSES_TO_NOTICE / losses_a_second))
    }
}
