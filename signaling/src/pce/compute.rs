//! Paths that are disjoint from end to end, with the next domain's PCE where they lead there.
//!
//! Each domain's part of the n paths is computed as a whole, between a set of n ways in and a set of
//! n ways out. Sets that meet at a border then make disjoint paths, with nothing else known of them.
//!
//! *Per domain*, this PCE chooses its best ways out, and asks the next for paths from there; if there
//! are none it tries others. *Backward* (RFC 5441), the next gives its paths for every set of ways
//! in, and this one chooses the best sum.

use std::net::Ipv4Addr;

use super::domain::Place;
use super::local::{Solver, Terms, free_labels, measure};
use super::{Client, Domain, Peer, Ticket};
use crate::pcep::wire::Fault;
use crate::pcep::{Answer, Excluded, Metric, NoPath, Path, Query, Request};
use crate::plan::{self, Disjoint, Route};
use crate::topology::{LabelSet, NodeId};

/// The most sets of ways in, and of ways out, that are tried.
const MAX_SETS: usize = 64;
/// The most paths in an answer, over all its alternatives.
const MAX_ANSWERED: usize = 192;
/// How many sets of ways out the next domain is asked about, one after the other.
const CRANKBACKS: usize = 4;
/// The nodes and links that one query may look at: a few seconds' work.
const ALLOWANCE: usize = 10_000_000;

/// Alternatives, best first, each with a piece for every request.
pub struct Found(pub(super) Vec<Vec<Piece>>);

/// One path: this domain's part, and the next PCE's answer for the rest.
pub(super) struct Piece {
    pub(super) route: Route,
    pub(super) rest: Option<Path>,
    /// The labels that the client may be told are free on both, if it has asked for any.
    pub(super) labels: Option<LabelSet>,
}

impl Piece {
    /// `None` if the next PCE keeps its part to itself.
    pub(super) fn total(&self, domain: &Domain, metric: plan::Metric) -> Option<f64> {
        let of_rest = |rest: &Path| {
            rest.metrics.iter().find(|it| it.planned() == Some(metric)).map(|it| it.value.into())
        };
        Some(
            measure(&domain.topology, &self.route, metric)
                + self.rest.as_ref().map_or(Some(0.0), of_rest)?,
        )
    }
}

/// Computes a query that has been admitted. `ask` puts a query to another PCE, and waits.
pub fn compute(
    domain: &Domain,
    client: Client<'_>,
    query: &Query,
    ticket: &Ticket,
    ask: &mut dyn FnMut(&Peer, Query) -> Answer,
) -> Result<Found, Answer> {
    let (requests, disjoint) = (&query.requests, query.disjoint.unwrap_or_default());
    let mut terms: Vec<_> =
        requests.iter().map(|it| Terms::new(domain, client, ticket, it, disjoint)).collect();
    // The route must not depend on labels that are hidden, or it would tell of them.
    if client.peer.external {
        terms
            .iter_mut()
            .flat_map(|it| &mut it.labels)
            .for_each(|it| *it = domain.label_scheme.candidates(*it, domain.policy.labels));
    }
    let job = Job { domain, client, query, terms: &terms };
    let places: Vec<_> =
        requests.iter().map(|it| domain.locate(client.peer, it.destination)).collect();
    let known =
        places.iter().map(|place| if let Place::Known(node) = *place { Some(node) } else { None });
    let found = match (known.collect::<Option<Vec<_>>>(), places[0]) {
        (Some(sinks), _) => job.finish_here(&sinks)?,
        (None, Place::Through(next))
            if requests.iter().all(|it| it.destination == requests[0].destination) =>
        {
            job.go_through(next, ask)?
        }
        (None, Place::Through(_)) => return Err(Answer::Error(Fault::UNSUPPORTED_PARAMETER)),
        (None, _) => return Err(Answer::NoPath(NoPath::UNKNOWN_DESTINATION)),
    };
    job.best(found)
}

struct Job<'a> {
    domain: &'a Domain,
    client: Client<'a>,
    query: &'a Query,
    terms: &'a [Terms],
}

impl Job<'_> {
    fn finish_here(&self, sinks: &[NodeId]) -> Result<Vec<Vec<Piece>>, Answer> {
        // The same answer whether or not such a router exists.
        let is_hidden =
            |terms: &Terms| terms.exclude.iter().any(|it| it.mandatory && !self.is_public(it.what));
        if self.client.peer.external
            && self.terms.iter().any(|terms| is_hidden(terms) || !terms.include.is_empty())
        {
            return Err(Answer::Error(Fault::POLICY));
        }
        if self.terms.iter().any(|terms| {
            terms
                .include
                .iter()
                .any(|&it| self.domain.owner(it).is_none_or(|(node, _)| !sinks.contains(&node)))
        }) {
            return Ok(Vec::new());
        }
        let (mut solver, starts) = (self.solver(), self.starts()?);
        let solved = starts.iter().filter_map(|sources| solver.solve(sources, sinks, None, true));
        Ok(solved.filter_map(|routes| self.join(&routes, None)).collect())
    }

    fn go_through(
        &self,
        next: &Peer,
        ask: &mut dyn FnMut(&Peer, Query) -> Answer,
    ) -> Result<Vec<Vec<Piece>>, Answer> {
        let (mut solver, mut options) = (self.solver(), Vec::new());
        let goal = self.domain.owner(self.query.requests[0].destination).map(|(node, _)| node);
        let exits = self.sets(&self.domain.gates(next.domain.as_deref(), false), goal);
        for sources in self.starts()? {
            options.extend(
                exits.iter().filter_map(|sinks| solver.solve(&sources, sinks, goal, false)),
            );
        }
        // The next domain is not troubled with what cannot be signalled anyway.
        if options.is_empty() {
            return Ok(Vec::new());
        }
        let mut ask = |routes: Option<&[Route]>| match ask(next, self.onward(routes)) {
            Answer::Paths(alternatives) => Ok(alternatives),
            Answer::NoPath(NoPath::UNSATISFIED) => Ok(Vec::new()),
            Answer::Error(_) if self.client.peer.external => {
                Err(Answer::NoPath(NoPath::BROKEN_CHAIN))
            }
            other => Err(other),
        };
        // A bound can be split between domains only going forwards, unless they tell their metrics.
        let is_bounded = self.terms.iter().any(|terms| terms.bounds().next().is_some());
        if self.query.requests[0].backward || next.backward && !is_bounded {
            let alternatives = ask(None)?;
            let pairs = alternatives
                .iter()
                .take(MAX_SETS)
                .flat_map(|rests| options.iter().map(move |routes| (routes, rests)));
            let keeps_bounds = |pieces: &Vec<Piece>| {
                let keeps = |piece: &Piece, (metric, most)| {
                    piece.total(self.domain, metric).is_some_and(|it| it <= most)
                };
                pieces
                    .iter()
                    .zip(self.terms)
                    .all(|(piece, terms)| terms.bounds().all(|bound| keeps(piece, bound)))
            };
            let joined = pairs.filter_map(|(routes, rests)| {
                self.join(routes, Some(self.matched(routes, rests)?))
            });
            return Ok(joined.filter(keeps_bounds).collect());
        }
        options.sort_by(|a, b| {
            self.rank(a.iter(), 0.0)
                .partial_cmp(&self.rank(b.iter(), 0.0))
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        for routes in options.iter().take(CRANKBACKS) {
            let rests =
                ask(Some(routes))?.into_iter().next().filter(|rests| rests.len() == routes.len());
            if let Some(pieces) = rests.and_then(|rests| self.join(routes, Some(rests))) {
                return Ok(vec![pieces]);
            }
        }
        Ok(Vec::new())
    }

    fn solver(&self) -> Solver<'_> {
        Solver {
            domain: self.domain,
            terms: self.terms,
            disjoint: self.query.disjoint.unwrap_or_default(),
            allowance: ALLOWANCE,
        }
    }

    /// Whether an exclusion that names nothing visible here can safely be taken no notice of.
    fn is_public(&self, what: Excluded) -> bool {
        match what {
            Excluded::Interface(address, _)
            | Excluded::Node(address, _)
            | Excluded::Groups(address, _) => {
                self.query.requests.iter().any(|it| [it.source, it.destination].contains(&address))
                    || self
                        .domain
                        .owner(address)
                        .is_some_and(|(node, _)| self.domain.is_foreign(node))
            }
            Excluded::Key(_) => true,
            Excluded::Group(_) => false,
        }
    }

    /// The sets of routers that the paths may start from.
    fn starts(&self) -> Result<Vec<Vec<NodeId>>, Answer> {
        let (first, peer) = (&self.query.requests[0], self.client.peer);
        let given: Option<Vec<_>> =
            self.query.requests.iter().map(|it| self.domain.end(peer, it.source)).collect();
        let entries = self.domain.gates(peer.domain.as_deref(), true);
        match given {
            Some(sources)
                if !first.backward || entries.is_empty() || !self.domain.is_foreign(sources[0]) =>
            {
                Ok(vec![sources])
            }
            _ if first.backward && !entries.is_empty() => {
                Ok(self.sets(&entries, self.domain.end(peer, first.destination)))
            }
            _ => Err(Answer::NoPath(NoPath::UNKNOWN_SOURCE)),
        }
    }

    /// The ways to give each path one of `gates`. Paths may have the `goal` in common.
    fn sets(&self, gates: &[NodeId], goal: Option<NodeId>) -> Vec<Vec<NodeId>> {
        let excluded = |gate: &&NodeId| self.terms.iter().all(|terms| terms.excludes(**gate));
        let gates: Vec<_> = gates.iter().filter(|gate| !excluded(gate)).copied().collect();
        let may_repeat =
            |at: usize| self.query.disjoint == Some(Disjoint::Link) || Some(gates[at]) == goal;
        let (mut sets, mut stack, mut steps) = (Vec::new(), vec![Vec::<usize>::new()], 0..100_000);
        while let Some(set) =
            stack.pop().filter(|_| sets.len() < MAX_SETS && steps.next().is_some())
        {
            if set.len() == self.terms.len() {
                sets.push(set.into_iter().map(|at| gates[at]).collect());
                continue;
            }
            // A gate that is taken again comes last, so that the sets with most gates are found first.
            let fresh = set.last().map_or(0, |last| last + 1)..gates.len();
            let next =
                set.last().copied().filter(|&last| may_repeat(last)).into_iter().chain(fresh.rev());
            stack.extend(next.map(|at| [&set[..], &[at]].concat()));
        }
        sets
    }

    /// The query for the next domain: from the ends of `routes`, or else from all its ways in. It has
    /// nothing of this domain's interior, not even the source.
    fn onward(&self, routes: Option<&[Route]>) -> Query {
        let request = |(at, (request, terms)): (usize, (&Request, &Terms))| {
            let route = routes.map(|routes| &routes[at]);
            let used = |it: &Metric| {
                route
                    .zip(it.planned())
                    .map_or(0.0, |(route, it)| measure(&self.domain.topology, route, it))
            };
            let metric = |it: &Metric| Metric {
                wanted: true,
                value: if it.bound { it.value - used(it) as f32 } else { 0.0 },
                ..*it
            };
            let free =
                route.map_or(LabelSet::ALL, |route| free_labels(&self.domain.topology, route));
            Request {
                source: route.map_or(Ipv4Addr::UNSPECIFIED, |it| {
                    self.domain.address(it.nodes[it.links.len()])
                }),
                metrics: request.metrics.iter().map(metric).collect(),
                include: terms.include.clone(),
                exclude: terms.exclude.clone(),
                labels: terms.labels.map(|labels| labels & free),
                backward: route.is_none(),
                segment_routing: false,
                ..request.clone()
            }
        };
        let requests =
            self.query.requests.iter().zip(self.terms).enumerate().map(request).collect();
        Query { requests, disjoint: self.query.disjoint }
    }

    /// For each of `routes`, the one of `rests` that starts where it ends.
    fn matched(&self, routes: &[Route], rests: &[Path]) -> Option<Vec<Path>> {
        let mut rests: Vec<_> = rests.iter().collect();
        let are_alike = self.terms.iter().all(|terms| *terms == self.terms[0]);
        let take = |route: &Route| {
            let head = |rest: &&Path| Some(self.domain.owner(rest.hops.first()?.address()?)?.0);
            let at = rests.iter().position(|rest| head(rest).as_ref() == route.nodes.last());
            Some(rests.remove(at.filter(|&at| at == 0 || are_alike)?).clone())
        };
        routes.iter().map(take).collect()
    }

    /// `None` if a path is left with no label that the client has offered and may be told of.
    fn join(&self, routes: &[Route], rests: Option<Vec<Path>>) -> Option<Vec<Piece>> {
        let (mut rests, scheme) = (rests.map(Vec::into_iter), self.domain.label_scheme);
        let piece = |(route, request): (&Route, &Request)| {
            let rest = rests.as_mut().and_then(Iterator::next);
            let own = free_labels(&self.domain.topology, route)
                & LabelSet::below(self.domain.policy.labels);
            let free = own & rest.as_ref().and_then(|rest| rest.labels).unwrap_or(LabelSet::ALL);
            let shown = if self.client.peer.external { scheme.disclose(free) } else { Some(free) };
            let labels = request.labels.zip(shown).map(|(offered, shown)| offered & shown);
            let is_dark = request.labels.is_some() && labels.unwrap_or(free).is_empty();
            (!is_dark).then(|| Piece { route: route.clone(), rest, labels })
        };
        routes.iter().zip(&self.query.requests).map(piece).collect()
    }

    /// Less is better: first what should have been avoided, then the metric.
    fn rank<'r>(&self, routes: impl Iterator<Item = &'r Route>, beyond: f64) -> (usize, f64) {
        routes.zip(self.terms).fold((0, beyond), |(offences, sum), (route, terms)| {
            (
                offences + terms.offences(route),
                sum + measure(&self.domain.topology, route, terms.objective()),
            )
        })
    }

    /// The best for each set of starts. Where the next PCE tells no metric, its own order breaks ties.
    fn best(&self, all: Vec<Vec<Piece>>) -> Result<Found, Answer> {
        let rank = |pieces: &Vec<Piece>| {
            let objective = self.terms[0].objective();
            let beyond = pieces.iter().filter_map(|it| {
                Some(
                    it.total(self.domain, objective)?
                        - measure(&self.domain.topology, &it.route, objective),
                )
            });
            self.rank(pieces.iter().map(|piece| &piece.route), beyond.sum())
        };
        let mut ranked: Vec<_> = all.into_iter().map(|pieces| (rank(&pieces), pieces)).collect();
        ranked.sort_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let fewest = ranked.first().ok_or(Answer::NoPath(NoPath::UNSATISFIED))?.0.0;
        let mut seen = std::collections::BTreeSet::new();
        let is_new = |pieces: &Vec<Piece>| {
            seen.insert(Vec::from_iter(pieces.iter().map(|it| it.route.nodes[0])))
        };
        // The domain before cannot see what was avoided here, so it is not offered the worse.
        let good = ranked
            .into_iter()
            .filter(|((offences, _), _)| *offences == fewest)
            .map(|(_, pieces)| pieces);
        Ok(Found(good.filter(is_new).take(MAX_ANSWERED / self.terms.len()).collect()))
    }
}
