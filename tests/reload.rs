//! SIGHUP.

use crate::rig::*;

/// Changes one end and then the other, as an operator must.
fn change_both(lab: &mut Lab, change: impl Fn(&mut Lab, Side)) {
    for side in Side::BOTH {
        change(lab, side);
        assert_eq!(reload(lab, side), None);
        sleep(200 * MS);
    }
    lab.wait_for(TunnelState::Up, 3 * SECOND).unwrap();
}

#[test]
fn paths_come_and_go_and_the_threshold_changes_with_no_loss() {
    let _machine = share_of_machine();
    let mut lab = start(veth());
    lab.add_path(3).unwrap();
    assert_lossless(&mut lab, |lab| {
        change_both(lab, |lab, side| {
            lab.gateways[side].config += &lab.blueprint.path_config(side, 3)
        });
        change_both(lab, |lab, side| edit(lab, side, "threshold = 2", "threshold = 3"));
        change_both(lab, |lab, side| edit(lab, side, "threshold = 3", "threshold = 2"));
        change_both(lab, |lab, side| edit(lab, side, &lab.blueprint.path_config(side, 0), ""));
        change_both(lab, |lab, side| {
            edit(lab, side, "name = \"path2\"", "name = \"renamed\"\ninterface = \"path2\"")
        });
        // The new path carries real shares.
        run(lab.host(A), "ip link set path3 down");
    });
    let after = status(&lab, A);
    assert_eq!(per_path(&lab, A, |path| path.name.clone()), ["renamed", "path3", "path4"]);
    assert!(after.sessions == 1 && after.problems.is_empty(), "{after:?}");
    lab.host(A).udp(([10, 1, 0, 1], 6635)).expect("the removed path's port is free");
}

#[test]
fn tunnels_routes_and_addresses_come_and_go_with_no_loss_on_the_rest() {
    let _machine = share_of_machine();
    let mut lab = start(veth());
    let route = |lab: &Lab| run(lab.host(A), "ip route show 192.168.9.0/24");
    assert_lossless(&mut lab, |lab| {
        let routes = "routes = [\"192.168.9.0/24\"]\nmtu = 1400\n";
        let second = |lab: &Lab, side| {
            lab.another_tunnel(side, 1).replace("peer_key", &format!("{routes}peer_key"))
        };
        change_both(lab, |lab, side| {
            let table = second(lab, side);
            lab.gateways[side].config += &table;
        });
        assert_has(&run(lab.host(A), "ping -c 1 10.77.1.2"), &[" 0% packet loss"]);
        assert_has(&route(lab), &["dev braid1"]);

        change_both(lab, |lab, side| {
            edit(lab, side, &second(lab, side), "");
            edit(lab, side, "peer_key", "routes = [\"192.168.9.0/24\"]\npeer_key");
            edit(lab, side, "fd77::", "fd78::");
        });
        assert!(lab.host(A).index("braid1").is_err());
        assert_has(&route(lab), &["dev braid0"]);
        let addresses = run(lab.host(A), "ip address show braid0");
        assert!(addresses.contains("fd78::1/64") && !addresses.contains("fd77"), "{addresses}");

        change_both(lab, |lab, side| edit(lab, side, "routes =", "# routes ="));
        assert_eq!(route(lab), "");
    });
}

#[test]
fn a_bad_configuration_is_refused_whole_and_the_old_one_runs_on() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    edit(&mut lab, A, "peer_key", "routes = [\"192.168.8.0/24\"]\npeer_key");
    lab.start_gateways().unwrap();
    let good = lab.gateways[A].config.clone();
    let _taken = lab.host(A).udp(([10, 3, 0, 1], 7000)).unwrap();
    run(lab.host(A), "ip route add 192.168.99.0/24 dev path1");
    let routes = run(lab.host(A), "ip route");

    assert_lossless(&mut lab, |lab| {
        for (from, to, complaint) in [
            ("threshold = 2", "treshold = 2", "did you mean \"threshold\""),
            ("a.key", "missing.key", "no such file"),
            ("[node]", "[node]\nworkers = 2", "restart"),
            ("local = \"10.3.0.1\"", "local = \"10.3.0.1:7000\"", "in use"),
            (
                "\"192.168.8.0/24\"",
                "\"192.168.7.0/24\", \"192.168.99.0/24\"",
                "cannot add the route 192.168.99.0/24",
            ),
        ] {
            lab.gateways[A].config = good.replace(from, to) + &lab.another_tunnel(A, 1);
            assert_has(&reload(lab, A).unwrap(), &[complaint]);
            assert!(lab.host(A).index("braid1").is_err());
            assert_eq!(run(lab.host(A), "ip route"), routes);
        }
        lab.gateways[A].config = good;
        assert_eq!(reload(lab, A), None);
    });
}
