//! Field failures of paths: loss, limits, absence, NAT and size.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use crate::rig::*;

const UP: PathState = PathState::Up;
const DOWN: PathState = PathState::Down;

fn states(lab: &Lab, side: Side) -> Vec<PathState> {
    per_path(lab, side, |path| path.state)
}

#[test]
fn a_blocked_path_holds_up_no_other_even_on_the_same_local_address() {
    let _machine = whole_machine();
    let mut lab = build(veth());
    for path in 2..=3 {
        edit(&mut lab, A, &format!("10.{path}.0.1"), "10.1.0.1");
        edit(&mut lab, B, &format!("remote = \"10.{path}.0.1"), "remote = \"10.1.0.1");
    }
    lab.start_gateways().unwrap();
    assert_transfers(&lab, 32 << 20);

    // The path is known to be fast, and its queue is longer than the socket's buffer, which fills.
    run(lab.host(A), "tc qdisc add dev path2 root tbf rate 1kbit burst 70kb limit 100mb");
    assert_lossless(&mut lab, |lab| {
        within(30 * SECOND, "the socket is full", || {
            assert_transfers(lab, 32 << 20);
            status(lab, A).paths[1].shares.shares_dropped > 0
        });
    });
    assert_eq!(per_path(&lab, A, |path| path.shares.shares_dropped > 0), [false, true, false]);
    assert_eq!(per_path(&lab, B, |path| path.shares.shares_lost)[0], 0);
}

#[test]
fn two_percent_loss_on_every_path_loses_under_half_a_percent_of_packets() {
    let _machine = whole_machine();
    let lab = start(Blueprint::new(2, 3));
    sleep(500 * MS);
    (0..3).for_each(|path| lab.wires.set(path, Faults { loss: 0.02, ..Faults::default() }));
    let flow = Flow::through(&lab, A, 5000).unwrap();
    sleep(3 * SECOND);
    let counts = flow.finish().unwrap();
    assert!(counts.lost * 200 < counts.sent && counts.reordered == 0, "{counts:?}");

    // In bulk too, where packets come as trains of 64 KiB.
    let before = Side::BOTH.map(|side| status(&lab, side));
    let listener = lab.host(B).namespace.run(|| TcpListener::bind((B.inner(false), 0))).unwrap();
    let mut sender =
        lab.host(A).namespace.run(|| TcpStream::connect(listener.local_addr()?)).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(move || sender.write_all(&vec![0; 96 << 20]).unwrap());
        listener.accept().unwrap().0.read_to_end(&mut Vec::new()).unwrap();
    });
    let sent = status(&lab, A).packets_sent - before[A].packets_sent;
    let lost = sent - (status(&lab, B).packets_received - before[B].packets_received).min(sent);
    assert!(lost * 200 < sent, "{lost} of {sent}");
    assert!(status(&lab, B).fragments_repaired > before[B].fragments_repaired);
}

#[test]
fn loss_shows_on_its_own_path_and_no_other() {
    let _machine = share_of_machine();
    let mut lab = start(Blueprint::new(2, 3));
    let lost = |lab: &Lab| per_path(lab, B, |path| path.shares.shares_lost);
    assert_lossless(&mut lab, |_| sleep(700 * MS));
    assert_eq!(lost(&lab), [0; 3]);

    lab.wires.set(1, Faults { loss: 0.1, ..Faults::default() });
    assert_lossless(&mut lab, |_| sleep(500 * MS));

    // The path is now tested with padding. While that too is lost, no count stands still.
    lab.wires.set(1, Faults::default());
    let missing = |lab: &Lab| {
        status(lab, A).paths[1].shares.shares_sent - status(lab, B).paths[1].shares.shares_received
    };
    within(2 * SECOND, "the count is exact", || lost(&lab) == [0, missing(&lab), 0]);
    assert!(missing(&lab) > 20);
}

#[test]
fn a_cut_in_one_direction_is_reported_at_both_ends() {
    let _machine = share_of_machine();
    let mut lab = start(Blueprint::new(2, 3));
    assert_lossless(&mut lab, |lab| {
        lab.wires.set_from(0, A, Faults::cut());
        lab.wait_for(TunnelState::Degraded, SECOND).unwrap();
    });
    let problems = Side::BOTH.map(|side| status(&lab, side).paths[0].problem.clone().unwrap());
    assert_eq!(
        problems,
        ["one way only: the peer does not hear this end", "nothing comes from the peer"]
    );
}

#[test]
fn paths_that_are_missing_at_the_start_are_used_once_they_appear() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint::new(1, 4));
    lab.wires.set(0, Faults::cut());
    lab.wires.unplug(1, A);
    edit(&mut lab, A, "name = \"path2\"", "name = \"path2\"\ninterface = \"path2\"");
    run(lab.host(A), "ip address flush dev path3");
    lab.gateways.iter_mut().for_each(|gateway| gateway.start().unwrap());
    lab.wait_for(TunnelState::Degraded, 3 * SECOND).unwrap();

    assert_lossless(&mut lab, |lab| {
        assert_eq!(states(lab, A), [DOWN, DOWN, DOWN, UP]);
        within(3 * SECOND, "the log says why", || {
            lab.gateways[A].log().contains("no interface has the address 10.3.0.1")
        });
        assert_has(&lab.gateways[A].log(), &["the interface path2 does not exist"]);
        lab.wires.set(0, Faults::default());
        lab.add_path(1).unwrap();
        run(lab.host(A), "ip address add 10.3.0.1/24 dev path3");
        lab.wait_for(TunnelState::Up, 3 * SECOND).unwrap();
    });
}

#[test]
fn an_interface_that_goes_down_or_is_made_anew_is_used_again() {
    let _machine = share_of_machine();
    for (tied, ipv6) in [(true, false), (false, true)] {
        let mut lab = build(Blueprint { ipv6, ..veth() });
        if tied {
            edit(&mut lab, A, "name = \"path1\"", "name = \"path1\"\ninterface = \"path1\"");
        }
        lab.host(A).sysctl("net.ipv6.conf.all.keep_addr_on_down", "1").unwrap();
        lab.start_gateways().unwrap();
        assert_lossless(&mut lab, |lab| {
            run(lab.host(A), "ip link set path1 down");
            lab.wait_for(TunnelState::Degraded, SECOND).unwrap();
            run(lab.host(A), "ip link set path1 up");
            lab.wait_for(TunnelState::Up, 3 * SECOND).unwrap();

            // Too quickly for the gateway to see it gone.
            run(lab.host(A), "ip link delete path1");
            lab.add_path(0).unwrap();
            let received = |lab: &Lab| {
                Side::BOTH.map(|side| status(lab, side).paths[0].shares.shares_received)
            };
            let [a, b] = received(lab);
            within(3 * SECOND, "shares flow again", || {
                received(lab)[A] > a + 10 && received(lab)[B] > b + 10
            });
        });
    }
}

/// To Braid a VLAN is an interface on a shared port. Macvlans are that too, and every kernel that
/// the tests run on has them.
#[test]
fn virtual_interfaces_on_one_port_are_paths_of_their_own() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    for (side, path) in Side::BOTH.into_iter().flat_map(|side| (0..3).map(move |path| (side, path)))
    {
        let (host, name, address) = (lab.host(side), format!("v{path}"), side.outer(path, false));
        run(host, &format!("ip address flush dev {}", path_name(path)));
        host.sysctl("net.ipv4.conf.all.arp_ignore", "1").unwrap();
        run(host, &format!("ip link add {name} up link path1 type macvlan"));
        run(host, &format!("ip address add {address}/24 dev {name}"));
        edit(
            &mut lab,
            side,
            &format!("local = \"{address}\""),
            &format!("local = \"0.0.0.0\"\ninterface = \"{name}\""),
        );
    }
    lab.start_gateways().unwrap();
    assert_lossless(&mut lab, |lab| {
        run(lab.host(B), "ip link set v1 down");
        lab.wait_for(TunnelState::Degraded, SECOND).unwrap();
        assert_eq!(states(lab, A), [UP, DOWN, UP]);
    });
}

#[test]
fn a_peer_behind_nat_is_learned_followed_and_kept_alive() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint::new(2, 3));
    let nat = |path: usize, host, port| Nat {
        inside: (A.outer(path, false), 6635).into(),
        outside: ([10, path as u8 + 1, 0, host], port).into(),
    };
    for path in 0..3 {
        edit(&mut lab, B, "\nremote =", "\n# remote =");
        lab.wires.set_nat(path, nat(path, 1, 40_000));
    }
    // Something must answer ARP for the NAT's other address.
    lab.host(A).add_address("path1", "10.1.0.50/24".parse().unwrap()).unwrap();
    lab.start_gateways().unwrap();

    assert_lossless(&mut lab, |lab| {
        for mapping in [nat(0, 1, 40_001), nat(0, 50, 1234)] {
            lab.wires.set_nat(0, mapping);
            within(SECOND, "it follows", || {
                status(lab, B).paths[0].remote == Some(mapping.outside)
            });
        }
        sleep(50 * MS);
        lab.wires.set(2, Faults::cut());
    });
    lab.wires.tap(0, A);
    sleep(SECOND);
    assert!(lab.wires.untap(0, A).len() >= 5, "an idle path is kept open");

    // The end that cannot dial restarts.
    lab.gateways[B].start().unwrap();
    lab.wait_for(TunnelState::Degraded, 3 * SECOND).unwrap();
    assert_lossless(&mut lab, |_| {});
}

#[test]
fn a_small_mtu_is_found_when_idle_without_icmp_and_counts_the_labels() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint::new(2, 3));
    edit(
        &mut lab,
        A,
        "name = \"path2\"",
        "name = \"path2\"\nlabels = [21, 22, 23, 24, 25, 26, 27, 28]",
    );
    lab.start_gateways().unwrap();
    for mtus in [[1500, 1500, 1500], [1333, 1001, 1500], [1333, 576, 1500]] {
        (0..3).for_each(|path| {
            lab.wires.set(path, Faults { mtu: Some(mtus[path].into()), ..Faults::default() })
        });
        within(5 * SECOND, "it is found", || {
            Side::BOTH.iter().all(|&side| per_path(&lab, side, |path| path.mtu) == mtus)
        });
        // With the wide path cut, both narrow ones must carry their shares.
        lab.wires.set(2, Faults::cut());
        assert_has(
            &run(lab.host(A), "ping -c 3 -i 0.01 -M do -s 1472 10.77.0.2"),
            &[" 0% packet loss"],
        );
        assert_transfers(&lab, 200_000);
        lab.wires.set(2, Faults::default());
    }
}

#[test]
fn the_threshold_steps_down_and_up_with_no_loss() {
    let _machine = share_of_machine();
    let mut lab =
        start(Blueprint { tunnel: "min_threshold = 1".to_owned(), ..Blueprint::new(2, 3) });
    assert_lossless(&mut lab, |lab| {
        for (path, cut, expected) in
            [(0, true, (1, 1)), (1, true, (1, 0)), (0, false, (1, 1)), (1, false, (2, 1))]
        {
            lab.wires.set(path, Faults { cut, ..Faults::default() });
            let reached = |side| (status(lab, side).threshold, status(lab, side).spare) == expected;
            within(2 * SECOND, "k follows", || reached(A) && reached(B));
            sleep(100 * MS);
        }
    });
}

#[test]
fn a_path_that_passes_probes_and_loses_shares_is_no_spare_at_either_end_until_it_mends() {
    let _machine = share_of_machine();
    let lab = start(Blueprint { node: "metrics = \"127.0.0.1:9635\"".to_owned(), ..veth() });
    let flow = Flow::through(&lab, A, 500).unwrap();

    // After the UDP header and one label, a share starts with a zero byte.
    run(lab.host(B), "nft add table ip t");
    run(lab.host(B), "nft add chain ip t c { type filter hook input priority 0 ; }");
    let rule = "iifname path2 udp dport 6635 @th,96,8 0 numgen inc mod 10 != 0 drop";
    run(lab.host(B), &format!("nft add rule ip t c {rule}"));
    within(3 * SECOND, "both ends lose the spare", || spares(&lab) == [0, 0]);
    for side in Side::BOTH {
        let is_named = || {
            per_path(&lab, side, |path| path.cause.clone())
                == [None, Some("heavy_loss".into()), None]
        };
        within(3 * SECOND, "the path is named", is_named);
    }
    within(2 * SECOND, "it is logged", || lab.gateways[A].log().contains("no spare path"));
    assert_has(&lab.gateways[A].log(), &["most shares to the peer are lost"]);
    let fault = "braid_path_fault{tunnel=\"braid0\",path=\"path2\",cause=\"heavy_loss\"} 1\n";
    assert_has(&crate::monitoring::get(&lab, "/metrics"), &[fault]);
    assert_perfect(&flow);

    // Its probes are as clean as ever, but that must not clear it when the traffic stops.
    for _ in 0..40 {
        sleep(100 * MS);
        assert_eq!(spares(&lab), [0, 0]);
    }
    run(lab.host(B), "nft flush ruleset");
    within(8 * SECOND, "the idle path is a spare again", || spares(&lab) == [1, 1]);
}

#[test]
fn a_tunnel_whose_every_path_passes_probes_and_drops_shares_is_down_until_one_comes() {
    let _machine = share_of_machine();
    let mut lab = start(veth());
    let flow = Flow::through(&lab, A, 100).unwrap();
    sleep(200 * MS);

    run(lab.host(B), "nft add table ip t");
    run(lab.host(B), "nft add chain ip t c { type filter hook input priority 0 ; }");
    run(lab.host(B), "nft add rule ip t c udp dport 6635 @th,96,8 0 drop");
    lab.wait_for(TunnelState::Down, 4 * SECOND).unwrap();
    drop(flow);

    run(lab.host(B), "nft flush ruleset");
    lab.wait_for(TunnelState::Up, 2 * SECOND).unwrap();
    assert_lossless(&mut lab, |lab| {
        for _ in 0..15 {
            assert_eq!(spares(lab), [1, 1]);
            sleep(100 * MS);
        }
    });
}
