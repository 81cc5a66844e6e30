//! What may enter and leave a tunnel, and what its frames show.

use nix::sys::signal::Signal;

use crate::rig::*;

#[test]
fn packets_from_other_sources_than_the_allowed_are_dropped_and_counted() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    let [site, _] = add_sites(&mut lab);
    edit(&mut lab, B, "peer_key", "allowed_sources = [\"10.77.0.1\", \"::/0\"]\npeer_key");
    lab.start_gateways().unwrap();

    assert!(pings(lab.host(A), "10.77.0.2") && pings(lab.host(A), "fd77::2"));
    assert!(!pings(&site, "10.77.0.2"));
    assert_eq!(status(&lab, B).packets_disallowed, 1);

    edit(&mut lab, B, "\"::/0\"", "\"192.168.1.0/24\"");
    assert_eq!(reload(&lab, B), None);
    assert!(pings(&site, "10.77.0.2") && !pings(lab.host(A), "fd77::2"));
}

#[test]
fn the_outer_header_carries_each_class_s_dscp() {
    let _machine = share_of_machine();
    for ipv6 in [false, true] {
        let mut lab = build(Blueprint { ipv6, ..veth() });
        for gateway in &mut lab.gateways {
            gateway.config +=
                "[[tunnel.class]]\nname = \"voice\"\ndscp = [46]\nthreshold = 1\nouter_dscp = 34\n";
        }
        lab.start_gateways().unwrap();
        // The searches for the MTU send frames of any length.
        sleep(1500 * MS);
        let tap = lab.host(B).packet_socket("path1").unwrap();

        for (traffic_class, outer) in [(46 << 2, 34), (10 << 2, 0)] {
            run(lab.host(A), &format!("ping -c 1 -s 300 -Q {traffic_class} 10.77.0.2"));
            let shares = drain(&tap).into_iter().filter(|frame| (250..550).contains(&frame.len()));
            let marks: Vec<_> = shares.map(|frame| dscp(&frame[14..])).collect();
            assert!(marks.len() >= 2 && marks.iter().all(|&mark| mark == outer), "{marks:?}");
        }
    }
}

fn dscp(packet: &[u8]) -> u8 {
    braid_codec::Packet::single(packet).dscp()
}

/// Addresses behind B, in each family.
const FAR: [&str; 2] = ["192.168.2.9", "fd02::9"];

/// A tunnel with routes to [`FAR`], and beside it the link `clear` with a backup route for each.
fn with_a_backup(when_down: &str) -> (Lab, Host) {
    let mut lab = build(veth());
    let routes = "routes = [\"192.168.2.0/24\", \"fd02::/64\"]";
    edit(&mut lab, A, "peer_key", &format!("{routes}\nwhen_down = \"{when_down}\"\npeer_key"));

    let outside = Host::new().unwrap();
    lab.host(A).join("clear", &outside, "clear").unwrap();
    for (host, number) in [(lab.host(A), 1), (&outside, 2)] {
        host.add_address("clear", format!("10.99.0.{number}/24").parse().unwrap()).unwrap();
        host.add_address("clear", format!("fd99::{number}/64").parse().unwrap()).unwrap();
    }
    run(lab.host(A), "ip route add 192.168.2.0/24 via 10.99.0.2 metric 100");
    run(lab.host(A), "ip route add fd02::/64 via fd99::2 metric 100");
    for host in [lab.host(B), &outside] {
        host.add_address("lo", "192.168.2.9/32".parse().unwrap()).unwrap();
        host.add_address("lo", "fd02::9/128".parse().unwrap()).unwrap();
    }
    lab.host(A).wait_for_link("clear").unwrap();
    outside.wait_for_link("clear").unwrap();
    (lab, outside)
}

/// For each family, whether a ping from A is answered, and whether it is seen in the clear.
fn ping_far(lab: &Lab, outside: &Host) -> [(bool, bool); 2] {
    FAR.map(|address| {
        let tap = outside.packet_socket("clear").unwrap();
        let ping = ["-c", "1", "-W", "1.5", "-p", "c1ea", address];
        let is_answered = output(lab.host(A).namespace.command("ping").args(ping)).status.success();
        (is_answered, drain(&tap).iter().any(|frame| frame.ends_with(&[0xc1, 0xea, 0xc1, 0xea])))
    })
}

const IN_THE_TUNNEL: [(bool, bool); 2] = [(true, false); 2];
const IN_THE_CLEAR: [(bool, bool); 2] = [(true, true); 2];
const BLOCKED: [(bool, bool); 2] = [(false, false); 2];

fn unblock(host: &Host) -> String {
    succeed(host.namespace.command(BRAID).arg("unblock"))
}

#[test]
fn with_block_nothing_leaves_in_the_clear_until_it_is_lifted() {
    let _machine = share_of_machine();
    let (mut lab, outside) = with_a_backup("block");

    for signal in [Signal::SIGKILL, Signal::SIGTERM] {
        lab.start_gateways().unwrap();
        assert_eq!(ping_far(&lab, &outside), IN_THE_TUNNEL);

        unblock(lab.host(A));
        within(SECOND, "a running node puts it back", || status_of_node(&lab).host_repairs >= 4);
        lab.gateways[A].stop(signal).unwrap();
        assert_eq!(ping_far(&lab, &outside), BLOCKED);
    }

    assert_has(&unblock(lab.host(A)), &["192.168.2.0/24", "fd02::/64", "10.77.0.0/30"]);
    assert_eq!(ping_far(&lab, &outside), IN_THE_CLEAR);
    assert_has(&unblock(lab.host(A)), &["nothing was blocked"]);
}

#[test]
fn with_block_nothing_leaves_in_the_clear_though_the_node_cannot_start() {
    let _machine = share_of_machine();
    let (lab, outside) = with_a_backup("block");
    run(lab.host(A), "ip link add braid0 type veth");

    let complaint = fail(&mut lab.gateways[A].command("run").unwrap(), 1);
    assert_has(&complaint, &["braid0", "`braid unblock`"]);
    assert_eq!(ping_far(&lab, &outside), BLOCKED);
}

fn status_of_node(lab: &Lab) -> braid_node::status::Status {
    lab.gateways[A].status().unwrap()
}

#[test]
fn a_node_without_the_setting_lifts_its_own_block() {
    let _machine = share_of_machine();
    let (mut lab, _outside) = with_a_backup("block");
    let blocked = |lab: &Lab| run(lab.host(A), "ip route show proto 77");
    lab.start_gateways().unwrap();

    edit(&mut lab, A, "192.168.2.0/24", "192.168.3.0/24");
    assert_eq!(reload(&lab, A), None);
    assert!(blocked(&lab).contains("192.168.3.0") && !blocked(&lab).contains("192.168.2.0"));

    edit(&mut lab, A, "\"block\"", "\"pass\"");
    lab.start_gateways().unwrap();
    assert_eq!(blocked(&lab), "");
}

#[test]
fn a_block_of_everything_spares_the_paths_that_are_bound_to_their_uplinks() {
    let _machine = share_of_machine();
    let (mut lab, outside) = with_a_backup("block");
    edit(&mut lab, A, "192.168.2.0/24", "128.0.0.0/1");
    run(lab.host(A), "ip route delete 192.168.2.0/24");
    run(lab.host(A), "ip route add default via 10.99.0.2");

    // Only a default route leads to the peer, and the peer answers ARP for no other address.
    lab.host(B).add_address("lo", "203.0.113.1/32".parse().unwrap()).unwrap();
    lab.host(B).sysctl("net.ipv4.conf.all.arp_ignore", "1").unwrap();
    run(lab.host(A), "ip route add default via 10.1.0.2 metric 9");
    edit(&mut lab, A, "\"10.1.0.2\"", "\"203.0.113.1\"\ninterface = \"path1\"");
    edit(&mut lab, B, "10.1.0.2", "203.0.113.1");

    lab.start_gateways().unwrap();
    assert_eq!(ping_far(&lab, &outside), IN_THE_TUNNEL);
    lab.gateways[A].kill();
    assert_eq!(ping_far(&lab, &outside), BLOCKED);

    unblock(lab.host(A));
    assert_eq!(ping_far(&lab, &outside), IN_THE_CLEAR);
    assert!(lab.host(A).index("braid-block").is_err());
}

#[test]
fn with_pass_a_backup_route_takes_over_while_the_tunnel_is_down() {
    let _machine = share_of_machine();
    let (mut lab, outside) = with_a_backup("pass");
    let has_carrier = |lab: &Lab| run(lab.host(A), "ip link show braid0").contains("LOWER_UP");
    lab.gateways[A].start().unwrap();
    lab.gateways[A].wait_until("it runs", |_| true).unwrap();

    for _ in 0..2 {
        within(2 * SECOND, "no carrier", || !has_carrier(&lab));
        assert_eq!(ping_far(&lab, &outside), IN_THE_CLEAR);

        lab.gateways[B].start().unwrap();
        lab.wait_for(TunnelState::Up, 3 * SECOND).unwrap();
        assert!(has_carrier(&lab));
        assert_eq!(ping_far(&lab, &outside), IN_THE_TUNNEL);
        lab.gateways[B].kill();
    }
    assert_eq!(status_of_node(&lab).host_repairs, 0);
}
