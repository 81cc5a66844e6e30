//! What label hopping costs a tunnel, and how fast labels are checked.

use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use braid::internal::Blueprint;
use braid_codec::PathId;
use braid_codec::hopping::{Clock, Gate, GateConfig, Hopper, Parameters, Pattern, Variant};
use braid_codec::wire::{FrameHeader, Label, LabelStack};
use rand::Rng;

use crate::contender::{Carrier, Offloads, Testbed, blueprint};
use crate::machine;
use crate::measures::TCP;
use crate::options::BenchOptions;
use crate::results::{Measure, Results};

const RATIO: Measure = Measure { key: "tcp_ratio", heading: "to none" };
const SOUND: Measure = Measure { key: "sound_mfps", heading: "million checks/s, sound" };
const GUESSED: Measure = Measure { key: "guessed_mfps", heading: "guessed" };

/// Short turns, and many, since the difference is less than the machine's noise.
const TURNS_A_ROUND: u32 = 5;
/// Checks are timed over this many frames, each checked so many times.
const FRAMES: usize = 1000;
const PASSES: usize = 2000;

/// A running tunnel with one variant of hopping, or none.
struct HoppingTunnel {
    name: &'static str,
    testbed: Testbed,
}

/// Where the hopping labels of a frame come from.
#[derive(Clone, Copy)]
enum LabelSource {
    /// The sender, which has the pattern.
    Pattern,
    /// Someone who has not.
    Guess,
}

pub(super) fn run(options: &BenchOptions) -> anyhow::Result<()> {
    machine::pin(options.cores as usize)?;
    let mut results = Results::default();

    let mut tunnels = vec![HoppingTunnel::start(None)?];
    for variant in Variant::ALL {
        tunnels.push(HoppingTunnel::start(Some(variant))?);
    }

    let turns = options.rounds * TURNS_A_ROUND;
    for turn in 0..turns as usize {
        let speeds = tcp_speeds(&tunnels, turn, options.duration() / 2)?;
        let without_hopping = speeds[0];
        for (tunnel, speed) in tunnels.iter().zip(speeds) {
            results.add(tunnel.name, TCP, speed);
            results.add(tunnel.name, RATIO, speed / without_hopping);
        }
    }

    for _ in 0..options.rounds {
        for variant in Variant::ALL {
            results.add(variant.name(), SOUND, check_rate(variant, LabelSource::Pattern)?);
            results.add(variant.name(), GUESSED, check_rate(variant, LabelSource::Guess)?);
        }
    }

    println!("{}; medians of {turns} turns, ± half the range\n", machine::describe());
    println!("{}", results.table("hopping", &[TCP, RATIO, SOUND, GUESSED]));
    options.write_json("hopping.json", &results.json())
}

impl HoppingTunnel {
    fn start(hopping: Option<Variant>) -> anyhow::Result<Self> {
        let carrier = Carrier::Braid(Blueprint { hopping, ..blueprint(2, 3) });
        let testbed = carrier.start(Offloads::On)?;
        Ok(Self { name: hopping.map_or("none", Variant::name), testbed })
    }
}

/// The speed of each tunnel. Which one goes first depends on the `turn`.
fn tcp_speeds(
    tunnels: &[HoppingTunnel],
    turn: usize,
    duration: Duration,
) -> anyhow::Result<Vec<f64>> {
    let mut speeds = vec![0.0; tunnels.len()];
    for step in 0..tunnels.len() {
        let index = (step + turn) % tunnels.len();
        speeds[index] = tunnels[index].testbed.tcp_gbit(duration)?;
    }
    Ok(speeds)
}

/// Millions of frames a second whose stack is parsed and checked, with the slower of the digests.
fn check_rate(variant: Variant, source: LabelSource) -> anyhow::Result<f64> {
    let mut rng = rand::rng();
    let parameters = Parameters { algorithm: 1, ..Parameters::random(variant, 1000, &mut rng) };
    let pattern = Arc::new(Pattern::new(parameters).context("unsound parameters")?);
    let clock = Clock { origin: Instant::now(), reading: 0 };

    let mut gate = Gate::default();
    gate.configure(Some(GateConfig { patterns: vec![pattern.clone()], plain: false, clock }));

    let mut hopper = Hopper::new(pattern, clock);
    let mut frames = Vec::with_capacity(FRAMES);
    for _ in 0..FRAMES {
        frames.push(random_frame(source, &mut hopper, &mut rng));
    }

    let checks = FRAMES * PASSES;
    let began = Instant::now();
    let mut passed = 0;
    for frame in frames.iter().cycle().take(checks) {
        let FrameHeader { hops, offset, .. } = FrameHeader::parse(black_box(frame))?;
        let verdict = gate.check(hops, &frame[offset..]);
        passed += usize::from(verdict.is_ok());
    }

    let expected = match source {
        LabelSource::Pattern => checks,
        LabelSource::Guess => 0,
    };
    ensure!(passed == expected, "{passed} frames passed");
    Ok(checks as f64 / began.elapsed().as_secs_f64() / 1e6)
}

fn random_frame(source: LabelSource, hopper: &mut Hopper, rng: &mut impl Rng) -> Vec<u8> {
    let mut payload = [0; 740];
    rng.fill(&mut payload[16..]);

    let guess = rng.random::<[u32; 2]>().map(Label::unreserved);
    let hops = match source {
        LabelSource::Pattern => hopper.hops(PathId::FIRST, &payload),
        LabelSource::Guess => guess,
    };

    let mut stack = LabelStack::new(&[], guess[0]).with_hops().as_bytes().to_vec();
    LabelStack::set_hops(&mut stack, hops);
    [&stack[..], &payload].concat()
}
