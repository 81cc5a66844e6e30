//! This build beside another, such as the last release, at (2,3) `sealed`.
//!
//! The two stay up and take turns, each going first in every other one, and each ratio is of
//! neighbouring turns. They start afresh for each round, since where memory lands matters too.

use std::path::Path;

use crate::contender::{Carrier, Offloads, Testbed, blueprint};
use crate::machine;
use crate::measures::{TCP, UDP_SMALL};
use crate::options::BenchOptions;
use crate::process::braid_program;
use crate::results::{Measure, Results};

const TURNS_A_ROUND: u32 = 6;
const SMALL_PACKET_LEN: usize = 64;

pub(super) fn run(options: &BenchOptions) -> anyhow::Result<()> {
    let other = options.other_program()?;
    machine::pin(options.cores as usize)?;
    let mut results = Results::default();

    for _ in 0..options.rounds {
        let ours = start(&braid_program()?)?;
        let theirs = start(&other)?;

        for turn in 0..TURNS_A_ROUND {
            for measure in [TCP, UDP_SMALL] {
                let our_speed;
                let their_speed;
                if turn % 2 == 0 {
                    our_speed = speed(&ours, measure, options)?;
                    their_speed = speed(&theirs, measure, options)?;
                } else {
                    their_speed = speed(&theirs, measure, options)?;
                    our_speed = speed(&ours, measure, options)?;
                }

                results.add("this build", measure, our_speed);
                results.add("the other", measure, their_speed);
                results.add("this / the other, %", measure, 100.0 * our_speed / their_speed);
            }
        }
    }

    let turns = options.rounds * TURNS_A_ROUND;
    println!("{}; medians of {turns} turns, ± half the range\n", machine::describe());
    println!("{}", results.table("", &[TCP, UDP_SMALL]));
    options.write_json("versus.json", &results.json())
}

fn start(program: &Path) -> anyhow::Result<Testbed> {
    Carrier::Braid(blueprint(2, 3)).start_with(program, Offloads::On)
}

fn speed(testbed: &Testbed, measure: Measure, options: &BenchOptions) -> anyhow::Result<f64> {
    let duration = options.duration() / 2;
    if measure == TCP {
        testbed.tcp_gbit(duration)
    } else {
        testbed.udp_kpps(SMALL_PACKET_LEN, duration)
    }
}
