//! The planner's entry points for a tunnel between two routers.

use braid_codec::{MAX_PATHS, Threshold};

use super::candidates::delays_to_egress;
use super::flow::ResidualGraph;
use super::model::CostModel;
use super::request::Request;
use super::search::{self, Goal};
use super::solution::{NoPlan, Plan};
use crate::topology::Topology;

/// The best n paths for `request`: disjoint if there are such, and else maximally disjoint.
pub fn plan(topology: &Topology, request: &Request) -> Result<Plan, NoPlan> {
    let model = CostModel::new(topology, request);
    let result = search::run(&model, Goal::Optimal);

    let mut best = result.best;
    let is_disjoint = best.as_ref().is_some_and(|best| best.weight.is_disjoint());
    if !result.proven && !is_disjoint {
        // Looking only for disjoint paths prunes far more, and may find what the first search missed.
        best = search::run(&model, Goal::AnyDisjoint).best.or(best);
    }
    let Some(best) = best else { return Err(diagnose(&model)) };

    let mut routes = best.routes;
    routes[request.beside.len()..].sort_by_cached_key(|route| {
        (model.marginal_route(&model.empty_load(), route), route.delay(topology))
    });
    Ok(Plan { routes, disjoint: best.weight.is_disjoint(), proven: result.proven })
}

/// Finds out why the search has found no plan.
fn diagnose(model: &CostModel<'_>) -> NoPlan {
    let &Request { from, to, threshold, .. } = model.request;

    let unconstrained = Request::new(from, to, threshold);
    let unconstrained = CostModel::new(model.topology, &unconstrained);
    if ResidualGraph::new(&unconstrained).max_flow(from, to, 1) == 0 {
        return NoPlan::Unreachable;
    }

    if ResidualGraph::new(model).min_cost_flow(&model.empty_load(), threshold.n()).is_none() {
        return NoPlan::NoRoom;
    }

    NoPlan::TooSlow(delays_to_egress(model)[from.0].unwrap_or_default())
}

/// How many disjoint paths meet the request's constraints, and whether that is proven to be the most.
pub fn max_disjoint(topology: &Topology, request: &Request) -> (usize, bool) {
    let model = CostModel::new(topology, request);
    let upper_bound = ResidualGraph::new(&model).max_flow(request.from, request.to, usize::MAX);
    if model.is_flow_problem() {
        return (upper_bound, true);
    }

    for n in 1..=upper_bound {
        let Ok(threshold) = Threshold::new(1, n) else { break };
        let request = request.with_threshold(threshold);
        let result = search::run(&CostModel::new(topology, &request), Goal::AnyDisjoint);
        if result.best.is_none() {
            return (n - 1, result.proven);
        }
    }

    (upper_bound.min(MAX_PATHS), upper_bound <= MAX_PATHS)
}
