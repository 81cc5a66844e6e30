//! How Braid's cost grows with tunnels, skew and workers.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use braid::internal::fault::Faults;
use braid::internal::traffic::{Flow, Payloads};
use braid::internal::{Blueprint, Lab, Side, pause};

use crate::contender::blueprint;
use crate::measures::{IDLE_CPU, MEMORY, TCP, TCP_8_FLOWS, UDP_SMALL};
use crate::options::BenchOptions;
use crate::process::braid_program;
use crate::results::{Measure, Results};
use crate::{load, machine};

const START: Measure = Measure { key: "start_ms", heading: "all up, ms" };
const BUFFERED: Measure = Measure { key: "buffered_mib", heading: "buffered MiB" };
const EACH: Measure = Measure { key: "receiver_us_per_packet", heading: "receiver µs/packet" };
const LOST: Measure = Measure { key: "packets_lost", heading: "lost" };

/// The steady flow over skewed paths: 112 Mbit/s.
const SKEWED_PACKETS_PER_SECOND: u32 = 10_000;

pub(super) fn run(options: &BenchOptions) -> anyhow::Result<()> {
    let duration = options.duration();
    let mut tunnels = Results::default();
    let mut skew = Results::default();
    let mut workers = Results::default();

    for round in 1..=options.rounds {
        eprintln!("round {round}");
        machine::pin(options.cores as usize)?;
        for count in [1, 10, 100] {
            measure_tunnels(count, duration, &mut tunnels)?;
        }

        machine::pin(machine::cores())?;
        for millis in [25, 250] {
            measure_skew(millis, duration, &mut skew)?;
        }
        for count in [1, 2, 4, 8] {
            if count <= machine::cores() {
                measure_workers(count, duration, &mut workers)?;
            }
        }
    }

    let workers_title = format!("workers on {} cores", machine::cores());
    println!("{}; medians of {}, ± half the range\n", machine::describe(), options.rounds);
    println!("{}", tunnels.table("tunnels", &[START, IDLE_CPU, MEMORY, TCP, UDP_SMALL]));
    println!("{}", skew.table("skew ms", &[BUFFERED, MEMORY, EACH, LOST]));
    println!("{}", workers.table(&workers_title, &[TCP_8_FLOWS]));

    let json = serde_json::json!({
        "tunnels": tunnels.json(),
        "skew": skew.json(),
        "workers": workers.json(),
    });
    options.write_json("scale.json", &json)
}

/// TCP runs through one of the tunnels, and UDP through all in turn.
fn measure_tunnels(count: u8, duration: Duration, results: &mut Results) -> anyhow::Result<()> {
    let mut recorder = results.recorder(count);
    let mut lab = Lab::build(&braid_program()?, blueprint(2, 3))?;
    for side in Side::BOTH {
        let more: String = (1..count).map(|number| lab.another_tunnel(side, number)).collect();
        lab.gateways[side].config += &more;
    }

    let start = Instant::now();
    lab.start_gateways()?;
    recorder.add(START, start.elapsed().as_secs_f64() * 1000.0);
    pause(Duration::from_secs(1))?;

    let pid = lab.gateways[Side::B].pid()?;
    let targets: Vec<IpAddr> = (0..count).map(|number| [10, 77, number, 2].into()).collect();
    recorder.add(IDLE_CPU, machine::percent_of_a_core(pid, duration)?);
    recorder.add(TCP, load::tcp_gbit(&lab, targets[0], 1, duration)?);
    recorder.add(UDP_SMALL, load::udp_kpps(&lab, &targets, 64, duration)?);
    recorder.add(MEMORY, machine::peak_memory_mib(pid)?);
    Ok(())
}

/// One path is fast and two are slow, so every fragment waits out the whole skew.
fn measure_skew(millis: u64, duration: Duration, results: &mut Results) -> anyhow::Result<()> {
    let mut recorder = results.recorder(millis);
    let lab = Lab::start(&braid_program()?, Blueprint::new(2, 3))?;
    for path in [1, 2] {
        lab.wires.set(path, Faults::delay(millis));
    }
    pause(Duration::from_millis(1500))?;

    let receiver = &lab.gateways[Side::B];
    let seconds_before = machine::process_seconds(receiver.pid()?)?;
    let flow = Flow::start(
        lab.host(Side::A),
        &receiver.host,
        Side::B.inner(false),
        SKEWED_PACKETS_PER_SECOND,
        Payloads(1372..=1372),
    )?;
    pause(duration)?;
    recorder.add(BUFFERED, receiver.tunnel()?.buffered_bytes as f64 / f64::from(1 << 20));

    let counts = flow.finish()?;
    let seconds = machine::process_seconds(receiver.pid()?)? - seconds_before;
    recorder.add(EACH, seconds * 1e6 / counts.sent as f64);
    recorder.add(MEMORY, machine::peak_memory_mib(receiver.pid()?)?);
    recorder.add(LOST, counts.lost as f64);
    Ok(())
}

fn measure_workers(count: usize, duration: Duration, results: &mut Results) -> anyhow::Result<()> {
    let blueprint = Blueprint { node: format!("workers = {count}"), ..blueprint(2, 3) };
    let lab = Lab::start(&braid_program()?, blueprint)?;
    pause(Duration::from_millis(300))?;

    let speed = load::tcp_gbit(&lab, Side::B.inner(false), 8, duration)?;
    results.add(&count.to_string(), TCP_8_FLOWS, speed);
    Ok(())
}
