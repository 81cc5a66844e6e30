//! Giving up legs that fail, and finding new routes for them.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use tracing::debug;

use super::Forest;
use crate::plan::trees::{self, Member, Trees};
use crate::plan::{Element, Request};
use crate::rsvp::blame::{Failure, NO_DISJOINT_ROUTE, SETUP_LIMIT};
use crate::rsvp::names;
use crate::rsvp::router::Router;
use crate::rsvp::wire::LspId;

/// A router that dies takes several legs with it. They are repaired together, after this long.
const REPAIR_DELAY: Duration = Duration::from_millis(50);

impl Forest {
    /// Prunes the sub-LSP `id`, and takes its leg out of the plan until it is repaired.
    pub(super) fn fail(&mut self, now: Instant, router: &mut Router, id: LspId, failure: Failure) {
        let Some(tree) = self.trees.get_mut(&id.session) else { return };
        let problem = failure.describe(&self.spec.topology);
        debug!(lsp = %names::lsp(id), group = self.spec.name, problem, "leg is down");

        let needs_repair = tree.give_up(router, id, failure);
        if !needs_repair {
            return;
        }
        let Some((member, tree)) = self.leg_of(id) else { return };

        if let Some(route) = self.route(member, tree) {
            self.blame.record(now, &self.spec.topology, id, &route, failure);

            // The routers on the way may well serve other leaves, which leaves the last link.
            if failure.error().is_none()
                && let Some(&link) = route.links.last()
            {
                let link = Element::Link(link);
                debug!(
                    lsp = %names::lsp(id),
                    element = names::element(&self.spec.topology, link),
                    "suspecting the last link too"
                );
                self.blame.suspect(now, link);
            }
        }

        self.problems.insert((member, tree), problem);
        self.plan.set(member, tree, None);
        self.next_repair = self.next_repair.min(now + REPAIR_DELAY);
        debug!(lsp = %names::lsp(id), retry_in = ?(self.next_repair - now), "repair scheduled");
    }

    /// The member and the tree of the leg that the sub-LSP `id` serves.
    fn leg_of(&self, id: LspId) -> Option<(Member, usize)> {
        self.own_legs().into_iter().find(|&(member, tree)| {
            self.session_and_leaf(member, tree) == (id.session, id.destination())
        })
    }

    /// Finds routes for the legs that have none, avoiding as much of what is blamed as it can.
    pub(super) fn repair(&mut self, now: Instant) {
        let missing = missing_from(&self.plan, &self.own_legs());
        if missing.is_empty() {
            return;
        }

        let in_use = self.elements_in_use(now);
        let exclusions = self.blame.exclusions(now, &in_use);
        for excluded in &exclusions {
            let constraints = self.spec.constraints(excluded.iter().copied());
            let mut plan = self.with_legs(self.plan.clone(), &constraints, &missing);

            if now >= self.next_regrowth
                && let Some(regrown) = self.regrow(&plan, &constraints, &missing)
            {
                plan = regrown;
                self.next_regrowth = now + SETUP_LIMIT;
            }
            self.plan = plan;
        }

        for (member, tree) in missing {
            self.log_repair(member, tree, exclusions.first().map_or(&[], Vec::as_slice));
            self.problems.entry((member, tree)).or_insert_with(|| NO_DISJOINT_ROUTE.to_owned());
        }
        self.replanned = true;
    }

    /// The routers and links of the legs that have been up for a while, and so are not to blame.
    fn elements_in_use(&self, now: Instant) -> Vec<Element> {
        let mut elements = Vec::new();
        for (member, tree) in self.own_legs() {
            let Some(route) = self.plan.leg(member, tree) else { continue };
            let (session, leaf) = self.session_and_leaf(member, tree);
            let settled = self.trees.get(&session).and_then(|tree| tree.settled_sub_lsp(now, leaf));
            if settled.is_some() {
                elements.extend(route.elements(&self.spec.topology));
            }
        }
        elements
    }

    /// The legs that work may be in the way of one of `missing` that `plan` still lacks. This computes
    /// that leg's tree anew, the lacking legs first; `None` unless all its legs then have a route.
    fn regrow(
        &self,
        plan: &Trees,
        constraints: &Request,
        missing: &[(Member, usize)],
    ) -> Option<Trees> {
        let stuck = missing_from(plan, missing);
        let &(stuck_member, stuck_tree) = stuck.first()?;

        let mut legs = self.own_legs();
        legs.retain(|&(_, tree)| tree == stuck_tree);
        legs.sort_by_key(|leg| !stuck.contains(leg));

        let mut regrown = plan.clone();
        for &(member, tree) in &legs {
            regrown.set(member, tree, None);
        }
        for &leg in &legs {
            regrown = self.with_legs(regrown, constraints, &[leg]);
        }
        if !missing_from(&regrown, &legs).is_empty() {
            return None;
        }

        let (session, leaf) = self.session_and_leaf(stuck_member, stuck_tree);
        debug!(
            session = %names::session(session),
            group = self.spec.name,
            %leaf,
            "rerouting the whole tree, as its other legs are in the way"
        );
        Some(regrown)
    }

    /// `plan`, with as many of `legs` as can be found.
    fn with_legs(&self, mut plan: Trees, constraints: &Request, legs: &[(Member, usize)]) -> Trees {
        let members: BTreeSet<_> = legs.iter().map(|&(member, _)| member).collect();
        for member in members {
            let allowed = self.allowed_conflicts[&member];
            trees::mend(
                &self.spec.topology,
                constraints,
                &mut plan,
                member,
                |tree| legs.contains(&(member, tree)),
                allowed,
            );
        }
        plan
    }

    fn log_repair(&self, member: Member, tree: usize, suspects: &[Element]) {
        let topology = &self.spec.topology;
        let (session, leaf) = self.session_and_leaf(member, tree);

        match self.plan.leg(member, tree) {
            Some(route) => debug!(
                session = %names::session(session),
                group = self.spec.name,
                %leaf,
                route = ?names::routers(topology, route),
                suspects = ?names::elements(topology, suspects),
                "route chosen for a leg"
            ),
            None => debug!(
                session = %names::session(session),
                group = self.spec.name,
                %leaf,
                suspects = ?names::elements(topology, suspects),
                "no disjoint route for a leg"
            ),
        }
    }
}

/// Those of `legs` that have no route in `plan`.
fn missing_from(plan: &Trees, legs: &[(Member, usize)]) -> Vec<(Member, usize)> {
    legs.iter().copied().filter(|&(member, tree)| plan.leg(member, tree).is_none()).collect()
}
