//! Real traffic, while paths are cut or tamper.

use braid_codec::Scheme;

use crate::rig::*;

/// Ping, TCP and numbered UDP, while each run of n − k paths is cut in turn.
fn cutting_the_spare_paths_loses_nothing(k: usize, n: usize) {
    let _machine = whole_machine();
    for scheme in Scheme::ALL {
        let mut lab =
            start(Blueprint { scheme, ipv6: scheme == Scheme::Shamir, ..Blueprint::new(k, n) });
        assert_lossless(&mut lab, |lab| {
            for first in 0..n {
                let cut = || (first..first + n - k).map(|path| path % n);
                cut().for_each(|path| lab.wires.set(path, Faults::cut()));
                let pings = run(lab.host(A), "ping -c 5 -i 0.01 -M do -s 1472 10.77.0.2");
                assert_has(&pings, &[" 0% packet loss"]);
                assert_transfers(lab, 300_000);
                cut().for_each(|path| lab.wires.set(path, Faults::default()));
                sleep(100 * MS);
            }
        });
    }
}

#[test]
fn one_of_two_is_enough() {
    cutting_the_spare_paths_loses_nothing(1, 2);
}

#[test]
fn two_of_three_are_enough() {
    cutting_the_spare_paths_loses_nothing(2, 3);
}

#[test]
fn two_of_four_are_enough() {
    cutting_the_spare_paths_loses_nothing(2, 4);
}

#[test]
fn three_of_five_are_enough() {
    cutting_the_spare_paths_loses_nothing(3, 5);
}

#[test]
fn the_smallest_and_largest_tunnels_work() {
    let _machine = whole_machine();
    for (k, n) in [(1, 1), (9, 16), (16, 16)] {
        assert_transfers(&start(Blueprint { veth: true, ..Blueprint::new(k, n) }), 4 << 20);
    }
}

#[test]
fn bulk_transfers_are_intact_with_offloads_over_both_families() {
    let _machine = whole_machine();
    for ipv6 in [false, true] {
        let lab = start(Blueprint { ipv6, ..veth() });
        assert_transfers(&lab, 64 << 20);
        // Trains cross whole: the device takes far fewer writes than there are packets.
        let link: serde_json::Value =
            serde_json::from_str(&run(lab.host(B), "ip -j -s link show braid0")).unwrap();
        assert!(
            link[0]["stats64"]["rx"]["packets"].as_u64().unwrap()
                < status(&lab, B).packets_received / 2
        );
    }
}

#[test]
fn forwarded_and_tunnelled_traffic_arrives_with_valid_checksums() {
    let _machine = whole_machine();
    let mut lab = build(veth());
    let sites = add_sites(&mut lab);
    lab.start_gateways().unwrap();
    for side in Side::BOTH {
        // Without offloads the gateway's kernel must finish each packet, and the site checks it.
        run(lab.host(side), "ethtool -K site tx off");
        run(&sites[side], "ethtool -K uplink rx off");
        let (near, far) = (side as u8 + 1, side.other() as u8 + 1);
        run(
            &sites[side],
            &format!(
                "ip link add inner up type vxlan id 7 remote 192.168.{far}.2 dstport 4789 udpcsum"
            ),
        );
        run(&sites[side], &format!("ip address add 172.16.0.{near}/24 dev inner"));
    }
    for address in [[192, 168, 2, 2], [172, 16, 0, 2]] {
        assert_transfer(&sites[A], &sites[B], address.into(), 16 << 20);
    }
    assert_perfect(
        &Flow::start(&sites[A], &sites[B], [192, 168, 2, 2].into(), 50_000, Payloads::MIXED)
            .inspect(|_| sleep(100 * MS))
            .unwrap(),
    );
    let errors = run(&sites[B], "nstat -saz TcpInCsumErrors UdpInCsumErrors IpExtInCsumErrors");
    assert!(
        errors.lines().skip(1).all(|line| line.split_whitespace().nth(1) == Some("0")),
        "{errors}"
    );
}

#[test]
fn tunnels_that_share_sockets_keep_their_traffic_apart() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    for side in Side::BOTH {
        // In another order at each end.
        let more =
            if side == A { [1, 2] } else { [2, 1] }.map(|number| lab.another_tunnel(side, number));
        lab.gateways[side].config += &more.concat();
    }
    lab.start_gateways().unwrap();
    let flow = |number| {
        Flow::start(lab.host(A), lab.host(B), [10, 77, number, 2].into(), 1000, Payloads::MIXED)
            .unwrap()
    };
    let flows = [1, 2].map(flow);
    sleep(300 * MS);
    flows.iter().for_each(assert_perfect);
    for tunnel in lab.gateways[B].status().unwrap().tunnels {
        assert_eq!(tunnel.packets_received > 200, tunnel.name != "braid0", "{tunnel:?}");
    }
}

#[test]
fn a_tampering_path_is_named_and_does_no_harm_whether_it_is_first_or_last() {
    let _machine = share_of_machine();
    for (scheme, fastest) in
        Scheme::ALL.into_iter().flat_map(|scheme| [(scheme, true), (scheme, false)])
    {
        let mut lab = start(Blueprint { scheme, ..Blueprint::new(2, 3) });
        let (its_delay, others) = if fastest { (0, 15) } else { (15, 0) };
        [0, 2].into_iter().for_each(|path| lab.wires.set(path, Faults::delay(others)));
        lab.wires.set(1, Faults { corrupt: 1.0, ..Faults::delay(its_delay) });
        assert_lossless(&mut lab, |_| sleep(200 * MS));
        for side in Side::BOTH {
            assert_eq!(
                per_path(&lab, side, |path| path.shares.shares_corrupt > 0),
                [false, true, false],
                "{scheme}"
            );
        }
        if (scheme, fastest) == (Scheme::Sealed, true) {
            within(4 * SECOND, "the log names it", || {
                lab.gateways[B].log().contains("alters shares tunnel=\"braid0\" path=\"path2\"")
            });
        }
    }
}

#[test]
fn a_silent_cut_shows_within_a_second_in_status_and_log() {
    let _machine = share_of_machine();
    let mut lab = start(Blueprint::new(2, 3));
    lab.wires.set(2, Faults::delay(20));
    sleep(SECOND);
    let rtts = per_path(&lab, A, |path| path.rtt_ms.unwrap());
    assert!(rtts[0] < 20.0 && (35.0..70.0).contains(&rtts[2]), "{rtts:?}");

    lab.wires.set(1, Faults::cut());
    lab.wait_for(TunnelState::Degraded, SECOND).unwrap();
    for side in Side::BOTH {
        assert_eq!(
            per_path(&lab, side, |path| path.state),
            [PathState::Up, PathState::Down, PathState::Up]
        );
        assert_eq!(status(&lab, side).spare, 0);
        within(SECOND, "the log says so", || lab.gateways[side].log().contains("no spare path"));
    }
}
