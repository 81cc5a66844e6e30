//! The time from writing entries to the forwarding table until the forwarder has confirmed them all.

use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use braid::internal::{Forwarder, ForwarderConfig, ForwarderKind, Host, OpenVswitch, pause};
use braid_codec::wire::Label;
use braid_signaling::forwarding::{Branch, NextHop, Table};

use crate::machine;
use crate::options::BenchOptions;
use crate::results::{Measure, Results};

const TOTAL: Measure = Measure { key: "install_ms", heading: "ms to install" };
const EACH: Measure = Measure { key: "install_us_per_entry", heading: "µs for each" };

const POLL_INTERVAL: Duration = Duration::from_micros(200);
const TIMEOUT: Duration = Duration::from_secs(60);

pub(super) fn run(options: &BenchOptions) -> anyhow::Result<()> {
    let mut kinds = ForwarderKind::ALL.to_vec();
    if !Path::new("/proc/sys/net/mpls").exists() {
        println!("This kernel has no MPLS, so the kernel forwarder is left out.");
        kinds.retain(|&kind| kind != ForwarderKind::Kernel);
    }

    let mut results = Results::default();
    for _ in 0..options.rounds {
        for &kind in &kinds {
            for count in [1000, 10_000] {
                let seconds = measure(kind, count)?.as_secs_f64();
                let name = format!("{}, {count}", kind.name());
                results.add(&name, TOTAL, seconds * 1e3);
                results.add(&name, EACH, seconds * 1e6 / f64::from(count));
            }
        }
    }

    println!("{}; medians of {}, ± half the range\n", machine::describe(), options.rounds);
    println!("{}", results.table("forwarder, entries", &[TOTAL, EACH]));
    options.write_json("entries.json", &results.json())
}

/// Builds a router with one neighbour, and times `count` entries on it.
fn measure(kind: ForwarderKind, count: u32) -> anyhow::Result<Duration> {
    let router = Host::new()?;
    let neighbour = Host::new()?;
    let folder = tempfile::tempdir()?;

    router.join("out", &neighbour, "in")?;
    router.add_address("out", "10.0.0.1/30".parse()?)?;
    neighbour.add_address("in", "10.0.0.2/30".parse()?)?;
    let via = NextHop { interface: router.index("out")?, address: [10, 0, 0, 2].into() };

    let _switch = match kind {
        ForwarderKind::Builtin => None,
        ForwarderKind::OpenFlow => Some(start_switch(&router, folder.path())?),
        ForwarderKind::Kernel => {
            router.sysctl("net.mpls.platform_labels", "20000")?;
            None
        }
    };

    router.namespace.run(|| Ok(time_forwarder(kind, count, via)))?
}

fn start_switch(router: &Host, folder: &Path) -> anyhow::Result<OpenVswitch> {
    let ports = ["out".to_owned()];
    let mut switch = OpenVswitch::new(router, folder.into(), &ports, OpenVswitch::LOOPBACK)?;
    switch.start()?;
    Ok(switch)
}

/// Must run in the router's namespace.
fn time_forwarder(kind: ForwarderKind, count: u32, via: NextHop) -> anyhow::Result<Duration> {
    let settings = ForwarderConfig { kind, ..Default::default() };
    let mut forwarder = Forwarder::start(Instant::now(), &settings)?;
    let mut table = Table::default();
    forwarder.survey(Instant::now(), |_| true);

    // The first entry waits for the switch and for the neighbour's address, and is not counted.
    install(&mut forwarder, &mut table, 0..1, via)?;
    install(&mut forwarder, &mut table, 1..count + 1, via)
}

/// Writes an entry for each of `numbers`, and returns the time until the last is confirmed.
fn install(
    forwarder: &mut Forwarder,
    table: &mut Table,
    numbers: Range<u32>,
    via: NextHop,
) -> anyhow::Result<Duration> {
    let began = Instant::now();
    let mut unconfirmed = numbers.len();
    for label in numbers.map(Label::unreserved) {
        table.connect(label, &[Branch { label, via }])?;
    }

    let mut took = Duration::ZERO;
    while unconfirmed > 0 {
        ensure!(began.elapsed() < TIMEOUT, "the forwarder does not answer");
        forwarder.poll(Instant::now(), table);
        while let Some((_, outcome)) = table.outcome() {
            outcome.context("an entry was refused")?;
            unconfirmed -= 1;
        }

        took = began.elapsed();
        pause(POLL_INTERVAL)?;
    }
    Ok(took)
}
