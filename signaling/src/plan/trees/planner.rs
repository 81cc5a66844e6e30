//! The planner's entry points for a multicast group.

use super::conflicts::conflicts;
use super::grow::{MAX_WORK, TreeGrower};
use super::legs::Trees;
use super::rendezvous;
use super::request::{Member, Roots, TreeRequest};
use super::thesis::Heuristic;
use crate::plan::model::CostModel;
use crate::plan::planner as unicast;
use crate::plan::request::Request;
use crate::plan::solution::NoPlan;
use crate::topology::{NodeId, Topology};

/// How often to start from nothing, with the receivers that failed last time first.
const MAX_RESTARTS: usize = 6;

/// Trees that protect as many receivers as can be found, at the least metric. A receiver that cannot
/// be protected gets legs that overlap as little as can be found; one that cannot be reached, none.
pub fn plan(topology: &Topology, request: &TreeRequest) -> Result<Trees, NoPlan> {
    if request.senders.is_empty() || request.receivers.is_empty() {
        return Err(NoPlan::Unreachable);
    }

    let mut grower = TreeGrower::new(CostModel::new(topology, &request.terms));
    let roots = match &request.roots {
        Roots::Source => vec![request.senders[0]; request.terms.threshold.n()],
        Roots::Given(roots) => roots.clone(),
        Roots::Chosen => rendezvous::choose(&mut grower, request).ok_or(NoPlan::NoRendezvous)?,
    };

    let mut candidates = Vec::new();
    if request.roots == Roots::Source {
        for heuristic in Heuristic::ALL {
            candidates.push(grow_from_heuristic(&mut grower, request, heuristic));
        }
    }
    candidates.extend(grow_from_nothing(&mut grower, request, &roots));

    let best = candidates.into_iter().min_by_key(|trees| grower.score(trees, request));
    let mut best = best.ok_or(NoPlan::Unreachable)?;
    grower.improve(&mut best, request);

    if !reaches_any_receiver(&best, request) {
        return Err(NoPlan::Unreachable);
    }
    Ok(best)
}

/// The trees of `heuristic`, with new legs for the receivers that it leaves unprotected.
fn grow_from_heuristic(
    grower: &mut TreeGrower<'_>,
    request: &TreeRequest,
    heuristic: Heuristic,
) -> Trees {
    let topology = grower.model.topology;
    let mut trees = heuristic.plan(topology, request);

    let unprotected = trees.unprotected(topology, request);
    for &receiver in &unprotected {
        trees.legs.remove(&Member::Receiver(receiver));
    }
    grower.add_members(&mut trees, unprotected.into_iter().map(Member::Receiver));
    trees
}

/// One set of trees for each of several orders in which the members are added.
fn grow_from_nothing(
    grower: &mut TreeGrower<'_>,
    request: &TreeRequest,
    roots: &[NodeId],
) -> Vec<Trees> {
    let topology = grower.model.topology;
    let n = roots.len();
    let mut order: Vec<_> = request.members().collect();

    let mut candidates = Vec::new();
    for _ in 0..MAX_RESTARTS {
        // Those that no plan can protect come last, where they are in nobody's way.
        order.sort_by_key(|&member| has_too_few_links(topology, member, n));
        let mut trees = seed(topology, request, roots, order[0]);
        grower.add_members(&mut trees, order.iter().copied());
        let unprotected = trees.unprotected(topology, request);
        candidates.push(trees);

        let last_order = order.clone();
        order.sort_by_key(|&member| {
            (has_too_few_links(topology, member, n), !unprotected.contains(&member.node()))
        });
        let could_do_better =
            unprotected.iter().any(|&node| !has_too_few_links(topology, Member::Receiver(node), n));
        if order == last_order && could_do_better {
            order.rotate_left(1);
        }

        if order == last_order || grower.work > MAX_WORK {
            break;
        }
    }
    candidates
}

/// Whether `member` is a receiver with fewer than `n` links, which no plan can protect.
fn has_too_few_links(topology: &Topology, member: Member, n: usize) -> bool {
    member.is_receiver() && topology.adjacent(member.node()).len() < n
}

/// The trees to start from. The first receiver of a source has nothing in its way, and so gets the
/// exact plan.
fn seed(topology: &Topology, request: &TreeRequest, roots: &[NodeId], first: Member) -> Trees {
    let mut trees = Trees::new(roots.to_vec());
    if request.roots == Roots::Source
        && let Ok(plan) = unicast::plan(topology, &request.between(roots[0], first.node()))
    {
        trees.legs.insert(first, plan.routes.into_iter().map(Some).collect());
    }
    trees
}

fn reaches_any_receiver(trees: &Trees, request: &TreeRequest) -> bool {
    request.receivers.iter().any(|&receiver| {
        request.senders.iter().any(|&sender| trees.paths(sender, receiver).is_some())
    })
}

/// Finds the missing legs of `member` in the trees that `wanted` accepts, moves no other, and avoids
/// what `terms` excludes. It keeps only as many of them as leave the member with at most `allowed`
/// [conflicts](Trees::conflicts).
pub fn mend(
    topology: &Topology,
    terms: &Request,
    trees: &mut Trees,
    member: Member,
    wanted: impl Fn(usize) -> bool,
    allowed: usize,
) {
    let mut missing: Vec<_> = (0..trees.roots.len())
        .filter(|&tree| wanted(tree) && trees.leg(member, tree).is_none())
        .collect();
    let mut grower = TreeGrower::new(CostModel::new(topology, terms));

    while !missing.is_empty() {
        grower.grow(trees, member, &missing);
        if conflicts(&grower.model, trees, member).len() <= allowed {
            return;
        }

        for &tree in &missing {
            trees.set(member, tree, None);
        }
        missing.pop();
    }
}
