//! A link's capacity from moment to moment, in the format of the mahimahi emulator.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

/// The longest text that is read: about ten minutes of 150 Mbit/s.
const MAX_TEXT_BYTES: usize = 64 << 20;
/// The length of a generated trace.
const GENERATED_MS: u32 = 60_000;
/// The chance that an outage begins in a given second of a generated trace.
const OUTAGES_PER_SECOND: f64 = 0.08;

/// The times at which a link may deliver [`CHANCE_BYTES`](Self::CHANCE_BYTES). It repeats after the
/// last.
#[derive(Clone, PartialEq)]
pub struct Trace {
    /// In milliseconds, in order. The last is above 0.
    times: Vec<u32>,
}

impl Trace {
    /// How much each line of a trace lets through.
    pub const CHANCE_BYTES: usize = 1500;

    /// Reads a trace file.
    pub fn read(path: &Path) -> anyhow::Result<Self> {
        let mut text = String::new();
        File::open(path)
            .and_then(|file| file.take(MAX_TEXT_BYTES as u64 + 1).read_to_string(&mut text))
            .with_context(|| format!("cannot read the trace {}", path.display()))?;

        Self::parse(&text).with_context(|| format!("cannot use the trace {}", path.display()))
    }

    /// Reads a line for each chance to deliver, with its time in milliseconds.
    pub fn parse(text: &str) -> anyhow::Result<Self> {
        ensure!(
            text.len() <= MAX_TEXT_BYTES,
            "it is longer than {} MiB; keep only its first minutes",
            MAX_TEXT_BYTES >> 20
        );

        let mut times = Vec::new();
        let mut previous = 0;
        for (number, line) in (1..).zip(text.lines().map(str::trim)) {
            if line.is_empty() {
                continue;
            }
            let Ok(time) = line.parse::<u32>() else {
                bail!("line {number} is not a time; write one whole number of milliseconds a line");
            };
            ensure!(
                time >= previous,
                "line {number} goes back from {previous} to {time} ms; put the times in order"
            );

            times.push(time);
            previous = time;
        }

        ensure!(previous > 0, "it has no time above 0 ms; its last line says when it repeats");
        Ok(Self { times })
    }

    /// A minute of a mobile link with about this mean rate. The rate wanders from second to second,
    /// chances come in bursts, and about every 12 s there are none for 100 ms to 1 s.
    pub fn generate(seed: u64, mean_mbit: f64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let weights = weights_by_millisecond(&mut rng);
        let chances = mean_mbit * 1e3 * f64::from(GENERATED_MS) / (8 * Self::CHANCE_BYTES) as f64;
        let chances_per_weight = chances / weights.iter().sum::<f64>();

        let mut times = Vec::new();
        let mut credit = 0.0;
        for (time, weight) in (1..).zip(weights) {
            credit += weight * chances_per_weight;
            // A base station serves each of its users only now and then.
            let is_served = weight > 0.0 && rng.random_bool(0.25);
            while is_served && credit >= 1.0 {
                times.push(time);
                credit -= 1.0;
            }
        }

        times.push(GENERATED_MS);
        Self { times }
    }

    /// The mean rate in Mbit/s.
    pub fn mean_mbit(&self) -> f64 {
        let bits = 8 * Self::CHANCE_BYTES * self.times.len();
        bits as f64 / self.period().as_secs_f64() / 1e6
    }

    /// The time after which it repeats.
    pub fn period(&self) -> Duration {
        Duration::from_millis(self.period_ms())
    }

    /// The time of a chance. Chances are numbered from 0, through all repeats.
    pub(super) fn time_of(&self, chance: u64) -> Duration {
        let count = self.times.len() as u64;
        let within = self.times[(chance % count) as usize];
        Duration::from_millis(chance / count * self.period_ms() + u64::from(within))
    }

    /// The number of the first chance at `time` or later.
    pub(super) fn first_chance_from(&self, time: Duration) -> u64 {
        let millis = time.as_nanos().div_ceil(1_000_000) as u64;
        // The last chances of a round fall on the very end of its period.
        let rounds = millis.saturating_sub(1) / self.period_ms();
        let within = millis - rounds * self.period_ms();

        let index = self.times.partition_point(|&time| u64::from(time) < within);
        rounds * self.times.len() as u64 + index as u64
    }

    fn period_ms(&self) -> u64 {
        self.times.last().map_or(1, |&last| last.into())
    }
}

impl fmt::Debug for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a trace of {:.1} Mbit/s over {:?}", self.mean_mbit(), self.period())
    }
}

/// The relative rate in each millisecond of a generated trace.
fn weights_by_millisecond(rng: &mut StdRng) -> Vec<f64> {
    let mut weights = Vec::new();
    let mut log_rate: f64 = 0.0;
    for _ in 0..GENERATED_MS / 1000 {
        // Drawn back towards the mean, so that it stays within about a factor of three.
        log_rate = 0.7 * log_rate + rng.random_range(-0.65..0.65);
        weights.extend([log_rate.exp(); 1000]);
    }

    for second in 0..GENERATED_MS as usize / 1000 {
        if rng.random_bool(OUTAGES_PER_SECOND) {
            let start = 1000 * second + rng.random_range(0..1000);
            // Short outages are more common than long ones.
            let millis = 100.0 * 10_f64.powf(rng.random());
            let end = weights.len().min(start + millis as usize);
            weights[start..end].fill(0.0);
        }
    }
    weights
}
