//! A multi-path LSP whose ingress computes the routes itself, from its own topology.

use std::time::Instant;

use braid_codec::Threshold;
use tracing::debug;

use super::Multipath;
use crate::plan::{Element, Route};
use crate::rsvp::blame::NO_DISJOINT_ROUTE;
use crate::rsvp::names;
use crate::rsvp::spec::{Spec, explicit_route};

impl Multipath {
    /// Finds routes for the vacant paths, avoiding as much of what is blamed as it can.
    pub(super) fn route_vacant_paths(&mut self, now: Instant) {
        let survivors: Vec<_> =
            self.paths.iter().filter_map(|path| path.current.as_ref()?.route.clone()).collect();
        let in_use: Vec<_> =
            survivors.iter().flat_map(|route| route.elements(&self.spec.topology)).collect();
        let mut exclusions = self.blame.exclusions(now, &in_use);

        for excluded in &exclusions {
            let Ok(plan) = self.spec.plan(survivors.clone(), excluded.clone()) else { continue };
            if self.can_be_disjoint && !plan.disjoint {
                continue;
            }

            debug!(
                session = %names::session(self.session),
                disjoint = plan.disjoint,
                excluded = ?names::elements(&self.spec.topology, excluded),
                "routes found for all vacant paths"
            );
            for route in plan.routes.into_iter().skip(survivors.len()) {
                self.use_route(now, route);
            }
            return;
        }

        // Not all at once, then. If some path can have a route, that is better than none.
        let held_down = exclusions.pop().unwrap_or_default();
        self.route_one_path(now, survivors, &held_down);
    }

    /// Finds one more route that is disjoint from `survivors`.
    fn route_one_path(&mut self, now: Instant, survivors: Vec<Route>, excluded: &[Element]) {
        let request = &self.spec.request;
        let one_more = Threshold::new(1, survivors.len() + 1).unwrap_or(request.threshold);
        let smaller = Spec { request: request.with_threshold(one_more), ..self.spec.clone() };

        let mut outcome = smaller.plan(survivors, excluded.iter().copied());
        if let Ok(plan) = &mut outcome
            && plan.disjoint
            && let Some(route) = plan.routes.pop()
        {
            self.use_route(now, route);
            return;
        }

        debug!(
            session = %names::session(self.session),
            name = self.spec.name,
            vacant = self.vacancies(),
            excluded = ?names::elements(&self.spec.topology, excluded),
            error = outcome.err().map(tracing::field::display),
            retry_in = ?(self.next_plan - now),
            "no disjoint route"
        );
        if let Some(path) = self.paths.iter_mut().find(|path| path.is_vacant()) {
            path.problem.get_or_insert_with(|| NO_DISJOINT_ROUTE.to_owned());
        }
    }

    fn use_route(&mut self, now: Instant, route: Route) {
        let hops = explicit_route(&self.spec.topology, &route);
        self.fill_vacancy(now, hops, Some(route));
    }
}
