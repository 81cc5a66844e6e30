//! A group's trees, kept as the legs of its members.

use std::collections::{BTreeMap, BTreeSet};

use super::request::{Member, TreeRequest};
use crate::plan::request::Request;
use crate::plan::route::Route;
use crate::plan::solution::Plan;
use crate::topology::{LinkId, NodeId, Topology};

/// The n trees of a multicast group. A tree is named by its index in `roots`.
#[derive(Clone, Debug, PartialEq)]
pub struct Trees {
    /// Each tree's root.
    pub roots: Vec<NodeId>,
    /// Each member's leg in each tree, from the root; `None` where it has none.
    pub legs: BTreeMap<Member, Vec<Option<Route>>>,
}

impl Trees {
    /// Trees with no leg yet.
    pub fn new(roots: Vec<NodeId>) -> Self {
        Self { roots, legs: BTreeMap::new() }
    }

    /// A member's leg in one tree.
    pub fn leg(&self, member: Member, tree: usize) -> Option<&Route> {
        self.legs.get(&member)?.get(tree)?.as_ref()
    }

    /// Replaces a member's leg in one tree.
    pub fn set(&mut self, member: Member, tree: usize, leg: Option<Route>) {
        let legs = self.legs.entry(member).or_insert_with(|| vec![None; self.roots.len()]);
        legs[tree] = leg;
    }

    /// The legs of the receivers in one tree.
    pub fn branches(&self, tree: usize) -> impl Iterator<Item = &Route> {
        let receivers = self.legs.range(Member::FIRST_RECEIVER..);
        receivers.filter_map(move |(_, legs)| legs[tree].as_ref())
    }

    /// The links of one tree, each once.
    pub fn links(&self, tree: usize) -> BTreeSet<LinkId> {
        self.branches(tree).flat_map(|route| &route.links).copied().collect()
    }

    /// How many links the shares of a packet from `sender` cross, over all trees.
    pub fn transmissions(&self, sender: NodeId) -> usize {
        let mut total = 0;
        for tree in 0..self.roots.len() {
            if let Some(leg) = self.leg(Member::Sender(sender), tree) {
                total += leg.links.len();
            }
            total += self.links(tree).len();
        }
        total
    }

    /// The n paths from a sender to another router that is a receiver, if it has them all.
    pub fn paths(&self, sender: NodeId, receiver: NodeId) -> Option<Vec<Route>> {
        if sender == receiver {
            return None;
        }

        (0..self.roots.len()).map(|tree| self.path(sender, receiver, tree)).collect()
    }

    /// The path from `sender` up to the root of one tree, and down to `receiver`.
    fn path(&self, sender: NodeId, receiver: NodeId, tree: usize) -> Option<Route> {
        let downstream = self.leg(Member::Receiver(receiver), tree)?;
        let mut path = if self.roots[tree] == sender {
            Route::starting_at(sender)
        } else {
            self.leg(Member::Sender(sender), tree)?.clone().reversed()
        };

        path.nodes.extend(&downstream.nodes[1..]);
        path.links.extend(&downstream.links);
        Some(path)
    }

    /// The [paths](Self::paths) between the ends of `request` as a tunnel's plan, from which their
    /// risks and their buffer follow.
    pub fn tunnel(&self, topology: &Topology, request: &Request) -> Option<Plan> {
        let routes = self.paths(request.from, request.to)?;

        let mut elements: Vec<_> =
            routes.iter().flat_map(|route| route.elements(topology)).collect();
        elements.retain(|&element| request.disjoint.counts(element));
        let disjoint = BTreeSet::from_iter(&elements).len() == elements.len();

        Some(Plan { routes, disjoint, proven: false })
    }

    /// The receivers that lack n disjoint paths from some sender.
    pub fn unprotected(&self, topology: &Topology, request: &TreeRequest) -> Vec<NodeId> {
        let receivers = request.receivers.iter().copied();
        receivers.filter(|&receiver| !self.is_protected(topology, request, receiver)).collect()
    }

    fn is_protected(&self, topology: &Topology, request: &TreeRequest, receiver: NodeId) -> bool {
        request.senders.iter().filter(|&&sender| sender != receiver).all(|&sender| {
            let tunnel = self.tunnel(topology, &request.between(sender, receiver));
            tunnel.is_some_and(|plan| plan.disjoint)
        })
    }

    /// Whether these are source trees: all have one root, and no sender has a leg to it.
    pub(super) fn are_source_trees(&self) -> bool {
        self.legs.first_key_value().is_none_or(|(first, _)| first.is_receiver())
            && self.roots.iter().all(|&root| root == self.roots[0])
    }
}
