//! Point-to-multipoint LSPs, and a group's n of them.

use std::collections::BTreeSet;

use braid_codec::Threshold;
use braid_signaling::plan::Request;
use braid_signaling::plan::trees::{Roots, TreeRequest};
use braid_signaling::topology::NodeId;

use super::*;

/// Routers 0 and 1 send, and 2 to 4 receive. Each of the four middle ones, 5 to 8, is joined to both
/// senders, and to all receivers through one of 9 to 12.
fn network(seed: u64) -> Network {
    let links = (5..9)
        .flat_map(|at| [[0, at], [1, at], [at, at + 4], [at + 4, 2], [at + 4, 3], [at + 4, 4]]);
    Network::new(&links.collect::<Vec<_>>(), seed)
}

fn node_ids<T: FromIterator<NodeId>>(nodes: &[usize]) -> T {
    nodes.iter().copied().map(NodeId).collect()
}

impl Network {
    /// A (2,3) group, with 10 Mbit/s on each tree.
    fn set_group(&mut self, senders: &[usize], receivers: &[usize], rendezvous: &[usize]) {
        let terms = Request::new(NodeId(0), NodeId(0), Threshold::new(2, 3).unwrap());
        let request = TreeRequest {
            senders: node_ids(senders),
            receivers: node_ids(receivers),
            roots: if rendezvous.is_empty() {
                Roots::Source
            } else {
                Roots::Given(node_ids(rendezvous))
            },
            terms: Request { share_rate: Some(10e6), ..terms },
        };
        let spec =
            GroupSpec { topology: self.topology.clone(), request, id: 7, name: "tv".to_owned() };

        for &at in senders.iter().chain(rendezvous) {
            let forest = self.nodes[at]
                .forest
                .get_or_insert_with(|| Forest::new(self.now, spec.clone(), NodeId(at), 0));
            forest.respecify(self.now, &spec, NodeId(at));
        }
    }

    /// How many shares of a packet from `sender` the forwarders would bring to routers 2, 3 and 4.
    fn shares(&self, sender: usize) -> [usize; 3] {
        let branches =
            (0..3).flat_map(|tree| self.nodes[sender].forest.as_ref().unwrap().branches(tree));
        let mut frames: Vec<_> = branches.map(|it| (sender, it.label, it.via)).collect();
        let mut shares = [0; 3];
        while let Some((from, label, via)) = frames.pop() {
            let at = self.across(via.interface as usize, from);
            if (2..5).contains(&at) && self.nodes[at].ends.contains_key(&label) {
                shares[at - 2] += 1;
            }
            let replicas =
                self.nodes[at].entries.get(&label).into_iter().flat_map(|it| it.replicas());
            frames.extend(replicas.map(|replica| (at, replica.labels[0], replica.via)));
        }
        shares
    }

    /// The fewest shares that each gets at any step.
    fn least_during(&mut self, sender: usize, seconds: f64) -> [usize; 3] {
        (0..(seconds * 50.0) as usize).fold([3; 3], |least, _| {
            self.run(0.02);
            let now = self.shares(sender);
            [0, 1, 2].map(|at| least[at].min(now[at]))
        })
    }

    fn total(&self, figure: fn(Counts) -> u64) -> u64 {
        self.nodes.iter().flat_map(|node| &node.router).map(|router| figure(router.counts())).sum()
    }
}

#[test]
fn a_tree_has_one_label_at_each_router_reserves_each_link_once_and_leaves_nothing() {
    let mut network = network(0);
    network.set_group(&[0], &[2, 3, 4], &[]);
    network.run(1.0);
    assert_eq!(network.shares(0), [3; 3]);
    assert_eq!(network.least_during(0, 200.0), [3; 3]);
    // Each tree has two links to its branch router, and three from there.
    assert_eq!(network.total(|it| it.labels as u64), 15);
    assert_eq!(network.total(|it| it.reserved), 15 * 10_000_000);

    let forest = network.nodes[0].forest.take().unwrap();
    forest.close(network.router(0));
    network.run(0.1);
    network.assert_holds_only(&[], 0);
}

fn lsp_ids(network: &Network) -> BTreeSet<Option<u16>> {
    let legs = network.nodes[0].forest.as_ref().unwrap().legs();
    legs.values().map(|leg| leg.lsp_id).collect()
}

#[test]
fn receivers_are_grafted_and_pruned_while_the_others_keep_every_share() {
    let mut network = network(1);
    network.set_group(&[0], &[2, 3], &[]);
    network.run(1.0);

    let before = lsp_ids(&network);
    network.set_group(&[0], &[3, 4], &[]);
    assert_eq!(network.least_during(0, 5.0)[1], 3);
    assert_eq!((network.shares(0), lsp_ids(&network)), ([0, 3, 3], before));
    assert_eq!(network.nodes[2].router.as_ref().unwrap().counts().lsps, 0);
}

#[test]
fn a_dead_branch_router_costs_one_share_until_the_branch_is_mended_even_with_lost_messages() {
    for seed in 0..10 {
        let mut network = network(seed);
        network.set_group(&[0], &[2, 3, 4], &[]);
        network.run(8.0);
        let victim = (9..13).find(|&at| !network.nodes[at].entries.is_empty()).unwrap();
        network.kill(victim);
        network.loss = 0.02 * (seed % 2) as f64;
        assert_eq!(network.least_during(0, 30.0), [2; 3], "seed {seed}");
        assert_eq!(network.shares(0), [3; 3], "seed {seed}");
    }
}

#[test]
fn a_branch_that_a_receiver_finds_silent_is_replaced_alone() {
    let mut network = network(2);
    network.set_group(&[0], &[2, 3, 4], &[]);
    network.run(8.0);

    let now = network.now;
    let node = &mut network.nodes[0];
    let forest = node.forest.as_mut().unwrap();
    let before = forest.legs();
    forest.on_silence(now, node.router.as_mut().unwrap(), NodeId(2), 0);
    assert_eq!(network.least_during(0, 3.0)[1..], [3, 3]);
    let after = network.nodes[0].forest.as_ref().unwrap().legs();
    let moved = before.iter().filter(|(key, leg)| after[key].labels != leg.labels).count();
    assert_eq!((network.shares(0), moved), ([3; 3], 1));
}

#[test]
fn shared_trees_carry_both_senders_and_outlive_a_rendezvous_point() {
    let mut network = network(3);
    network.set_group(&[0, 1], &[2, 3, 4], &[5, 6, 7]);
    network.run(1.0);
    assert_eq!([network.shares(0), network.shares(1)], [[3; 3]; 2]);
    network.kill(6);
    assert_eq!([network.least_during(0, 10.0), network.least_during(1, 10.0)], [[2; 3]; 2]);
    network.start(6);
    network.set_group(&[0, 1], &[2, 3, 4], &[5, 6, 7]);
    network.run(10.0);
    assert_eq!([network.shares(0), network.shares(1)], [[3; 3]; 2]);
}

#[test]
fn a_tree_that_must_move_is_made_before_it_is_broken() {
    let mut network = network(4);
    network.set_group(&[0], &[2, 3, 4], &[]);
    network.run(1.0);
    let used = (9..13).find(|&at| !network.nodes[at].entries.is_empty()).unwrap();

    let links = network.topology.links().iter().map(|link| link.ends.map(|end| end.0));
    let remaining = links.enumerate().filter(|(_, ends)| !ends.contains(&used));
    network.topology = network::topology(13, remaining);
    network.set_group(&[0], &[2, 3, 4], &[]);
    assert_eq!(network.least_during(0, 5.0), [3; 3]);
    assert!(network.nodes[used].entries.is_empty());
    assert_eq!(network.total(|it| it.reserved), 15 * 10_000_000);
}

/// The sub-LSP from router 0 to the router `to`.
fn leaf(to: usize) -> LspId {
    let leaf = Leaf { destination: id(to), originator: id(0), sub_group: to as u16 };
    LspId { leaf: Some(leaf), ..lsp(1, 1) }
}

/// A request for these hops, each a link and the router at its far end.
fn by(hops: &[(usize, usize)]) -> LspRequest {
    let hops: Vec<_> = hops.iter().map(|&(link, node)| strict(link, node)).collect();
    request(&hops, 1.0)
}

#[test]
fn a_tree_that_would_meet_itself_is_refused() {
    let mut network = Network::new(&[[0, 1], [0, 2], [1, 3], [2, 3], [3, 4]], 0);
    network.signal(0, leaf(3), by(&[(0, 1), (2, 3)]));
    network.run(0.1);
    network.signal(0, leaf(4), by(&[(1, 2), (3, 3), (4, 4)]));
    network.run(0.1);
    assert_eq!(network.fate(leaf(3)), Ok(vec![0, 1, 3]));
    assert_eq!(network.fate(leaf(4)), Err(Some((id(3), Cause::REMERGE))));
}

#[test]
fn while_any_one_router_is_dead_no_other_receiver_falls_below_k_and_all_are_whole_afterwards() {
    for seed in 0..12 {
        // A ring with chords, on which legs get in each other's way.
        let step = 3 + seed as usize % 3;
        let links = (0..14).flat_map(|at| [[at, (at + 1) % 14], [at, (at + step) % 14]]);
        let mut network = Network::new(&links.collect::<Vec<_>>(), seed);
        network.set_group(&[0], &[2, 3, 4], &[]);
        network.run(6.0);
        for victim in [1, 2 + seed as usize] {
            network.kill(victim);
            let least = network.least_during(0, 20.0);
            assert!((0..3).all(|at| least[at] >= 2 || at + 2 == victim), "seed {seed}: {least:?}");
            network.start(victim);
            network.run(15.0);
            assert_eq!(network.shares(0), [3; 3], "seed {seed}");
        }
    }
}
