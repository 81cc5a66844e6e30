//! Field failures of the host: clocks, offloads, routes and filters.

use crate::rig::shim::*;
use crate::rig::*;

#[test]
fn a_stepped_wall_clock_goes_unnoticed() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint { tunnel: "rekey_seconds = 1".to_owned(), ..veth() });
    preload_shim(&mut lab);
    lab.gateways[B].environment.clear();
    lab.start_gateways().unwrap();
    assert_lossless(&mut lab, |lab| {
        for step in ["clock-ahead", "clock-behind"] {
            switch(lab, step, true);
            lab.gateways[A].reload().unwrap();
            sleep(1200 * MS);
            switch(lab, step, false);
        }
    });
    let log = lab.gateways[A].log();
    let hours: std::collections::BTreeSet<_> = log.lines().map(|line| &line[..13]).collect();
    assert!(hours.len() >= 3, "the clock did step: {log}");
    assert!(!log.contains("WARN") && status(&lab, A).sessions == 1, "{log}");
}

#[test]
fn refused_gso_falls_back_resends_the_batch_and_logs_once() {
    let _machine = whole_machine();
    for fault in ["gso-eio", "gso-einval"] {
        let mut lab = start_with_shim(veth());
        assert_lossless(&mut lab, |lab| {
            switch(lab, fault, true);
            assert_transfers(lab, 2 << 20);
        });
        assert_eq!(per_path(&lab, A, |path| path.shares.shares_dropped), [0; 3]);
        assert_eq!(
            lab.gateways[A].log().matches("GSO was refused").count(),
            3,
            "once for each path"
        );
    }
}

#[test]
fn a_refused_coalesced_write_is_made_singly() {
    let _machine = whole_machine();
    let lab = start_with_shim(veth());
    let dropped = status(&lab, B).packets_dropped;
    switch(&lab, "tun-no-trains", true);
    assert_transfers(&lab, 4 << 20);
    assert_eq!(status(&lab, B).packets_dropped, dropped);
    assert_eq!(lab.gateways[B].log().matches("writing singly").count(), 1);
}

#[test]
fn a_kernel_without_any_offload_works_with_one_that_has_them() {
    let _machine = whole_machine();
    let mut lab = build(veth());
    preload_shim(&mut lab);
    lab.gateways[B].environment.clear();
    switch(&lab, "no-offloads", true);
    lab.start_gateways().unwrap();
    assert_transfers(&lab, 4 << 20);
    assert_has(&lab.gateways[A].log(), &["no offloads", "no UDP GRO"]);
}

#[test]
fn a_full_tun_device_lets_no_packet_overtake() {
    let _machine = share_of_machine();
    let lab = start_with_shim(veth());
    let flow = Flow::through(&lab, A, 2000).unwrap();
    switch(&lab, "tun-full", true);
    sleep(300 * MS);
    switch(&lab, "tun-full", false);
    sleep(100 * MS);
    let counts = flow.finish().unwrap();
    assert_eq!((counts.reordered, counts.duplicated), (0, 0));
    assert!(
        counts.lost > 0 && counts.lost <= status(&lab, B).packets_dropped,
        "each drop is counted: {counts:?}"
    );
}

#[test]
fn shares_never_loop_into_the_tunnel() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    edit(&mut lab, A, "peer_key", "routes = [\"10.1.0.2/32\"]\npeer_key");
    assert_has(
        &fail(&mut lab.gateways[A].command("run").unwrap(), 2),
        &["would loop", "`interface`"],
    );

    // Tied to its interface, the path goes round the route.
    edit(&mut lab, A, "name = \"path1\"", "name = \"path1\"\ninterface = \"path1\"");
    lab.start_gateways().unwrap();
    // A route that comes later cannot be refused, so what it leads in is dropped.
    assert_lossless(&mut lab, |lab| {
        run(lab.host(A), "ip route add 10.2.0.2/32 dev braid0");
        within(SECOND, "a warning", || {
            lab.gateways[A].log().contains("route to 10.2.0.2 leads into the tunnel")
        });
    });
    assert!(status(&lab, A).packets_sent < 2000);
}

#[test]
fn strict_reverse_path_filtering_is_named() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    edit(&mut lab, A, "name = \"path2\"", "name = \"path2\"\ninterface = \"path2\"");
    run(lab.host(A), "ip route add 10.2.0.2/32 dev path1");
    lab.host(A).sysctl("net.ipv4.conf.all.rp_filter", "1").unwrap();
    lab.gateways.iter_mut().for_each(|gateway| gateway.start().unwrap());
    within(4 * SECOND, "a warning", || {
        lab.gateways[A].log().contains("net.ipv4.conf.path2.rp_filter to 2")
    });

    lab.host(A).sysctl("net.ipv4.conf.path2.rp_filter", "2").unwrap();
    lab.wait_for(TunnelState::Up, 4 * SECOND).unwrap();
}

#[test]
fn frames_leave_from_the_configured_one_of_several_addresses() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint::new(2, 3));
    lab.host(A).add_address("path1", "10.1.0.7/24".parse().unwrap()).unwrap();
    edit(&mut lab, A, "10.1.0.1", "10.1.0.7");
    edit(&mut lab, B, "10.1.0.1", "10.1.0.7");
    lab.wires.tap(0, A);
    lab.start_gateways().unwrap();
    assert_lossless(&mut lab, |_| {});
    let sent = lab.wires.untap(0, A);
    assert!(
        sent.len() > 100
            && sent.iter().all(|datagram| datagram.from.to_string() == "10.1.0.7:6635")
    );
}

#[test]
fn a_tunnel_interface_that_is_deleted_or_bounced_is_put_right() {
    let _machine = share_of_machine();
    let mut lab = start(veth());
    run(lab.host(A), "ip link delete braid0");
    within(3 * SECOND, "it is back", || lab.host(A).index("braid0").is_ok());
    sleep(100 * MS);
    assert_lossless(&mut lab, |_| {});
    run(lab.host(A), "ip link set braid0 down");
    run(lab.host(A), "ip link set braid0 up");
    within(3 * SECOND, "so is its address", || {
        run(lab.host(A), "ip address show braid0").contains("fd77::1/64")
    });
}
