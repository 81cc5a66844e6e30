//! How Braid's cost grows with tunnels, skew and workers.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use braid::internal::fault::Faults;
use braid::internal::traffic::{Flow, Payloads};
use braid::internal::{Blueprint, Lab, Side, pause, process_kib};

use crate::compare::{IDLE_CPU, MEMORY, TCP, TCP_MANY, UDP_SMALL};
use crate::contender::blueprint;
use crate::load::{self, TcpServer};
use crate::results::{Measure, Results};
use crate::{Options, machine};

const START: Measure = Measure { key: "start_ms", heading: "all up, ms" };
const BUFFERED: Measure = Measure { key: "buffered_mib", heading: "buffered MiB" };
const EACH: Measure = Measure { key: "receiver_us_per_packet", heading: "receiver µs/packet" };
const LOST: Measure = Measure { key: "packets_lost", heading: "lost" };

/// The steady flow over skewed paths: 112 Mbit/s.
const SKEWED_PACKETS_PER_SECOND: u32 = 10_000;

pub fn run(options: &Options) -> anyhow::Result<()> {
    let [mut tunnels, mut skew, mut workers] = <[Results; 3]>::default();
    for round in 1..=options.rounds {
        eprintln!("round {round}");
        machine::pin(options.cores as usize)?;
        [1, 10, 100]
            .into_iter()
            .try_for_each(|count| many_tunnels(count, options.duration(), &mut tunnels))?;
        machine::pin(machine::cores())?;
        [25, 250]
            .into_iter()
            .try_for_each(|millis| skewed(millis, options.duration(), &mut skew))?;
        for count in [1, 2, 4, 8].into_iter().filter(|&count| count <= machine::cores()) {
            let lab = Lab::start(
                &machine::braid()?,
                Blueprint { node: format!("workers = {count}"), ..blueprint(2, 3) },
            )?;
            pause(Duration::from_millis(300))?;
            let transfer =
                TcpServer::start(&lab, Side::B.inner(false))?.transfer(8, options.duration())?;
            workers.add(&count.to_string(), TCP_MANY, transfer.gbit_per_second);
        }
    }
    println!("{}; medians of {}, ± half the range\n", machine::describe(), options.rounds);
    println!("{}", tunnels.table("tunnels", &[START, IDLE_CPU, MEMORY, TCP, UDP_SMALL]));
    println!("{}", skew.table("skew ms", &[BUFFERED, MEMORY, EACH, LOST]));
    println!("{}", workers.table(&format!("workers on {} cores", machine::cores()), &[TCP_MANY]));
    let json = serde_json::json!({ "tunnels": tunnels.json(), "skew": skew.json(), "workers": workers.json() });
    Ok(std::fs::write(options.out.join("scale.json"), format!("{json:#}\n"))?)
}

/// TCP runs through one of the tunnels, and UDP through all in turn.
fn many_tunnels(count: u8, duration: Duration, results: &mut Results) -> anyhow::Result<()> {
    let mut add = |measure, value| results.add(&count.to_string(), measure, value);
    let mut lab = Lab::build(&machine::braid()?, blueprint(2, 3))?;
    for side in Side::BOTH {
        let more: String = (1..count).map(|number| lab.another_tunnel(side, number)).collect();
        lab.gateways[side].config += &more;
    }
    let start = Instant::now();
    lab.start_gateways()?;
    add(START, start.elapsed().as_secs_f64() * 1000.0);
    pause(Duration::from_secs(1))?;

    let (pid, targets) = (
        lab.gateways[Side::B].pid()?,
        (0..count).map(|n| [10, 77, n, 2].into()).collect::<Vec<IpAddr>>(),
    );
    add(IDLE_CPU, machine::percent_of_a_core(pid, duration)?);
    add(TCP, TcpServer::start(&lab, targets[0])?.transfer(1, duration)?.gbit_per_second);
    add(UDP_SMALL, load::udp(&lab, &targets, 64, duration)?);
    add(MEMORY, process_kib(pid, "VmHWM")? as f64 / 1024.0);
    Ok(())
}

/// One path is fast and two are slow, so every fragment waits out the whole skew.
fn skewed(millis: u64, duration: Duration, results: &mut Results) -> anyhow::Result<()> {
    let mut add = |measure, value| results.add(&millis.to_string(), measure, value);
    let lab = Lab::start(&machine::braid()?, Blueprint::new(2, 3))?;
    (1..3).for_each(|path| lab.wires.set(path, Faults::delay(millis)));
    pause(Duration::from_millis(1500))?;

    let receiver = &lab.gateways[Side::B];
    let before = machine::process_seconds(receiver.pid()?)?;
    let flow = Flow::start(
        lab.host(Side::A),
        &receiver.host,
        Side::B.inner(false),
        SKEWED_PACKETS_PER_SECOND,
        Payloads(1372..=1372),
    )?;
    pause(duration)?;
    add(BUFFERED, receiver.tunnel()?.buffered_bytes as f64 / f64::from(1 << 20));
    let counts = flow.finish()?;
    add(EACH, (machine::process_seconds(receiver.pid()?)? - before) * 1e6 / counts.sent as f64);
    add(MEMORY, process_kib(receiver.pid()?, "VmHWM")? as f64 / 1024.0);
    add(LOST, counts.lost as f64);
    Ok(())
}
