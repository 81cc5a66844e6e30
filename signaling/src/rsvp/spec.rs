//! What a multi-path LSP is to be, and the routes in its topology that would do.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::sync::Arc;

use super::router::LspRequest;
use super::wire::{Attribute, ExplicitRoute, Hop};
use crate::plan::{self, Element, Request, Route};
use crate::topology::{LinkId, NodeId, Topology};

/// What a multi-path LSP is to be.
#[derive(Clone, Debug, PartialEq)]
pub struct Spec {
    /// The network; or if a PCE gives the routes, only the two ends.
    pub topology: Arc<Topology>,
    /// Whether a PCE gives the routes.
    pub from_pce: bool,
    /// The ends, which have router ids; the threshold; and the rate that each LSP reserves.
    pub request: Request,
    /// The priority at which LSPs are set up, and at which the spare ones hold.
    pub setup_priority: u8,
    /// The priority at which k of them hold.
    pub hold_priority: u8,
    /// The session's name.
    pub name: String,
}

impl Spec {
    /// The router id of the far end.
    pub fn far_end(&self) -> Ipv4Addr {
        self.topology[self.request.to].router_id.unwrap_or(Ipv4Addr::UNSPECIFIED)
    }

    /// The best routes that keep `beside` and avoid `excluded`. Both ends plan from the same one of
    /// the two, so that they choose the same routes in the same order.
    pub fn plan(
        &self,
        beside: Vec<Route>,
        excluded: impl IntoIterator<Item = Element>,
    ) -> Result<plan::Plan, plan::NoPlan> {
        let from = self.request.from.min(self.request.to);
        let to = self.request.from.max(self.request.to);
        let excluded = excluded.into_iter().chain(nameless(&self.topology)).collect();
        let beside = self.reverse_at_higher_end(beside);
        let request = Request { from, to, excluded, beside, ..self.request.clone() };

        let plan = plan::plan(&self.topology, &request)?;
        Ok(plan::Plan { routes: self.reverse_at_higher_end(plan.routes), ..plan })
    }

    /// Converts between routes that start here and routes that start at the lower-numbered end.
    fn reverse_at_higher_end(&self, routes: Vec<Route>) -> Vec<Route> {
        if self.request.from <= self.request.to {
            return routes;
        }
        routes.into_iter().map(Route::reversed).collect()
    }

    /// Translates `route` from the topology of `old` into this one, if all of it is still there.
    pub(super) fn translate_route(&self, old: &Self, route: &Route) -> Option<Route> {
        let mut nodes = Vec::new();
        for &node in &route.nodes {
            let router_id = old.topology[node].router_id;
            let index = self.topology.nodes().iter().position(|new| new.router_id == router_id)?;
            nodes.push(NodeId(index));
        }

        let mut links = Vec::new();
        for (&old_link, ends) in route.links.iter().zip(nodes.windows(2)) {
            let addresses = BTreeSet::from(old.topology[old_link].addresses);
            let &(link, _) = self.topology.adjacent(ends[0]).iter().find(|&&(link, to)| {
                to == ends[1] && BTreeSet::from(self.topology[link].addresses) == addresses
            })?;
            links.push(link);
        }
        Some(Route { nodes, links })
    }

    /// What to signal for one LSP. It has no Shared Explicit flag, so that shares that meet on a link
    /// each have their bandwidth.
    pub(super) fn lsp_request(&self, route: &ExplicitRoute, hold: u8, rate: f64) -> LspRequest {
        let attribute = Attribute {
            setup: self.setup_priority,
            hold,
            flags: Attribute::RECORD_LABELS,
            name: self.name.clone().into_bytes(),
        };
        LspRequest { route: route.clone(), rate, attribute }
    }
}

/// `route` as strict hops: each router by its address on the incoming link where that is known, and
/// the egress by its router id too.
pub(super) fn explicit_route(topology: &Topology, route: &Route) -> ExplicitRoute {
    let mut addresses = Vec::new();
    for (&link, &node) in route.links.iter().zip(&route.nodes[1..]) {
        addresses.extend(address_on(topology, link, node).or(topology[node].router_id));
    }

    let egress = route.nodes[route.links.len()];
    addresses.extend(topology[egress].router_id);
    addresses.dedup();
    ExplicitRoute(addresses.into_iter().map(Hop::strict).collect())
}

/// The address that `node` has on `link`.
pub(crate) fn address_on(topology: &Topology, link: LinkId, node: NodeId) -> Option<Ipv4Addr> {
    let link = &topology[link];
    if link.ends[1] == node { link.addresses[1] } else { link.addresses[0] }
}

/// The routers that have no address, and so cannot be named in a route.
pub(crate) fn nameless(topology: &Topology) -> impl Iterator<Item = Element> {
    let nodes = (0..topology.nodes().len()).map(NodeId);
    nodes.filter(|&node| topology[node].router_id.is_none()).map(Element::Node)
}
