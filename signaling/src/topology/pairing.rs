//! Links that a file lists twice, once for each direction.
//!
//! Taken for two parallel links, such a pair would seem to give two disjoint paths over one cable.

use std::collections::{HashMap, VecDeque};
use std::net::Ipv4Addr;

use super::error::quoted;
use super::graph::{Link, Node, NodeId};

/// The most pairs that a warning names.
const MAX_LISTED: usize = 5;

/// Two entries that may be the two directions of one link, by their indices among the links.
#[derive(Clone, Copy)]
pub(super) struct ReversePair {
    pub(super) earlier: usize,
    pub(super) later: usize,
}

/// For each end of a link, whether an entry gives the address of the interface there.
type AddressMask = [bool; 2];

/// Fuller entries come first, so that one without addresses takes no other's partner.
const FULLEST_FIRST: [AddressMask; 4] =
    [[true, true], [true, false], [false, true], [false, false]];

/// A link's entry, turned so that the node with the lower id comes first.
struct OrientedLink {
    index: usize,
    ends: [NodeId; 2],
    addresses: [Option<Ipv4Addr>; 2],
}

/// Finds the entries that join the same nodes in opposite directions, and whose interface
/// addresses agree wherever both give one. No entry is in two pairs.
pub(super) fn find<'a>(links: impl Iterator<Item = &'a Link>) -> Vec<ReversePair> {
    let mut forward = FULLEST_FIRST.map(|_| Vec::new());
    let mut backward = FULLEST_FIRST.map(|_| Vec::new());
    for (index, link) in links.enumerate() {
        let mut entry = OrientedLink { index, ends: link.ends, addresses: link.addresses };
        if entry.ends.is_sorted() {
            forward[entry.rank()].push(entry);
        } else {
            entry.ends.reverse();
            entry.addresses.reverse();
            backward[entry.rank()].push(entry);
        }
    }

    let mut pairs = Vec::new();
    for compared in FULLEST_FIRST {
        for (ours, forward) in FULLEST_FIRST.iter().zip(&mut forward) {
            for (theirs, backward) in FULLEST_FIRST.iter().zip(&mut backward) {
                let both_give = [ours[0] && theirs[0], ours[1] && theirs[1]];
                if both_give == compared && !backward.is_empty() {
                    pairs.extend(take_pairs(forward, backward, compared));
                }
            }
        }
    }

    pairs.sort_by_key(|pair| pair.earlier);
    pairs
}

/// Removes from both lists the entries that have a partner in the other, and returns those pairs.
fn take_pairs(
    forward: &mut Vec<OrientedLink>,
    backward: &mut Vec<OrientedLink>,
    compared: AddressMask,
) -> Vec<ReversePair> {
    let mut waiting = HashMap::<_, VecDeque<OrientedLink>>::new();
    for entry in forward.drain(..) {
        waiting.entry(entry.key(compared)).or_default().push_back(entry);
    }

    let mut pairs = Vec::new();
    for entry in std::mem::take(backward) {
        let partner = waiting.get_mut(&entry.key(compared)).and_then(VecDeque::pop_front);
        match partner {
            Some(OrientedLink { index, .. }) => {
                pairs.push(ReversePair {
                    earlier: index.min(entry.index),
                    later: index.max(entry.index),
                });
            }
            None => backward.push(entry),
        }
    }

    forward.extend(waiting.into_values().flatten());
    forward.sort_by_key(|entry| entry.index);
    pairs
}

impl OrientedLink {
    /// The index in [`FULLEST_FIRST`] of the addresses that it gives.
    fn rank(&self) -> usize {
        match self.addresses {
            [Some(_), Some(_)] => 0,
            [Some(_), None] => 1,
            [None, Some(_)] => 2,
            [None, None] => 3,
        }
    }

    /// What must be equal in its partner: the ends, and the addresses that are `compared`.
    fn key(&self, compared: AddressMask) -> ([NodeId; 2], [Option<Ipv4Addr>; 2]) {
        let addresses = [0, 1].map(|end| if compared[end] { self.addresses[end] } else { None });
        (self.ends, addresses)
    }
}

/// The warning for a file in which only some links are listed in both directions. `doubtful` has
/// their ends.
pub(super) fn warning(nodes: &[Node], doubtful: &[[NodeId; 2]]) -> String {
    let mut names = Vec::new();
    for [a, b] in doubtful.iter().take(MAX_LISTED) {
        names.push(format!("{} - {}", quoted(&nodes[a.0].name), quoted(&nodes[b.0].name)));
    }
    if doubtful.len() > MAX_LISTED {
        names.push(format!("and {} more", doubtful.len() - MAX_LISTED));
    }

    format!(
        "only some links are listed in both directions, so each of these is counted as two \
         parallel links: {}; if it is one link, remove one entry, and if it is two, write both in \
         the same direction",
        names.join(", ")
    )
}
