//! Multi-path LSPs whose ingress computes the routes, and their repair.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::*;

#[test]
fn a_failed_lsp_is_replaced_by_a_disjoint_one_before_it_is_torn_down() {
    let mut network = Network::new(FOUR_WAYS, 0);
    network.add_multipath([0, 1], (2, 3), 10.0, [7, 0]);
    network.add_multipath([1, 0], (2, 3), 10.0, [7, 0]);
    network.run(3.0);
    let before = network.routes(0, 0);
    assert_eq!(before, [2, 3, 4].map(|middle| Some(vec![0, middle, 1])));
    assert_eq!(
        network.routes(1, 0),
        [2, 3, 4].map(|middle| Some(vec![1, middle, 0])),
        "both ends choose alike"
    );

    network.kill(3);
    for _ in 0..50 {
        network.run(0.1);
        assert_eq!(
            [&network.routes(0, 0)[0], &network.routes(0, 0)[2]],
            [&before[0], &before[2]],
            "the others are untouched"
        );
    }
    assert_eq!(network.routes(0, 0)[1], Some(vec![0, 5, 6, 1]));

    // With no disjoint route left it waits, and takes one that comes back.
    network.kill(2);
    network.run(30.0);
    assert_eq!(network.routes(0, 0)[0], None);
    network.start(3);
    network.run(15.0);
    assert_eq!(network.routes(0, 0)[0], Some(vec![0, 3, 1]));
}

#[test]
fn under_pre_emption_a_low_class_loses_its_spare_and_no_more() {
    let mut network = Network::new(&FOUR_WAYS[..6], 0);
    network.add_multipath([0, 1], (2, 3), 60.0, [7, 2]);
    network.run(1.0);
    network.add_multipath([0, 1], (1, 2), 60.0, [3, 3]);
    for _ in 0..60 {
        network.run(1.0);
        assert!(network.routes(0, 0).iter().flatten().count() >= 2);
    }
    assert_eq!([0, 1].map(|which| network.routes(0, which).iter().flatten().count()), [2, 1]);
}

#[test]
fn after_any_losses_and_restarts_the_routers_hold_just_what_the_lsps_need() {
    for seed in 0..12 {
        let mut network = Network::new(&[FOUR_WAYS, &[[2, 3], [4, 6]]].concat(), seed);
        let mut rng = StdRng::seed_from_u64(seed);

        network.loss = 0.25;
        for _ in 0..25 {
            for ends in [[0, 1], [1, 0]] {
                if network.nodes[ends[0]].router.is_some()
                    && network.nodes[ends[0]].multipaths.is_empty()
                {
                    network.add_multipath(ends, (2, 3), 10.0, [7, 0]);
                }
            }
            network.run(rng.random_range(0.1..20.0));
            match (rng.random_range(0..7), rng.random_bool(0.4)) {
                (at @ 2.., true) => network.kill(at),
                (at, _) => network.start(at),
            }
        }

        network.loss = 0.0;
        for at in 0..7 {
            if network.nodes[at].router.is_none() {
                network.start(at);
            }
        }
        network.run(400.0);
        let ingresses = (0..2).filter(|&at| !network.nodes[at].multipaths.is_empty());
        let routes: Option<Vec<_>> = ingresses.flat_map(|at| network.routes(at, 0)).collect();
        network.assert_holds_only(
            &routes.unwrap_or_else(|| panic!("seed {seed}: an LSP is down")),
            10_000_000,
        );

        for at in 0..2 {
            for multipath in std::mem::take(&mut network.nodes[at].multipaths) {
                multipath.close(network.router(at));
            }
        }
        network.run(0.1);
        network.assert_holds_only(&[], 0);
    }
}

#[test]
fn a_router_that_is_dead_from_the_start_is_routed_around() {
    let mut network = Network::new(FOUR_WAYS, 0);
    network.kill(3);
    network.add_multipath([0, 1], (2, 3), 10.0, [7, 0]);
    network.run(7.0);
    assert_eq!(network.routes(0, 0)[1], Some(vec![0, 5, 6, 1]));
}

#[test]
fn a_replacement_gets_the_bandwidth_of_the_lsp_that_it_replaces() {
    // Both ways begin with one link, which has room for one of them.
    let mut network = Network::new(&[[0, 2], [2, 3], [3, 1], [2, 4], [4, 5], [5, 1]], 0);
    network.add_multipath([0, 1], (1, 1), 60.0, [7, 0]);
    network.run(6.0);

    let now = network.now;
    let node = &mut network.nodes[0];
    node.multipaths[0].on_silence(now, node.router.as_mut().unwrap(), 0);
    network.run(0.1);
    assert!(network.routes(0, 0)[0].is_some());
}

#[test]
fn a_new_topology_and_rate_leave_the_lsps_up_whose_routes_remain() {
    let mut network = Network::new(FOUR_WAYS, 0);
    network.add_multipath([0, 1], (2, 3), 10.0, [7, 0]);
    network.run(1.0);
    // Router 4 is drained.
    let mut links = FOUR_WAYS.to_vec();
    links[5] = [4, 7];
    let mut other = Network::new(&links, 0);
    other.add_multipath([0, 1], (2, 3), 20.0, [7, 0]);

    let now = network.now;
    let node = &mut network.nodes[0];
    let before = node.multipaths[0].lsps();
    let spec = other.nodes[0].multipaths[0].spec().clone();
    node.multipaths[0].respecify(now, node.router.as_mut().unwrap(), spec);
    network.run(0.1);
    assert_eq!(network.nodes[0].multipaths[0].lsps()[..2], before[..2]);
    network.assert_holds_only(&[vec![0, 2, 1], vec![0, 3, 1], vec![0, 5, 6, 1]], 20_000_000);
}
