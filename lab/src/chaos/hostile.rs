//! `braid chaos --hostile`: two whole gateways on a virtual clock, with n − k of their paths in an
//! enemy's hands from the first frame on.

use std::ops::Range;
use std::sync::Mutex;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use braid_codec::Scheme;
use braid_codec::hopping::Variant;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{Rng, SeedableRng};
use serde::Serialize;

use crate::fault::Faults;
use crate::hostile::{Enemy, Tactic};
use crate::link::Link;
use crate::sim::Simulation;
use crate::traffic::{Counts, StreamShape};
use crate::{Blueprint, Side, path_name};
use braid_node::status::TunnelState;

/// The tunnel must be up within this time of a gateway's start.
const UP_WITHIN: Duration = Duration::from_secs(5);
/// How long traffic flows after the first start, which outlasts the enemy's longest delay, and after
/// a restart.
const TRAFFIC: Duration = Duration::from_secs(7);
const TRAFFIC_AFTER_RESTART: Duration = Duration::from_secs(1);
/// Longer than any sound path's delay and the wait for it.
const DRAIN: Duration = Duration::from_millis(1300);
const PACKETS_A_SECOND: u32 = 100;
const MTU: usize = 1500;
const STEP: Duration = Duration::from_millis(1);

/// Last comes a stream, over sound links that have this rate in Mbit/s and lose some shares. It takes
/// this part of what they would carry if the enemy's paths were cut.
const LOAD: Duration = Duration::from_millis(1500);
const LINK_MBIT: f64 = 6.0;
const LINK_LOSS: f64 = 0.01;
const LOAD_PART: f64 = 0.33;
/// Longer paths than this leave too little of `max_wait_ms` for a repair that the enemy has dropped.
const MAX_REPAIRED_DELAY_MS: u64 = 20;

const THRESHOLDS: [(usize, usize); 8] =
    [(1, 2), (1, 3), (2, 3), (2, 3), (2, 3), (2, 4), (3, 4), (3, 5)];
/// A sound path's delay is one of these. The enemy's paths have none.
const DELAYS_MS: [u64; 5] = [1, 5, 20, 80, 250];

/// What some seeds came to.
#[derive(Default, Serialize)]
pub struct HostileOutcome {
    pub seeds: u64,
    #[serde(flatten)]
    pub counts: Counts,
    /// The longest that a tunnel took to come up.
    pub slowest_start_ms: u64,
    pub violations: Vec<Violation>,
}

/// A seed with which the enemy did harm.
#[derive(Debug, Serialize)]
pub struct Violation {
    pub seed: u64,
    pub what: String,
}

/// One seed's gateways and enemy.
struct Contest {
    pair: Simulation,
    rng: StdRng,
    sound: Vec<usize>,
    /// Whether the sound paths are short enough for repair.
    can_repair: bool,
    /// The chance in each step that the enemy changes its tactics.
    restlessness: f64,
    /// The network in words, for a report.
    description: String,
    counts: Counts,
    slowest_start: Duration,
}

/// Plays each of `seeds`, on all cores.
pub fn run(seeds: Range<u64>) -> anyhow::Result<HostileOutcome> {
    let seeds = Mutex::new(seeds);
    let outcome = Mutex::new(HostileOutcome::default());
    let cores = std::thread::available_parallelism().map_or(1, usize::from);

    std::thread::scope(|scope| {
        for _ in 0..cores {
            scope.spawn(|| play_seeds(&seeds, &outcome));
        }
    });
    crate::pause(Duration::ZERO)?;

    let mut outcome = outcome.into_inner().ok().context("a simulation has panicked")?;
    outcome.violations.sort_by_key(|violation| violation.seed);
    Ok(outcome)
}

/// Takes one seed after another, until there is none left or the user interrupts.
fn play_seeds(seeds: &Mutex<Range<u64>>, outcome: &Mutex<HostileOutcome>) -> Option<()> {
    loop {
        crate::pause(Duration::ZERO).ok()?;
        let seed = seeds.lock().ok()?.next()?;
        let mut contest = Contest::new(seed);
        let verdict = contest.play();

        let mut outcome = outcome.lock().ok()?;
        outcome.seeds += 1;
        outcome.counts += contest.counts;
        outcome.slowest_start_ms =
            outcome.slowest_start_ms.max(contest.slowest_start.as_millis() as u64);
        if let Err(harm) = verdict {
            let what = format!("{harm:#}; {}", contest.description);
            outcome.violations.push(Violation { seed, what });
        }
    }
}

impl Contest {
    fn new(seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let (k, n) = THRESHOLDS[rng.random_range(0..THRESHOLDS.len())];
        let floor = if rng.random_bool(0.2) { 1 } else { k };
        // Under `always` a slow path may hold up the others.
        let protection = if seed.is_multiple_of(2) { "balanced" } else { "elastic" };
        let blueprint = Blueprint {
            scheme: Scheme::ALL[rng.random_range(0..Scheme::ALL.len())],
            hopping: Variant::ALL.get(rng.random_range(0..2 * Variant::ALL.len())).copied(),
            tunnel: format!(
                "min_threshold = {floor}\nrekey_seconds = 2\nprotection = \"{protection}\""
            ),
            ..Blueprint::new(k, n)
        };
        let mut pair = Simulation::new(&blueprint, rng.random()).expect("a blueprint is valid");

        let hostile = (0..n).choose_multiple(&mut rng, n - k);
        let sound: Vec<_> = (0..n).filter(|path| !hostile.contains(path)).collect();
        let mut delays = Vec::new();
        let mut can_repair = true;
        for &path in &sound {
            let delay = DELAYS_MS[rng.random_range(0..DELAYS_MS.len())];
            pair.set(path, Faults { mtu: Some(MTU), ..Faults::delay(delay) });
            can_repair &= delay <= MAX_REPAIRED_DELAY_MS;
            delays.push(format!("{} of {delay} ms", path_name(path)));
        }

        let learner = Side::BOTH.get(rng.random_range(0..4)).copied();
        if let Some(side) = learner {
            pair.leave_out_remotes(side);
        }

        let mut enemy = Enemy::new(rng.random(), &hostile, n);
        enemy.tactics = [Tactic::random(&mut rng); 2];
        enemy.change_tactics();
        pair.enemy = Some(enemy);

        let learns = learner.map(|side| format!("; {} learns its addresses", side.name()));
        let description =
            format!("({k},{n}) with sound {}{}", delays.join(", "), learns.unwrap_or_default());
        Self {
            pair,
            restlessness: [0.0, 0.0005, 0.005].choose(&mut rng).copied().unwrap_or_default(),
            rng,
            sound,
            can_repair,
            description,
            counts: Counts::default(),
            slowest_start: Duration::ZERO,
        }
    }

    fn play(&mut self) -> anyhow::Result<()> {
        let first = self.any_side();
        self.pair.nodes = [None, None];
        self.pair.start(first);
        let head_start = Duration::from_millis(self.rng.random_range(0..3) * 700);
        self.run(head_start);

        self.start(first.other(), &Side::BOTH)?;
        self.carry_traffic(TRAFFIC)?;
        self.check_sound_paths()?;
        let has_renewed = Side::BOTH.iter().all(|&side| self.pair.session(side).key_exchanges > 1);
        ensure!(has_renewed, "the key exchange was not renewed");

        // The other end cannot know at once that its peer is gone, so only this one's word counts.
        let restarted = self.any_side();
        self.start(restarted, &[restarted]).context("after a restart")?;
        self.carry_traffic(TRAFFIC_AFTER_RESTART).context("after a restart")?;
        self.carry_load().context("under load")
    }

    /// Sends bulk traffic one way, which needs the sound paths' reports and repairs, and requires all.
    fn carry_load(&mut self) -> anyhow::Result<()> {
        let loss = if self.can_repair { LINK_LOSS } else { 0.0 };
        for &path in &self.sound {
            self.pair.set_link(path, Link::new(LINK_MBIT, 0).with_loss(loss, 1.0));
        }

        let from = self.any_side();
        // Without the enemy's paths, k steps down as far as `min_threshold` lets it.
        let config = &self.pair.configs[from];
        let k = config.threshold.stepped_down(self.sound.len(), config.min_threshold).k();
        let data_blocks = config.scheme.data_blocks(k);
        let shape = StreamShape::mbit(LOAD_PART * LINK_MBIT * data_blocks as f64);
        let stream = self.pair.start_stream(from, shape);

        let began = self.pair.now;
        self.run(LOAD);
        self.pair.loads[stream].stop();
        self.run(DRAIN);

        let counts = self.pair.loads[stream].report(began..self.pair.now).counts;
        self.counts += counts;
        ensure!(counts.is_perfect(), "from {}: {counts:?}", from.name());
        Ok(())
    }

    /// Starts a gateway, and waits until one of `witnesses` says that the tunnel is up.
    fn start(&mut self, side: Side, witnesses: &[Side]) -> anyhow::Result<()> {
        self.pair.start(side);
        let began = self.pair.now;

        while witnesses.iter().all(|&side| self.is_down(side)) {
            ensure!(self.pair.now < began + UP_WITHIN, "not up within {UP_WITHIN:?}");
            self.run(STEP);
        }
        self.slowest_start = self.slowest_start.max(self.pair.now - began);
        Ok(())
    }

    /// Sends packets both ways from this moment on, and requires all, once and in order.
    fn carry_traffic(&mut self, duration: Duration) -> anyhow::Result<()> {
        let first = self.pair.sent;
        self.pair.rate = PACKETS_A_SECOND;
        self.run(duration);
        self.pair.rate = 0;
        self.run(DRAIN);

        for from in Side::BOTH {
            let tally = &self.pair.tallies[from];
            let counts = tally.counts(first..self.pair.sent);
            self.counts += counts;
            ensure!(counts.is_perfect(), "from {}: {counts:?}", from.name());
            ensure!(tally.altered == 0, "from {}: {} packets altered", from.name(), tally.altered);
            ensure!(!self.is_down(from), "gateway {} says that the tunnel is down", from.name());
        }
        Ok(())
    }

    /// Requires that no gateway finds fault with a sound path.
    fn check_sound_paths(&self) -> anyhow::Result<()> {
        for side in Side::BOTH {
            for (path_id, path) in self.pair.session(side).paths() {
                if let Some(fault) = path.fault().filter(|_| self.sound.contains(&path_id.index()))
                {
                    bail!("gateway {} says of {}: {fault}", side.name(), path.config.name);
                }
            }
        }
        Ok(())
    }

    fn run(&mut self, duration: Duration) {
        let end = self.pair.now + duration;
        while self.pair.now < end {
            if let Some(enemy) = &mut self.pair.enemy
                && self.rng.random_bool(self.restlessness)
            {
                enemy.change_tactics();
            }
            self.pair.run(STEP);
        }
    }

    fn is_down(&self, side: Side) -> bool {
        self.pair.session(side).protection(self.pair.now).state == TunnelState::Down
    }

    fn any_side(&mut self) -> Side {
        Side::BOTH[self.rng.random_range(0..2)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The test of the command line goes on from here to 100 seeds.
    #[test]
    fn hostile_paths_do_no_harm() {
        let outcome = run(0..20).unwrap();

        assert!(outcome.violations.is_empty(), "{:#?}", outcome.violations);
        assert_eq!((outcome.seeds, outcome.counts.lost), (20, 0));
        assert!(outcome.counts.delivered > 20 * (1600 + 200));
    }

    /// About every other draw of keys brings that about.
    #[test]
    fn a_quick_hostile_path_cannot_swallow_every_repair() {
        for seed in [4_207_619_077; 6] {
            let outcome = run(seed..seed + 1).unwrap();
            assert!(outcome.violations.is_empty(), "{:#?}", outcome.violations);
        }
    }

    /// A flood of forged pieces, a renewal among squatters, and two restarts during a renewal.
    #[test]
    fn the_hardest_of_ten_thousand_seeds_do_no_harm() {
        for seed in [6311, 6769, 7290, 9267] {
            let outcome = run(seed..seed + 1).unwrap();
            assert!(outcome.violations.is_empty(), "{:#?}", outcome.violations);
        }
    }
}
