//! One path in an enemy's hands, between real gateways.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Instant;

use braid::internal::hostile::{Enemy, Forgery, Injection, Tactic, Treatment};
use braid_codec::hopping::Variant;

use crate::rig::*;

/// The enemy's path. A gateway that calls on single paths tries this one first.
const HOSTILE: usize = 1;

/// A network whose second path is the fastest, and in the hands of whoever taps it.
fn network(blueprint: Blueprint) -> Lab {
    let lab = build(blueprint);
    lab.wires.set(0, Faults::delay(30));
    lab.wires.set(HOSTILE, Faults::cut());
    lab.wires.set(2, Faults::delay(30));
    lab
}

/// Starts the gateways, and runs `scenario` while the enemy follows `tactic` in both directions.
fn under_attack(lab: &mut Lab, tactic: Tactic, scenario: impl FnOnce(&Lab)) {
    let mut enemy = Enemy::new(0, &[HOSTILE], 3);
    enemy.tactics = [tactic; 2];
    for side in Side::BOTH {
        lab.wires.tap(HOSTILE, side);
        lab.gateways[side].start().unwrap();
    }

    let wires = &lab.wires;
    let is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let _guard = SetOnDrop(&is_over);
        scope.spawn(|| {
            while !is_over.load(SeqCst) {
                relay(wires, &mut enemy);
                sleep(MS);
            }
        });
        scenario(lab);
    });
}

fn relay(wires: &Wires, enemy: &mut Enemy) {
    for from in Side::BOTH {
        for datagram in wires.read_tap(HOSTILE, from) {
            enemy.intercept(Instant::now(), HOSTILE, from, datagram.payload);
        }
    }
    while let Some(Injection { path, to, datagram }) = enemy.pop(Instant::now()) {
        wires.inject(path, to, &datagram);
    }
}

/// Requires the tunnel within 5 s, and then every packet for `duration`, over the two sound paths.
#[track_caller]
fn assert_no_harm(lab: &Lab, duration: Duration) {
    let is_up = |gateway: &Gateway| gateway.tunnel().is_ok_and(|it| it.state != TunnelState::Down);
    within(5 * SECOND, "the tunnel is up", || lab.gateways.iter().all(is_up));

    let flows = Side::BOTH.map(|side| Flow::through(lab, side, 500).unwrap());
    sleep(duration);
    flows.iter().for_each(assert_perfect);
    for side in Side::BOTH {
        let mut problems = per_path(lab, side, |path| path.problem.clone());
        problems.remove(HOSTILE);
        assert_eq!(problems, [None, None]);
    }
}

#[test]
fn a_path_that_forges_answers_to_each_handshake_cannot_keep_the_tunnel_down() {
    let _machine = share_of_machine();
    for forgery in [Forgery::Retry, Forgery::Refusal] {
        let tactic = Tactic { quic: Treatment::Drop, forgery: Some(forgery), ..Tactic::default() };
        under_attack(&mut network(Blueprint::new(2, 3)), tactic, |lab| {
            assert_no_harm(lab, 200 * MS)
        });
    }
}

#[test]
fn a_path_that_readdresses_its_probes_cannot_keep_another_down() {
    let _machine = share_of_machine();
    for is_learning in [false, true] {
        let mut lab = network(Blueprint::new(2, 3));
        if is_learning {
            lab.gateways[B].config = lab.gateways[B].config.replace("\nremote =", "\n# remote =");
        }

        let probes =
            Treatment::Readdress { victim: 0, spoof_source: !is_learning, also_home: false };
        let tactic = Tactic { probes, shares: Treatment::Drop, ..Tactic::default() };
        under_attack(&mut lab, tactic, |lab| assert_no_harm(lab, 500 * MS));
    }
}

#[test]
fn probes_that_come_5_seconds_late_do_not_upset_the_hopping_of_other_paths() {
    let _machine = share_of_machine();
    let mut lab = network(Blueprint { hopping: Some(Variant::Seeded), ..Blueprint::new(2, 3) });
    let probes = Treatment::Delay(5 * SECOND);
    let tactic = Tactic { probes, shares: Treatment::Drop, ..Tactic::default() };

    under_attack(&mut lab, tactic, |lab| {
        assert_no_harm(lab, 7 * SECOND);
        assert_eq!(per_path(lab, B, |path| path.shares.labels_refused()), [0; 3]);
    });
}
