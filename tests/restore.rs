//! Other programs that change what Braid has set on the host.

use crate::rig::*;

/// A tunnel with routes, on a host whose default routes would take their packets in the clear.
fn start_with_routes() -> Lab {
    let mut lab = build(veth());
    edit(&mut lab, A, "peer_key", "routes = [\"192.168.2.0/24\", \"fd02::/48\"]\npeer_key");
    run(lab.host(A), "ip route add default via 10.1.0.2");
    run(lab.host(A), "ip -6 route add default dev path1");
    lab.start_gateways().unwrap();
    lab
}

fn is_whole(lab: &Lab) -> bool {
    let ip = |line: &str| {
        let shown = output(lab.host(A).namespace.command("ip").args(line.split(' ')));
        String::from_utf8_lossy(&shown.stdout).into_owned()
    };
    let device = ip("address show braid0");
    let targets = ["192.168.2.9", "fd02::9", "10.77.0.2", "fd77::2"];

    [",UP", "mtu 1500", "10.77.0.1/30", "fd77::1/64"].iter().all(|part| device.contains(part))
        && targets.iter().all(|to| ip(&format!("route get {to}")).contains("dev braid0"))
}

#[test]
fn whatever_another_program_changes_is_put_back_at_once_and_logged() {
    let _machine = share_of_machine();
    let lab = start_with_routes();
    assert!(is_whole(&lab));

    for (change, logged) in [
        ("route delete 192.168.2.0/24", "the route 192.168.2.0/24 was gone"),
        ("route delete fd02::/48", "the route fd02::/48 was gone"),
        ("route delete 10.77.0.0/30", "the route 10.77.0.0/30 was gone"),
        ("route delete fd77::/64", "the route fd77::/64 was gone"),
        ("route flush dev braid0", "was gone"),
        ("route replace 192.168.2.0/24 via 10.1.0.2", "was replaced by `192.168.2.0/24 via"),
        ("route prepend 192.168.2.0/24 via 10.2.0.2", "was replaced by `192.168.2.0/24 via"),
        ("route replace fd02::/48 dev path1", "the route fd02::/48 was"),
        ("route replace blackhole 192.168.2.0/24", "was replaced by one that refuses"),
        ("route replace unreachable fd02::/48", "was replaced by one that refuses"),
        ("address delete 10.77.0.1/30 dev braid0", "the address 10.77.0.1/30 was gone"),
        ("address flush dev braid0", "the address fd77::1/64 was gone"),
        ("link set braid0 mtu 1000", "the MTU was changed to 1000"),
        ("link set braid0 down", "the interface was down"),
        ("link set braid0 down name other", "the interface was gone"),
        ("link delete braid0", "the interface was gone"),
    ] {
        let log_len = lab.gateways[A].log().len();
        run(lab.host(A), &format!("ip {change}"));

        within(SECOND, change, || is_whole(&lab));
        within(SECOND, change, || lab.gateways[A].log()[log_len..].contains(logged));
        within(SECOND, change, || pings(lab.host(A), "10.77.0.2"));
    }

    let repairs = || lab.gateways[A].status().unwrap().host_repairs;
    let count = repairs();
    sleep(600 * MS);
    assert!(count >= 16 && repairs() == count, "{count} repairs, and then {}", repairs());
    assert_eq!(status(&lab, A).sessions, 1);
}

#[test]
fn a_route_or_rule_that_wins_over_the_tunnels_is_named_and_a_narrower_one_is_left_alone() {
    let _machine = share_of_machine();
    let lab = start_with_routes();
    run(lab.host(A), "ip route add 192.168.2.16/28 via 10.1.0.2");
    run(lab.host(A), "ip route add default via 10.2.0.2 table 7");

    for (kind, rival, name) in [
        ("rule", "to 192.168.2.0/24 lookup 7", "192.168.2.0/24"),
        ("route", "fd02::/48 dev path2 metric 1", "fd02::/48"),
    ] {
        run(lab.host(A), &format!("ip {kind} add {rival}"));
        within(SECOND, rival, || status(&lab, A).state == TunnelState::Degraded);
        assert_has(&status(&lab, A).problems.concat(), &[name, "bypass the tunnel", "dev path2"]);

        run(lab.host(A), &format!("ip {kind} delete {rival}"));
        within(SECOND, rival, || status(&lab, A).state == TunnelState::Up);
    }
    assert_has(&run(lab.host(A), "ip route get 192.168.2.17"), &["dev path1"]);

    run(lab.host(A), "ip -6 rule add to fd02::/48 prohibit");
    within(SECOND, "it is named", || status(&lab, A).problems.concat().contains("refuses packets"));
}

#[test]
fn a_deleted_control_socket_comes_back() {
    let _machine = share_of_machine();
    let lab = start(veth());
    std::fs::remove_file(lab.gateways[A].file("sock")).unwrap();

    within(2 * SECOND, "it answers", || lab.gateways[A].status().is_ok());
    assert_has(&lab.gateways[A].log(), &["the control socket", "has been put back"]);
}
