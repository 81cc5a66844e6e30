//! `braid init`, and the tunnels that it makes with no editing.

use std::fs;

use crate::rig::shim::preload_shim;
use crate::rig::*;

const HUB_NAME: &str = "hub.example.net";
const UPLINKS: [&str; 3] = ["fibre", "cable", "wwan0"];

/// A lab whose gateways have no files yet.
fn without_files(blueprint: Blueprint) -> Lab {
    let lab = build(blueprint);
    for gateway in &lab.gateways {
        fs::remove_file(gateway.file("key")).unwrap();
    }
    lab
}

fn init(lab: &Lab, side: Side, arguments: &str) -> std::process::Command {
    let mut command = lab.host(side).namespace.command(BRAID);
    command.arg("init").arg(lab.gateways[side].file("toml"));
    command.args(["--address", &format!("{}/30", side.inner(false))]);
    command.args(arguments.split_whitespace());
    command
}

/// Runs the three commands, and starts the files as they are. Returns what B and then A were told.
fn init_and_start(lab: &mut Lab, [of_a, of_b]: [&str; 2]) -> [String; 2] {
    let card = succeed(&mut init(lab, A, of_a));
    let second = output(&mut init(lab, B, &format!("{of_b} --peer {card}")));
    let peers_card = String::from_utf8(second.stdout).unwrap();
    let third = output(&mut init(lab, A, &format!("--peer {peers_card}")));
    let told = [second.stderr, third.stderr].map(|text| String::from_utf8(text).unwrap());
    assert_eq!((card.lines().count(), &third.stdout[..]), (1, card.as_bytes()), "{told:?}");

    for gateway in &mut lab.gateways {
        let key = fs::read_to_string(gateway.file("key")).unwrap();
        let secret = key.trim().rsplit(':').next().unwrap();
        assert!(!card.contains(secret) && !peers_card.contains(secret));

        gateway.config = fs::read_to_string(gateway.file("toml")).unwrap();
        gateway.uses_default_socket = true;
    }
    lab.start_gateways().unwrap();
    within(3 * SECOND, "a spare", || spares(lab) == [1, 1]);
    told
}

/// A branch, A, whose three uplinks are each behind a NAT, and a hub, B, with one public address.
struct Branch {
    lab: Lab,
    nats: [Host; 3],
    _internet: Host,
}

impl Branch {
    /// The hub's address is `{hub_network}.2`.
    fn build(hub_network: &str) -> Self {
        let mut lab = without_files(Blueprint { veth: true, ..Blueprint::new(1, 1) });
        run(lab.host(A), "ip link delete path1");
        preload_shim(&mut lab);

        let internet = Host::new().unwrap();
        connect(lab.host(B), "wan", &internet, "hub", hub_network, 0);

        let nats = [0, 1, 2].map(|number| {
            let nat = Host::new().unwrap();
            let inside = format!("192.168.{}", 100 + number);
            connect(lab.host(A), UPLINKS[number], &nat, "lan", &inside, 100 + number);
            connect(&nat, "wan", &internet, UPLINKS[number], &format!("198.18.{number}"), 0);

            run(&nat, "nft add table ip nat");
            run(&nat, "nft add chain ip nat out { type nat hook postrouting priority 100 ; }");
            run(&nat, "nft add rule ip nat out oifname wan masquerade");
            run(&nat, "nft add chain ip nat pass { type filter hook forward priority 0 ; }");
            run(&nat, "nft add rule ip nat pass iifname wan ct state != established drop");
            run(&nat, "nft add chain ip nat fault { type filter hook forward priority 1 ; }");
            drop_incoming(&nat, "iifname wan");
            nat
        });
        Self { lab, nats, _internet: internet }
    }

    /// Waits until the path on one uplink is down, does what comes `next`, and waits for the spare.
    fn lose_and_regain(lab: &Lab, limit: Duration, next: impl FnOnce()) {
        within(7 * SECOND, "the spare is gone", || spares(lab) == [0, 0]);
        next();
        within(limit, "the spare is back", || spares(lab) == [1, 1]);
    }
}

/// Gives `host` the address `{network}.2`, and a default route by `router`, which has `.1`.
fn connect(host: &Host, name: &str, router: &Host, far_name: &str, network: &str, metric: usize) {
    host.join(name, router, far_name).unwrap();
    router.sysctl("net.ipv4.ip_forward", "1").unwrap();
    run(router, &format!("ip address add {network}.1/24 dev {far_name}"));
    readdress(host, name, network, 2, metric);
}

/// As DHCP does with a new lease.
fn readdress(host: &Host, name: &str, network: &str, number: u8, metric: usize) {
    run(host, &format!("ip -4 address flush dev {name}"));
    run(host, &format!("ip address add {network}.{number}/24 dev {name}"));
    run(host, &format!("ip route add default via {network}.1 metric {metric}"));
}

fn is_silent(lab: &Lab, path: usize) -> bool {
    let problems = Side::BOTH.map(|side| status(lab, side).paths.remove(path).problem);
    problems.iter().all(|problem| problem.as_deref() == Some("nothing passes either way"))
}

fn remotes_at_hub(lab: &Lab) -> Vec<String> {
    per_path(lab, B, |path| path.remote.unwrap().ip().to_string())
}

#[test]
fn a_branch_behind_nats_loses_nothing_while_each_uplink_is_cut_or_renumbered() {
    let _machine = share_of_machine();
    let Branch { mut lab, nats, _internet } = Branch::build("203.0.113");
    fs::write(lab.folder().join(HUB_NAME), "203.0.113.2").unwrap();

    let [at_hub, at_branch] = init_and_start(&mut lab, ["", &format!("--public {HUB_NAME}")]);
    assert_has(&at_hub, &["any 2 of 3", "UDP port 6635", "UDP port 6636", "UDP port 6637"]);
    assert!(!at_branch.contains("UDP port"), "{at_branch}");
    assert_eq!(per_path(&lab, A, |path| path.name.clone()), UPLINKS);
    assert_eq!(per_path(&lab, B, |path| path.metered), [false, false, true]);

    assert_lossless(&mut lab, |lab| {
        for (number, nat) in nats.iter().enumerate() {
            run(nat, "nft add rule ip nat fault drop");
            Branch::lose_and_regain(lab, 3 * SECOND, || {
                // An outage that an end has not yet seen as a cut would count as loss there.
                within(3 * SECOND, "both ends hear nothing", || is_silent(lab, number));
                run(nat, "nft flush chain ip nat fault");
            });

            // First its own address changes, and then that of its NAT.
            let inside = format!("192.168.{}", 100 + number);
            readdress(lab.host(A), UPLINKS[number], &inside, 77, 100 + number);
            sleep(SECOND);
            readdress(nat, "wan", &format!("198.18.{number}"), 88, 0);

            let moved = format!("198.18.{number}.88");
            // A resting path gives up its old address after 5 s, and is probed every 1.5 s.
            within(7 * SECOND, "the hub follows", || remotes_at_hub(lab)[number] == moved);

            // The shares that went to the old address count against the path, within a second.
            sleep(1500 * MS);
            within(20 * SECOND, "the spare is back", || spares(lab) == [1, 1]);
        }
    });
}

#[test]
fn a_branch_overcomes_a_bad_nat_entry_and_a_name_that_has_moved() {
    let _machine = share_of_machine();
    let Branch { mut lab, nats, _internet } = Branch::build("203.0.113");
    let record = lab.folder().join(HUB_NAME);
    fs::write(&record, "203.0.113.2").unwrap();
    init_and_start(&mut lab, ["", &format!("--public {HUB_NAME}")]);

    assert_lossless(&mut lab, |lab| {
        run(&nats[0], "nft add rule ip nat fault iifname lan udp sport 6635 drop");
        Branch::lose_and_regain(lab, 40 * SECOND, || {});
    });

    readdress(lab.host(B), "wan", "203.0.113", 9, 0);
    fs::write(&record, "203.0.113.9").unwrap();
    lab.wait_for(TunnelState::Down, 8 * SECOND).unwrap();
    lab.wait_for(TunnelState::Up, 32 * SECOND).unwrap();
    assert_lossless(&mut lab, |_| {});
}

#[test]
fn a_hub_at_a_public_or_a_private_address_needs_no_name() {
    let _machine = share_of_machine();
    for hub_network in ["203.0.113", "10.200.0"] {
        let mut branch = Branch::build(hub_network);
        init_and_start(&mut branch.lab, ["", ""]);

        assert_lossless(&mut branch.lab, |_| {
            run(&branch.nats[0], "nft add rule ip nat fault drop");
            sleep(300 * MS);
        });
    }
}

#[test]
fn two_sites_on_direct_links_reach_each_other_and_block_when_down() {
    let _machine = share_of_machine();
    let mut lab = without_files(veth());
    let [site, _far_site] = add_sites(&mut lab);
    init_and_start(&mut lab, ["--site 192.168.1.0/24", "--site 192.168.2.0/24"]);

    assert_eq!((status(&lab, A).threshold, status(&lab, A).paths.len()), (2, 3));
    assert!(pings(&site, "192.168.2.2"));
    assert_has(&run(lab.host(A), "ip route show proto 77"), &["unreachable 192.168.2.0/24"]);
}

#[test]
fn bad_input_is_named_and_an_edited_file_is_never_overwritten() {
    let _machine = share_of_machine();
    let lab = without_files(veth());
    let file = lab.gateways[A].file("toml");

    assert_has(&fail(&mut init(&lab, A, "--metered wlan9"), 2), &["wlan9", "path1, path2, path3"]);
    assert_has(&fail(&mut init(&lab, A, "--public 127.0.0.1"), 2), &["no peer can call"]);
    assert!(!file.exists() && !lab.gateways[A].file("key").exists());

    let own = succeed(&mut init(&lab, A, ""));
    let peers = succeed(&mut init(&lab, B, ""));
    let clashing = succeed(&mut init(&lab, B, "--site 10.1.0.0/25"));
    let draft = fs::read_to_string(&file).unwrap();
    for (card, complaint) in [
        (own.trim(), "this end's own key"),
        (&peers[..peers.len() - 9], "cut short"),
        ("hello", "not a card"),
        (clashing.trim(), "site 10.1.0.0/25 overlaps 10.1.0.0/24"),
    ] {
        assert_has(&fail(&mut init(&lab, A, &format!("--peer {card}")), 2), &[complaint]);
        assert_eq!(fs::read_to_string(&file).unwrap(), draft);
    }

    succeed(&mut init(&lab, A, &format!("--peer {peers}")));
    let complete = fs::read_to_string(&file).unwrap();
    assert_eq!(succeed(&mut init(&lab, A, "")), own);
    assert_eq!(fs::read_to_string(&file).unwrap(), complete);

    let everything = succeed(&mut init(&lab, B, "--site 0.0.0.0/0"));
    let told = output(&mut init(&lab, A, &format!("--metered path1 --peer {everything}"))).stderr;
    assert_has(&String::from_utf8(told).unwrap(), &["card has changed", "--site ::/0"]);

    for edited in [complete.replace("threshold = 2", "threshold = 1"), complete + "# mine\n"] {
        fs::write(&file, &edited).unwrap();
        assert_has(&fail(&mut init(&lab, A, &format!("--peer {peers}")), 2), &["edited by hand"]);
        assert_eq!(fs::read_to_string(&file).unwrap(), edited);
    }
}
