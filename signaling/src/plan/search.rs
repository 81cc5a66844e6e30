//! Branch and bound, for what a flow cannot express: shared-risk groups, delay and skew.
//!
//! Paths are chosen one at a time, cheapest first. After each choice a min-cost flow completes the
//! plan as if there were no such constraints. That relaxation gives a lower bound on what the choice
//! can lead to, and often is the answer. The search starts narrow and widens (iterative broadening),
//! so that one hopeless first path cannot use up all its steps.

use std::time::Duration;

use super::candidates::{CandidatePaths, Subproblem, delays_to_egress};
use super::flow::ResidualGraph;
use super::model::{CostModel, Load, Weight};
use super::request::{Metric, Request};
use super::route::Route;

/// The search gives up after looking at this many links, which takes about half a second.
pub const SEARCH_STEPS: usize = 20_000_000;

/// Each pass tries this many times more paths at each choice than the one before.
const BROADENING: usize = 4;

/// What a search is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    /// The plan of the least weight, disjoint or not.
    Optimal,
    /// The first plan that is disjoint.
    AnyDisjoint,
}

pub(super) struct SearchResult {
    pub(super) best: Option<Incumbent>,
    /// Whether the search ended before it ran out of steps.
    pub(super) proven: bool,
}

/// The best plan that a search has found so far.
pub(super) struct Incumbent {
    pub(super) weight: Weight,
    pub(super) routes: Vec<Route>,
}

/// Searches for a plan that meets `goal`, for at most [`SEARCH_STEPS`].
pub(super) fn run(model: &CostModel<'_>, goal: Goal) -> SearchResult {
    let chosen = model.request.beside.clone();
    let Some((chosen_weight, load)) = model.weigh(&chosen) else {
        return SearchResult { best: None, proven: true };
    };
    let mut search = BranchAndBound {
        model,
        goal,
        graph: ResidualGraph::new(model),
        delays_to_egress: Vec::new(),
        chosen,
        load,
        best: None,
        breadth: 1,
        was_cut_off: false,
    };
    if !model.is_flow_problem() {
        search.delays_to_egress = delays_to_egress(model);
    }

    while search.graph.work < SEARCH_STEPS {
        search.was_cut_off = false;
        search.branch(chosen_weight);
        if !search.was_cut_off {
            break;
        }
        search.breadth = search.breadth.saturating_mul(BROADENING);
    }

    let proven = model.is_flow_problem() || search.graph.work < SEARCH_STEPS;
    if search.best.is_none() && goal == Goal::Optimal {
        search.fall_back_to_fastest_path();
    }
    SearchResult { best: search.best, proven }
}

struct BranchAndBound<'a> {
    model: &'a CostModel<'a>,
    goal: Goal,
    /// Its `work` counts the steps of the whole search.
    graph: ResidualGraph<'a>,
    /// Each node's least delay to the egress. A flow problem needs none, as it never branches.
    delays_to_egress: Vec<Option<Duration>>,
    /// The paths that are fixed in the current branch, and their load.
    chosen: Vec<Route>,
    load: Load,
    best: Option<Incumbent>,
    /// The most paths to try at each choice in this pass.
    breadth: usize,
    /// Whether `breadth` has left any path untried in this pass.
    was_cut_off: bool,
}

impl BranchAndBound<'_> {
    /// Tries the ways to complete the chosen paths, which weigh `chosen_weight`.
    fn branch(&mut self, chosen_weight: Weight) {
        let missing = self.model.request.threshold.n() - self.chosen.len();
        let Some((added, relaxed)) = self.graph.min_cost_flow(&self.load, missing) else { return };

        let lower_bound = chosen_weight + added;
        if self.is_promising(lower_bound) {
            self.consider([&self.chosen[..], &relaxed].concat());
        }
        if missing == 0 || !self.is_promising(lower_bound) {
            return;
        }

        let topology = self.model.topology;
        self.graph.work += topology.nodes().len() + 2 * topology.links().len();
        let mut candidates = CandidatePaths::new(&self.subproblem());

        for _ in 0..self.breadth {
            // Some order of any plan takes the cheapest path first each time, and a path only gets
            // dearer as others are added. So the rest cost at least as much as this one.
            let mut work = self.graph.work;
            let next = candidates.next(&self.subproblem(), &mut work, SEARCH_STEPS, |weight| {
                self.is_promising(lower_bound.max(chosen_weight + weight * missing as i32))
            });
            self.graph.work = work;
            let Some((weight, route)) = next else { return };

            self.choose(route);
            self.branch(chosen_weight + weight);
            self.backtrack();
        }
        self.was_cut_off = true;
    }

    fn subproblem(&self) -> Subproblem<'_> {
        Subproblem {
            model: self.model,
            chosen: &self.chosen,
            load: &self.load,
            delays_to_egress: &self.delays_to_egress,
        }
    }

    fn choose(&mut self, route: Route) {
        self.model.add_route(&mut self.load, &route);
        self.chosen.push(route);
    }

    fn backtrack(&mut self) {
        if let Some(route) = self.chosen.pop() {
            self.model.remove_route(&mut self.load, &route);
        }
    }

    /// Whether a plan of `weight` would bring the search nearer to its goal.
    fn is_promising(&self, weight: Weight) -> bool {
        match (self.goal, &self.best) {
            (Goal::Optimal, None) => true,
            (Goal::Optimal, Some(best)) => weight < best.weight,
            (Goal::AnyDisjoint, None) => weight < Weight::WORST_DISJOINT,
            (Goal::AnyDisjoint, Some(_)) => false,
        }
    }

    /// Keeps `routes` if they meet every constraint and are the best so far.
    fn consider(&mut self, routes: Vec<Route>) {
        let Some((weight, _)) = self.model.weigh(&routes) else { return };
        if self.is_promising(weight) && self.model.meets_delay_bounds(&routes) {
            self.best = Some(Incumbent { weight, routes });
        }
    }

    /// Considers the plan in which every new share takes the fastest path.
    fn fall_back_to_fastest_path(&mut self) {
        let request = Request { metric: Metric::Delay, ..self.model.request.clone() };
        let model = CostModel::new(self.model.topology, &request);
        let Some((_, fastest)) = ResidualGraph::new(&model).min_cost_flow(&self.load, 1) else {
            return;
        };

        let routes = request.beside.iter().chain(fastest.iter().cycle());
        self.consider(routes.take(request.threshold.n()).cloned().collect());
    }
}
