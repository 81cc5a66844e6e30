//! What metered paths, and peers that are away, cost.

use std::time::Duration;

use braid_codec::Scheme;
use braid_lab::Side::{A, B};
use braid_lab::fault::Faults;
use braid_lab::link::{Link, LinkSet};
use braid_lab::sim::{Ecn, Simulation};
use braid_lab::traffic::StreamShape;
use braid_lab::{Blueprint, Side};

use crate::scenario::{MS, Scenario};

/// 1 GB in 31 days, in bytes a second.
const IDLE_BUDGET: f64 = 1e9 / (31.0 * 86_400.0);

/// A settled pair on which one end has these paths as metered.
fn with_metered(blueprint: &Blueprint, side: Side, metered: &[usize]) -> Simulation {
    let mut pair = Simulation::new(blueprint, 1).unwrap();
    for &path in metered {
        pair.configs[side].paths[path].is_metered = true;
    }
    for path in 0..pair.lines.len() {
        pair.set(path, Faults { mtu: Some(1500), ..Faults::delay(10 + 10 * path as u64) });
    }

    pair.restart_both();
    pair.run(5000 * MS);
    pair
}

/// The bytes a second on each path, both ways and with Ethernet headers, while `duration` passes.
fn cost(pair: &mut Simulation, duration: Duration) -> Vec<f64> {
    pair.tap = Some(Vec::new());
    pair.run(duration);

    let mut bytes = vec![0; pair.lines.len()];
    for datagram in pair.tap.take().unwrap() {
        let is_on =
            |path| Side::BOTH.iter().any(|side| side.outer(path, false) == datagram.to.ip());
        let path = (0..bytes.len()).find(|&path| is_on(path)).unwrap();
        bytes[path] += datagram.payload.len() + 14 + 28;
    }
    bytes.into_iter().map(|bytes| bytes as f64 / duration.as_secs_f64()).collect()
}

fn spares(pair: &Simulation) -> [i32; 2] {
    Side::BOTH.map(|side| pair.session(side).protection(pair.now).spare)
}

#[test]
fn an_idle_path_that_either_end_meters_costs_under_a_gigabyte_a_month() {
    for (n, side, metered) in [(3, A, &[2][..]), (3, B, &[0]), (2, A, &[0, 1])] {
        let mut pair = with_metered(&Blueprint::new(n - 1, n), side, metered);

        // That takes in a renewal of the keys.
        let costs = cost(&mut pair, 120_000 * MS);
        for (path, cost) in costs.iter().enumerate() {
            assert_eq!(*cost < IDLE_BUDGET, metered.contains(&path), "{metered:?}: {costs:?}");
        }
        assert_eq!(spares(&pair), [1, 1]);
        assert_eq!(Side::BOTH.map(|side| pair.session(side).sessions), [1, 1]);
        assert!(pair.session(A).paths().all(|(_, path)| path.mtu() == 1500));
    }
}

#[test]
fn a_metered_path_carries_nothing_that_the_others_can_protect_and_no_cut_loses_a_packet() {
    let mut pair = with_metered(&Blueprint::new(2, 3), A, &[2]);
    pair.assert_lossless(|pair| {
        let costs = cost(pair, 6000 * MS);
        assert!(costs[2] < IDLE_BUDGET, "{costs:?}");

        for path in 0..3 {
            let sound = pair.lines[path][A].faults;
            pair.set(path, Faults::cut());
            pair.run(6000 * MS);
            assert_eq!(spares(pair), [0, 0]);

            pair.set(path, sound);
            pair.run(2000 * MS);
            assert_eq!(spares(pair), [1, 1]);
        }
    });
}

#[test]
fn a_metered_path_that_protection_needs_carries_its_shares_and_its_cut_is_soon_seen() {
    let shamir = Blueprint { scheme: Scheme::Shamir, ..Blueprint::new(2, 3) };
    for blueprint in [Blueprint::new(1, 2), shamir] {
        let mut pair = with_metered(&blueprint, B, &[1]);

        pair.assert_lossless(|pair| {
            for path in [0, 1] {
                let sound = pair.lines[path][A].faults;
                pair.run(2000 * MS);
                pair.set(path, Faults::cut());
                pair.run(1300 * MS);
                assert_eq!(spares(pair), [0, 0], "path {path}");
                pair.set(path, sound);
            }
        });
    }
}

#[test]
fn a_metered_path_stands_in_for_one_that_loses_shares() {
    let mut pair = with_metered(&Blueprint::new(2, 3), A, &[2]);
    pair.set(0, Faults { loss: 0.1, ..Faults::delay(10) });
    pair.rate = 500;
    pair.run(3000 * MS);

    assert!(cost(&mut pair, 1000 * MS)[2] > 100e3);
}

#[test]
fn a_download_never_uses_a_metered_path_just_to_go_faster() {
    let blueprint =
        Blueprint { tunnel: "protection = \"elastic\"".to_owned(), ..Blueprint::new(1, 2) };
    let mut pair = with_metered(&blueprint, A, &[1]);
    pair.set_links(&LinkSet::new(1, [Link::new(10, 0), Link::new(5, 0)]).links);

    let download = pair.start_download(A, Ecn::Off);
    pair.run(3000 * MS);
    let span = pair.run_span(3000 * MS);
    let mbit = pair.loads[download].mbit(span);
    assert!((8.0..10.0).contains(&mbit), "{mbit}");
}

#[test]
fn a_peer_that_is_away_costs_little_and_is_found_within_three_seconds() {
    for (seconds, metered) in [(20, &[][..]), (45, &[]), (21, &[0, 1, 2])] {
        let mut pair = with_metered(&Blueprint::new(2, 3), A, metered);
        pair.start_stream(A, StreamShape::mbit(1));
        pair.nodes[B] = None;
        pair.run(13_000 * MS);

        let costs = cost(&mut pair, (seconds - 13) * 1000 * MS);
        assert!(costs.iter().all(|&cost| cost < 4000.0), "{costs:?}");

        // It cannot call, as a hub cannot.
        pair.leave_out_remotes(B);
        pair.start(B);
        pair.run(3000 * MS);
        assert_eq!(spares(&pair), [1, 1]);
    }
}

#[test]
fn a_hub_that_restarts_is_found_again_over_resting_paths() {
    let mut pair = with_metered(&Blueprint::new(1, 2), A, &[0, 1]);
    pair.leave_out_remotes(B);
    pair.start(B);

    pair.run(3000 * MS);
    assert_eq!(spares(&pair), [1, 1]);
}

#[test]
fn an_mtu_that_falls_while_a_metered_spare_is_idle_loses_nothing_in_a_cut() {
    for mtu in [1500, 700] {
        let mut pair = with_metered(&Blueprint::new(1, 2), A, &[1]);
        pair.set(1, Faults { mtu: Some(mtu), ..Faults::delay(20) });
        pair.run(10_000 * MS);
        assert_eq!(spares(&pair), [1, 1]);

        pair.assert_lossless(|pair| {
            pair.set(0, Faults::cut());
            pair.run(6000 * MS);

            pair.tap = Some(Vec::new());
            pair.run(500 * MS);
            let largest = pair.tap.take().unwrap().iter().map(|it| it.payload.len() + 28).max();
            assert!(largest > Some(mtu - 100), "{largest:?}");
        });
    }
}

#[test]
fn a_metered_path_that_has_mended_is_soon_a_spare_again() {
    for (rate, bad_seconds, limit) in [(0, 13, 60), (100, 13, 30), (100, 140, 60)] {
        let mut pair = with_metered(&Blueprint::new(1, 2), A, &[1]);
        pair.rate = 100;
        pair.set(1, Faults { loss: 0.6, ..Faults::delay(20) });
        pair.run(bad_seconds * 1000 * MS);
        assert_eq!(spares(&pair), [0, 0]);

        pair.rate = rate;
        pair.set(1, Faults::delay(20));
        pair.run(limit * 1000 * MS);
        assert_eq!(spares(&pair), [1, 1], "{rate} packets a second, after {bad_seconds} s");
    }
}

#[test]
fn calls_that_the_peer_refuses_cost_a_metered_path_little() {
    let mut pair = with_metered(&Blueprint::new(2, 3), A, &[2]);
    pair.configs[B].peer_key = braid_tunnel::identity::Identity::generate().public();
    pair.leave_out_remotes(B);
    pair.restart_both();
    pair.run(15_000 * MS);

    let costs = cost(&mut pair, 32_000 * MS);
    assert!(costs.iter().all(|&cost| cost < 4000.0), "{costs:?}");
}
