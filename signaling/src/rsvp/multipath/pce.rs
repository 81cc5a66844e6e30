//! A multi-path LSP whose routes come from a PCE.
//!
//! The ingress knows no topology then. It asks for replacements by naming the hops of the LSPs that
//! work, which must be avoided, and those that may be to blame, which should be (RFC 5521).

use std::time::{Duration, Instant};

use tracing::debug;

use super::Multipath;
use super::path::IngressLsp;
use super::pce_state::disjoint_from;
use crate::pcep::{Answer, Exclusion, Metric, Query, Request};
use crate::rsvp::blame::SUSPECT;
use crate::rsvp::names;
use crate::rsvp::wire::ExplicitRoute;

/// An LSP that has replaced a working one carries traffic for this long before the next is replaced.
const REROUTE_INTERVAL: Duration = Duration::from_secs(2);

impl Multipath {
    /// What to ask the PCE now, if anything. No more is asked until [`answer`](Self::answer) is called.
    pub fn question(&mut self, now: Instant) -> Option<Query> {
        let vacancies = self.vacancies();
        let is_busy = self.pce.awaits_answer || !self.pce.reroutes.is_empty();
        if !self.spec.from_pce || is_busy || vacancies == 0 || now < self.next_plan {
            return None;
        }

        self.pce.awaits_answer = true;
        self.pce.shortfall %= vacancies;
        self.pce.suspects.retain(|&(since, _)| now < since + SUSPECT);

        let constraints = &self.spec.request;
        let request = Request {
            bandwidth: constraints.share_rate.map(|rate| (rate / 8.0) as f32),
            metrics: vec![Metric::objective(constraints.metric)],
            exclude: self.exclude_route(),
            ..Request::new(self.session.extended_id, self.session.endpoint)
        };
        let wanted = if self.pce.starts_afresh { self.paths.len() } else { vacancies };
        let count = wanted - self.pce.shortfall;

        debug!(
            session = %names::session(self.session),
            name = self.spec.name,
            routes = count,
            exclusions = request.exclude.len(),
            afresh = self.pce.starts_afresh,
            "asking the PCE for routes"
        );
        Some(Query { requests: vec![request; count], disjoint: Some(constraints.disjoint) })
    }

    /// What new routes must avoid, which is the LSPs that stay, and what they should: the suspects.
    fn exclude_route(&self) -> Vec<Exclusion> {
        let mut exclusions = Vec::new();
        if !self.pce.starts_afresh {
            for lsp in self.paths.iter().flat_map(|path| &path.current) {
                let in_use = disjoint_from(&lsp.hops.0, self.spec.request.disjoint);
                exclusions.extend(in_use.map(|what| Exclusion { what, mandatory: true }));
            }
        }

        for &(_, what) in &self.pce.suspects {
            exclusions.push(Exclusion { what, mandatory: false });
        }
        exclusions
    }

    /// Takes the PCE's answer, or why there is none. Poll it afterwards.
    pub fn answer(&mut self, now: Instant, answer: Result<Answer, String>) {
        if !self.pce.awaits_answer {
            return;
        }
        self.pce.awaits_answer = false;

        let problem = match answer {
            Ok(Answer::Paths(alternatives)) => {
                let best = alternatives.into_iter().next().unwrap_or_default();
                self.use_pce_routes(
                    now,
                    best.into_iter().map(|path| ExplicitRoute(path.hops)).collect(),
                );
                self.pce.starts_afresh = false;
                self.pce.shortfall = 0;
                "the PCE has no more disjoint routes".to_owned()
            }
            Ok(refusal) => {
                self.pce.on_refusal(&refusal);
                format!("the PCE says: {refusal}")
            }
            Err(why) => {
                self.pce.starts_afresh = false;
                why
            }
        };

        if self.vacancies() == 0 {
            return;
        }
        self.next_plan = self.pce.back_off(now, self.generation);
        debug!(
            session = %names::session(self.session),
            name = self.spec.name,
            vacant = self.vacancies(),
            problem,
            retry_in = ?(self.next_plan - now),
            "no route from the PCE"
        );
        for path in self.paths.iter_mut().filter(|path| path.is_vacant()) {
            path.problem = Some(problem.clone());
        }
    }

    /// Gives `routes` to the vacant paths. If all were asked for anew, the last of them are kept to
    /// replace the LSPs that work.
    fn use_pce_routes(&mut self, now: Instant, mut routes: Vec<ExplicitRoute>) {
        let mut working = Vec::new();
        if self.pce.starts_afresh {
            working.extend((0..self.paths.len()).filter(|&index| !self.paths[index].is_vacant()));
        }

        let replacements = routes.split_off(routes.len().saturating_sub(working.len()));
        for hops in routes {
            self.fill_vacancy(now, hops, None);
        }
        self.pce.reroutes = working.into_iter().zip(replacements).collect();
    }

    /// Replaces the next of the LSPs whose keys are forgotten, while all others carry traffic.
    pub(super) fn reroute_next(&mut self, now: Instant) {
        let mut lsps = self.paths.iter().flat_map(|path| &path.current);
        if !lsps.all(|lsp| lsp.up.is_some() && now >= lsp.created + REROUTE_INTERVAL) {
            return;
        }
        let Some((index, hops)) = self.pce.reroutes.pop() else { return };

        debug!(
            session = %names::session(self.session),
            path = index,
            "rerouting a path that works, as the PCE has forgotten a path key"
        );
        let path = &mut self.paths[index];
        path.replaced = path.current.take().map(IngressLsp::resignalled);
        self.create_lsp(now, index, hops, None);
    }
}
