//! Paths that are cut, slow, narrow or lossy, and the spare.

use braid_codec::Threshold;
use braid_lab::Side::{A, B};
use braid_lab::fault::Faults;
use braid_lab::hostile::{Enemy, Treatment};
use braid_lab::sim::Simulation;
use braid_lab::traffic::Payloads;
use braid_lab::{Blueprint, Side};
use braid_tunnel::TunnelState;

use crate::scenario::*;

#[test]
fn a_cut_in_one_direction_is_known_at_both_ends_within_a_second() {
    for mut pair in pairs("") {
        pair.run(2000 * MS);
        pair.set_from(1, A, Faults::cut());
        pair.run(1000 * MS);
        assert_eq!([pair.paths_up(A), pair.paths_up(B)], [[true, false, true]; 2]);
    }
}

#[test]
fn the_fastest_path_may_come_and_go_under_dense_or_sparse_traffic() {
    for (mut pair, rate) in pairs("").zip([2000, 500, 50, 12, 7, 3]) {
        (0..3).for_each(|path| pair.set(path, Faults::delay([2, 40, 300][path])));
        pair.set(0, Faults::cut());
        pair.run(3000 * MS);
        pair.rate = rate;
        pair.assert_lossless(|pair| {
            for round in 0..10 {
                pair.run((1500 + 37 * round) * MS);
                pair.set(0, if round % 2 == 0 { Faults::delay(2) } else { Faults::cut() });
            }
        });
    }
}

#[test]
fn the_threshold_follows_the_live_paths_down_and_up() {
    let blueprint = Blueprint {
        tunnel: "min_threshold = 1\nrekey_seconds = 1".to_owned(),
        ..Blueprint::new(3, 4)
    };
    let mut pair = Simulation::new(&blueprint, 0).unwrap();
    pair.run(100 * MS);
    pair.assert_lossless(|pair| {
        for (path, cut, k) in
            [(0, true, 2), (1, true, 1), (2, true, 1), (0, false, 1), (1, false, 2), (2, false, 3)]
        {
            pair.set(path, Faults { cut, ..Faults::default() });
            pair.run(1200 * MS);
            assert_eq!(Side::BOTH.map(|side| pair.session(side).threshold(pair.now).k()), [k, k]);
        }
    });
}

#[test]
fn a_narrow_path_is_of_use_the_instant_that_it_returns() {
    for mut pair in pairs("") {
        let narrow = Faults { mtu: Some(700), ..Faults::default() };
        pair.set(0, narrow);
        pair.run(3000 * MS);
        pair.rate = 3000;
        pair.assert_lossless(|pair| {
            pair.set(0, Faults::cut());
            pair.run(2000 * MS);
            pair.set(0, narrow);
            pair.set(1, Faults::cut());
        });
    }
}

#[test]
fn a_path_that_passes_probes_but_no_shares_is_down() {
    let mut pair = pairs("").next().unwrap();
    pair.run(1000 * MS);
    (pair.rate, pair.payloads) = (1000, Payloads(800..=800));
    pair.set(1, Faults { mtu: Some(200), ..Faults::default() });
    pair.run(4000 * MS);
    assert!(pair.session(B).paths().all(|(_, path)| path.hears_peer()));
    assert_eq!(pair.paths_up(B), [true, false, true]);
}

#[test]
fn a_path_that_loses_half_its_shares_is_no_spare_at_either_end_until_it_has_mended() {
    for mut pair in pairs("") {
        let spares =
            |pair: &Simulation| Side::BOTH.map(|it| pair.session(it).protection(pair.now).spare);
        pair.run(2000 * MS);
        let mut enemy = Enemy::new(0, &[1], 3);
        enemy.tactics[A].shares = Treatment::Thin;
        pair.enemy = Some(enemy);
        pair.assert_lossless(|pair| pair.run(1000 * MS));

        // With no traffic, its probes alone do not clear it.
        for _ in 0..100 {
            pair.run(100 * MS);
            assert_eq!(spares(&pair), [0, 0]);
        }
        pair.enemy = None;
        pair.run(5000 * MS);
        assert_eq!(spares(&pair), [1, 1]);
    }
}

#[test]
fn an_idle_path_that_loses_probes_is_no_spare() {
    for mut pair in pairs("") {
        pair.run(2000 * MS);
        pair.set_from(1, A, Faults { loss: 0.3, ..Faults::default() });
        pair.run(4000 * MS);
        assert_eq!(Side::BOTH.map(|side| pair.session(side).protection(pair.now).spare), [0, 0]);
    }
}

#[test]
fn the_spare_is_that_of_the_end_with_the_higher_threshold() {
    for mut pair in pairs("") {
        pair.configs[B].threshold = Threshold::new(3, 3).unwrap();
        pair.restart_both();
        pair.run(2000 * MS);

        let protection = pair.session(A).protection(pair.now);
        assert_eq!((protection.state, protection.spare), (TunnelState::Up, 0));
    }
}

#[test]
fn a_path_that_keeps_going_silent_is_no_spare_in_between() {
    for mut pair in pairs("") {
        pair.run(2000 * MS);
        pair.assert_lossless(|pair| {
            for round in 0..10 {
                pair.set_from(1, A, Faults::cut());
                pair.run(750 * MS);
                pair.set_from(1, A, Faults::default());
                pair.run(400 * MS);

                let spares = Side::BOTH.map(|side| pair.session(side).protection(pair.now).spare);
                assert_eq!(spares, if round < 3 { [1, 1] } else { [0, 0] }, "round {round}");
            }
        });
        pair.run(15_000 * MS);
        assert_eq!(pair.session(A).protection(pair.now).spare, 1);
    }
}
