//! Growing one member's legs into the trees.
//!
//! The legs negotiate, as wires do in McMurchie and Ebeling's "PathFinder": each takes its cheapest
//! route, and what two of them want gets dearer, round by round, until one gives way.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use super::{Member, TreeRequest, Trees};
use crate::plan::model::{Load, Model};
use crate::plan::{Element, Route};
use crate::topology::{LinkId, NodeId};

const ROUNDS: u32 = 12;
/// A link that the tree has already costs this fraction of a new one: little, as it adds no traffic.
const REUSE: u64 = 8;
/// A second branch at the source costs this many usual links, as the sender must make that copy.
const SOURCE_BRANCH: u64 = 3;

pub(super) struct Grower<'a> {
    pub(super) model: Model<'a>,
    /// The price of a usual link.
    unit: u64,
    /// The links looked at so far.
    pub(super) work: usize,
}

/// What one leg finds in its way.
struct Ground {
    /// How each node that is on the tree is entered. It can be entered in no other way.
    parents: Vec<Option<LinkId>>,
    /// How many other trees each link carries.
    trees: Vec<u8>,
    /// How many of the member's other shares depend on each element.
    rivals: Load,
}

impl<'a> Grower<'a> {
    pub(super) fn new(model: Model<'a>) -> Self {
        let links = (0..model.topology.links().len()).map(LinkId);
        let mut prices: Vec<_> = links.filter_map(|link| price(&model, link, 0)).collect();
        prices.sort_unstable();
        Self { unit: prices.get(prices.len() / 2).copied().unwrap_or(1), model, work: 0 }
    }

    /// Gives each of `members` that has no legs all of them.
    pub(super) fn complete(&mut self, trees: &mut Trees, members: impl Iterator<Item = Member>) {
        let all: Vec<_> = (0..trees.roots.len()).collect();
        for member in members {
            if !trees.legs.contains_key(&member) {
                self.grow(trees, member, &all);
            }
        }
    }

    /// Takes each member out and grows it again, now that all others are there.
    pub(super) fn polish(&mut self, trees: &mut Trees, request: &TreeRequest) {
        let (mut rank, limit) = (self.rank(trees, request), self.work + super::STEPS);
        for member in request.members() {
            let mut changed = trees.clone();
            changed.legs.remove(&member);
            self.complete(&mut changed, [member].into_iter());
            let new = self.rank(&changed, request);
            if new < rank {
                (*trees, rank) = (changed, new);
            }
            if self.work > limit {
                return;
            }
        }
    }

    /// Less is better: the receivers that are unprotected, the overlap, and the metric.
    pub(super) fn rank(&mut self, trees: &Trees, request: &TreeRequest) -> (usize, usize, u64) {
        self.work += 50 * request.senders.len() * request.receivers.len();
        let missing = trees.legs.values().flatten().filter(|leg| leg.is_none()).count();
        let overlap: usize = request.members().map(|it| self.conflicts(trees, it).len()).sum();
        let of_tree = |tree| {
            let firsts = BTreeSet::from_iter(trees.branches(tree).map(|leg| leg.links[0]));
            let ways_in =
                request.senders.iter().filter_map(|&it| trees.leg(Member::Sender(it), tree));
            let links =
                trees.links(tree).into_iter().chain(ways_in.flat_map(|leg| leg.links.clone()));
            let copies = if is_source(trees) { firsts.len() as u64 } else { 0 };
            links.filter_map(|link| price(&self.model, link, 0)).sum::<u64>()
                + copies * SOURCE_BRANCH * self.unit
        };
        let unprotected = trees.unprotected(self.model.topology, request).len();
        (unprotected, 1000 * missing + overlap, (0..trees.roots.len()).map(of_tree).sum())
    }

    /// Finds the legs of `member` in the trees `which`, with the fewest conflicts that it can.
    pub(super) fn grow(&mut self, trees: &mut Trees, member: Member, which: &[usize]) {
        let mut history = vec![0; self.model.empty_load().len()];
        let mut best = None;
        for round in 0..ROUNDS {
            for &tree in which {
                trees.set(member, tree, None);
                let ground = self.ground(trees, member, tree);
                let leg =
                    self.route(trees, member, tree, &ground, &history, self.unit << round >> 1);
                trees.set(member, tree, leg);
            }
            let conflicts = self.conflicts(trees, member);
            if best.as_ref().is_none_or(|(fewest, _)| conflicts.len() < *fewest) {
                best = trees.legs.get(&member).map(|legs| (conflicts.len(), legs.clone()));
            }
            if conflicts.is_empty() {
                break;
            }
            for element in conflicts {
                history[self.model.index(element)] += self.unit << (round / 2);
            }
        }
        trees.legs.extend(best.map(|(_, legs)| (member, legs)));
    }

    pub(super) fn conflicts(&self, trees: &Trees, member: Member) -> Vec<Element> {
        let all: Vec<_> =
            (0..trees.roots.len()).map(|at| self.reliance(trees, member, at)).collect();
        let mut conflicts = Vec::new();
        for tree in 0..all.len() {
            for element in trees.leg(member, tree).into_iter().flat_map(|leg| self.elements(leg)) {
                let others = (0..all.len()).filter(|&at| at != tree && all[at].contains(&element));
                conflicts.extend(others.map(|_| element));
            }
        }
        conflicts
    }

    fn elements(&self, leg: &Route) -> impl Iterator<Item = Element> {
        leg.elements(self.model.topology).into_iter().filter(|&it| self.model.counts(it))
    }

    /// All that one tree's share depends on, between `member` and those at the other side of the root.
    fn reliance(&self, trees: &Trees, member: Member, tree: usize) -> BTreeSet<Element> {
        let first_receiver = Member::Receiver(NodeId(0));
        let across = match member {
            Member::Sender(_) => trees.legs.range(first_receiver..),
            Member::Receiver(_) => trees.legs.range(..first_receiver),
        };
        let across = across.filter(|(other, _)| other.node() != member.node());
        let legs =
            across.filter_map(|(_, legs)| legs[tree].as_ref()).chain(trees.leg(member, tree));
        let root = Some(Element::Node(trees.roots[tree]));
        legs.flat_map(|leg| self.elements(leg))
            .chain(root.filter(|&root| !is_source(trees) && self.model.counts(root)))
            .collect()
    }

    fn ground(&mut self, trees: &Trees, member: Member, tree: usize) -> Ground {
        let topology = self.model.topology;
        let mut ground = Ground {
            parents: vec![None; topology.nodes().len()],
            trees: vec![0; topology.links().len()],
            rivals: self.model.empty_load(),
        };
        self.work += ground.rivals.len();
        for leg in trees.branches(tree).filter(|_| matches!(member, Member::Receiver(_))) {
            self.work += leg.links.len() * trees.roots.len();
            for (&link, node) in leg.links.iter().zip(&leg.nodes[1..]) {
                ground.parents[node.0] = Some(link);
            }
        }
        for other in (0..trees.roots.len()).filter(|&other| other != tree) {
            if self.model.request.share_rate.is_some() {
                trees.links(other).into_iter().for_each(|link| ground.trees[link.0] += 1);
            }
            for element in self.reliance(trees, member, other) {
                ground.rivals[self.model.index(element)] += 1;
            }
        }
        ground
    }

    /// The cheapest leg, where a conflict costs `pressure`.
    fn route(
        &mut self,
        trees: &Trees,
        member: Member,
        tree: usize,
        ground: &Ground,
        history: &[u64],
        pressure: u64,
    ) -> Option<Route> {
        let (model, root, end) = (&self.model, trees.roots[tree], member.node());
        let toll = |element| {
            let at = model.index(element);
            let harm = model.marginal(element, ground.rivals[at]).map_or(0, |it| it.harm());
            history[at].saturating_add(pressure.saturating_mul(harm as u64))
        };
        let branches_at_source = is_source(trees) && trees.branches(tree).next().is_some();
        let step = |from: NodeId, link: LinkId, to: NodeId| {
            let own = match ground.parents[to.0] {
                Some(parent) if parent == link => price(model, link, 0)? / REUSE,
                Some(_) => return None,
                None => {
                    let copies = u64::from(from == root && branches_at_source);
                    price(model, link, ground.trees[link.0])? + copies * SOURCE_BRANCH * self.unit
                }
            };
            let groups = model.topology[link].groups.iter().copied().map(Element::Group);
            let node = (to != end).then_some(Element::Node(to));
            Some(
                groups
                    .chain([Element::Link(link)])
                    .chain(node)
                    .map(toll)
                    .fold(own, u64::saturating_add),
            )
        };
        self.work += 2 * model.topology.links().len();
        nearest(model, [root], |node| node == end, step)
    }
}

fn is_source(trees: &Trees) -> bool {
    trees.legs.first_key_value().is_none_or(|(first, _)| matches!(first, Member::Receiver(_)))
        && trees.roots.iter().all(|&root| root == trees.roots[0])
}

/// What `link` adds to a tree if it has room beside `others`. Never nothing, even divided by `REUSE`.
pub(super) fn price(model: &Model<'_>, link: LinkId, others: u8) -> Option<u64> {
    Some(REUSE * (model.marginal(Element::Link(link), others)?.metric() as u64 * 16 + 1))
}

/// The cheapest route from any of `starts` to any node that `is_end`, by Dijkstra's algorithm.
pub(super) fn nearest(
    model: &Model<'_>,
    starts: impl IntoIterator<Item = NodeId>,
    is_end: impl Fn(NodeId) -> bool,
    step: impl Fn(NodeId, LinkId, NodeId) -> Option<u64>,
) -> Option<Route> {
    let mut came_by = vec![None; model.topology.nodes().len()];
    let mut heap: BinaryHeap<_> = starts.into_iter().map(|it| Reverse((0u64, it, None))).collect();
    while let Some(Reverse((distance, node, way))) = heap.pop() {
        if came_by[node.0].is_some() {
            continue;
        }
        came_by[node.0] = Some(way);
        if is_end(node) {
            let mut route = Route { nodes: vec![node], links: Vec::new() };
            while let Some((link, before)) = came_by[route.nodes[route.links.len()].0].flatten() {
                route.links.push(link);
                route.nodes.push(before);
            }
            return Some(route.reversed());
        }
        let onward = model.topology.adjacent(node).iter().filter(|(_, to)| came_by[to.0].is_none());
        heap.extend(onward.filter_map(|&(link, to)| {
            Some(Reverse((distance.saturating_add(step(node, link, to)?), to, Some((link, node)))))
        }));
    }
    None
}
