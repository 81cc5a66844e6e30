//! Choosing the roots of shared trees.
//!
//! Good ones lie on disjoint paths between the senders and the receivers, one on each. So those
//! paths, for some pairs, give the candidates, and trees are grown from each set to judge it.

use std::collections::BTreeSet;

use super::grow::{MAX_WORK, TreeGrower};
use super::legs::Trees;
use super::request::TreeRequest;
use super::shortest_path::{link_cost, shortest_path};
use crate::plan::model::CostModel;
use crate::plan::planner as unicast;
use crate::plan::route::Route;
use crate::topology::NodeId;

/// How many pairs of a sender and a receiver give candidates.
const MAX_PAIRS: usize = 12;

/// Where on a path from a sender to a receiver a rendezvous point is put.
#[derive(Clone, Copy)]
enum Placement {
    NearSender,
    HalfWay,
    NearReceiver,
}

/// The n rendezvous points that give the best trees; `None` if too few routers can be reached.
pub(super) fn choose(grower: &mut TreeGrower<'_>, request: &TreeRequest) -> Option<Vec<NodeId>> {
    let mut scored = Vec::new();
    for roots in candidates(&grower.model, request) {
        let mut trees = Trees::new(roots);
        grower.add_members(&mut trees, request.members());
        scored.push((grower.score(&trees, request), trees.roots));
        if grower.work > MAX_WORK / 2 {
            break;
        }
    }

    scored.into_iter().min().map(|(_, roots)| roots)
}

/// The sets of n rendezvous points that are worth trying, each sorted.
fn candidates(model: &CostModel<'_>, request: &TreeRequest) -> BTreeSet<Vec<NodeId>> {
    let members: BTreeSet<_> = request.members().map(|member| member.node()).collect();
    let pairs = request
        .receivers
        .iter()
        .flat_map(|&receiver| request.senders.iter().map(move |&sender| (sender, receiver)))
        .filter(|(sender, receiver)| sender != receiver);

    let mut candidates = BTreeSet::new();
    candidates.extend(fill_up(model, request, &members, Vec::new()));
    for (sender, receiver) in pairs.take(MAX_PAIRS) {
        let Ok(plan) = unicast::plan(model.topology, &request.between(sender, receiver)) else {
            continue;
        };

        for placement in [Placement::NearSender, Placement::HalfWay, Placement::NearReceiver] {
            let roots: BTreeSet<_> =
                plan.routes.iter().filter_map(|route| placement.pick(route, &members)).collect();
            candidates.extend(fill_up(model, request, &members, Vec::from_iter(roots)));
        }
    }
    candidates
}

impl Placement {
    /// The router at this place among those of `route` that are not `members`.
    fn pick(self, route: &Route, members: &BTreeSet<NodeId>) -> Option<NodeId> {
        let eligible: Vec<_> = route.nodes.iter().filter(|node| !members.contains(node)).collect();
        let last = eligible.len().checked_sub(1)?;

        let index = match self {
            Self::NearSender => 0,
            Self::HalfWay => last / 2,
            Self::NearReceiver => last,
        };
        Some(*eligible[index])
    }
}

/// `roots`, made up to n with the routers that are nearest to the first sender, and sorted.
fn fill_up(
    model: &CostModel<'_>,
    request: &TreeRequest,
    members: &BTreeSet<NodeId>,
    mut roots: Vec<NodeId>,
) -> Option<Vec<NodeId>> {
    while roots.len() < request.terms.threshold.n() {
        let to_nearest = shortest_path(
            model.topology,
            [request.senders[0]],
            |node| !members.contains(&node) && !roots.contains(&node),
            |_, link, _| link_cost(model, link, 0),
        )?;
        roots.push(to_nearest.last_node());
    }

    roots.sort();
    Some(roots)
}
