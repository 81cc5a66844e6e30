//! A schedule of faults from a seed.
//!
//! Users repeat a run by its seed, so the order in which random numbers are drawn must not change.

use std::time::Duration;

use braid_codec::Threshold;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::event::{FaultEvent, Impairment, SMALL_DELAY, TunnelFault};
use super::schedule::TICK;
use crate::side::Side;

/// No fault comes sooner. The gateways still trust every path, so each run cuts a true spare.
const CALM_START: Duration = Duration::from_secs(2);
/// A path is sound for this long before another loses its turn as the spare.
const HANDOVER: Duration = Duration::from_millis(100);
/// One fault in this many is a restart, and one in this many an outage of more than the spare paths.
/// They are rare, since nothing is promised during them.
const RARE: usize = 120;
/// One in as many lasts this long, with no other beside it. That is long enough for the gateways to
/// trust the other paths again, so that their `spare` can be put to the test.
const LONG_FAULT: Duration = Duration::from_secs(17);

/// `count` faults. Nearly all leave k paths sound, so nearly every packet must arrive. Only gateway
/// b restarts, so that gateway a's memory can be followed over the whole run.
pub(super) fn events(seed: u64, count: usize, threshold: Threshold) -> Vec<FaultEvent> {
    let mut generator = FaultGenerator::new(seed, threshold);
    while generator.events.len() < count {
        generator.step();
    }

    // An outage adds several at once.
    generator.events.truncate(count);
    generator.events
}

struct FaultGenerator {
    rng: StdRng,
    paths: usize,
    spare_paths: usize,
    events: Vec<FaultEvent>,
    /// When the next fault starts.
    now: Duration,
    /// When each path is sound again.
    sound_from: Vec<Duration>,
    /// When the last restart is over.
    recovered_at: Duration,
}

/// Where a fault strikes: a path, in the direction from one end or else in both.
#[derive(Clone, Copy)]
struct FaultSite {
    path: usize,
    from: Option<Side>,
}

impl FaultGenerator {
    fn new(seed: u64, threshold: Threshold) -> Self {
        Self {
            rng: StdRng::seed_from_u64(seed),
            paths: threshold.n(),
            spare_paths: threshold.n() - threshold.k(),
            events: Vec::new(),
            now: CALM_START,
            sound_from: vec![Duration::ZERO; threshold.n()],
            recovered_at: Duration::ZERO,
        }
    }

    /// Moves on in time, and adds the next fault.
    fn step(&mut self) {
        self.now += TICK * self.rng.random_range(2..25);
        let site = self.draw_site();
        let lasts = self.draw_duration();

        let turn = self.events.len() % RARE;
        let has_recovered = self.now >= self.recovered_at;
        if turn == RARE / 4 && has_recovered {
            self.add_restart(lasts);
        } else if turn == 3 * RARE / 4 && has_recovered {
            self.add_outage(site.path, lasts);
        } else if turn == RARE - 1 {
            self.add_long_fault(site);
        } else {
            self.add_short_fault(site, lasts);
        }
    }

    fn draw_site(&mut self) -> FaultSite {
        let path = self.rng.random_range(0..self.paths);
        let directions = [None, None, Some(Side::A), Some(Side::B)];
        let from = directions.choose(&mut self.rng).copied().flatten();
        FaultSite { path, from }
    }

    fn draw_duration(&mut self) -> Duration {
        // Some last long enough for the gateways to call the path down.
        let ticks = if self.rng.random_bool(0.15) { 70..150 } else { 5..30 };
        TICK * self.rng.random_range::<u32, _>(ticks)
    }

    fn add_restart(&mut self, lasts: Duration) {
        let event = FaultEvent { at: self.now, lasts, fault: TunnelFault::Restart(Side::B) };
        self.recovered_at = event.recovered_at();
        self.events.push(event);
    }

    /// Cuts more paths than are spare, from `first_path` on.
    fn add_outage(&mut self, first_path: usize, lasts: Duration) {
        let count = self.rng.random_range(self.spare_paths + 1..=self.paths);
        for path in first_path..first_path + count {
            let site = FaultSite { path: path % self.paths, from: None };
            self.events.push(FaultEvent { at: self.now, lasts, fault: site.with(Impairment::Cut) });
        }

        let over = self.now + lasts + HANDOVER;
        for sound_from in &mut self.sound_from {
            *sound_from = over.max(*sound_from);
        }
    }

    /// Waits until every earlier fault is over, and lets no later one start until this one is.
    fn add_long_fault(&mut self, site: FaultSite) {
        let impairment =
            if self.spare_paths > 0 { harmful(&mut self.rng) } else { harmless(&mut self.rng) };
        let all_sound = self.sound_from.iter().copied().max().unwrap_or_default();
        let at = self.now.max(self.recovered_at).max(all_sound);

        let event = FaultEvent { at, lasts: LONG_FAULT, fault: site.with(impairment) };
        self.now = event.recovered_at() + HANDOVER;
        self.events.push(event);
    }

    /// Harms the path only if that leaves k paths sound.
    fn add_short_fault(&mut self, site: FaultSite, lasts: Duration) {
        let others = (0..self.paths).filter(|&other| other != site.path);
        let others_unsound = others.filter(|&other| self.sound_from[other] > self.now).count();
        let may_harm = others_unsound < self.spare_paths;
        let impairment = if may_harm && self.rng.random_bool(0.8) {
            harmful(&mut self.rng)
        } else {
            harmless(&mut self.rng)
        };

        let event = FaultEvent { at: self.now, lasts, fault: site.with(impairment) };
        if let Some(harm) = event.harm() {
            let sound_from = &mut self.sound_from[site.path];
            *sound_from = (harm.end + HANDOVER).max(*sound_from);
        }
        self.events.push(event);
    }
}

impl FaultSite {
    fn with(self, impairment: Impairment) -> TunnelFault {
        TunnelFault::Path { path: self.path, from: self.from, impairment }
    }
}

fn percent(rng: &mut StdRng) -> f64 {
    [2.0, 10.0, 30.0, 100.0][rng.random_range(0..4)]
}

/// An impairment that keeps a path from being sound.
fn harmful(rng: &mut StdRng) -> Impairment {
    match rng.random_range(0..15) {
        0..4 => Impairment::Cut,
        4..6 => Impairment::Flap(TICK * rng.random_range(1..8)),
        6..8 => Impairment::Loss(percent(rng).min(60.0)),
        8..10 => Impairment::Corrupt(percent(rng)),
        10..12 => Impairment::Rate(rng.random_range(200..3000)),
        12..14 => Impairment::Mtu(rng.random_range(576..1400)),
        _ => Impairment::Delay(TICK * rng.random_range(3..30)),
    }
}

/// An impairment that leaves a path sound.
fn harmless(rng: &mut StdRng) -> Impairment {
    let longest_ms = SMALL_DELAY.as_millis() as u64 * 2 / 3;
    let small = Duration::from_millis(rng.random_range(1..=longest_ms));

    match rng.random_range(0..5) {
        0 => Impairment::Delay(small),
        1 => Impairment::Jitter(small),
        2 => Impairment::Reorder(percent(rng)),
        3 => Impairment::Duplicate(percent(rng)),
        _ => Impairment::Replay(percent(rng)),
    }
}
