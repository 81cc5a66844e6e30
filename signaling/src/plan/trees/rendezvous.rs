//! Choosing the roots of shared trees.
//!
//! Good ones lie on disjoint paths between the senders and the receivers, one on each. So those
//! paths, for some pairs, give the candidates, and trees are grown from each set to judge it.

use std::collections::BTreeSet;

use super::grow::{Grower, nearest, price};
use super::{STEPS, TreeRequest, Trees};
use crate::plan;
use crate::topology::NodeId;

/// How many pairs of a sender and a receiver give candidates.
const PAIRS: usize = 12;

pub(super) fn choose(grower: &mut Grower<'_>, request: &TreeRequest) -> Option<Vec<NodeId>> {
    let members: BTreeSet<_> = request.members().map(|member| member.node()).collect();
    let pairs = request
        .receivers
        .iter()
        .flat_map(|&to| request.senders.iter().map(move |&from| (from, to)));
    let mut candidates = BTreeSet::from_iter(fill(grower, request, &members, Vec::new()));
    for (from, to) in pairs.filter(|(from, to)| from != to).take(PAIRS) {
        let Ok(plan) = plan::plan(grower.model.topology, &request.between(from, to)) else {
            continue;
        };
        // Next to the sender, half way, and next to the receiver.
        for halves in 0..=2 {
            let picks = plan.routes.iter().filter_map(|route| {
                let free: Vec<_> = route.nodes.iter().filter(|it| !members.contains(it)).collect();
                Some(**free.get(free.len().checked_sub(1)? * halves / 2)?)
            });
            let picks = Vec::from_iter(picks.collect::<BTreeSet<_>>());
            candidates.extend(fill(grower, request, &members, picks));
        }
    }
    let mut ranked = Vec::new();
    for roots in candidates {
        let mut trees = Trees::new(roots);
        grower.complete(&mut trees, request.members());
        ranked.push((grower.rank(&trees, request), trees.roots));
        if grower.work > STEPS / 2 {
            break;
        }
    }
    ranked.into_iter().min().map(|(_, roots)| roots)
}

/// `roots`, made up to n with the routers that are nearest to the first sender.
fn fill(
    grower: &Grower<'_>,
    request: &TreeRequest,
    members: &BTreeSet<NodeId>,
    mut roots: Vec<NodeId>,
) -> Option<Vec<NodeId>> {
    while roots.len() < request.terms.threshold.n() {
        let is_free = |node| !members.contains(&node) && !roots.contains(&node);
        let step = |_, link, _| price(&grower.model, link, 0);
        let route = nearest(&grower.model, [request.senders[0]], is_free, step)?;
        roots.extend(route.nodes.last());
    }
    roots.sort();
    Some(roots)
}
