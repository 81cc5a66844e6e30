//! Names, NATs, and addresses that move.

use std::fs;

use nix::sys::signal::Signal;

use crate::rig::shim::*;
use crate::rig::*;

fn problem(lab: &Lab, side: Side, path: usize) -> String {
    status(lab, side).paths.remove(path).problem.unwrap_or_default()
}

/// Gives one end's interface on `path` the host number `new` in place of `old`.
fn renumber(lab: &Lab, side: Side, path: usize, old: u8, new: u8) {
    let number = path + 1;
    run(lab.host(side), &format!("ip address delete 10.{number}.0.{old}/24 dev path{number}"));
    run(lab.host(side), &format!("ip address add 10.{number}.0.{new}/24 dev path{number}"));
}

#[test]
fn a_name_may_fail_at_the_start_and_is_looked_up_again_when_it_moves() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    preload_shim(&mut lab);
    leave_out_remotes(&mut lab, B);
    edit(&mut lab, A, "10.1.0.2", "hub.example.net");
    edit(&mut lab, B, "\"10.1.0.2\"", "\"0.0.0.0\"\ninterface = \"path1\"");
    for side in Side::BOTH {
        for other in ["10.2.0.2", "10.3.0.2"] {
            edit(&mut lab, side, other, &format!("{other}:7000"));
        }
    }
    // As a NAT would, A takes only answers.
    drop_incoming(lab.host(A), "iifname path1 ct state != established");

    start_both(&mut lab);
    within(4 * SECOND, "the cause", || {
        problem(&lab, A, 0).contains("cannot look up hub.example.net")
    });
    let record = lab.folder().join("hub.example.net");
    fs::write(&record, "10.1.0.2").unwrap();
    lab.wait_for(TunnelState::Up, 8 * SECOND).unwrap();

    assert_lossless(&mut lab, |lab| {
        renumber(lab, B, 0, 2, 9);
        fs::write(&record, "10.1.0.9").unwrap();
        lab.wait_for(TunnelState::Degraded, 2 * SECOND).unwrap();
        lab.wait_for(TunnelState::Up, 10 * SECOND).unwrap();
    });
    assert_eq!(status(&lab, A).paths[0].remote, "10.1.0.9:6635".parse().ok());
}

#[test]
fn a_lookup_that_hangs_holds_up_neither_packets_nor_the_end() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    preload_shim(&mut lab);
    switch(&lab, "dns-hangs", true);
    edit(&mut lab, A, "10.1.0.2", "hub.example.net");

    start_both(&mut lab);
    lab.wait_for(TunnelState::Degraded, 4 * SECOND).unwrap();
    assert_lossless(&mut lab, |_| {});

    lab.gateways[A].signal(Signal::SIGTERM).unwrap();
    within(3 * SECOND, "it ends", || !lab.gateways[A].is_running());
}

#[test]
fn a_peer_at_a_new_address_is_named_and_with_follow_is_followed() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint { veth: true, ..Blueprint::new(1, 1) });
    edit(&mut lab, B, "\"10.1.0.2\"", "\"0.0.0.0\"");
    lab.start_gateways().unwrap();

    renumber(&lab, B, 0, 2, 9);
    let is_named =
        |lab: &Lab| problem(lab, A, 0).contains("come from 10.1.0.9:6635, not from 10.1.0.2");
    within(5 * SECOND, "the cause", || is_named(&lab));
    start_both(&mut lab);
    within(5 * SECOND, "the cause, with no session", || is_named(&lab));

    edit(&mut lab, A, "\nremote =", "\nfollow = true\nremote =");
    assert_eq!(reload(&lab, A), None);
    lab.wait_for(TunnelState::Up, 4 * SECOND).unwrap();

    renumber(&lab, B, 0, 9, 10);
    let moved = "10.1.0.10:6635".parse().ok();
    within(3 * SECOND, "it follows", || status(&lab, A).paths[0].remote == moved);
    lab.wait_for(TunnelState::Up, 3 * SECOND).unwrap();
    assert_lossless(&mut lab, |_| {});
}

#[test]
fn a_hub_on_the_wildcard_address_answers_from_the_one_that_was_called() {
    let _machine = whole_machine();
    let families = [("10.1.0.2", "10.1.0.7", "0.0.0.0", 32), ("fd00:1::2", "fd00:1::7", "::", 128)];

    for (own, called, any, prefix_len) in families {
        for knows_the_peer in [false, true] {
            let ipv6 = prefix_len == 128;
            let mut lab = build(Blueprint { veth: true, ipv6, ..Blueprint::new(1, 1) });
            lab.host(B)
                .add_address("path1", format!("{called}/{prefix_len}").parse().unwrap())
                .unwrap();
            if ipv6 {
                run(lab.host(B), "ip route add fd00:1::1 dev path1 src fd00:1::2");
            }
            edit(&mut lab, A, own, called);
            edit(&mut lab, B, own, any);
            if !knows_the_peer {
                leave_out_remotes(&mut lab, B);
            }

            drop_incoming(lab.host(A), "udp dport 6635 ct state != established");
            lab.start_gateways().unwrap();
            assert_transfer(lab.host(B), lab.host(A), A.inner(false), 1 << 20);
        }
    }
}

#[test]
fn a_source_port_that_goes_bad_is_replaced_unless_it_is_fixed_or_called() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint { veth: true, ..Blueprint::new(1, 3) });
    // B learns the first two paths' addresses, and A fixes the second's port.
    edit(&mut lab, B, "\nremote =", "\n# remote =");
    edit(&mut lab, B, "\nremote =", "\n# remote =");
    edit(&mut lab, A, "10.2.0.1", "10.2.0.1:6635");
    lab.start_gateways().unwrap();

    drop_incoming(lab.host(B), "udp sport 6635");
    lab.wait_for(TunnelState::Down, 3 * SECOND).unwrap();
    lab.wait_for(TunnelState::Degraded, 14 * SECOND).unwrap();

    assert_lossless(&mut lab, |_| sleep(3 * SECOND));
    assert_eq!(per_path(&lab, A, |path| path.problem.is_none()), [true, false, false]);
    assert_ne!(status(&lab, B).paths[0].remote.unwrap().port(), 6635);
}

#[test]
fn a_link_local_peer_is_written_with_its_zone() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    for (side, number) in [(A, 1), (B, 2)] {
        lab.host(side).add_address("path1", format!("fe80::{number}/64").parse().unwrap()).unwrap();
        edit(&mut lab, side, "10.1.0.1", "fe80::1%path1");
        edit(&mut lab, side, "10.1.0.2", "[fe80::2%path1]:7000");
    }

    lab.start_gateways().unwrap();
    assert_lossless(&mut lab, |_| {});
}

#[test]
fn strict_reverse_path_filtering_is_named_on_a_wildcard_path() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint { veth: true, ..Blueprint::new(1, 1) });
    edit(&mut lab, A, "\"10.1.0.1\"", "\"0.0.0.0\"\ninterface = \"path1\"");
    edit(&mut lab, A, "peer_key", "routes = [\"10.1.0.2/32\"]\npeer_key");
    lab.host(A).sysctl("net.ipv4.conf.all.rp_filter", "1").unwrap();

    start_both(&mut lab);
    within(4 * SECOND, "the cause", || problem(&lab, A, 0).contains("conf.path1.rp_filter to 2"));
}

#[test]
fn a_name_that_leads_into_the_tunnel_is_named() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    preload_shim(&mut lab);
    fs::write(lab.folder().join("hub.example.net"), "192.168.2.9").unwrap();
    edit(&mut lab, A, "peer_key", "routes = [\"192.168.2.0/24\"]\npeer_key");
    edit(&mut lab, A, "10.1.0.2", "hub.example.net");

    // With a peer, the probes that come back would show the loop.
    lab.gateways[A].start().unwrap();
    lab.gateways[A].wait_until("a status", |_| true).unwrap();
    within(4 * SECOND, "the cause", || {
        problem(&lab, A, 0).contains("192.168.2.9 is routed into the tunnel itself")
    });
}
