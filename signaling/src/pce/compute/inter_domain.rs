//! Paths that lead on into another domain, computed with that domain's PCE.
//!
//! *Per domain*, this PCE chooses its best boundary nodes, and asks the next for paths from there; if
//! there are none it cranks back and tries others. *Backward* (BRPC, RFC 5441), the next gives its
//! paths for every set of boundary nodes, and this one chooses the best sum.

use std::cmp::Ordering;
use std::net::Ipv4Addr;

use tracing::debug;

use super::{Computation, MAX_SETS};
use crate::pce::constraints::PathConstraints;
use crate::pce::found::Alternative;
use crate::pce::metrics::{free_labels, measure};
use crate::pce::peer::Peer;
use crate::pce::solver::all_equal;
use crate::pcep::{Answer, Metric, NoPath, Path, Query, Request};
use crate::plan::Route;
use crate::topology::{LabelSet, NodeId};

/// How many sets of boundary nodes the next domain is asked about, one after the other.
const CRANKBACKS: usize = 4;

/// Puts a query to another PCE, and waits for the answer.
type AskPce<'a> = dyn FnMut(&Peer, Query) -> Answer + 'a;

impl Computation<'_> {
    /// The alternatives for paths whose destination is reached through the domain of `next`.
    pub(super) fn through_domain(
        &self,
        next: &Peer,
        ask: &mut AskPce<'_>,
    ) -> Result<Vec<Alternative>, Answer> {
        let first = &self.query.requests[0];
        let destination = self.domain.owner(first.destination).map(|owner| owner.node);
        let sink_sets = self.boundary_sets(self.domain.entry_nodes_of(next), destination);

        let mut solver = self.solver();
        let mut route_sets = Vec::new();
        for sources in self.source_sets()? {
            for sinks in &sink_sets {
                route_sets.extend(solver.solve(&sources, sinks, destination));
            }
        }

        // The next domain is not troubled with what cannot be signalled anyway.
        if sink_sets.is_empty() {
            self.log_no_path("the next domain has too few usable boundary nodes");
            return Ok(Vec::new());
        }
        if route_sets.is_empty() {
            self.log_no_route(&solver, "no route to the next domain meets the constraints");
            return Ok(Vec::new());
        }

        // A bound can be split between domains only going forwards, unless they tell their metrics.
        let is_bounded = self.constraints.iter().any(|it| it.bounds().next().is_some());
        if first.backward || (next.backward && !is_bounded) {
            self.backward(next, ask, &route_sets)
        } else {
            self.per_domain(next, ask, route_sets)
        }
    }

    /// Asks once, for the next domain's VSPT, and joins each set of routes to each set of its paths.
    fn backward(
        &self,
        next: &Peer,
        ask: &mut AskPce<'_>,
        route_sets: &[Vec<Route>],
    ) -> Result<Vec<Alternative>, Answer> {
        let vspt = self.ask_next(next, ask, None)?;

        let mut alternatives = Vec::new();
        for downstream in vspt.iter().take(MAX_SETS) {
            for routes in route_sets {
                if let Some(continuations) = self.continuations(routes, downstream)
                    && let Some(paths) = self.join(routes, continuations)
                    && self.keeps_bounds(&paths)
                {
                    alternatives.push(paths);
                }
            }
        }

        if vspt.is_empty() {
            self.log_no_path("the next domain has none");
        } else if alternatives.is_empty() {
            self.log_no_path("the next domain's paths fit no boundary node, label or bound here");
        }
        Ok(alternatives)
    }

    /// Asks for paths from the ends of the best sets of routes, until one set can be continued.
    fn per_domain(
        &self,
        next: &Peer,
        ask: &mut AskPce<'_>,
        mut route_sets: Vec<Vec<Route>>,
    ) -> Result<Vec<Alternative>, Answer> {
        route_sets.sort_by(|a, b| {
            let a = self.rank(a.iter(), 0.0);
            let b = self.rank(b.iter(), 0.0);
            a.partial_cmp(&b).unwrap_or(Ordering::Equal)
        });

        for routes in route_sets.iter().take(CRANKBACKS) {
            let answered = self.ask_next(next, ask, Some(routes))?;
            if let Some(downstream) = answered.into_iter().next()
                && downstream.len() == routes.len()
                && let Some(paths) = self.join(routes, downstream)
            {
                return Ok(vec![paths]);
            }
        }

        self.log_no_path("the next domain continues none of the routes that were tried");
        Ok(Vec::new())
    }

    /// The next PCE's alternatives from the ends of `routes`, or else from all its entry boundary
    /// nodes. There are none if the constraints cannot be met; any other failure ends the query.
    fn ask_next(
        &self,
        next: &Peer,
        ask: &mut AskPce<'_>,
        routes: Option<&[Route]>,
    ) -> Result<Vec<Vec<Path>>, Answer> {
        let peer = self.client.address;
        let request = self.query.requests[0].id;
        let method = if routes.is_some() { "per-domain" } else { "BRPC" };

        debug!(%peer, request, domain = next.domain, method, "asking the next domain");
        let answer = ask(next, self.downstream_query(routes));
        debug!(%peer, request, domain = next.domain, %answer, "the next domain has answered");

        match answer {
            Answer::Paths(alternatives) => Ok(alternatives),
            Answer::NoPath(NoPath::UNSATISFIED) => Ok(Vec::new()),
            Answer::Error(_) if self.client.peer.external => {
                Err(Answer::NoPath(NoPath::BROKEN_CHAIN))
            }
            other => Err(other),
        }
    }

    /// The query for the next domain. It has nothing of this domain's interior, not even the source.
    fn downstream_query(&self, routes: Option<&[Route]>) -> Query {
        let mut requests = Vec::new();
        for (index, request) in self.query.requests.iter().enumerate() {
            let route = routes.map(|routes| &routes[index]);
            requests.push(self.downstream_request(request, &self.constraints[index], route));
        }
        Query { requests, disjoint: self.query.disjoint }
    }

    /// What is left of a request after `route`; with no route, the request for a VSPT.
    fn downstream_request(
        &self,
        request: &Request,
        constraints: &PathConstraints,
        route: Option<&Route>,
    ) -> Request {
        let source = match route {
            Some(route) => self.domain.router_id(route.nodes[route.links.len()]),
            None => Ipv4Addr::UNSPECIFIED,
        };
        let free = route.map_or(LabelSet::ALL, |route| free_labels(&self.domain.topology, route));

        Request {
            source,
            metrics: request.metrics.iter().map(|it| self.downstream_metric(it, route)).collect(),
            include: constraints.downstream_iro.clone(),
            exclude: constraints.downstream_xro.clone(),
            labels: constraints.labels.map(|labels| labels & free),
            backward: route.is_none(),
            segment_routing: false,
            ..request.clone()
        }
    }

    /// Asks for a metric's value. A bound is lowered by what `route` has used of it.
    fn downstream_metric(&self, metric: &Metric, route: Option<&Route>) -> Metric {
        if !metric.bound {
            return Metric { wanted: true, value: 0.0, ..*metric };
        }

        let used = match (route, metric.planned()) {
            (Some(route), Some(planned)) => measure(&self.domain.topology, route, planned),
            _ => 0.0,
        };
        Metric { wanted: true, value: metric.value - used as f32, ..*metric }
    }

    /// For each of `routes`, the path of `downstream` that starts where it ends. The paths may change
    /// places only if all requests are alike.
    fn continuations(&self, routes: &[Route], downstream: &[Path]) -> Option<Vec<Path>> {
        let may_reorder = all_equal(&self.constraints);
        let mut unused: Vec<_> = downstream.iter().collect();
        let mut ordered = Vec::new();

        for route in routes {
            let end = route.nodes.last().copied();
            let index = unused.iter().position(|path| self.first_router(path) == end)?;
            if index != 0 && !may_reorder {
                return None;
            }
            ordered.push(unused.remove(index).clone());
        }
        Some(ordered)
    }

    fn first_router(&self, path: &Path) -> Option<NodeId> {
        let address = path.hops.first()?.address()?;
        Some(self.domain.owner(address)?.node)
    }

    /// Whether every path is known to keep its bounds from end to end.
    fn keeps_bounds(&self, paths: &Alternative) -> bool {
        paths.iter().zip(&self.constraints).all(|(path, constraints)| {
            constraints.bounds().all(|(metric, most)| {
                path.total(&self.domain.topology, metric).is_some_and(|total| total <= most)
            })
        })
    }
}
