//! What may have made an LSP fail, so that its replacement can go another way.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use tracing::debug;

use super::names;
use super::wire::{Cause, ErrorSpec, LspId};
use crate::plan::{Element, Route};
use crate::topology::Topology;

/// An LSP that has no answer by then has failed.
pub(super) const SETUP_LIMIT: Duration = Duration::from_secs(5);
/// How often to look for a route while there is none.
pub(super) const REPLAN: Duration = Duration::from_secs(1);
/// A link at which an LSP failed is not tried for this long.
const HOLD_DOWN: Duration = Duration::from_secs(2);
/// Whatever may be to blame for a failure is avoided, if possible, for this long.
pub(super) const SUSPECT: Duration = Duration::from_secs(60);
/// The problem of an LSP for which there is no route.
pub(super) const NO_DISJOINT_ROUTE: &str = "no disjoint route is left";

/// Why an LSP is given up.
#[derive(Clone, Copy)]
pub(super) enum Failure {
    /// It has lost its reservation, or a router has refused it with this error.
    Down(Option<ErrorSpec>),
    /// No Resv has come within [`SETUP_LIMIT`].
    Unanswered,
    /// It is signalled, but carries nothing.
    Silent,
}

impl Failure {
    pub(super) fn error(self) -> Option<ErrorSpec> {
        match self {
            Self::Down(error) => error,
            Self::Unanswered | Self::Silent => None,
        }
    }

    pub(super) fn is(self, cause: Cause) -> bool {
        self.error().is_some_and(|error| error.cause == cause)
    }

    pub(super) fn describe(self, topology: &Topology) -> String {
        match self {
            Self::Down(Some(ErrorSpec { node, cause, .. })) => match topology.owner(node) {
                Some(router) => format!("{cause} at {}", topology[router].name),
                None => format!("{cause} at {node}"),
            },
            Self::Down(None) => "its reservation was withdrawn".to_owned(),
            Self::Unanswered => "no answer to its Path".to_owned(),
            Self::Silent => "it is signalled, but carries nothing".to_owned(),
        }
    }
}

/// The links and routers that have lately been blamed for a failure.
#[derive(Default)]
pub(super) struct Blame(BTreeMap<Element, Suspicion>);

/// When an element was last blamed, and whether for certain. The later one is the greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Suspicion {
    since: Instant,
    is_certain: bool,
}

impl Suspicion {
    fn is_held_down(self, now: Instant) -> bool {
        self.is_certain && now < self.since + HOLD_DOWN
    }
}

impl Blame {
    /// Blames what may have made the LSP `id`, which follows `route`, fail.
    pub(super) fn record(
        &mut self,
        now: Instant,
        topology: &Topology,
        id: LspId,
        route: &Route,
        failure: Failure,
    ) {
        let reporter = failure.error().and_then(|error| {
            route.nodes.iter().position(|&node| topology.has_address(node, error.node))
        });
        let Some(reporter) = reporter else {
            debug!(
                lsp = %names::lsp(id),
                route = ?names::routers(topology, route),
                "no router on the route has reported the failure, so all of its interior is suspected"
            );
            self.suspect_interior(now, route);
            return;
        };

        let hop = reporter.min(route.links.len() - 1);
        let link = Element::Link(route.links[hop]);
        debug!(
            lsp = %names::lsp(id),
            element = names::element(topology, link),
            hold_down = ?HOLD_DOWN,
            "blaming the link at which the LSP failed"
        );
        self.0.insert(link, Suspicion { since: now, is_certain: true });

        let lacks_bandwidth = failure.is(Cause::NO_BANDWIDTH) || failure.is(Cause::PREEMPTED);
        if hop + 1 < route.links.len() && !lacks_bandwidth {
            let router = Element::Node(route.nodes[hop + 1]);
            debug!(
                lsp = %names::lsp(id),
                element = names::element(topology, router),
                "suspecting the router behind that link"
            );
            self.0.insert(router, Suspicion { since: now, is_certain: false });
        }
    }

    fn suspect_interior(&mut self, now: Instant, route: &Route) {
        // The links at the ends are few, and nearly every route needs one of them. The routers
        // behind them stand for them.
        let links = match &route.links[..] {
            [_, inner @ .., _] => inner,
            direct => direct,
        };

        let suspicion = Suspicion { since: now, is_certain: false };
        for &link in links {
            self.0.insert(Element::Link(link), suspicion);
        }
        for &node in &route.nodes[1..route.links.len()] {
            self.0.insert(Element::Node(node), suspicion);
        }
    }

    /// Has `element` avoided, if that is possible.
    pub(super) fn suspect(&mut self, now: Instant, element: Element) {
        let suspicion =
            self.0.entry(element).or_insert(Suspicion { since: now, is_certain: false });
        suspicion.since = now;
    }

    /// What to avoid, in the order in which to try: first all that is blamed and not `in_use`, then
    /// less and less, forgiving the oldest suspicions first, and routers before links. The last is
    /// what must be avoided.
    pub(super) fn exclusions(&mut self, now: Instant, in_use: &[Element]) -> Vec<Vec<Element>> {
        self.0.retain(|_, suspicion| now < suspicion.since + SUSPECT);

        let mut suspects: Vec<_> =
            self.0.iter().filter(|(element, _)| !in_use.contains(element)).collect();
        suspects.sort_by_key(|&(element, &suspicion)| {
            let is_link = matches!(element, Element::Link(_));
            Reverse((suspicion.is_held_down(now), suspicion, is_link))
        });
        let held_down =
            suspects.iter().filter(|(_, suspicion)| suspicion.is_held_down(now)).count();

        let mut exclusions = Vec::new();
        let mut count = suspects.len();
        loop {
            exclusions.push(suspects[..count].iter().map(|&(&element, _)| element).collect());
            if count == held_down {
                return exclusions;
            }
            count = held_down + (count - held_down) / 2;
        }
    }
}
