//! The planner of multicast trees.

use std::collections::BTreeMap;

use braid_codec::Threshold;
use braid_signaling::plan::trees::{self, Heuristic, Member, Roots, TreeRequest, Trees};
use braid_signaling::plan::{Disjoint, NoPlan, Request};
use braid_signaling::topology::{NodeId, Topology};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// The nodes of `names`, which has a space between each two.
fn nodes(topology: &Topology, names: &str) -> Vec<NodeId> {
    names.split(' ').map(|name| topology.find(name).unwrap()).collect()
}

fn request(topology: &Topology, senders: &str, receivers: &str, roots: Roots) -> TreeRequest {
    TreeRequest {
        senders: nodes(topology, senders),
        receivers: nodes(topology, receivers),
        roots,
        terms: Request::new(NodeId(0), NodeId(0), Threshold::new(2, 3).unwrap()),
    }
}

fn topology_of(links: impl Iterator<Item = (i32, i32)>) -> Topology {
    let text: String = links.map(|(a, b)| format!("link {a} {b}\n")).collect();
    Topology::parse(&text).unwrap()
}

/// Every leg is a route from its root, and each tree enters each of its nodes by one link.
fn assert_are_trees(topology: &Topology, trees: &Trees) {
    for (tree, &root) in trees.roots.iter().enumerate() {
        let mut upstream_links = BTreeMap::new();
        for (member, legs) in &trees.legs {
            let Some(leg) = &legs[tree] else { continue };
            assert_eq!((leg.nodes[0], leg.nodes[leg.links.len()]), (root, member.node()));

            for (&link, hop) in leg.links.iter().zip(leg.nodes.windows(2)) {
                assert!(topology.adjacent(hop[0]).contains(&(link, hop[1])) && hop[1] != root);
                if let Member::Receiver(_) = member {
                    let upstream_link = *upstream_links.entry(hop[1]).or_insert(link);
                    assert_eq!(upstream_link, link);
                }
            }
        }
    }
}

#[test]
fn the_buffers_are_those_of_the_thesiss_table_6_1() {
    let links = [("a", 16, 29), ("b", 21, 20), ("c", 25, 27)].map(|(via, first, second)| {
        format!("link S {via} delay_ms=0\nlink {via} R1 delay_ms={first}\nlink {via} R2 delay_ms={second}\n")
    });
    let topology = Topology::parse(&links.concat()).unwrap();
    let request = request(&topology, "S", "R1 R2", Roots::Source);
    let trees = trees::plan(&topology, &request).unwrap();

    let mut buffers = Vec::new();
    for &receiver in &request.receivers {
        let tunnel = trees.tunnel(&topology, &request.between(request.senders[0], receiver));
        buffers.push(tunnel.unwrap().buffer_bits(&topology, 128e3));
    }
    assert_eq!(buffers, [1664, 1408]);
    assert_eq!(trees.transmissions(request.senders[0]), 9);
}

#[test]
fn trees_share_links_that_no_receiver_needs_twice_where_the_thesiss_run_out() {
    // Every router of a cube has three links, so three trees must use some of them twice.
    let edges = (0..8).flat_map(|a| [1, 2, 4].map(|bit| (a, a ^ bit))).filter(|(a, b)| a < b);
    let topology = topology_of(edges);
    let request = request(&topology, "0", "1 2 3 4 5 6 7", Roots::Source);

    assert_eq!(trees::plan(&topology, &request).unwrap().unprotected(&topology, &request), []);
    for heuristic in Heuristic::ALL {
        assert_eq!(heuristic.plan(&topology, &request).unprotected(&topology, &request).len(), 7);
    }
}

#[test]
fn rendezvous_points_are_chosen_to_protect_both_senders_and_must_not_be_members() {
    let mut text = String::from("link S1 x\nlink S1 y\n");
    for hub in ["a", "b", "c"] {
        for member in ["S1", "S2", "R1", "R2"] {
            text += &format!("link {hub} {member}\n");
        }
    }
    let topology = Topology::parse(&text).unwrap();

    let shared = request(&topology, "S1 S2", "R1 R2", Roots::Chosen);
    let trees = trees::plan(&topology, &shared).unwrap();
    assert_eq!(trees.roots, nodes(&topology, "a b c"));
    assert_eq!(trees.unprotected(&topology, &shared), []);

    let crowded = request(&topology, "S1 S2", "R1 R2 a b x", Roots::Chosen);
    assert_eq!(trees::plan(&topology, &crowded), Err(NoPlan::NoRendezvous));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn plans_are_trees_and_protect_at_least_as_many_as_the_thesiss(
        chords in prop::collection::vec((0..12, 0..12), 4..22),
        disjoint in prop::sample::select(vec![Disjoint::Link, Disjoint::Node]),
    ) {
        let ring = (0..12).map(|at| (at, (at + 1) % 12));
        let topology = topology_of(ring.chain(chords));
        let mut source = request(&topology, "0", "3 5 8 10", Roots::Source);
        source.terms.disjoint = disjoint;

        let planned = trees::plan(&topology, &source).unwrap();
        assert_are_trees(&topology, &planned);
        prop_assert!(planned.legs.values().flatten().all(Option::is_some));

        let failed = planned.unprotected(&topology, &source);
        for heuristic in Heuristic::ALL {
            let theirs = heuristic.plan(&topology, &source);
            assert_are_trees(&topology, &theirs);
            prop_assert!(failed.len() <= theirs.unprotected(&topology, &source).len());
        }

        // A leg that is mended leaves trees, moves no other, and adds no conflict.
        let member = Member::Receiver(source.receivers[0]);
        let mut mended = planned.clone();
        let allowed = planned.conflicts(&topology, &source.terms, member).len();
        mended.set(member, 1, None);
        trees::mend(&topology, &source.terms, &mut mended, member, |_| true, allowed);
        assert_are_trees(&topology, &mended);
        prop_assert!(allowed > 0 || mended.unprotected(&topology, &source) == failed);
        mended.set(member, 1, planned.leg(member, 1).cloned());
        prop_assert_eq!(mended, planned);

        let shared = request(&topology, "0 6", "3 6 8", Roots::Chosen);
        assert_are_trees(&topology, &trees::plan(&topology, &shared).unwrap());
    }
}
