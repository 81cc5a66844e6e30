//! A multi-path LSP: one session of n LSPs on disjoint routes, each replaced when it fails.
//!
//! Traffic never waits for any of this. It only restores the spare that a failure has used up.

mod remote;

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use braid_codec::MAX_PATHS;
use braid_codec::wire::Label;

use self::remote::Remote;
use super::blame::{Blame, Failure, REPLAN, SETUP_LIMIT};
use super::spec::explicit_route;
use super::wire::{Cause, ExplicitRoute, RecordedRoute, Sender, Session};
use super::{Event, Host, LspId, Router, Spec};
use crate::forwarding::NextHop;
use crate::plan::{Element, Route};

/// One of the n LSPs, for status and for the data plane.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LspStatus {
    /// Its id, while one is signalled.
    pub lsp_id: Option<u16>,
    /// The names of its routers.
    pub route: Vec<String>,
    /// The label to push, and the neighbour to send to, once it is up.
    pub exit: Option<(Label, NextHop)>,
    /// The labels along it, as recorded.
    pub labels: Vec<Label>,
    /// Why the last one in this place failed, until another is up.
    pub problem: Option<String>,
}

/// The ingress's part of a multi-path LSP.
pub struct Multipath {
    spec: Spec,
    session: Session,
    places: Vec<Place>,
    /// Whether the whole network has disjoint routes, so that a replacement must be disjoint too.
    can_be_disjoint: bool,
    blame: Blame,
    remote: Remote,
    generation: u16,
    next_plan: Instant,
    /// How long to wait after the next LSP that is refused.
    backoff: Duration,
}

#[derive(Default)]
struct Place {
    current: Option<Attempt>,
    /// The LSP that failed here. It gives up its bandwidth, and goes once its replacement is up.
    failed: Option<Attempt>,
    problem: Option<String>,
}

struct Attempt {
    id: LspId,
    hops: ExplicitRoute,
    /// The same in the topology, unless a PCE has given it.
    route: Option<Route>,
    /// The holding priority that it was signalled with; `None` if it is to be signalled anew.
    hold: Option<u8>,
    since: Instant,
    up: Option<(Label, NextHop, RecordedRoute)>,
}

impl Multipath {
    /// Signals nothing until it is polled. `generation` should differ from one start to the next.
    pub fn new(
        now: Instant,
        spec: Spec,
        router_id: Ipv4Addr,
        tunnel_id: u16,
        generation: u16,
    ) -> Self {
        Self {
            session: Session { endpoint: spec.far_end(), tunnel_id, extended_id: router_id },
            places: (0..spec.request.threshold.n()).map(|_| Place::default()).collect(),
            can_be_disjoint: spec.plan(Vec::new(), []).is_ok_and(|plan| plan.disjoint),
            blame: Blame::default(),
            remote: Remote::default(),
            generation,
            next_plan: now,
            backoff: REPLAN / 10,
            spec,
        }
    }

    /// Which of its session's n places the LSP with this id fills. The egress needs no more than this
    /// to tell which path a frame came by.
    pub fn place_of(lsp_id: u16) -> usize {
        usize::from(lsp_id.wrapping_sub(1)) % MAX_PATHS
    }

    /// What it is to be.
    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    /// Its session.
    pub fn session(&self) -> Session {
        self.session
    }

    /// Takes the router's news of one of this session's LSPs.
    pub fn on_event(&mut self, now: Instant, router: &mut Router, id: LspId, event: Event) {
        let at = Self::place_of(id.sender.lsp_id);
        let Some(Place { current: Some(attempt), failed, problem }) = self.places.get_mut(at)
        else {
            return;
        };
        match event {
            _ if attempt.id != id => {}
            Event::Up(label, via, recorded) => {
                (attempt.up, *problem) = (Some((label, via, recorded)), None);
                failed.take().into_iter().for_each(|old| router.remove(old.id));
                self.backoff = REPLAN / 10;
                self.remote.on_up();
            }
            Event::Down(error) => self.fail(now, router, at, Failure::Down(error)),
        }
    }

    /// Probes show that the LSP in place `at` carries nothing, whatever its routers say.
    pub fn on_silence(&mut self, now: Instant, router: &mut Router, at: usize) {
        if self
            .places
            .get(at)
            .and_then(|place| place.current.as_ref())
            .is_some_and(|attempt| now >= attempt.since + SETUP_LIMIT)
        {
            self.fail(now, router, at, Failure::Silent);
        }
    }

    /// Signals what is missing. Call it after every event, and a few times a second.
    pub fn poll(&mut self, now: Instant, router: &mut Router, host: &impl Host) {
        for at in 0..self.places.len() {
            if self.places[at]
                .current
                .as_ref()
                .is_some_and(|attempt| attempt.up.is_none() && now >= attempt.since + SETUP_LIMIT)
            {
                self.fail(now, router, at, Failure::Unanswered);
            }
        }
        if !self.spec.from_pce && now >= self.next_plan && self.missing() > 0 {
            self.next_plan = now + REPLAN;
            self.fill_places(now);
        }
        self.move_next(now);
        let mut signal = |attempt: &mut Attempt, hold, rate| {
            if attempt.hold.replace(hold) != Some(hold) {
                router.signal(now, host, attempt.id, self.spec.lsp(&attempt.hops, hold, rate));
            }
        };
        let Spec { setup_priority, hold_priority, ref request, .. } = self.spec;
        // First, so that a replacement finds room on the links that it has in common with the old one.
        for failed in self.places.iter_mut().filter_map(|place| place.failed.as_mut()) {
            signal(failed, setup_priority, 0.0);
        }
        // The first k that work are the ones that traffic cannot do without.
        let mut attempts: Vec<_> =
            self.places.iter_mut().filter_map(|place| place.current.as_mut()).collect();
        attempts.sort_by_key(|attempt| (attempt.up.is_none(), attempt.hold.unwrap_or(u8::MAX)));
        for (rank, attempt) in attempts.into_iter().enumerate() {
            let hold = if rank < request.threshold.k() { hold_priority } else { setup_priority };
            signal(attempt, hold, request.share_rate.unwrap_or(0.0));
        }
    }

    /// Becomes what `spec` says, which has the same far end. An LSP stays up, and is changed in
    /// place, if the new topology still has its route.
    pub fn respecify(&mut self, now: Instant, router: &mut Router, spec: Spec) {
        let mut new =
            Self::new(now, spec, self.session.extended_id, self.session.tunnel_id, self.generation);
        for (old, place) in self.places.iter_mut().zip(&mut new.places) {
            place.current = old.current.take_if(|old| match &old.route {
                Some(route) if !new.spec.from_pce => {
                    old.route = new.spec.adopt(&self.spec, route);
                    old.route
                        .as_ref()
                        .map(|route| old.hops = explicit_route(&new.spec.topology, route))
                        .is_some()
                }
                route => route.is_none() && new.spec.from_pce,
            });
            place.current.iter_mut().for_each(|attempt| attempt.hold = None);
        }
        let stays = |(at, _): &(usize, _)| new.spec.from_pce && *at < new.places.len();
        new.remote.moves = self.remote.moves.drain(..).filter(stays).collect();
        std::mem::replace(self, new).close(router);
    }

    /// Tears all its LSPs down.
    pub fn close(self, router: &mut Router) {
        let attempts = self.places.into_iter().flat_map(|place| [place.current, place.failed]);
        attempts.flatten().for_each(|attempt| router.remove(attempt.id));
    }

    /// Each of the n places.
    pub fn lsps(&self) -> Vec<LspStatus> {
        let status = |Place { current, problem, .. }: &Place| {
            let up = current.as_ref().and_then(|attempt| attempt.up.as_ref());
            let names = |attempt: &Attempt| match &attempt.route {
                Some(route) => {
                    route.nodes.iter().map(|&node| self.spec.topology[node].name.clone()).collect()
                }
                None => remote::describe(&attempt.hops),
            };
            LspStatus {
                lsp_id: current.as_ref().map(|attempt| attempt.id.sender.lsp_id),
                route: current.as_ref().map(names).unwrap_or_default(),
                exit: up.map(|&(label, via, _)| (label, via)),
                labels: up
                    .map(|(label, _, recorded)| recorded.labels_from(*label))
                    .unwrap_or_default(),
                problem: problem.clone(),
            }
        };
        self.places.iter().map(status).collect()
    }

    fn fail(&mut self, now: Instant, router: &mut Router, at: usize, failure: Failure) {
        let place = &mut self.places[at];
        let Some(attempt) = place.current.take() else { return };
        let was_up = attempt.up.is_some();
        match &attempt.route {
            Some(route) => self.blame.note(now, &self.spec.topology, route, failure),
            None => self.remote.blame(now, &attempt.hops, failure),
        }
        place.failed.take().into_iter().for_each(|old| router.remove(old.id));
        // One that never worked, or that has lost its bandwidth, is not worth keeping meanwhile.
        if was_up && !failure.is(Cause::PREEMPTED) {
            place.failed = Some(Attempt { hold: None, ..attempt });
        } else {
            router.remove(attempt.id);
        }

        place.problem = Some(failure.describe(Some(&self.spec.topology)));
        if was_up {
            self.next_plan = now;
        } else if self.spec.from_pce {
            self.next_plan = self.remote.back_off(now, self.generation);
        } else {
            self.next_plan = self.next_plan.min(now + self.backoff);
            self.backoff = REPLAN.min(2 * self.backoff);
        }
    }

    /// Finds routes for the empty places, avoiding as much of what is blamed as it can.
    fn fill_places(&mut self, now: Instant) {
        let survivors: Vec<_> =
            self.places.iter().filter_map(|place| place.current.as_ref()?.route.clone()).collect();
        let in_use: Vec<_> =
            survivors.iter().flat_map(|route| route.elements(&self.spec.topology)).collect();
        let exclusions = self.blame.exclusions(now, &in_use);
        let mut plans = exclusions
            .iter()
            .filter_map(|excluded| self.spec.plan(survivors.clone(), excluded.clone()).ok());
        let Some(mut plan) = plans.find(|plan| plan.disjoint || !self.can_be_disjoint) else {
            // Not all at once, then. If some place can be filled, that is better than none.
            return self.fill_one_place(
                now,
                survivors,
                exclusions.last().cloned().unwrap_or_default(),
            );
        };
        let routes = plan.routes.split_off(survivors.len());
        routes.into_iter().for_each(|route| {
            self.fill(now, explicit_route(&self.spec.topology, &route), Some(route))
        });
    }

    fn fill_one_place(&mut self, now: Instant, survivors: Vec<Route>, barred: Vec<Element>) {
        let one_more = braid_codec::Threshold::new(1, survivors.len() + 1)
            .unwrap_or(self.spec.request.threshold);
        let smaller =
            Spec { request: self.spec.request.with_threshold(one_more), ..self.spec.clone() };
        let route = smaller
            .plan(survivors, barred)
            .ok()
            .filter(|plan| plan.disjoint)
            .and_then(|mut plan| plan.routes.pop());
        match route {
            Some(route) => self.fill(now, explicit_route(&self.spec.topology, &route), Some(route)),
            None => {
                let empty = self.places.iter_mut().find(|place| place.current.is_none());
                empty.map(|place| {
                    place.problem.get_or_insert_with(|| "no disjoint route is left".to_owned())
                });
            }
        }
    }

    fn missing(&self) -> usize {
        self.places.iter().filter(|place| place.current.is_none()).count()
    }

    /// Puts a new LSP in the first empty place.
    fn fill(&mut self, now: Instant, hops: ExplicitRoute, route: Option<Route>) {
        if let Some(at) = self.places.iter().position(|place| place.current.is_none()) {
            self.fill_at(now, at, hops, route);
        }
    }

    fn fill_at(&mut self, now: Instant, at: usize, hops: ExplicitRoute, route: Option<Route>) {
        self.generation = self.generation.wrapping_add(1);
        let lsp_id =
            (self.generation % (u16::MAX / MAX_PATHS as u16)) * MAX_PATHS as u16 + at as u16 + 1;
        let sender = Sender { address: self.session.extended_id, lsp_id };
        let id = LspId { session: self.session, sender, leaf: None };
        self.places[at].current =
            Some(Attempt { id, hops, route, hold: None, since: now, up: None });
    }
}
