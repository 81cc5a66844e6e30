//! Every contender under every load, with the underlay's offloads on and off.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use braid::internal::traffic::{Counts, Flow, Payloads};
use braid::internal::{Side, pause};

use super::targets;
use crate::chart::{self, Panel};
use crate::contender::{Carrier, Contender, Offloads, Testbed, ipsec};
use crate::load::TcpServer;
use crate::machine;
use crate::measures::{IDLE_CPU, IDLE_RTT, MEMORY, TCP, TCP_8_FLOWS, UDP_SMALL};
use crate::options::BenchOptions;
use crate::results::{Measure, Recorder, Results};

const UDP_LARGE: Measure = Measure { key: "udp_1400_kpps", heading: "1400 B kpps" };
const CPU: Measure = Measure { key: "cpu_seconds_per_gbit", heading: "CPU s/Gbit" };
const WIRE: Measure = Measure { key: "wire_bytes_per_byte", heading: "wire bytes" };
const IDLE_RTT_P99: Measure = Measure { key: "idle_rtt_p99_us", heading: "idle p99" };
const LOADED_RTT: Measure = Measure { key: "loaded_rtt_median_us", heading: "loaded µs" };
const LOADED_RTT_P99: Measure = Measure { key: "loaded_rtt_p99_us", heading: "loaded p99" };
const CUT_LOST: Measure = Measure { key: "cut_packets_lost", heading: "packets lost" };
const CUT_GAP: Measure = Measure { key: "cut_longest_gap_ms", heading: "longest gap ms" };
const CUT_TCP: Measure = Measure { key: "cut_tcp_gbit", heading: "TCP after, Gbit/s" };

/// The rate of the flow through which a path is cut.
const CUT_PACKETS_PER_SECOND: u32 = 2000;
/// How long that flow runs before the cut, and after it.
const AROUND_THE_CUT: Duration = Duration::from_millis(300);
/// How long the queues of a load are given to drain.
const DRAIN_TIME: Duration = Duration::from_millis(300);

pub(super) fn run(options: &BenchOptions) -> anyhow::Result<()> {
    machine::pin(options.cores as usize)?;
    let mut contenders = Contender::all(options.wireguard_go.clone())?;
    contenders.retain(|contender| options.selects(&contender.name));

    let mut on = Results::default();
    let mut off = Results::default();
    for round in 1..=options.rounds {
        for (offloads, results) in [(Offloads::On, &mut on), (Offloads::Off, &mut off)] {
            for contender in &contenders {
                eprintln!("round {round}, {offloads}: {}", contender.name);
                let mut recorder = results.recorder(&contender.name);
                measure(&contender.carrier, offloads, options.duration(), &mut recorder)?;
            }
        }
    }

    let machine = machine::describe();
    let setting = format!("{machine}; {} core(s); medians of {}", options.cores, options.rounds);
    println!("{setting}, ± half the range\n");
    print_tables(Offloads::On, &on);
    print_tables(Offloads::Off, &off);

    let ratios = targets::race(&contenders, options.rounds)?;
    println!("{}", targets::table(&ratios, &on));

    let json = serde_json::json!({
        "setting": setting,
        "offloads_on": on.json(),
        "offloads_off": off.json(),
        "ratios": ratios.json(),
    });
    options.write_json("compare.json", &json)?;
    std::fs::write(options.out.join("compare.svg"), draw_chart(&on, &off, &setting))?;
    eprintln!("wrote compare.json and compare.svg to {}", options.out.display());
    Ok(())
}

fn print_tables(offloads: Offloads, results: &Results) {
    let title = offloads.to_string();

    let throughput = [TCP, TCP_8_FLOWS, UDP_SMALL, UDP_LARGE, CPU, WIRE];
    println!("{}", results.table(&title, &throughput));

    let latency_and_cost = [IDLE_RTT, IDLE_RTT_P99, LOADED_RTT, LOADED_RTT_P99, MEMORY, IDLE_CPU];
    println!("{}", results.table(&title, &latency_and_cost));

    let failover = [CUT_LOST, CUT_GAP, CUT_TCP];
    println!("{}", results.table(&format!("{title}, a path cut"), &failover));
}

fn draw_chart(on: &Results, off: &Results, caption: &str) -> String {
    let panels = [
        Panel { title: "TCP, Gbit/s", series: on.of(TCP).collect() },
        Panel { title: "TCP, offloads off", series: off.of(TCP).collect() },
        Panel { title: "64-byte packets, thousands/s", series: on.of(UDP_SMALL).collect() },
    ];
    chart::draw(&panels, caption)
}

/// Starts `carrier`, and puts it under each load once.
fn measure(
    carrier: &Carrier,
    offloads: Offloads,
    duration: Duration,
    recorder: &mut Recorder<'_>,
) -> anyhow::Result<()> {
    let testbed = carrier.start(offloads)?;
    let brief = duration / 2;

    measure_idle(&testbed, brief, recorder)?;
    measure_one_flow(&testbed, duration, recorder)?;
    measure_many_flows(&testbed, duration, recorder)?;
    recorder.add(UDP_SMALL, testbed.udp_kpps(64, brief)?);
    recorder.add(UDP_LARGE, testbed.udp_kpps(1400, brief)?);
    if let Some(pid) = testbed.receiver_pid {
        recorder.add(MEMORY, machine::peak_memory_mib(pid)?);
    }

    match carrier {
        // These have no second path.
        Carrier::Bare | Carrier::WireGuard(_) => Ok(()),
        Carrier::Ipsec(_) => measure_cut(&testbed, &Side::BOTH, duration, recorder),
        Carrier::Braid(_) => measure_cut(&testbed, &[], duration, recorder),
    }
}

fn measure_idle(
    testbed: &Testbed,
    duration: Duration,
    recorder: &mut Recorder<'_>,
) -> anyhow::Result<()> {
    if let Some(pid) = testbed.receiver_pid {
        recorder.add(IDLE_CPU, machine::percent_of_a_core(pid, duration)?);
    }

    let round_trips = testbed.round_trips(duration)?;
    recorder.add(IDLE_RTT, round_trips.median);
    recorder.add(IDLE_RTT_P99, round_trips.p99);
    Ok(())
}

/// The speed of one TCP connection, and what it costs in processor time and on the wire.
fn measure_one_flow(
    testbed: &Testbed,
    duration: Duration,
    recorder: &mut Recorder<'_>,
) -> anyhow::Result<()> {
    let server = TcpServer::start(&testbed.lab, testbed.target)?;
    let wire_before = testbed.wire_bytes()?;
    let busy_before = machine::busy_seconds()?;

    let transfer = server.transfer(1, duration)?;
    let busy_seconds = machine::busy_seconds()? - busy_before;
    let wire_bytes = testbed.wire_bytes()? - wire_before;

    let gigabits = transfer.bytes * 8e-9;
    recorder.add(CPU, busy_seconds / gigabits);
    recorder.add(WIRE, wire_bytes / transfer.bytes);
    recorder.add(TCP, transfer.gbit_per_second);
    Ok(())
}

/// The speed of eight TCP connections, and the round trips in the middle of that load.
fn measure_many_flows(
    testbed: &Testbed,
    duration: Duration,
    recorder: &mut Recorder<'_>,
) -> anyhow::Result<()> {
    let server = TcpServer::start(&testbed.lab, testbed.target)?;

    std::thread::scope(|scope| {
        let pings = scope.spawn(|| {
            pause(duration / 8)?;
            testbed.round_trips(duration * 3 / 4)
        });
        let transfer = server.transfer(8, duration);
        let round_trips = pings.join().expect("the pings do not panic");

        recorder.add(TCP_8_FLOWS, transfer?.gbit_per_second);
        let round_trips = round_trips?;
        recorder.add(LOADED_RTT, round_trips.median);
        recorder.add(LOADED_RTT_P99, round_trips.p99);
        Ok(())
    })
}

/// Cuts a path under a steady flow. The `watching` ends detect that, and change their routes.
fn measure_cut(
    testbed: &Testbed,
    watching: &[Side],
    duration: Duration,
    recorder: &mut Recorder<'_>,
) -> anyhow::Result<()> {
    let lab = &testbed.lab;
    pause(DRAIN_TIME)?;
    let flow = Flow::start(
        lab.host(Side::A),
        lab.host(Side::B),
        testbed.target,
        CUT_PACKETS_PER_SECOND,
        Payloads(200..=200),
    )?;

    let stop = &AtomicBool::new(false);
    let counts = std::thread::scope(|scope| {
        let mut watchers = Vec::new();
        for &side in watching {
            watchers.push(scope.spawn(move || ipsec::fail_over(lab, side, stop)));
        }

        let counts = cut_during(testbed, &flow);
        stop.store(true, Relaxed);
        for watcher in watchers {
            watcher.join().expect("a watcher does not panic")?;
        }
        counts
    })?;
    recorder.add(CUT_LOST, counts.lost as f64);
    recorder.add(CUT_GAP, flow.longest_gap().as_secs_f64() * 1000.0);

    drop(flow);
    recorder.add(CUT_TCP, testbed.tcp_gbit(duration)?);
    Ok(())
}

fn cut_during(testbed: &Testbed, flow: &Flow) -> anyhow::Result<Counts> {
    pause(AROUND_THE_CUT)?;
    testbed.cut_first_path()?;
    pause(AROUND_THE_CUT)?;
    flow.finish()
}
