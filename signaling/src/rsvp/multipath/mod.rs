//! A multi-path LSP: one session of n LSPs on disjoint routes, each replaced when it fails.
//!
//! Traffic never waits for any of this. It only restores the spare that a failure has used up.

mod cspf;
mod path;
mod pce;
mod pce_state;

use std::mem;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use braid_codec::MAX_PATHS;
use tracing::debug;

use self::path::{IngressLsp, PathLsps};
use self::pce_state::PceState;
use super::blame::{Blame, Failure, REPLAN, SETUP_LIMIT};
use super::names;
use super::router::{Event, Host, Router};
use super::spec::Spec;
use super::status::LspStatus;
use super::wire::{Cause, ExplicitRoute, LspId, Sender, Session};
use crate::plan::Route;

/// The wait after an LSP is refused doubles from this to [`REPLAN`].
const FIRST_BACKOFF: Duration = Duration::from_millis(100);

/// The ingress's part of a multi-path LSP.
pub struct Multipath {
    spec: Spec,
    session: Session,
    paths: Vec<PathLsps>,
    /// Whether the whole network has disjoint routes, so that a replacement must be disjoint too.
    can_be_disjoint: bool,
    blame: Blame,
    pce: PceState,
    /// Counts the LSPs that have been made, so that each has a new id.
    generation: u16,
    /// When routes may next be computed, or asked of the PCE.
    next_plan: Instant,
    /// How long to wait after the next LSP that is refused.
    backoff: Duration,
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
            paths: (0..spec.request.threshold.n()).map(|_| PathLsps::default()).collect(),
            can_be_disjoint: spec.plan(Vec::new(), []).is_ok_and(|plan| plan.disjoint),
            blame: Blame::default(),
            pce: PceState::default(),
            generation,
            next_plan: now,
            backoff: FIRST_BACKOFF,
            spec,
        }
    }

    /// Which of its session's n paths the LSP with this id serves. The egress needs no more than this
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

    /// Takes the router's event for one of this session's LSPs.
    pub fn on_event(&mut self, now: Instant, router: &mut Router, id: LspId, event: Event) {
        let index = Self::place_of(id.sender.lsp_id);
        let Some(path) = self.paths.get_mut(index) else { return };
        let Some(lsp) = path.current.as_mut().filter(|lsp| lsp.id == id) else { return };

        match event {
            Event::Up(label, next_hop, recorded) => {
                debug!(lsp = %names::lsp(id), path = index, "path is up");
                lsp.up = Some((label, next_hop, recorded));
                path.problem = None;
                path.tear_down_replaced(router);
                self.backoff = FIRST_BACKOFF;
                self.pce.reset_backoff();
            }
            Event::Down(error) => self.fail(now, router, index, Failure::Down(error)),
        }
    }

    /// Probes show that the LSP of path `index` carries nothing, whatever its routers say.
    pub fn on_silence(&mut self, now: Instant, router: &mut Router, index: usize) {
        let Some(PathLsps { current: Some(lsp), .. }) = self.paths.get(index) else { return };
        if now >= lsp.created + SETUP_LIMIT {
            self.fail(now, router, index, Failure::Silent);
        }
    }

    /// Signals what is missing. Call it after every event, and a few times a second.
    pub fn poll(&mut self, now: Instant, router: &mut Router, host: &impl Host) {
        for index in 0..self.paths.len() {
            let Some(lsp) = &self.paths[index].current else { continue };
            if lsp.up.is_none() && now >= lsp.created + SETUP_LIMIT {
                self.fail(now, router, index, Failure::Unanswered);
            }
        }

        if !self.spec.from_pce && now >= self.next_plan && self.vacancies() > 0 {
            self.next_plan = now + REPLAN;
            self.route_vacant_paths(now);
        }

        self.reroute_next(now);
        self.signal_changes(now, router, host);
    }

    /// Signals each LSP that is new, or whose holding priority is to change.
    fn signal_changes(&mut self, now: Instant, router: &mut Router, host: &impl Host) {
        let spec = &self.spec;

        // First, so that a replacement finds room on the links that it has in common with the old one.
        let replaced = self.paths.iter_mut().filter_map(|path| path.replaced.as_mut());
        for lsp in replaced {
            lsp.signal(now, router, host, spec, spec.setup_priority, 0.0);
        }

        // The first k that work are the ones that traffic cannot do without.
        let mut lsps: Vec<_> =
            self.paths.iter_mut().filter_map(|path| path.current.as_mut()).collect();
        lsps.sort_by_key(|lsp| (lsp.up.is_none(), lsp.hold_priority.unwrap_or(u8::MAX)));

        let rate = spec.request.share_rate.unwrap_or(0.0);
        for (rank, lsp) in lsps.into_iter().enumerate() {
            let is_spare = rank >= spec.request.threshold.k();
            let hold_priority = if is_spare { spec.setup_priority } else { spec.hold_priority };
            lsp.signal(now, router, host, spec, hold_priority, rate);
        }
    }

    /// Becomes what `spec` says, which has the same far end. An LSP stays up, and is changed in
    /// place, if the new topology still has its route.
    pub fn respecify(&mut self, now: Instant, router: &mut Router, spec: Spec) {
        debug!(session = %names::session(self.session), "the specification has changed");
        let Session { extended_id, tunnel_id, .. } = self.session;
        let mut new = Self::new(now, spec, extended_id, tunnel_id, self.generation);

        for (old_path, new_path) in self.paths.iter_mut().zip(&mut new.paths) {
            let Some(lsp) = &mut old_path.current else { continue };
            if lsp.carry_over(&self.spec, &new.spec) {
                new_path.current = old_path.current.take().map(IngressLsp::resignalled);
            } else {
                debug!(lsp = %names::lsp(lsp.id), "its route does not fit the new specification");
            }
        }

        if new.spec.from_pce {
            new.pce.reroutes = mem::take(&mut self.pce.reroutes);
            new.pce.reroutes.retain(|&(index, _)| index < new.paths.len());
        }

        let old = mem::replace(self, new);
        old.close(router);
    }

    /// Tears all its LSPs down.
    pub fn close(self, router: &mut Router) {
        for path in self.paths {
            for lsp in [path.current, path.replaced].into_iter().flatten() {
                debug!(lsp = %names::lsp(lsp.id), "tearing down an LSP that is no longer wanted");
                router.remove(lsp.id);
            }
        }
    }

    /// The status of each of the n paths.
    pub fn lsps(&self) -> Vec<LspStatus> {
        self.paths.iter().map(|path| path.status(&self.spec.topology)).collect()
    }

    /// Gives up the LSP of path `index`, and sets the time at which to look for another route.
    fn fail(&mut self, now: Instant, router: &mut Router, index: usize, failure: Failure) {
        let path = &mut self.paths[index];
        let Some(lsp) = path.current.take() else { return };
        let id = lsp.id;
        let was_up = lsp.up.is_some();
        let problem = failure.describe(&self.spec.topology);
        debug!(lsp = %names::lsp(id), path = index, was_up, problem, "path is down");
        path.problem = Some(problem);

        match &lsp.route {
            Some(route) => self.blame.record(now, &self.spec.topology, id, route, failure),
            None => self.pce.blame(now, &lsp, failure),
        }

        path.tear_down_replaced(router);
        // One that never worked, or that has lost its bandwidth, is not worth keeping meanwhile.
        if was_up && !failure.is(Cause::PREEMPTED) {
            path.replaced = Some(lsp.resignalled());
        } else {
            router.remove(id);
        }

        if was_up {
            self.next_plan = now;
        } else if self.spec.from_pce {
            self.next_plan = self.pce.back_off(now, self.generation);
        } else {
            self.next_plan = self.next_plan.min(now + self.backoff);
            self.backoff = REPLAN.min(2 * self.backoff);
        }
        debug!(lsp = %names::lsp(id), retry_in = ?(self.next_plan - now), "repair scheduled");
    }

    /// How many paths have no LSP.
    fn vacancies(&self) -> usize {
        self.paths.iter().filter(|path| path.is_vacant()).count()
    }

    /// Gives the first vacant path a new LSP.
    fn fill_vacancy(&mut self, now: Instant, hops: ExplicitRoute, route: Option<Route>) {
        if let Some(index) = self.paths.iter().position(PathLsps::is_vacant) {
            self.create_lsp(now, index, hops, route);
        }
    }

    /// Gives path `index` a new LSP, which the next poll signals.
    fn create_lsp(
        &mut self,
        now: Instant,
        index: usize,
        hops: ExplicitRoute,
        route: Option<Route>,
    ) {
        const PATHS: u16 = MAX_PATHS as u16;

        // The inverse of `place_of`.
        self.generation = self.generation.wrapping_add(1);
        let lsp_id = (self.generation % (u16::MAX / PATHS)) * PATHS + index as u16 + 1;
        let sender = Sender { address: self.session.extended_id, lsp_id };
        let id = LspId { session: self.session, sender, leaf: None };

        let lsp = IngressLsp { id, hops, route, hold_priority: None, created: now, up: None };
        debug!(
            lsp = %names::lsp(id),
            name = self.spec.name,
            path = index,
            route = ?lsp.route_names(&self.spec.topology),
            "route chosen"
        );
        self.paths[index].current = Some(lsp);
    }
}
