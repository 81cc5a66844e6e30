//! Conflicts: the elements on which more than one share of a member's packets depends.

use std::collections::BTreeSet;

use super::legs::Trees;
use super::request::Member;
use crate::plan::model::CostModel;
use crate::plan::request::Request;
use crate::plan::route::{Element, Route};
use crate::topology::Topology;

impl Trees {
    /// The elements that a leg of `member` has in common with the path of another share. An element
    /// is listed once for each such meeting.
    pub fn conflicts(&self, topology: &Topology, terms: &Request, member: Member) -> Vec<Element> {
        conflicts(&CostModel::new(topology, terms), self, member)
    }
}

/// [`Trees::conflicts`], for a caller that has the model already.
pub(super) fn conflicts(model: &CostModel<'_>, trees: &Trees, member: Member) -> Vec<Element> {
    let by_tree: Vec<_> =
        (0..trees.roots.len()).map(|tree| dependencies(model, trees, member, tree)).collect();

    let mut conflicts = Vec::new();
    for tree in 0..by_tree.len() {
        let Some(leg) = trees.leg(member, tree) else { continue };
        for element in counted_elements(model, leg) {
            for (other_tree, dependencies) in by_tree.iter().enumerate() {
                if other_tree != tree && dependencies.contains(&element) {
                    conflicts.push(element);
                }
            }
        }
    }
    conflicts
}

/// All that one tree's share depends on, between `member` and the members at the other side of the
/// root: the receivers of a sender, or the senders of a receiver.
pub(super) fn dependencies(
    model: &CostModel<'_>,
    trees: &Trees,
    member: Member,
    tree: usize,
) -> BTreeSet<Element> {
    let other_side = match member {
        Member::Sender(_) => trees.legs.range(Member::FIRST_RECEIVER..),
        Member::Receiver(_) => trees.legs.range(..Member::FIRST_RECEIVER),
    };
    let legs = other_side
        .filter(|(other, _)| other.node() != member.node())
        .filter_map(|(_, legs)| legs[tree].as_ref())
        .chain(trees.leg(member, tree));

    // A rendezvous point is a transit node of the share, but a source is one of its ends.
    let root = Element::Node(trees.roots[tree]);
    let root_counts = !trees.are_source_trees() && model.counts(root);

    legs.flat_map(|leg| counted_elements(model, leg)).chain(root_counts.then_some(root)).collect()
}

/// The elements of `leg` that paths must not share.
fn counted_elements(model: &CostModel<'_>, leg: &Route) -> impl Iterator<Item = Element> {
    leg.elements(model.topology).into_iter().filter(|&element| model.counts(element))
}
