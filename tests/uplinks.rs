//! Paths that the host's routes, or its firewall, do not treat as the settings suggest.

use crate::rig::*;

/// A branch, A, with two uplinks to a router, and behind that a hub, B, with one link and one address.
struct Internet {
    lab: Lab,
    router: Host,
    ipv6: bool,
}

impl Internet {
    const HUB_LINK: usize = 8;

    /// The branch has a default route on its first uplink only.
    fn build(ipv6: bool) -> Self {
        let lab = build(Blueprint { veth: true, ipv6, ..Blueprint::new(1, 2) });
        let mut internet = Self { lab, router: Host::new().unwrap(), ipv6 };
        internet.router.sysctl("net.ipv4.ip_forward", "1").unwrap();
        internet.router.sysctl("net.ipv6.conf.all.forwarding", "1").unwrap();
        internet.router.sysctl("net.ipv6.conf.default.accept_dad", "0").unwrap();

        for path in 0..2 {
            run(internet.lab.host(A), &format!("ip link delete {}", path_name(path)));
            internet.connect(A, path);

            let own = B.outer(path, ipv6).to_string();
            let port = 6635 + path as u16;
            let shared = std::net::SocketAddr::new(B.outer(Self::HUB_LINK, ipv6), port);
            for side in Side::BOTH {
                edit(&mut internet.lab, side, &own, &shared.to_string());
            }
        }
        internet.connect(B, Self::HUB_LINK);
        internet.default_route("add", B, Self::HUB_LINK);
        internet.default_route("add", A, 0);
        internet
    }

    /// Joins one end to the router, which takes the other end's address on that link.
    fn connect(&self, side: Side, link: usize) {
        let name = path_name(link);
        self.lab.host(side).join(&name, &self.router, &name).unwrap();

        for (host, side) in [(self.lab.host(side), side), (&self.router, side.other())] {
            let prefix_len = if self.ipv6 { 64 } else { 24 };
            let net = ipnet::IpNet::new(side.outer(link, self.ipv6), prefix_len).unwrap();
            host.add_address(&name, net).unwrap();
        }
    }

    fn default_route(&self, verb: &str, side: Side, link: usize) {
        let router = side.other().outer(link, self.ipv6);
        let metric = 100 + link;
        run(self.lab.host(side), &format!("ip route {verb} default via {router} metric {metric}"));
    }

    fn interfaces(&self) -> Vec<String> {
        per_path(&self.lab, A, |path| path.interface.clone().unwrap_or_default())
    }

    /// Has each uplink in turn drop everything, while its routes stay.
    fn assert_each_cut_is_lossless(&mut self) {
        within(3 * SECOND, "a spare", || spares(&self.lab) == [1, 1]);

        for uplink in ["path1", "path2"] {
            assert_lossless(&mut self.lab, |_| {
                run(&self.router, "nft add table inet t");
                run(
                    &self.router,
                    "nft add chain inet t c { type filter hook forward priority 0 ; }",
                );
                run(&self.router, &format!("nft add rule inet t c iifname {uplink} drop"));
                run(&self.router, &format!("nft add rule inet t c oifname {uplink} drop"));
                sleep(900 * MS);
            });
            assert_eq!(spares(&self.lab), [0, 0]);

            run(&self.router, "nft flush ruleset");
            within(3 * SECOND, "the spare is back", || spares(&self.lab) == [1, 1]);
        }
    }
}

#[test]
fn two_default_routes_part_the_paths_to_one_hub_address() {
    let _machine = share_of_machine();
    for ipv6 in [false, true] {
        let mut internet = Internet::build(ipv6);
        internet.default_route("add", A, 1);
        internet.lab.start_gateways().unwrap();

        internet.assert_each_cut_is_lossless();
        assert_eq!(internet.interfaces(), ["path1", "path2"]);
        assert_has(&status(&internet.lab, B).notes.concat(), &["several paths leave by path9"]);
    }
}

#[test]
fn paths_that_cannot_part_count_as_one_until_a_route_lets_them() {
    let _machine = share_of_machine();
    let mut internet = Internet::build(false);
    let hub = &mut internet.lab.gateways[B];
    hub.config = hub.config.replace("\nremote =", "\n# remote =");
    internet.lab.start_gateways().unwrap();

    for _ in 0..2 {
        within(2 * SECOND, "no spare", || spares(&internet.lab) == [0, 0]);
        assert_eq!(internet.interfaces(), ["path1", "path1"]);
        let second = status(&internet.lab, A).paths.remove(1);
        assert_eq!(second.cause.unwrap(), "shared_uplink");
        assert_has(&second.problem.unwrap(), &["count as one", "add a route to 10.9.0.2 by path2"]);

        internet.default_route("add", A, 1);
        within(SECOND, "the paths part", || internet.interfaces() == ["path1", "path2"]);
        internet.assert_each_cut_is_lossless();
        internet.default_route("delete", A, 1);
    }
    assert_has(&internet.lab.gateways[A].log(), &["count as one", "no spare path"]);
}

#[test]
fn a_route_that_moves_one_path_onto_another_is_followed() {
    let _machine = share_of_machine();
    let mut lab = start(veth());
    let interfaces = |lab: &Lab| per_path(lab, A, |path| path.interface.clone().unwrap());

    // The path's own uplink still has a route, so it stays there.
    assert_lossless(&mut lab, |lab| {
        run(lab.host(A), "ip route add 10.2.0.2/32 via 10.1.0.2");
        sleep(200 * MS);
        run(lab.host(A), "ip link set path1 down");
    });
    run(lab.host(A), "ip link set path1 up");
    within(3 * SECOND, "a spare", || spares(&lab) == [1, 1]);
    assert_eq!(interfaces(&lab), ["path1", "path2", "path3"]);

    run(lab.host(A), "ip route replace 10.2.0.0/24 via 10.1.0.2");
    within(2 * SECOND, "no spare", || spares(&lab) == [0, 0]);
    assert_eq!(interfaces(&lab), ["path1", "path1", "path3"]);
}

#[test]
fn a_path_through_a_vxlan_over_another_paths_link_is_no_spare() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    add_vxlan(&lab, 50, "10.1.0");
    for side in Side::BOTH {
        let config = &mut lab.gateways[side].config;
        *config = config.replace("10.3.0.", "10.50.0.");
    }
    lab.start_gateways().unwrap();

    assert_eq!(spares(&lab), [0, 0]);
    assert_has(&status(&lab, A).paths.remove(2).problem.unwrap(), &["by path1 like path"]);
}

#[test]
fn two_bound_ipv6_paths_whose_routes_a_rule_picks_count_as_one() {
    let _machine = share_of_machine();
    let mut internet = Internet::build(true);
    let branch = internet.lab.host(A);
    internet.default_route("delete", A, 0);
    run(branch, "ip -6 route add default via fd00:1::2 table 2");
    run(branch, "ip -6 rule add from fd00:1::/64 lookup 2");
    run(branch, "ip address add fd00:1::7/64 dev path1 nodad");

    for side in Side::BOTH {
        edit(&mut internet.lab, side, "fd00:2::1", "fd00:1::7");
    }
    let config = &mut internet.lab.gateways[A].config;
    *config = config.replace("\nlocal =", "\ninterface = \"path1\"\nlocal =");
    internet.lab.start_gateways().unwrap();

    assert_eq!(internet.interfaces(), ["path1", "path1"]);
    assert_eq!(spares(&internet.lab), [0, 0]);
}

#[test]
fn a_hub_with_two_uplinks_that_answers_both_paths_by_one_has_no_spare() {
    let _machine = share_of_machine();
    let mut internet = Internet::build(false);
    internet.default_route("add", A, 1);
    let hub = &mut internet.lab.gateways[B];
    hub.config = hub.config.replace("\nremote =", "\n# remote =").replace("10.9.0.2", "0.0.0.0");
    internet.lab.start_gateways().unwrap();
    within(SECOND, "with one link, it has", || spares(&internet.lab) == [1, 1]);

    internet.connect(B, 9);
    internet.default_route("add", B, 9);
    within(2 * SECOND, "no spare", || spares(&internet.lab) == [0, 0]);
}

#[test]
fn every_workers_shares_pass_a_stateful_firewall_as_the_probes_do() {
    let _machine = whole_machine();
    let mut lab = build(Blueprint { node: "workers = 4".to_owned(), ..veth() });
    for side in Side::BOTH {
        let host = lab.host(side);
        run(host, "nft add table inet t");
        run(host, "nft add chain inet t c { type filter hook input priority 0 ; }");
        run(host, "nft add rule inet t c iifname path* ct state != established drop");
    }
    lab.start_gateways().unwrap();

    let sides = Side::BOTH.into_iter().cycle().take(40);
    let flows: Vec<_> = sides.map(|side| Flow::through(&lab, side, 50).unwrap()).collect();
    sleep(500 * MS);
    flows.iter().for_each(assert_perfect);
}
