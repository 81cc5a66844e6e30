//! One of the n paths of a multi-path LSP, and the LSPs that serve it in turn.

use std::time::Instant;

use braid_codec::wire::Label;

use crate::forwarding::NextHop;
use crate::plan::Route;
use crate::rsvp::names;
use crate::rsvp::router::{Host, Router};
use crate::rsvp::spec::{Spec, explicit_route};
use crate::rsvp::status::LspStatus;
use crate::rsvp::wire::{ExplicitRoute, LspId, RecordedRoute};
use crate::topology::Topology;

/// The LSPs of one of the n paths.
#[derive(Default)]
pub(super) struct PathLsps {
    /// The LSP that is up or being signalled. Without one, the path is vacant.
    pub(super) current: Option<IngressLsp>,
    /// The LSP that it replaces. That gives up its bandwidth, and goes once `current` is up.
    pub(super) replaced: Option<IngressLsp>,
    /// Why the last LSP failed or there is none, until another is up.
    pub(super) problem: Option<String>,
}

/// An LSP that starts here.
pub(super) struct IngressLsp {
    pub(super) id: LspId,
    pub(super) hops: ExplicitRoute,
    /// The same in the topology, unless a PCE has given it.
    pub(super) route: Option<Route>,
    /// The holding priority that it was signalled with; `None` if it is to be signalled anew.
    pub(super) hold_priority: Option<u8>,
    pub(super) created: Instant,
    /// Once it is up: its outgoing label, its next hop and its recorded route.
    pub(super) up: Option<(Label, NextHop, RecordedRoute)>,
}

impl PathLsps {
    pub(super) fn is_vacant(&self) -> bool {
        self.current.is_none()
    }

    pub(super) fn tear_down_replaced(&mut self, router: &mut Router) {
        if let Some(replaced) = self.replaced.take() {
            router.remove(replaced.id);
        }
    }

    pub(super) fn status(&self, topology: &Topology) -> LspStatus {
        let mut status = LspStatus { problem: self.problem.clone(), ..LspStatus::default() };
        let Some(lsp) = &self.current else { return status };

        status.lsp_id = Some(lsp.id.sender.lsp_id);
        status.route = lsp.route_names(topology);
        if let Some((label, next_hop, recorded)) = &lsp.up {
            status.exit = Some((*label, *next_hop));
            status.labels = recorded.labels_from(*label);
        }
        status
    }
}

impl IngressLsp {
    /// Has `router` signal it, unless that has been done with this holding priority.
    pub(super) fn signal(
        &mut self,
        now: Instant,
        router: &mut Router,
        host: &impl Host,
        spec: &Spec,
        hold_priority: u8,
        rate: f64,
    ) {
        if self.hold_priority != Some(hold_priority) {
            self.hold_priority = Some(hold_priority);
            router.signal(now, host, self.id, spec.lsp_request(&self.hops, hold_priority, rate));
        }
    }

    /// Moves its route from the topology of `old` to that of `new`. Returns whether it can stay up.
    pub(super) fn carry_over(&mut self, old: &Spec, new: &Spec) -> bool {
        let Some(route) = &self.route else { return new.from_pce };
        if new.from_pce {
            return false;
        }

        let Some(route) = new.translate_route(old, route) else { return false };
        self.hops = explicit_route(&new.topology, &route);
        self.route = Some(route);
        true
    }

    /// This LSP, marked to be signalled anew at the next poll.
    pub(super) fn resignalled(self) -> Self {
        Self { hold_priority: None, ..self }
    }

    /// The names of its routers; or if a PCE has given the route, its hops.
    pub(super) fn route_names(&self, topology: &Topology) -> Vec<String> {
        match &self.route {
            Some(route) => names::routers(topology, route),
            None => names::hops(&self.hops.0),
        }
    }
}
