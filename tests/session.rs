//! Field failures of the session: restarts, keys and disagreements.

use std::fs;
use std::time::Instant;

use crate::rig::*;

/// Requires that every packet sent from 3 s after now arrives, and that none ever came twice.
fn assert_resumes(flows: &[Flow; 2]) {
    let deadline = Instant::now() + 3 * SECOND;
    let marks = flows.each_ref().map(Flow::sent);
    let flowing = |(flow, mark): (&Flow, u64)| flow.counts(mark..flow.sent()).delivered > 0;
    within(deadline - Instant::now(), "traffic resumes", || flows.iter().zip(marks).all(flowing));
    for flow in flows {
        let first = flow.sent();
        sleep(150 * MS);
        assert!(flow.settle(first..flow.sent()).unwrap().is_perfect());
        assert_eq!(flow.counts(0..flow.sent()).duplicated, 0);
    }
}

#[test]
fn traffic_resumes_after_any_restart_and_recordings_are_never_accepted() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint::new(2, 3));
    (0..3).for_each(|path| lab.wires.tap(path, A));
    lab.start_gateways().unwrap();
    let flows = Side::BOTH.map(|side| Flow::through(&lab, side, 500).unwrap());
    sleep(300 * MS);
    let recordings = [0, 1, 2].map(|path| lab.wires.untap(path, A));

    for sides in [&[A][..], &[B], &[A, B]] {
        sides.iter().for_each(|&side| lab.gateways[side].start().unwrap());
        assert_resumes(&flows);
        let before = status(&lab, B);
        for (path, recording) in recordings.iter().enumerate() {
            recording.iter().for_each(|datagram| lab.wires.inject(path, B, datagram));
        }
        assert_resumes(&flows);
        let after = status(&lab, B);
        assert!(
            after.frames_rejected > before.frames_rejected + 300
                && after.sessions == before.sessions
        );
        assert_eq!(per_path(&lab, B, |path| path.shares.shares_corrupt), [0; 3]);
    }
}

#[test]
fn traffic_resumes_after_every_path_was_away() {
    let _machine = share_of_machine();
    let mut lab = start(Blueprint::new(2, 3));
    let flows = Side::BOTH.map(|side| Flow::through(&lab, side, 500).unwrap());
    (0..3).for_each(|path| lab.wires.set(path, Faults::cut()));
    lab.wait_for(TunnelState::Down, SECOND).unwrap();
    sleep(3 * SECOND);
    (0..3).for_each(|path| lab.wires.set(path, Faults::default()));
    assert_resumes(&flows);
}

#[test]
fn either_end_may_start_first() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    for (first, wait) in [(A, 2500), (B, 2500), (A, 0)] {
        lab.gateways.iter_mut().for_each(Gateway::kill);
        lab.gateways[first].start().unwrap();
        sleep(wait * MS);
        lab.gateways[first.other()].start().unwrap();
        lab.wait_for(TunnelState::Up, 3 * SECOND).unwrap();
        assert_lossless(&mut lab, |_| {});
        assert_eq!(Side::BOTH.map(|side| status(&lab, side).sessions), [1, 1]);
    }
}

#[test]
fn both_ends_rekey_under_load_with_a_path_down_and_lose_nothing() {
    let _machine = whole_machine();
    let mut lab = start(Blueprint { tunnel: "rekey_seconds = 1".to_owned(), ..veth() });
    run(lab.host(A), "ip link set path1 down");
    assert_lossless(&mut lab, |lab| {
        while Side::BOTH.iter().any(|&side| status(lab, side).keys < 4) {
            assert_transfers(lab, 8 << 20);
        }
    });
    assert_eq!(Side::BOTH.map(|side| status(&lab, side).fragments_lost), [0, 0]);
}

/// Starts both ends, and requires each to say its words in status and log.
fn assert_both_say(lab: &mut Lab, words: [&str; 2]) {
    lab.gateways.iter_mut().for_each(|gateway| gateway.start().unwrap());
    for (gateway, words) in lab.gateways.iter().zip(words) {
        let says = || gateway.tunnel().is_ok_and(|tunnel| tunnel.problems.concat().contains(words));
        within(4 * SECOND, words, || says() && gateway.log().contains(words));
    }
}

#[test]
fn a_wrong_key_is_named_at_both_ends() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    let right = lab.gateways[B].public_key.to_string();
    edit(&mut lab, A, &right, &Identity::generate().public().to_string());
    assert_both_say(
        &mut lab,
        [&format!("the peer's key is {right}, which is not"), "the peer refused this node's key"],
    );
    assert_eq!(status(&lab, A).state, TunnelState::Down);
}

#[test]
fn a_disagreement_is_named_at_both_ends() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    edit(&mut lab, A, "threshold = 2", "threshold = 1");
    assert_both_say(
        &mut lab,
        ["threshold: 1 here, 2 on the peer", "threshold: 2 here, 1 on the peer"],
    );
    edit(&mut lab, A, "\"sealed\"", "\"shamir\"");
    assert_both_say(
        &mut lab,
        ["scheme: shamir here, sealed on the peer", "scheme: sealed here, shamir on the peer"],
    );
    assert_eq!(status(&lab, A).state, TunnelState::Down);
}

#[test]
fn a_shared_key_is_named_at_both_ends() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    fs::copy(lab.gateways[A].file("key"), lab.gateways[B].file("key")).unwrap();
    assert_has(
        &fail(&mut lab.gateways[B].command("check").unwrap(), 2),
        &["the two nodes share a key"],
    );

    let own = lab.gateways[A].public_key.to_string();
    edit(&mut lab, B, &own, &Identity::generate().public().to_string());
    assert_both_say(&mut lab, ["two nodes share a key"; 2]);
}

#[test]
fn a_second_node_with_the_peers_key_is_named() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint { veth: true, ..Blueprint::new(1, 1) });
    edit(&mut lab, B, "remote =", "# remote =");
    lab.start_gateways().unwrap();

    let mut twin =
        Gateway::new(Host::new().unwrap(), BRAID.as_ref(), lab.folder(), "twin").unwrap();
    twin.host.join("path1", lab.host(B), "twin").unwrap();
    twin.host.add_address("path1", "10.1.0.9/24".parse().unwrap()).unwrap();
    lab.host(B).add_route("10.1.0.9/32".parse().unwrap(), "twin", None).unwrap();
    twin.config =
        lab.gateways[A].config.replace("a.sock", "twin.sock").replace("10.1.0.1", "10.1.0.9");
    twin.start().unwrap();
    for gateway in lab.gateways.iter().chain([&twin]) {
        within(5 * SECOND, "all three say so", || gateway.log().contains("two nodes share a key"));
    }
}
