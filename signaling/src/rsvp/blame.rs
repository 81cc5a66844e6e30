//! What may have made an LSP fail, so that its replacement can go another way.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::wire::{Cause, ErrorSpec};
use crate::plan::{Element, Route};
use crate::topology::Topology;

/// An LSP that has no answer by then has failed.
pub(super) const SETUP_LIMIT: Duration = Duration::from_secs(5);
/// How often to look for a route while there is none.
pub(super) const REPLAN: Duration = Duration::from_secs(1);
/// A link at which an LSP failed is not tried for this long,
const BARRED: Duration = Duration::from_secs(2);
/// and it and whatever else may be to blame are avoided, if possible, for this long.
pub(super) const SUSPECT: Duration = Duration::from_secs(60);

/// When each element was last blamed, and whether for certain.
#[derive(Default)]
pub(super) struct Blame(BTreeMap<Element, (Instant, bool)>);

/// Why an LSP is given up.
#[derive(Clone, Copy)]
pub(super) enum Failure {
    /// As a router says, if one has said why.
    Down(Option<ErrorSpec>),
    Unanswered,
    Silent,
}

impl Failure {
    pub(super) fn error(self) -> Option<ErrorSpec> {
        if let Self::Down(error) = self { error } else { None }
    }

    pub(super) fn is(self, cause: Cause) -> bool {
        self.error().is_some_and(|error| error.cause == cause)
    }

    pub(super) fn describe(self, topology: Option<&Topology>) -> String {
        match self {
            Self::Down(Some(ErrorSpec { node, cause, .. })) => {
                let name = topology.and_then(|it| Some(it[it.owner(node)?].name.clone()));
                format!("{cause} at {}", name.unwrap_or(node.to_string()))
            }
            Self::Down(None) => "its reservation was withdrawn".to_owned(),
            Self::Unanswered => "no answer to its Path".to_owned(),
            Self::Silent => "it is signalled, but carries nothing".to_owned(),
        }
    }
}

impl Blame {
    /// An LSP along `route` has failed.
    pub(super) fn note(
        &mut self,
        now: Instant,
        topology: &Topology,
        route: &Route,
        failure: Failure,
    ) {
        let position = failure.error().and_then(|error| {
            route.nodes.iter().position(|&node| topology.has_address(node, error.node))
        });
        let Some(position) = position.map(|position| position.min(route.links.len() - 1)) else {
            // The links at the ends are few, and nearly every route needs one of them. The routers
            // behind them stand for them.
            let links = match &route.links[..] {
                [_, inner @ .., _] => inner,
                direct => direct,
            };
            let nodes = route.nodes[1..route.links.len()].iter().copied().map(Element::Node);
            let suspects = links.iter().copied().map(Element::Link).chain(nodes);
            return self.0.extend(suspects.map(|element| (element, (now, false))));
        };
        self.0.insert(Element::Link(route.links[position]), (now, true));
        let has_no_room = failure.is(Cause::NO_BANDWIDTH) || failure.is(Cause::PREEMPTED);
        if position + 1 < route.links.len() && !has_no_room {
            self.0.insert(Element::Node(route.nodes[position + 1]), (now, false));
        }
    }

    /// Has `element` avoided, if that is possible.
    pub(super) fn suspect(&mut self, now: Instant, element: Element) {
        self.0.entry(element).or_insert((now, false)).0 = now;
    }

    /// What to avoid, in the order in which to try: first all that is blamed and not `in_use`, then
    /// less and less, forgiving the oldest suspicions first, and routers before links. The last is
    /// what must be avoided.
    pub(super) fn exclusions(&mut self, now: Instant, in_use: &[Element]) -> Vec<Vec<Element>> {
        self.0.retain(|_, (when, _)| now < *when + SUSPECT);
        let mut suspects: Vec<_> = self.0.iter().filter(|(it, _)| !in_use.contains(it)).collect();
        let is_barred = |&(when, certain): &(Instant, bool)| certain && now < when + BARRED;
        suspects.sort_by_key(|&(element, blame)| {
            Reverse((is_barred(blame), *blame, matches!(element, Element::Link(_))))
        });
        let barred = suspects.iter().filter(|(_, blame)| is_barred(blame)).count();
        let halved = std::iter::successors(Some(suspects.len()), |&count| {
            (count > barred).then(|| barred + (count - barred) / 2)
        });
        halved.map(|count| suspects[..count].iter().map(|(it, _)| **it).collect()).collect()
    }
}
