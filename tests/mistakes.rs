//! A newcomer's mistakes, each of which `braid status` must name.

use std::fs;

use crate::rig::*;

fn text(lab: &Lab, side: Side) -> String {
    succeed(&mut lab.gateways[side].command("status").unwrap())
}

#[track_caller]
fn assert_first_line(lab: &Lab, side: Side, parts: &[&str]) {
    let first_line = || text(lab, side).lines().next().unwrap().to_owned();
    let deadline = std::time::Instant::now() + 5 * SECOND;
    while !first_line().contains(parts[0]) && std::time::Instant::now() < deadline {
        sleep(100 * MS);
    }

    assert_has(&first_line(), &["braid0: down"]);
    assert_has(&first_line(), parts);
}

#[test]
fn without_a_file_it_asks_every_node_that_runs() {
    let _machine = whole_machine();
    let mut lab = build(veth());
    edit(&mut lab, B, "control_socket", "# control_socket");
    for gateway in &mut lab.gateways {
        gateway.start().unwrap();
    }
    let keys = Side::BOTH.map(|side| lab.gateways[side].public_key.to_string());
    let files = Side::BOTH.map(|side| lab.gateways[side].file("toml").display().to_string());
    let ask = |flags: &[&str]| {
        let printed = output(std::process::Command::new(BRAID).arg("status").args(flags)).stdout;
        String::from_utf8(printed).unwrap()
    };

    within(5 * SECOND, "both answer", || keys.iter().all(|key| ask(&["--json"]).contains(key)));
    assert_has(&ask(&[]), &[&format!("== {}\nbraid0: ", files[0]), &format!("== {}\n", files[1])]);

    lab.gateways[A].kill();
    lab.gateways[B].stop(nix::sys::signal::Signal::SIGTERM).unwrap();
    assert!(keys.iter().all(|key| !ask(&["--json"]).contains(key)));
}

#[test]
fn the_same_files_at_both_ends() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    lab.gateways[B].config = lab.gateways[A].config.replace("a.sock", "b.sock");
    start_both(&mut lab);

    assert_first_line(&lab, B, &["this file is the other end's", "swap `local` and `remote`"]);
    assert_first_line(
        &lab,
        A,
        &["no answer from 10.1.0.2, 10.2.0.2, 10.3.0.2", "Braid runs there"],
    );
}

#[test]
fn keys_that_are_swapped_or_wrong() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    let [own, peers] = Side::BOTH.map(|side| lab.gateways[side].public_key.to_string());

    edit(&mut lab, A, &peers, &own);
    let complaint = fail(&mut lab.gateways[A].command("status").unwrap(), 1);
    assert_has(&complaint, &["no node answers", "is this node's own key"]);

    edit(&mut lab, A, &own, &peers);
    let other = braid_tunnel::identity::Identity::generate();
    fs::write(lab.gateways[B].file("key"), &*other.file_text()).unwrap();
    start_both(&mut lab);
    assert_first_line(&lab, A, &["not this tunnel's peer_key", "correct peer_key"]);
    assert_first_line(&lab, B, &["the peer refused this node's key"]);
}

#[test]
fn a_port_that_is_blocked_on_all_paths_or_on_too_many() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    leave_out_remotes(&mut lab, B);
    drop_incoming(lab.host(B), "udp dport 6635");
    start_both(&mut lab);
    assert_first_line(&lab, A, &["no answer from", "UDP port 6635"]);
    assert_first_line(&lab, B, &["the peer does not call", "firewall here passes UDP port 6635"]);

    run(lab.host(B), "nft flush ruleset");
    drop_incoming(lab.host(A), "udp dport 6635");
    assert_first_line(&lab, B, &["the peer's calls arrive, but it gets no answer"]);

    run(lab.host(A), "nft flush ruleset");
    drop_incoming(lab.host(B), "iifname != path1");
    assert_first_line(&lab, A, &["too few paths work; path2: nothing passes", "UDP port 6635"]);
}

#[test]
fn forwarding_that_is_off() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    let _sites = add_sites(&mut lab);
    lab.host(B).sysctl("net.ipv4.ip_forward", "0").unwrap();
    lab.start_gateways().unwrap();

    let advice = "routes 192.168.2.0/24 here, but forwarding is off";
    within(4 * SECOND, "it is named", || text(&lab, B).contains(advice));
    assert!(!text(&lab, A).contains("forwarding"));

    lab.host(B).sysctl("net.ipv4.ip_forward", "1").unwrap();
    within(4 * SECOND, "it is mended", || !text(&lab, B).contains("forwarding"));
}

#[test]
fn addresses_that_overlap() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    edit(&mut lab, B, "10.77.0.2/30", "10.77.0.1/30");
    edit(&mut lab, A, "peer_key", "routes = [\"192.168.1.0/24\"]\npeer_key");
    run(lab.host(A), "ip address add 192.168.1.1/24 dev path1 metric 100");
    run(lab.host(A), "ip address add 10.77.5.1/16 dev path2");
    lab.start_gateways().unwrap();

    assert_has(&text(&lab, B), &["both ends have the address 10.77.0.1"]);
    assert_has(
        &text(&lab, A),
        &[
            "its route 192.168.1.0/24 overlaps 192.168.1.0/24 on path1",
            "its address 10.77.0.1/30 overlaps 10.77.0.0/16 on path2",
        ],
    );
}
