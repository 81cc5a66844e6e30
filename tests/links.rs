//! Real traffic on links with rates and queues. What they carry, and how fast, is for `bench/run links`.

use std::path::Path;
use std::time::Instant;

use braid::internal::link::{Link, LinkSet, Trace};
use braid::internal::traffic::{Download, Route, Stream, StreamShape, Transport};

use crate::rig::*;

/// Links of 25, 10 and 2.5 Mbit/s, whose ceiling is 12.5.
fn unequal() -> LinkSet {
    LinkSet::new(2, [Link::new(25, 5), Link::new(10, 15), Link::new(2.5, 30)])
}

fn start_on(set: &LinkSet, settings: &str) -> Lab {
    let blueprint = Blueprint { tunnel: settings.to_owned(), ..set.blueprint() };
    Lab::start_on(Path::new(BRAID), blueprint, &set.links).unwrap()
}

fn download(lab: &Lab) -> Download {
    Download::start(Route::through(lab, A), Transport::Tcp).unwrap()
}

/// Runs a call during `scenario`, and requires all of it, once and in order.
#[track_caller]
fn assert_call_survives(lab: &Lab, scenario: impl FnOnce()) {
    let call = Stream::start(Route::through(lab, A), StreamShape::CALL).unwrap();
    let start = Instant::now();
    scenario();

    let counts = call.settle(start..Instant::now()).unwrap().counts;
    assert!(counts.sent > 0 && counts.is_perfect(), "{counts:?}");
}

#[test]
fn an_overload_is_shown_at_both_ends_with_its_cause_and_a_call_survives_each_cut() {
    let _machine = whole_machine();
    let lab = start_on(&unequal(), "");

    assert_call_survives(&lab, || {
        let download = download(&lab);
        within(20 * SECOND, "both ends show the overload, and the links are known", || {
            let sender = status(&lab, A);
            let is_known = sender.protected_mbps.is_some_and(|mbps| (10.0..12.5).contains(&mbps));
            is_known && sender.spare == 1 && sender.overloaded && status(&lab, B).overloaded
        });

        let sender = status(&lab, A);
        assert!(sender.fragments_unprotected > 0 && sender.wire_version == Some(2));
        assert!(sender.paths.iter().all(|path| path.queue_ms.is_some() && path.loss.is_some()));
        assert_has(&sender.to_string(), &["1 spare, but some traffic is unprotected"]);
        assert_has(&sender.notes.concat(), &["are full", "protection = \"always\""]);
        within(SECOND, "the log", || lab.gateways[A].log().contains("goes without its spare"));

        for path in 0..3 {
            lab.wires.set(path, Faults::cut());
            sleep(SECOND);
            lab.wires.set(path, Faults::default());
            sleep(SECOND);
        }
        drop(download);
    });

    within(10 * SECOND, "the overload is over", || !status(&lab, A).overloaded);
    assert!(status(&lab, B).fragments_repaired > 0);
}

#[test]
fn always_holds_a_download_back_and_a_reload_lets_it_go() {
    let _machine = whole_machine();
    let mut lab = start_on(&unequal(), "protection = \"always\"");
    let _download = download(&lab);

    within(20 * SECOND, "TCP is told to slow down", || status(&lab, A).queue_drops > 0);
    assert!(!status(&lab, A).overloaded);

    edit(&mut lab, A, "always", "elastic");
    assert_eq!(reload(&lab, A), None);
    within(20 * SECOND, "the fastest link is full", || {
        let fastest = &status(&lab, A).paths[0];
        fastest.limited_by == Some(PathLimit::Link) && fastest.capacity_mbps > Some(20.0)
    });
    assert_eq!(status(&lab, A).sessions, 1);
}

#[test]
fn all_workers_classes_and_tunnels_on_a_path_together_obey_its_rate() {
    let _machine = whole_machine();
    let mut lab = build(Blueprint { node: "workers = 3".into(), ..Blueprint::new(1, 1) });
    for side in Side::BOTH {
        let class = "[[tunnel.class]]\nname = \"video\"\ndscp = [34]\nthreshold = 1\n";
        let tables = class.to_owned() + &lab.another_tunnel(side, 1);
        lab.gateways[side].config += &tables;
    }
    edit(&mut lab, A, "remote =", "rate = \"6mbit\"\nremote =");
    lab.start_gateways().unwrap();

    // Each of these alone would fill the path, and each has many flows for the workers to share.
    let floods = [("10.77.0.2", 0), ("10.77.0.2", 34 << 2), ("10.77.1.2", 0)];
    let sockets = floods.repeat(8).into_iter().map(|(address, tos)| {
        let socket = lab.host(A).udp(([0; 4], 0)).unwrap();
        socket2::SockRef::from(&socket).set_tos_v4(tos).unwrap();
        (socket, address)
    });
    let sockets: Vec<_> = sockets.collect();

    let start = Instant::now();
    let before = lab.wires.link_counts(0, A);
    while start.elapsed() < 4 * SECOND {
        for (socket, address) in &sockets {
            socket.send_to(&[0; 1400], (*address, 9)).unwrap();
        }
        sleep(8 * MS);
    }
    let bytes = (lab.wires.link_counts(0, A) - before).delivered_bytes;
    let mbit = bytes as f64 * 8e-6 / start.elapsed().as_secs_f64();
    assert!(mbit < 6.2, "{mbit}");

    let receiver = lab.gateways[B].status().unwrap();
    let received: Vec<_> = receiver.with_classes().map(|tunnel| tunnel.bytes_received).collect();
    assert!(received.iter().all(|&each| each > bytes / 8), "{received:?} of {bytes}");
    assert_eq!(status(&lab, A).paths[0].limited_by, Some(PathLimit::Rate));
}

#[test]
fn a_flood_of_twice_the_ceiling_stays_within_the_memory_limit_and_spares_a_call() {
    let _machine = whole_machine();
    let set = LinkSet::equal();
    let lab = start_on(&set, "buffer_mib = 8");

    assert_call_survives(&lab, || {
        let shape = StreamShape::mbit(2.0 * set.ceiling_mbit());
        let _flood = Stream::start(Route::through(&lab, A), shape).unwrap();
        within(30 * SECOND, "the queue overflows many times", || {
            let sender = status(&lab, A);
            assert!(sender.queued_bytes <= 2 << 20, "{}", sender.queued_bytes);
            sender.queue_drops > 30_000
        });
    });

    for gateway in &lab.gateways {
        let peak_mib = process_kib(gateway.pid().unwrap(), "VmHWM").unwrap() >> 10;
        assert!(peak_mib < 32, "{peak_mib} MiB");
    }
}

#[test]
fn a_transfer_and_a_call_come_whole_over_lossy_and_mobile_links() {
    let _machine = whole_machine();
    let traces = [1, 2, 3].map(|seed| Trace::generate(seed, 10.0));

    for set in [LinkSet::lossy(), LinkSet::mobile(traces)] {
        let lab = start_on(&set, "protection = \"elastic\"");
        assert_call_survives(&lab, || {
            assert_transfer(lab.host(A), lab.host(B), B.inner(true), 8 << 20)
        });
    }
}
