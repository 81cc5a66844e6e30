//! What label hopping costs a tunnel, and how fast labels are checked.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, ensure};
use braid::internal::Blueprint;
use braid_codec::PathId;
use braid_codec::hopping::{Clock, Gate, GateConfig, Hopper, Parameters, Pattern, Variant};
use braid_codec::wire::{FrameHeader, Label, LabelStack};
use rand::Rng;

use crate::compare::TCP;
use crate::contender::{Contender, Kind, blueprint};
use crate::load::TcpServer;
use crate::results::{Measure, Results};
use crate::{Options, machine};

const RATIO: Measure = Measure { key: "tcp_ratio", heading: "to none" };
const SOUND: Measure = Measure { key: "sound_mfps", heading: "million checks/s, sound" };
const GUESSED: Measure = Measure { key: "guessed_mfps", heading: "guessed" };
/// Short turns, and many, since the difference is less than the machine's noise.
const TURNS_A_ROUND: u32 = 5;
const FRAMES: usize = 1000;
const PASSES: usize = 2000;

pub fn run(options: &Options) -> anyhow::Result<()> {
    machine::pin(options.cores as usize)?;
    let (mut results, mut tunnels) = (Results::default(), Vec::new());
    for hopping in [None].into_iter().chain(Variant::ALL.map(Some)) {
        let (name, kind) = (
            hopping.map_or("none", Variant::name),
            Kind::Braid(Blueprint { hopping, ..blueprint(2, 3) }),
        );
        tunnels.push((name, Contender { name: name.to_owned(), kind }.start(true)?));
    }
    let turns = options.rounds * TURNS_A_ROUND;
    for turn in 0..turns as usize {
        let mut speeds = vec![0.0; tunnels.len()];
        // Each goes first in turn.
        for at in (0..tunnels.len()).map(|at| (at + turn) % tunnels.len()) {
            let running = &tunnels[at].1;
            let server = TcpServer::start(&running.lab, running.target)?;
            speeds[at] = server.transfer(1, options.duration() / 2)?.gbit_per_second;
        }
        for ((name, _), speed) in tunnels.iter().zip(&speeds) {
            results.add(name, TCP, *speed);
            results.add(name, RATIO, speed / speeds[0]);
        }
    }
    for variant in Variant::ALL.repeat(options.rounds as usize) {
        results.add(variant.name(), SOUND, check_rate(variant, true)?);
        results.add(variant.name(), GUESSED, check_rate(variant, false)?);
    }
    println!("{}; medians of {turns} turns, ± half the range\n", machine::describe());
    println!("{}", results.table("hopping", &[TCP, RATIO, SOUND, GUESSED]));
    Ok(std::fs::write(options.out.join("hopping.json"), format!("{:#}\n", results.json()))?)
}

/// Millions of frames a second whose stack is parsed and checked, with the slower of the digests.
fn check_rate(variant: Variant, sound: bool) -> anyhow::Result<f64> {
    let mut rng = rand::rng();
    let parameters = Parameters { algorithm: 1, ..Parameters::random(variant, 1000, &mut rng) };
    let pattern = Arc::new(Pattern::new(parameters).context("unsound parameters")?);
    let (clock, mut gate) = (Clock { origin: Instant::now(), reading: 0 }, Gate::default());
    gate.configure(Some(GateConfig { patterns: vec![pattern.clone()], plain: false, clock }));
    let mut hopper = Hopper::new(pattern, clock);
    let frame = |_| {
        let mut payload = [0; 740];
        rng.fill(&mut payload[16..]);
        let guess = rng.random::<[u32; 2]>().map(Label::unreserved);
        let mut stack = LabelStack::new(&[], guess[0]).with_hops().as_bytes().to_vec();
        LabelStack::set_hops(
            &mut stack,
            if sound { hopper.hops(PathId::FIRST, &payload) } else { guess },
        );
        [&stack[..], &payload].concat()
    };
    let frames: Vec<_> = (0..FRAMES).map(frame).collect();

    let (began, mut passed) = (Instant::now(), 0);
    for frame in frames.iter().cycle().take(FRAMES * PASSES) {
        let FrameHeader { hops, offset, .. } = FrameHeader::parse(black_box(frame))?;
        passed += usize::from(gate.check(hops, &frame[offset..]).is_ok());
    }
    ensure!(passed == usize::from(sound) * FRAMES * PASSES, "{passed} frames passed");
    Ok((FRAMES * PASSES) as f64 / began.elapsed().as_secs_f64() / 1e6)
}
