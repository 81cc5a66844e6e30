//! Every contender under every load, with the underlay's offloads on and off.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use braid::internal::traffic::{Flow, Payloads};
use braid::internal::{Side, pause, process_kib};

use crate::contender::{Contender, Kind, Running};
use crate::load::{self, TcpServer};
use crate::results::{Measure, Results};
use crate::{Options, chart, ipsec, machine, targets};

pub const TCP: Measure = Measure { key: "tcp_gbit", heading: "TCP Gbit/s" };
pub const TCP_MANY: Measure = Measure { key: "tcp_8_flows_gbit", heading: "8 flows" };
pub const UDP_SMALL: Measure = Measure { key: "udp_64_kpps", heading: "64 B kpps" };
const UDP_LARGE: Measure = Measure { key: "udp_1400_kpps", heading: "1400 B kpps" };
const CPU: Measure = Measure { key: "cpu_seconds_per_gbit", heading: "CPU s/Gbit" };
const WIRE: Measure = Measure { key: "wire_bytes_per_byte", heading: "wire bytes" };
pub const IDLE: [Measure; 2] = [
    Measure { key: "idle_rtt_median_us", heading: "idle µs" },
    Measure { key: "idle_rtt_p99_us", heading: "idle p99" },
];
const LOADED: [Measure; 2] = [
    Measure { key: "loaded_rtt_median_us", heading: "loaded µs" },
    Measure { key: "loaded_rtt_p99_us", heading: "loaded p99" },
];
pub const MEMORY: Measure = Measure { key: "peak_memory_mib", heading: "peak MiB" };
pub const IDLE_CPU: Measure = Measure { key: "idle_cpu_percent", heading: "idle CPU %" };
const CUT_LOST: Measure = Measure { key: "cut_packets_lost", heading: "packets lost" };
const CUT_GAP: Measure = Measure { key: "cut_longest_gap_ms", heading: "longest gap ms" };
const CUT_TCP: Measure = Measure { key: "cut_tcp_gbit", heading: "TCP after, Gbit/s" };

/// The rate of the flow through which a path is cut.
const CUT_PACKETS_PER_SECOND: u32 = 2000;

pub fn run(options: &Options) -> anyhow::Result<()> {
    machine::pin(options.cores as usize)?;
    let mut contenders = Contender::all(options.wireguard_go.clone())?;
    contenders.retain(|c| {
        options.only.is_empty() || options.only.iter().any(|word| c.name.contains(word))
    });
    let (mut on, mut off) = (Results::default(), Results::default());
    for round in 1..=options.rounds {
        for (offloads, results) in [(true, &mut on), (false, &mut off)] {
            for contender in &contenders {
                eprintln!(
                    "round {round}, offloads {}: {}",
                    if offloads { "on" } else { "off" },
                    contender.name
                );
                let (running, mut add) = (contender.start(offloads)?, |measure, value| {
                    results.add(&contender.name, measure, value)
                });
                measure_speed(&running, options.duration(), &mut add)?;
                measure_cut(&running, &contender.kind, options.duration(), &mut add)?;
            }
        }
    }

    let setting = format!(
        "{}; {} core(s); medians of {}",
        machine::describe(),
        options.cores,
        options.rounds
    );
    println!("{setting}, ± half the range\n");
    for (title, results) in [("offloads on", &on), ("offloads off", &off)] {
        println!("{}", results.table(title, &[TCP, TCP_MANY, UDP_SMALL, UDP_LARGE, CPU, WIRE]));
        println!(
            "{}",
            results.table(title, &[IDLE[0], IDLE[1], LOADED[0], LOADED[1], MEMORY, IDLE_CPU])
        );
        println!(
            "{}",
            results.table(&format!("{title}, a path cut"), &[CUT_LOST, CUT_GAP, CUT_TCP])
        );
    }
    let ratios = targets::race(&contenders, options.rounds)?;
    println!("{}", targets::table(&ratios, &on));

    let json = serde_json::json!({ "setting": setting, "offloads_on": on.json(), "offloads_off": off.json(), "ratios": ratios.json() });
    std::fs::write(options.out.join("compare.json"), format!("{json:#}\n"))?;
    let panels = [
        ("TCP, Gbit/s", &on, TCP),
        ("TCP, offloads off", &off, TCP),
        ("64-byte packets, thousands/s", &on, UDP_SMALL),
    ];
    let panels = panels.map(|(title, results, measure)| (title, results.of(measure).collect()));
    std::fs::write(options.out.join("compare.svg"), chart::draw(&panels, &setting))?;
    eprintln!("wrote compare.json and compare.svg to {}", options.out.display());
    Ok(())
}

fn measure_speed(
    running: &Running,
    duration: Duration,
    add: &mut impl FnMut(Measure, f64),
) -> anyhow::Result<()> {
    let (Running { lab, target, pid, .. }, brief) = (running, duration / 2);
    if let Some(pid) = *pid {
        add(IDLE_CPU, machine::percent_of_a_core(pid, brief)?);
    }
    IDLE.into_iter()
        .zip(load::round_trips(running, brief)?)
        .for_each(|(measure, value)| add(measure, value));

    let server = TcpServer::start(lab, *target)?;
    let (wire, busy) = (running.wire_bytes()?, machine::busy_seconds()?);
    let transfer = server.transfer(1, duration)?;
    add(CPU, (machine::busy_seconds()? - busy) / (transfer.bytes * 8e-9));
    add(WIRE, (running.wire_bytes()? - wire) / transfer.bytes);
    add(TCP, transfer.gbit_per_second);

    let server = TcpServer::start(lab, *target)?;
    let (transfer, loaded) = std::thread::scope(|scope| {
        let pings = scope.spawn(|| {
            pause(duration / 8).and_then(|()| load::round_trips(running, duration * 3 / 4))
        });
        (server.transfer(8, duration), pings.join().expect("the pings do not panic"))
    });
    add(TCP_MANY, transfer?.gbit_per_second);
    LOADED.into_iter().zip(loaded?).for_each(|(measure, value)| add(measure, value));

    for (measure, len) in [(UDP_SMALL, 64), (UDP_LARGE, 1400)] {
        add(measure, load::udp(lab, &[*target], len, brief)?);
    }
    if let Some(pid) = *pid {
        add(MEMORY, process_kib(pid, "VmHWM")? as f64 / 1024.0);
    }
    Ok(())
}

/// For the contenders that have a second path.
fn measure_cut(
    running: &Running,
    kind: &Kind,
    duration: Duration,
    add: &mut impl FnMut(Measure, f64),
) -> anyhow::Result<()> {
    let watchers = match kind {
        Kind::Bare | Kind::WireGuard(_) => return Ok(()),
        Kind::Ipsec { .. } => &Side::BOTH[..],
        Kind::Braid(_) => &[],
    };
    let (Running { lab, target, .. }, stop) = (running, &AtomicBool::new(false));
    // Until the queues of the last load have drained.
    pause(Duration::from_millis(300))?;
    let flow = Flow::start(
        lab.host(Side::A),
        lab.host(Side::B),
        *target,
        CUT_PACKETS_PER_SECOND,
        Payloads(200..=200),
    )?;
    let counts = std::thread::scope(|scope| {
        let watchers: Vec<_> = watchers
            .iter()
            .map(|&side| scope.spawn(move || ipsec::fail_over(lab, side, stop)))
            .collect();
        let wait = || pause(Duration::from_millis(300));
        let counts =
            wait().and_then(|()| running.cut()).and_then(|()| wait()).and_then(|()| flow.finish());
        stop.store(true, Relaxed);
        watchers
            .into_iter()
            .try_for_each(|watcher| watcher.join().expect("a watcher does not panic"))
            .and(counts)
    })?;
    add(CUT_LOST, counts.lost as f64);
    add(CUT_GAP, flow.longest_gap().as_secs_f64() * 1000.0);
    drop(flow);
    add(CUT_TCP, TcpServer::start(lab, *target)?.transfer(1, duration)?.gbit_per_second);
    Ok(())
}
