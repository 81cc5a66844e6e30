//! Growing one member's legs into the trees.
//!
//! The legs negotiate congestion, as wires do in McMurchie and Ebeling's "PathFinder": each takes its
//! cheapest route, and what two of them want gets dearer, round by round, until one gives way.

use std::collections::BTreeSet;

use super::conflicts::{conflicts, dependencies};
use super::legs::Trees;
use super::request::{Member, TreeRequest};
use super::shortest_path::{REUSE_DIVISOR, link_cost, shortest_path};
use crate::plan::model::{CostModel, Load};
use crate::plan::route::{Element, Route};
use crate::topology::{LinkId, NodeId};

/// No further start is tried once this many links have been looked at.
pub(super) const MAX_WORK: usize = 20_000_000;
/// The most rounds of negotiation for one member.
const MAX_ROUNDS: u32 = 12;
/// A second branch at the source costs this many median links, as the sender must make that copy.
const SOURCE_BRANCH_LINKS: u64 = 3;
/// A leg that is missing counts as this many conflicts.
const CONFLICTS_PER_MISSING_LEG: usize = 1000;
/// What scoring the paths from one sender to one receiver counts as, in links looked at.
const WORK_PER_SCORED_PAIR: usize = 50;

/// Adds legs to trees, and keeps count of the work that it takes.
pub(super) struct TreeGrower<'a> {
    pub(super) model: CostModel<'a>,
    /// The cost of the median link, which sets the scale of all penalties.
    median_cost: u64,
    /// The links looked at so far.
    pub(super) work: usize,
}

/// How good a set of trees is. Scores compare field by field, and less is better.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct TreeScore {
    unprotected_receivers: usize,
    conflicts: usize,
    cost: u64,
}

/// What the legs that are in place mean for one that is to be routed.
struct Occupancy {
    /// The link by which the leg's tree enters each of its nodes. No other link may enter them.
    upstream_links: Vec<Option<LinkId>>,
    /// How many other trees each link carries.
    other_trees: Vec<u8>,
    /// How many of the member's other shares depend on each element.
    other_shares: Load,
}

/// PathFinder's two penalties for conflicts.
struct Penalties {
    /// The cost of a conflict in this round.
    present: u64,
    /// What the conflicts of earlier rounds have added to each element, by [`CostModel::index`].
    history: Vec<u64>,
}

impl<'a> TreeGrower<'a> {
    pub(super) fn new(model: CostModel<'a>) -> Self {
        let links = (0..model.topology.links().len()).map(LinkId);
        let mut costs: Vec<_> = links.filter_map(|link| link_cost(&model, link, 0)).collect();
        costs.sort_unstable();

        let median_cost = costs.get(costs.len() / 2).copied().unwrap_or(1);
        Self { model, median_cost, work: 0 }
    }

    /// Grows a leg in every tree for each of `members` that has no legs yet.
    pub(super) fn add_members(
        &mut self,
        trees: &mut Trees,
        members: impl IntoIterator<Item = Member>,
    ) {
        let every_tree: Vec<_> = (0..trees.roots.len()).collect();
        for member in members {
            if !trees.legs.contains_key(&member) {
                self.grow(trees, member, &every_tree);
            }
        }
    }

    /// Local search: takes each member out and grows it again, now that all others are there, and
    /// keeps each change that is for the better.
    pub(super) fn improve(&mut self, trees: &mut Trees, request: &TreeRequest) {
        let mut best_score = self.score(trees, request);
        let max_work = self.work + MAX_WORK;

        for member in request.members() {
            let mut regrown = trees.clone();
            regrown.legs.remove(&member);
            self.add_members(&mut regrown, [member]);

            let score = self.score(&regrown, request);
            if score < best_score {
                *trees = regrown;
                best_score = score;
            }
            if self.work > max_work {
                return;
            }
        }
    }

    pub(super) fn score(&mut self, trees: &Trees, request: &TreeRequest) -> TreeScore {
        self.work += WORK_PER_SCORED_PAIR * request.senders.len() * request.receivers.len();

        let missing_legs = trees.legs.values().flatten().filter(|leg| leg.is_none()).count();
        let overlap: usize =
            request.members().map(|member| conflicts(&self.model, trees, member).len()).sum();

        TreeScore {
            unprotected_receivers: trees.unprotected(self.model.topology, request).len(),
            conflicts: CONFLICTS_PER_MISSING_LEG * missing_legs + overlap,
            cost: (0..trees.roots.len()).map(|tree| self.tree_cost(trees, request, tree)).sum(),
        }
    }

    /// The cost of one tree, with the senders' legs to its root.
    fn tree_cost(&self, trees: &Trees, request: &TreeRequest, tree: usize) -> u64 {
        let sender_links = request
            .senders
            .iter()
            .filter_map(|&sender| trees.leg(Member::Sender(sender), tree))
            .flat_map(|leg| leg.links.iter().copied());
        let links = trees.links(tree).into_iter().chain(sender_links);
        let mut cost: u64 = links.filter_map(|link| link_cost(&self.model, link, 0)).sum();

        if trees.are_source_trees() {
            let first_links: BTreeSet<_> = trees.branches(tree).map(|leg| leg.links[0]).collect();
            cost += first_links.len() as u64 * self.source_branch_cost();
        }
        cost
    }

    fn source_branch_cost(&self) -> u64 {
        SOURCE_BRANCH_LINKS * self.median_cost
    }

    /// Finds the legs of `member` in the `wanted` trees, with the fewest conflicts that it can.
    pub(super) fn grow(&mut self, trees: &mut Trees, member: Member, wanted: &[usize]) {
        let mut penalties = Penalties { present: 0, history: vec![0; self.model.element_count()] };
        let mut fewest_conflicts = usize::MAX;
        let mut best_legs = None;

        for round in 0..MAX_ROUNDS {
            penalties.present = (self.median_cost << round) / 2;
            for &tree in wanted {
                trees.set(member, tree, None);
                let leg = self.route_leg(trees, member, tree, &penalties);
                trees.set(member, tree, leg);
            }

            let conflicts = conflicts(&self.model, trees, member);
            if conflicts.len() < fewest_conflicts {
                fewest_conflicts = conflicts.len();
                best_legs = trees.legs.get(&member).cloned();
            }
            if conflicts.is_empty() {
                break;
            }

            for element in conflicts {
                penalties.history[self.model.index(element)] += self.median_cost << (round / 2);
            }
        }

        if let Some(legs) = best_legs {
            trees.legs.insert(member, legs);
        }
    }

    /// The cheapest leg for `member` in one tree, with conflicts charged at `penalties`.
    fn route_leg(
        &mut self,
        trees: &Trees,
        member: Member,
        tree: usize,
        penalties: &Penalties,
    ) -> Option<Route> {
        let topology = self.model.topology;
        let occupancy = self.occupancy(trees, member, tree);
        self.work += 2 * topology.links().len();

        let has_branch = trees.branches(tree).next().is_some();
        let costs = LegCosts {
            model: &self.model,
            occupancy: &occupancy,
            penalties,
            root: trees.roots[tree],
            end: member.node(),
            new_branch_at_root: if trees.are_source_trees() && has_branch {
                self.source_branch_cost()
            } else {
                0
            },
        };

        shortest_path(
            topology,
            [costs.root],
            |node| node == costs.end,
            |from, link, to| costs.hop(from, link, to),
        )
    }

    fn occupancy(&mut self, trees: &Trees, member: Member, tree: usize) -> Occupancy {
        let topology = self.model.topology;
        let mut occupancy = Occupancy {
            upstream_links: vec![None; topology.nodes().len()],
            other_trees: vec![0; topology.links().len()],
            other_shares: self.model.empty_load(),
        };
        self.work += self.model.element_count();

        if member.is_receiver() {
            for leg in trees.branches(tree) {
                self.work += leg.links.len() * trees.roots.len();
                for (&link, node) in leg.links.iter().zip(&leg.nodes[1..]) {
                    occupancy.upstream_links[node.0] = Some(link);
                }
            }
        }

        for other_tree in (0..trees.roots.len()).filter(|&other| other != tree) {
            if self.model.request.share_rate.is_some() {
                for link in trees.links(other_tree) {
                    occupancy.other_trees[link.0] += 1;
                }
            }
            for element in dependencies(&self.model, trees, member, other_tree) {
                occupancy.other_shares[self.model.index(element)] += 1;
            }
        }
        occupancy
    }
}

/// What each hop costs one leg, from `root` to `end`, in one round.
struct LegCosts<'a> {
    model: &'a CostModel<'a>,
    occupancy: &'a Occupancy,
    penalties: &'a Penalties,
    root: NodeId,
    end: NodeId,
    /// The extra cost of leaving the root by a link that the tree does not have yet.
    new_branch_at_root: u64,
}

impl LegCosts<'_> {
    /// The cost of a hop, penalties included; `None` if the leg may not take it.
    #[inline]
    fn hop(&self, from: NodeId, link: LinkId, to: NodeId) -> Option<u64> {
        let mut cost = self.base_cost(from, link, to)?;

        for &group in &self.model.topology[link].groups {
            cost = cost.saturating_add(self.penalty(Element::Group(group)));
        }
        cost = cost.saturating_add(self.penalty(Element::Link(link)));
        if to != self.end {
            cost = cost.saturating_add(self.penalty(Element::Node(to)));
        }
        Some(cost)
    }

    #[inline]
    fn base_cost(&self, from: NodeId, link: LinkId, to: NodeId) -> Option<u64> {
        match self.occupancy.upstream_links[to.0] {
            Some(upstream) if upstream == link => {
                Some(link_cost(self.model, link, 0)? / REUSE_DIVISOR)
            }
            Some(_) => None,
            None => {
                let cost = link_cost(self.model, link, self.occupancy.other_trees[link.0])?;
                Some(if from == self.root { cost + self.new_branch_at_root } else { cost })
            }
        }
    }

    #[inline]
    fn penalty(&self, element: Element) -> u64 {
        let weight = self.model.marginal_under(&self.occupancy.other_shares, element);
        let sharing = weight.map_or(0, |weight| weight.sharing_penalty());

        let present = self.penalties.present.saturating_mul(sharing as u64);
        self.penalties.history[self.model.index(element)].saturating_add(present)
    }
}
