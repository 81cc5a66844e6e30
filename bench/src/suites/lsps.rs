//! What LSPs cost a transit router, and native paths beside UDP ones.

use std::time::Duration;

use braid::internal::{Backbone, Blueprint, Speaker, process_kib};
use braid_signaling::rsvp::wire::*;
use braid_signaling::topology::{LinkId, NodeId, Topology};

use crate::compare::{MEMORY, TCP, UDP_SMALL};
use crate::contender::{Contender, Kind as Carrier, blueprint};
use crate::load::{self, TcpServer};
use crate::results::{Measure, Results};
use crate::{Options, machine};

const SET_UP: Measure = Measure { key: "setup_us_per_lsp", heading: "CPU µs to set one up" };
const REFRESH: Measure = Measure { key: "refresh_us_per_lsp", heading: "to take a refresh" };
/// The Paths sent before waiting for their Resvs.
const WINDOW: usize = 100;

pub fn run(options: &Options) -> anyhow::Result<()> {
    machine::pin(options.cores as usize)?;
    let [mut transit, mut paths] = <[Results; 2]>::default();
    for _ in 0..options.rounds {
        [1000, 10_000].into_iter().try_for_each(|count| hold(count, &mut transit))?;
        for (name, native, offloads) in [
            ("MPLS in UDP", 0, true),
            ("MPLS in UDP, offloads off", 0, false),
            ("native MPLS", 3, true),
        ] {
            let running = Contender {
                name: name.to_owned(),
                kind: Carrier::Braid(Blueprint { native, ..blueprint(2, 3) }),
            }
            .start(offloads)?;
            paths.add(
                name,
                TCP,
                TcpServer::start(&running.lab, running.target)?
                    .transfer(1, options.duration())?
                    .gbit_per_second,
            );
            paths.add(
                name,
                UDP_SMALL,
                load::udp(&running.lab, &[running.target], 64, options.duration() / 2)?,
            );
        }
    }
    println!("{}; medians of {}, ± half the range\n", machine::describe(), options.rounds);
    println!("{}", transit.table("LSPs through a transit", &[MEMORY, SET_UP, REFRESH]));
    println!("{}", paths.table("(2,3) sealed over", &[TCP, UDP_SMALL]));
    let json = serde_json::json!({ "transit": transit.json(), "paths": paths.json() });
    Ok(std::fs::write(options.out.join("lsps.json"), format!("{json:#}\n"))?)
}

/// Signals `count` LSPs through a real transit to a real egress.
fn hold(count: u16, results: &mut Results) -> anyhow::Result<()> {
    let mut backbone =
        Backbone::build(&machine::braid()?, &Topology::parse("link a b\nlink b c")?, |_| true, "")?;
    let ingress = backbone.routers.remove(&NodeId(0)).expect("it was built");
    backbone.start()?;
    let (speaker, transit) = (
        Speaker::new(&ingress.host, "l0", Backbone::address(LinkId(0), 1))?,
        backbone.router(NodeId(1)),
    );
    let (pid, paths) = (transit.pid()?, (0..count).map(path).collect::<Vec<_>>());

    // A Path that comes again so soon is answered again, so both passes wait for every Resv.
    for measure in [SET_UP, REFRESH] {
        let before = machine::process_seconds(pid)?;
        for window in paths.chunks(WINDOW) {
            window.iter().try_for_each(|packet| speaker.send(packet))?;
            window.iter().try_for_each(|_| speaker.expect(MessageType::RESV).map(drop))?;
        }
        results.add(
            &count.to_string(),
            measure,
            (machine::process_seconds(pid)? - before) * 1e6 / f64::from(count),
        );
    }
    transit.wait_until("it holds them all", |status| {
        status.rsvp.as_ref().is_some_and(|rsvp| rsvp.labels == usize::from(count))
    })?;
    results.add(&count.to_string(), MEMORY, process_kib(pid, "VmHWM")? as f64 / 1024.0);
    Ok(())
}

fn path(tunnel_id: u16) -> Vec<u8> {
    let ([own, endpoint], address) =
        ([0, 2].map(|node| Backbone::router_id(NodeId(node))), Backbone::address(LinkId(0), 0));
    Message::new(MessageType::PATH)
        .with(&Session { endpoint, tunnel_id, extended_id: own })
        .with(&RsvpHop { address, handle: 0 })
        .with(&TimeValues(Duration::from_secs(30)))
        .with(&ExplicitRoute(
            [0, 1].map(|link| Hop::strict(Backbone::address(LinkId(link), 1))).into(),
        ))
        .with(&LabelRequest(0x0800))
        .with(&Attribute {
            setup: 7,
            hold: 7,
            flags: Attribute::RECORD_LABELS,
            name: b"bench".to_vec(),
        })
        .with(&Sender { address: own, lsp_id: 1 })
        .with(&Tspec(Bucket {
            rate: 125_000.0,
            size: 1500.0,
            peak: 125_000.0,
            min_unit: 0,
            max_packet: 1500,
        }))
        .with(&RecordedRoute(vec![Recorded::Ipv4(address, 0)]))
        .in_ip(own, endpoint)
}
