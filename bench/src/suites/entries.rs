//! The time from writing entries to the model until the forwarder has confirmed them all.

use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use braid::internal::{Forwarder, ForwarderKind, ForwarderSettings, Host, OpenVswitch, pause};
use braid_codec::wire::Label;
use braid_signaling::forwarding::{Branch, NextHop, Table};

use crate::results::{Measure, Results};
use crate::{Options, machine};

const TOTAL: Measure = Measure { key: "install_ms", heading: "ms to install" };
const EACH: Measure = Measure { key: "install_us_per_entry", heading: "µs for each" };

pub fn run(options: &Options) -> anyhow::Result<()> {
    let mut kinds = ForwarderKind::ALL.to_vec();
    if !std::path::Path::new("/proc/sys/net/mpls").exists() {
        println!("This kernel has no MPLS, so the kernel forwarder is left out.");
        kinds.pop();
    }
    let mut results = Results::default();
    for _ in 0..options.rounds {
        for (kind, count) in kinds.iter().flat_map(|&kind| [(kind, 1000), (kind, 10_000)]) {
            let (name, seconds) =
                (format!("{}, {count}", kind.name()), install(kind, count)?.as_secs_f64());
            results.add(&name, TOTAL, seconds * 1e3);
            results.add(&name, EACH, seconds * 1e6 / f64::from(count));
        }
    }
    println!("{}; medians of {}, ± half the range\n", machine::describe(), options.rounds);
    println!("{}", results.table("forwarder, entries", &[TOTAL, EACH]));
    Ok(std::fs::write(options.out.join("entries.json"), format!("{:#}\n", results.json()))?)
}

fn install(kind: ForwarderKind, count: u32) -> anyhow::Result<Duration> {
    let (router, neighbour, folder) = (Host::new()?, Host::new()?, tempfile::tempdir()?);
    router.join("out", &neighbour, "in")?;
    router.add_address("out", "10.0.0.1/30".parse()?)?;
    neighbour.add_address("in", "10.0.0.2/30".parse()?)?;
    let via = NextHop { interface: router.index("out")?, address: [10, 0, 0, 2].into() };
    if kind == ForwarderKind::Kernel {
        router.sysctl("net.mpls.platform_labels", "20000")?;
    }
    let new_switch = || {
        OpenVswitch::new(&router, folder.path().into(), &["out".to_owned()], OpenVswitch::LOOPBACK)
    };
    let mut switch = (kind == ForwarderKind::OpenFlow).then(new_switch).transpose()?;
    switch.iter_mut().try_for_each(OpenVswitch::start)?;

    let measure = || {
        let settings = ForwarderSettings { kind, ..Default::default() };
        let (mut forwarder, mut table) =
            (Forwarder::start(Instant::now(), &settings)?, Table::default());
        forwarder.survey(Instant::now(), |_| true);
        let mut took = Duration::ZERO;
        // The first entry waits for the switch and for the neighbour's address, and is not counted.
        for numbers in [0..1, 1..count + 1] {
            let (began, mut left) = (Instant::now(), numbers.len());
            for label in numbers.map(Label::unreserved) {
                table.connect(label, &[Branch { label, via }])?;
            }
            while left > 0 {
                ensure!(began.elapsed() < Duration::from_secs(60), "the forwarder does not answer");
                forwarder.poll(Instant::now(), &mut table);
                while let Some((_, outcome)) = table.outcome() {
                    outcome.context("an entry was refused")?;
                    left -= 1;
                }
                took = began.elapsed();
                pause(Duration::from_micros(200))?;
            }
        }
        Ok(took)
    };
    router.namespace.run(|| Ok(measure()))?
}
