//! Paths that are disjoint from end to end, with the next domain's PCE where they lead there.
//!
//! Each domain's part of the n paths is computed as a whole, between a set of n entry boundary nodes
//! and a set of n of the next domain's. Sets that meet at a border then make disjoint paths, with
//! nothing else known of them.

mod inter_domain;

use std::collections::BTreeSet;

use tracing::debug;

use super::constraints::PathConstraints;
use super::domain::{Domain, Location};
use super::found::{Alternative, ComputedPath, Found};
use super::metrics::{free_labels, measure};
use super::peer::{Client, Peer};
use super::solver::Solver;
use super::ticket::Ticket;
use crate::pcep::wire::ErrorCode;
use crate::pcep::{Answer, Excluded, NoPath, Path, Query, Request};
use crate::plan::{Disjoint, Route};
use crate::topology::{LabelSet, NodeId};

/// The most sets of boundary nodes that are tried, on either side of the domain.
const MAX_SETS: usize = 64;
/// The most steps of the search for those sets.
const MAX_SET_STEPS: usize = 100_000;
/// The most paths in an answer, over all its alternatives.
const MAX_ANSWERED: usize = 192;

/// Computes a query that has been admitted. `ask` puts a query to another PCE, and waits.
pub fn compute(
    domain: &Domain,
    client: Client<'_>,
    query: &Query,
    ticket: &Ticket,
    ask: &mut dyn FnMut(&Peer, Query) -> Answer,
) -> Result<Found, Answer> {
    let disjoint = query.disjoint.unwrap_or_default();
    let constraints = query
        .requests
        .iter()
        .map(|request| PathConstraints::new(domain, client.peer, ticket, request, disjoint))
        .collect();
    let computation = Computation { domain, client, query, constraints };

    let alternatives = computation.find_alternatives(ask)?;
    computation.select_best(alternatives)
}

/// The computation of one query.
struct Computation<'a> {
    domain: &'a Domain,
    client: Client<'a>,
    query: &'a Query,
    /// One for each request.
    constraints: Vec<PathConstraints>,
}

/// How good a set of routes is. Less is better, and the first field counts first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Rank {
    /// How often the routes meet what they should have avoided.
    violations: usize,
    metric: f64,
}

impl Computation<'_> {
    fn find_alternatives(
        &self,
        ask: &mut dyn FnMut(&Peer, Query) -> Answer,
    ) -> Result<Vec<Alternative>, Answer> {
        let requests = &self.query.requests;
        let sinks: Option<Vec<_>> = requests.iter().map(|it| self.known_destination(it)).collect();
        if let Some(sinks) = sinks {
            return self.within_domain(&sinks);
        }

        let destination = requests[0].destination;
        let Location::Through(next) = self.domain.locate(self.client.peer, destination) else {
            self.log_no_path("a destination is unknown, or hidden from this peer");
            return Err(Answer::NoPath(NoPath::UNKNOWN_DESTINATION));
        };
        if requests.iter().any(|request| request.destination != destination) {
            self.log_no_path("paths into another domain must have one destination");
            return Err(Answer::Error(ErrorCode::UNSUPPORTED_PARAMETER));
        }
        self.through_domain(next, ask)
    }

    /// The request's destination, if no other PCE is needed to reach it.
    fn known_destination(&self, request: &Request) -> Option<NodeId> {
        match self.domain.locate(self.client.peer, request.destination) {
            Location::Known(node) => Some(node),
            Location::Through(_) | Location::Unknown => None,
        }
    }

    /// The alternatives for paths that end at `sinks`, in this PCE's own topology.
    fn within_domain(&self, sinks: &[NodeId]) -> Result<Vec<Alternative>, Answer> {
        // The same answer whether or not such a router exists.
        if self.client.peer.external && self.constraints.iter().any(|it| self.names_interior(it)) {
            self.log_no_path("an external peer names a router that is not a border");
            return Err(Answer::Error(ErrorCode::POLICY));
        }

        for &address in self.constraints.iter().flat_map(|it| &it.downstream_iro) {
            if self.domain.owner(address).is_none_or(|owner| !sinks.contains(&owner.node)) {
                self.log_no_path("the IRO names a router that is not in this domain");
                return Ok(Vec::new());
            }
        }

        let mut solver = self.solver();
        let mut route_sets = Vec::new();
        for sources in self.source_sets()? {
            route_sets.extend(solver.solve_pairs(&sources, sinks));
        }
        if route_sets.is_empty() {
            self.log_no_route(&solver, "no route in this domain meets the constraints");
            return Ok(Vec::new());
        }

        let alternatives: Vec<_> =
            route_sets.iter().filter_map(|routes| self.join(routes, Vec::new())).collect();
        if alternatives.is_empty() {
            self.log_no_path("no offered label is free and may be disclosed");
        }
        Ok(alternatives)
    }

    fn solver(&self) -> Solver<'_> {
        Solver::new(self.domain, &self.constraints, self.query.disjoint.unwrap_or_default())
    }

    /// Whether a path that ends in this domain insists on something that its client cannot see.
    fn names_interior(&self, constraints: &PathConstraints) -> bool {
        !constraints.downstream_iro.is_empty()
            || constraints.downstream_xro.iter().any(|it| it.mandatory && !self.may_ignore(it.what))
    }

    /// Whether an exclusion that names nothing visible here can safely be taken no notice of.
    fn may_ignore(&self, what: Excluded) -> bool {
        let address = match what {
            Excluded::Key(_) => return true,
            Excluded::Group(_) => return false,
            Excluded::Interface(address, _)
            | Excluded::Node(address, _)
            | Excluded::Groups(address, _) => address,
        };

        self.query.requests.iter().any(|it| it.source == address || it.destination == address)
            || self.domain.owner(address).is_some_and(|owner| self.domain.is_foreign(owner.node))
    }

    /// The sets of routers that the paths may start from. A request for a VSPT (RFC 5441) starts at
    /// the entry boundary nodes, unless its source is in this domain.
    fn source_sets(&self) -> Result<Vec<Vec<NodeId>>, Answer> {
        let first = &self.query.requests[0];
        let peer = self.client.peer;
        let entry_nodes = self.domain.entry_nodes_from(peer);
        let wants_vspt = first.backward && !entry_nodes.is_empty();

        let given: Option<Vec<_>> =
            self.query.requests.iter().map(|it| self.domain.end_point(peer, it.source)).collect();
        if let Some(sources) = given
            && !(wants_vspt && self.domain.is_foreign(sources[0]))
        {
            return Ok(vec![sources]);
        }

        if !wants_vspt {
            self.log_no_path("a source is unknown, or hidden from this peer");
            return Err(Answer::NoPath(NoPath::UNKNOWN_SOURCE));
        }
        Ok(self.boundary_sets(entry_nodes, self.domain.end_point(peer, first.destination)))
    }

    /// The ways to give each path one of the boundary `nodes`. Paths may have their `destination` in
    /// common.
    fn boundary_sets(
        &self,
        mut nodes: Vec<NodeId>,
        destination: Option<NodeId>,
    ) -> Vec<Vec<NodeId>> {
        nodes.retain(|&node| !self.constraints.iter().all(|it| it.excludes(node)));
        let may_share_nodes = self.query.disjoint == Some(Disjoint::Link);

        // A depth-first search, in which each set is a list of indices into `nodes`.
        let mut sets = Vec::new();
        let mut stack = vec![Vec::<usize>::new()];
        for _ in 0..MAX_SET_STEPS {
            let Some(set) = stack.pop() else { break };
            if set.len() == self.constraints.len() {
                sets.push(set.into_iter().map(|index| nodes[index]).collect());
                if sets.len() == MAX_SETS {
                    break;
                }
                continue;
            }

            // A node that is taken again is popped last, so the sets with most nodes are found first.
            if let Some(&last) = set.last()
                && (may_share_nodes || Some(nodes[last]) == destination)
            {
                stack.push([&set[..], &[last]].concat());
            }
            let first_unused = set.last().map_or(0, |last| last + 1);
            for index in (first_unused..nodes.len()).rev() {
                stack.push([&set[..], &[index]].concat());
            }
        }
        sets
    }

    /// Continues each of `routes` with its path from `downstream`, which is empty if they end here.
    /// `None` if a path is left with no label that the client has offered and may be told of.
    fn join(&self, routes: &[Route], downstream: Vec<Path>) -> Option<Alternative> {
        let mut downstream = downstream.into_iter();
        let mut paths = Vec::new();

        for (route, request) in routes.iter().zip(&self.query.requests) {
            let rest = downstream.next();
            let free = free_labels(&self.domain.topology, route)
                & LabelSet::below(self.domain.policy.labels)
                & rest.as_ref().and_then(|rest| rest.labels).unwrap_or(LabelSet::ALL);
            let disclosed = if self.client.peer.external {
                self.domain.label_scheme.disclose(free)
            } else {
                Some(free)
            };

            let labels = request.labels.zip(disclosed).map(|(offered, shown)| offered & shown);
            if request.labels.is_some() && labels.unwrap_or(free).is_empty() {
                return None;
            }
            paths.push(ComputedPath { local: route.clone(), downstream: rest, labels });
        }
        Some(paths)
    }

    /// Keeps the best alternative for each set of sources. Where the next PCE tells no metric, its
    /// own order breaks ties.
    fn select_best(&self, alternatives: Vec<Alternative>) -> Result<Found, Answer> {
        let mut ranked: Vec<_> =
            alternatives.into_iter().map(|paths| (self.rank_end_to_end(&paths), paths)).collect();
        ranked.sort_by(|(a, _), (b, _)| {
            a.violations.cmp(&b.violations).then(a.metric.total_cmp(&b.metric))
        });
        let Some(&(best, _)) = ranked.first() else {
            return Err(Answer::NoPath(NoPath::UNSATISFIED));
        };

        let limit = MAX_ANSWERED / self.constraints.len();
        let mut seen_sources = BTreeSet::new();
        let mut selected = Vec::new();
        for (rank, paths) in ranked {
            // The domain before cannot see what was avoided here, so it is not offered the worse.
            if rank.violations > best.violations || selected.len() == limit {
                break;
            }

            let sources: Vec<_> = paths.iter().map(|path| path.local.nodes[0]).collect();
            if seen_sources.insert(sources) {
                selected.push(paths);
            }
        }
        Ok(Found(selected))
    }

    fn rank_end_to_end(&self, paths: &[ComputedPath]) -> Rank {
        let objective = self.constraints[0].objective();
        let beyond = paths.iter().filter_map(|path| path.beyond(&self.domain.topology, objective));
        self.rank(paths.iter().map(|path| &path.local), beyond.sum())
    }

    /// Ranks routes in this domain, which have a metric of `beyond` in the domains after it.
    fn rank<'r>(&self, routes: impl Iterator<Item = &'r Route>, beyond: f64) -> Rank {
        let mut rank = Rank { violations: 0, metric: beyond };
        for (route, constraints) in routes.zip(&self.constraints) {
            rank.violations += constraints.violations(route);
            rank.metric += measure(&self.domain.topology, route, constraints.objective());
        }
        rank
    }

    fn log_no_route(&self, solver: &Solver<'_>, reason: &str) {
        if solver.is_exhausted() {
            self.log_no_path("the search has used up its budget of work");
        } else {
            self.log_no_path(reason);
        }
    }

    /// Logs why the query gets no path, with the constraints of its first request.
    fn log_no_path(&self, reason: &str) {
        let request = &self.query.requests[0];
        let constraints = &self.constraints[0];

        debug!(
            peer = %self.client.address,
            request = request.id,
            source = %request.source,
            destination = %request.destination,
            paths = self.query.requests.len(),
            disjoint = ?self.query.disjoint,
            bits_per_second = constraints.bandwidth,
            bounds = ?constraints.bounds().collect::<Vec<_>>(),
            labels = request.labels.map(|labels| labels.len()),
            included = request.include.len(),
            excluded = request.exclude.len(),
            "no path: {reason}"
        );
    }
}
