//! What LSPs cost a transit router, and native paths beside UDP ones.

use std::time::Duration;

use braid::internal::{Backbone, Blueprint, Speaker};
use braid_signaling::rsvp::wire::{
    Attribute, Bucket, ExplicitRoute, Hop, LabelRequest, Message, MessageType, Recorded,
    RecordedRoute, RsvpHop, Sender, Session, TimeValues, Tspec,
};
use braid_signaling::topology::{LinkId, NodeId, Topology};

use crate::contender::{Carrier, Offloads, blueprint};
use crate::machine;
use crate::measures::{MEMORY, TCP, UDP_SMALL};
use crate::options::BenchOptions;
use crate::process::braid_program;
use crate::results::{Measure, Results};

const SET_UP: Measure = Measure { key: "setup_us_per_lsp", heading: "CPU µs to set one up" };
const REFRESH: Measure = Measure { key: "refresh_us_per_lsp", heading: "to take a refresh" };

/// The Paths sent before waiting for their Resvs.
const WINDOW: usize = 100;

/// Three routers in a row. The benchmark itself speaks for the first.
const TOPOLOGY: &str = "link a b\nlink b c";
const INGRESS: NodeId = NodeId(0);
const TRANSIT: NodeId = NodeId(1);
const EGRESS: NodeId = NodeId(2);

/// What a tunnel's three paths run over.
struct UnderlayCase {
    name: &'static str,
    native_paths: usize,
    offloads: Offloads,
}

const UNDERLAYS: [UnderlayCase; 3] = [
    UnderlayCase { name: "MPLS in UDP", native_paths: 0, offloads: Offloads::On },
    UnderlayCase { name: "MPLS in UDP, offloads off", native_paths: 0, offloads: Offloads::Off },
    UnderlayCase { name: "native MPLS", native_paths: 3, offloads: Offloads::On },
];

pub(super) fn run(options: &BenchOptions) -> anyhow::Result<()> {
    machine::pin(options.cores as usize)?;
    let mut transit = Results::default();
    let mut paths = Results::default();

    for _ in 0..options.rounds {
        for count in [1000, 10_000] {
            measure_transit(count, &mut transit)?;
        }
        for underlay in &UNDERLAYS {
            measure_underlay(underlay, options.duration(), &mut paths)?;
        }
    }

    println!("{}; medians of {}, ± half the range\n", machine::describe(), options.rounds);
    println!("{}", transit.table("LSPs through a transit", &[MEMORY, SET_UP, REFRESH]));
    println!("{}", paths.table("(2,3) sealed over", &[TCP, UDP_SMALL]));

    let json = serde_json::json!({ "transit": transit.json(), "paths": paths.json() });
    options.write_json("lsps.json", &json)
}

fn measure_underlay(
    underlay: &UnderlayCase,
    duration: Duration,
    results: &mut Results,
) -> anyhow::Result<()> {
    let carrier = Carrier::Braid(Blueprint { native: underlay.native_paths, ..blueprint(2, 3) });
    let testbed = carrier.start(underlay.offloads)?;

    results.add(underlay.name, TCP, testbed.tcp_gbit(duration)?);
    results.add(underlay.name, UDP_SMALL, testbed.udp_kpps(64, duration / 2)?);
    Ok(())
}

/// Signals `count` LSPs through a real transit to a real egress.
fn measure_transit(count: u16, results: &mut Results) -> anyhow::Result<()> {
    let mut recorder = results.recorder(count);
    let mut backbone =
        Backbone::build(&braid_program()?, &Topology::parse(TOPOLOGY)?, |_| true, "")?;
    let ingress = backbone.routers.remove(&INGRESS).expect("it was built");
    backbone.start()?;

    let speaker = Speaker::new(&ingress.host, "l0", Backbone::address(LinkId(0), 1))?;
    let transit = backbone.router(TRANSIT);
    let pid = transit.pid()?;
    let packets: Vec<_> = (0..count).map(path_packet).collect();

    // A Path that comes again so soon is answered again, so both passes wait for every Resv.
    for measure in [SET_UP, REFRESH] {
        let before = machine::process_seconds(pid)?;
        signal(&speaker, &packets)?;
        let seconds = machine::process_seconds(pid)? - before;
        recorder.add(measure, seconds * 1e6 / f64::from(count));
    }

    transit.wait_until("it holds them all", |status| {
        status.rsvp.as_ref().is_some_and(|rsvp| rsvp.labels == usize::from(count))
    })?;
    recorder.add(MEMORY, machine::peak_memory_mib(pid)?);
    Ok(())
}

/// Sends each Path, and waits for as many Resvs.
fn signal(speaker: &Speaker, packets: &[Vec<u8>]) -> anyhow::Result<()> {
    for window in packets.chunks(WINDOW) {
        for packet in window {
            speaker.send(packet)?;
        }
        for _ in window {
            speaker.expect(MessageType::RESV)?;
        }
    }
    Ok(())
}

/// The IP packet of a Path from the ingress to the egress, for 1 Mbit/s.
fn path_packet(tunnel_id: u16) -> Vec<u8> {
    let ingress = Backbone::router_id(INGRESS);
    let egress = Backbone::router_id(EGRESS);
    let address = Backbone::address(LinkId(0), 0);

    let route = vec![
        Hop::strict(Backbone::address(LinkId(0), 1)),
        Hop::strict(Backbone::address(LinkId(1), 1)),
    ];
    let attribute =
        Attribute { setup: 7, hold: 7, flags: Attribute::RECORD_LABELS, name: b"bench".to_vec() };
    let bucket =
        Bucket { rate: 125_000.0, size: 1500.0, peak: 125_000.0, min_unit: 0, max_packet: 1500 };

    Message::new(MessageType::PATH)
        .with(&Session { endpoint: egress, tunnel_id, extended_id: ingress })
        .with(&RsvpHop { address, handle: 0 })
        .with(&TimeValues(Duration::from_secs(30)))
        .with(&ExplicitRoute(route))
        .with(&LabelRequest(0x0800))
        .with(&attribute)
        .with(&Sender { address: ingress, lsp_id: 1 })
        .with(&Tspec(bucket))
        .with(&RecordedRoute(vec![Recorded::Ipv4(address, 0)]))
        .in_ip(ingress, egress)
}
