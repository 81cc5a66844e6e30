//! What receivers cost a multicast sender.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::ensure;
use braid::internal::{Backbone, Multicast, pause, udp};
use braid_signaling::topology::{NodeId, Topology};

use super::protection;
use crate::machine;
use crate::options::BenchOptions;
use crate::process::braid_program;
use crate::results::{Measure, Results};

const CPU: Measure = Measure { key: "sender_us_per_packet", heading: "sender µs/packet" };
const RATIO: Measure = Measure { key: "ratio", heading: "to 2 receivers" };
const IDLE: Measure = Measure { key: "idle_percent", heading: "idle CPU %" };

const SENDER: NodeId = NodeId(0);
const TURNS_A_ROUND: u32 = 3;
/// Seven packets of an MPEG transport stream.
const PAYLOAD_LEN: usize = 1316;
const PACKETS_A_SECOND: u32 = 8000;
const DISCARD_PORT: u16 = 9;

pub(super) fn run(options: &BenchOptions) -> anyhow::Result<()> {
    if !options.topology.is_empty() {
        protection::run(&options.topology)?;
    }

    machine::pin(options.cores as usize)?;
    let groups = [start_group(2)?, start_group(20)?];
    let [small, large] = &groups;
    let duration = options.duration();
    let mut results = Results::default();

    let turns = options.rounds * TURNS_A_ROUND;
    for turn in 0..turns {
        // Each goes first in turn.
        let small_cost;
        let large_cost;
        if turn % 2 == 0 {
            small_cost = measure(small, duration, &mut results)?;
            large_cost = measure(large, duration, &mut results)?;
        } else {
            large_cost = measure(large, duration, &mut results)?;
            small_cost = measure(small, duration, &mut results)?;
        }
        results.recorder(large.receivers.len()).add(RATIO, large_cost / small_cost);
    }

    println!("{}; medians of {turns} turns, ± half the range\n", machine::describe());
    println!("{}", results.table("receivers", &[CPU, RATIO, IDLE]));
    options.write_json("multicast.json", &results.json())
}

/// A sender and so many receivers, each joined to three branch routers.
fn start_group(receivers: usize) -> anyhow::Result<Multicast> {
    let mut text = String::new();
    for member in 0..=receivers {
        text += &format!("node {member}\n");
    }
    for member in 0..=receivers {
        for branch_router in ["a", "b", "c"] {
            text += &format!("link {member} {branch_router}\n");
        }
    }

    let topology = Topology::parse(&text)?;
    let backbone = Backbone::build(&braid_program()?, &topology, |_| true, "")?;
    let receivers: Vec<_> = (1..=receivers).map(NodeId).collect();
    Multicast::start(backbone, [&[SENDER], &receivers, &[]], "threshold = 2\ntrees = 3")
}

/// Records the sender's cost when idle and for each packet, and returns the latter.
fn measure(group: &Multicast, duration: Duration, results: &mut Results) -> anyhow::Result<f64> {
    let idle = machine::percent_of_a_core(group.router(SENDER).pid()?, duration / 2)?;
    let cost = micros_for_a_packet(group, duration)?;

    let mut recorder = results.recorder(group.receivers.len());
    recorder.add(CPU, cost);
    recorder.add(IDLE, idle);
    Ok(cost)
}

/// The time of the sender's whole process, under a steady stream.
fn micros_for_a_packet(group: &Multicast, duration: Duration) -> anyhow::Result<f64> {
    let sender = group.router(SENDER);
    let pid = sender.pid()?;
    let socket = socket2::Socket::from(sender.host.udp(([0; 4], 0))?);
    let to = SocketAddr::new(Multicast::IPV4, DISCARD_PORT).into();
    let batch = vec![0; udp::BATCH * PAYLOAD_LEN];

    let packets_before = group.status(SENDER)?.packets_sent;
    let seconds_before = machine::process_seconds(pid)?;

    let began = Instant::now();
    let mut offered = 0;
    while began.elapsed() < duration {
        let sent_bytes = udp::send(&socket, &to, &batch, PAYLOAD_LEN, false)?;
        offered += sent_bytes / PAYLOAD_LEN;

        let next_due = Duration::from_secs(offered as u64) / PACKETS_A_SECOND;
        pause(next_due.saturating_sub(began.elapsed()))?;
    }

    let seconds = machine::process_seconds(pid)? - seconds_before;
    let packets = group.status(SENDER)?.packets_sent - packets_before;
    ensure!(packets > 0, "the sender sent nothing");
    Ok(seconds * 1e6 / packets as f64)
}
