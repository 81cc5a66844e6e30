//! The tunnel's state and spare, and what the data plane is told.

use std::time::Duration;

use super::pair::*;
use crate::TunnelState::{Degraded, Down, Up};
use crate::pipeline::QueuedFrame;
use crate::session::{Problem, Protection, Uplink};

fn skew(pair: &Pair) -> Duration {
    pair.forwarding(LEADER).egress.unwrap().limits.skew
}

#[test]
fn each_cut_in_either_direction_costs_both_ends_a_spare() {
    for from in BOTH {
        let mut pair = Pair::usual();

        for (path, state, spare) in [(0, Degraded, 0), (1, Down, -1), (2, Down, -2)] {
            pair.delays[from][path] = None;
            pair.run(SECOND);
            assert_eq!(pair.protection(1 - from), Protection { state, threshold: 2, spare });
            assert_eq!(pair.protection(from).state, state);
        }
    }
}

#[test]
fn a_tunnel_is_down_until_both_ends_have_keys() {
    let mut pair = Pair::new(|_, _| {});
    while !pair.ends[LEADER].has_keys() {
        assert_eq!(pair.protection(LEADER).state, Down);
        assert!(pair.protection(LEADER).spare < 0);
        pair.run(MS);
    }

    assert!(BOTH.iter().all(|&end| pair.forwarding(end).ingress.is_some()));
    pair.run(10 * MS);
    assert_eq!(pair.protection(LEADER), Protection { state: Up, threshold: 2, spare: 1 });
}

#[test]
fn a_missing_path_is_awaited_for_a_second_only_if_an_end_must_learn_its_address() {
    for learner in [None, Some(LEADER), Some(FOLLOWER)] {
        let mut pair = Pair::new(|end, config| {
            if Some(end) == learner {
                leave_out_remotes(config);
            }
        });
        pair.set(2, None);

        pair.run(900 * MS);
        assert_eq!(pair.protection(LEADER).state, if learner.is_some() { Down } else { Degraded });
        pair.run(200 * MS);
        assert_eq!(pair.protection(LEADER).state, Degraded);
    }
}

#[test]
fn paths_that_leave_the_same_way_are_up_but_count_as_one_at_both_ends() {
    let mut pair = Pair::usual();
    pair.ends[LEADER]
        .set_uplink(path_id(2), Uplink { shared_with: Some(path_id(0)), loops: false });
    pair.run(200 * MS);

    for end in BOTH {
        assert_eq!(pair.protection(end), Protection { state: Up, threshold: 2, spare: 0 });
    }
}

#[test]
fn a_path_that_loops_gets_no_share_and_is_no_spare() {
    let mut pair = Pair::usual();
    pair.ends[LEADER].set_uplink(path_id(1), Uplink { shared_with: None, loops: true });
    pair.run(200 * MS);

    let outlets = pair.forwarding(LEADER).ingress.unwrap().outlets;
    assert_eq!(outlets.iter().map(|path| path.slot.index()).collect::<Vec<_>>(), [0, 2]);
    assert_eq!(pair.spares(), [0, 0]);
}

#[test]
fn the_threshold_steps_down_only_after_the_first_second() {
    let mut pair = Pair::new(|_, config| config.min_threshold = 1);
    pair.set(2, None);

    pair.run(900 * MS);
    assert_eq!(pair.protection(LEADER), Protection { state: Degraded, threshold: 2, spare: 0 });
    pair.run(400 * MS);
    assert_eq!(pair.protection(LEADER), Protection { state: Degraded, threshold: 1, spare: 1 });
}

#[test]
fn the_buffer_is_divided_among_the_peers_lanes() {
    let egress = Pair::usual().forwarding(LEADER).egress.unwrap();
    assert_eq!((egress.lanes, egress.limits.max_bytes), (2, 1 << 19));
}

#[test]
fn the_skew_is_the_longest_wait_until_all_paths_are_measured() {
    let mut pair = Pair::new(|_, _| {});
    pair.set(2, Some(203 * MS));

    pair.run(150 * MS);
    assert_eq!(skew(&pair), 300 * MS);
    pair.run(750 * MS);
    assert_eq!(skew(&pair), 200 * MS);
}

#[test]
fn where_the_spare_paths_alone_suffice_all_of_the_delay_is_skew() {
    for (min_threshold, expected) in [(2, 0), (1, 100)] {
        let mut pair = Pair::new(|_, config| config.min_threshold = min_threshold);
        pair.set_all(Some(50 * MS));
        pair.run(2 * SECOND);
        assert_eq!(skew(&pair), expected * MS);
    }
}

#[test]
fn the_window_is_that_of_the_slowest_lane() {
    let pair = Pair::usual();
    let session = &pair.ends[LEADER];
    session.counters()[0].window_micros.set(1000);
    session.counters()[1].window_micros.set(7000);
    assert_eq!(session.window(), 7 * MS);
}

#[test]
fn a_path_that_loses_probes_is_tested_with_padding_and_a_sound_one_is_not() {
    let mut pair = Pair::usual();
    assert_eq!(pair.ends[LEADER].take_test_fragments(), [0; 0]);

    for round in 0..20 {
        pair.delays[LEADER][0] = (round % 2 == 0).then_some(MS);
        pair.run(100 * MS);
    }
    assert_eq!(pair.protection(LEADER), Protection { state: Degraded, threshold: 2, spare: 0 });
    assert_eq!(pair.ends[LEADER].take_test_fragments().len(), 10);
    assert_eq!(pair.ends[FOLLOWER].take_test_fragments(), [0; 0]);
}

#[test]
fn a_slow_paths_first_probe_sets_the_skew_at_once_even_if_it_seemed_up_already() {
    let mut pair = Pair::new(|_, _| {});
    pair.set(0, Some(250 * MS));
    pair.run(50 * MS);

    // Each end gets the probes of the second path on the first too.
    for _ in 0..900 {
        for from in BOTH {
            let probes = pair.sent[from].drain(..).filter(|frame| frame.path_id == path_id(1));
            for probe in probes {
                pair.ends[1 - from]
                    .receive(pair.now, &QueuedFrame { path_id: path_id(0), ..probe });
            }
        }
        pair.run(MS);
        assert!(skew(&pair) >= 240 * MS, "{:?}", skew(&pair));
    }
}

#[test]
fn a_path_whose_probes_overtake_each_other_is_sound() {
    let mut pair = Pair::usual();

    for round in 0..40 {
        pair.delays[LEADER][0] = Some(if round % 3 == 0 { MS } else { 250 * MS });
        pair.run(100 * MS);
        assert_eq!(pair.spares(), [1, 1], "round {round}");
    }
}

#[test]
fn paths_that_arrive_on_one_of_the_peers_count_as_one_and_are_a_problem() {
    let mut pair = Pair::new(|_, _| {});
    pair.delays[LEADER][2] = None;

    for _ in 0..2000 {
        pair.run(MS);
        for frame in pair.sent[LEADER].drain(..).filter(|frame| frame.path_id == path_id(2)) {
            pair.ends[FOLLOWER].receive(pair.now, &QueuedFrame { path_id: path_id(0), ..frame });
        }
    }

    assert_eq!(pair.ends[LEADER].problems(), [Problem::PathsMeet]);
    assert_eq!(pair.spares(), [0, 0]);
}
