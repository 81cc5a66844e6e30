//! What a multi-path LSP is to be, and the routes in its topology that would do.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::sync::Arc;

use super::LspRequest;
use super::wire::{Attribute, ExplicitRoute, Hop};
use crate::plan::{self, Element, Request, Route};
use crate::topology::{LinkId, NodeId, Topology};

/// What a multi-path LSP is to be.
#[derive(Clone, Debug, PartialEq)]
pub struct Spec {
    /// The network; or if a PCE gives the routes, only the two ends.
    pub topology: Arc<Topology>,
    /// Whether one does.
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
        let turn = self.request.from > self.request.to;
        let turned = |routes: Vec<Route>| {
            routes.into_iter().map(|route| if turn { route.reversed() } else { route }).collect()
        };
        let (from, to) =
            (self.request.from.min(self.request.to), self.request.from.max(self.request.to));
        let excluded = excluded.into_iter().chain(nameless(&self.topology)).collect();
        let plan = plan::plan(
            &self.topology,
            &Request { from, to, excluded, beside: turned(beside), ..self.request.clone() },
        )?;
        Ok(plan::Plan { routes: turned(plan.routes), ..plan })
    }

    /// `route`, which is in the topology of `old`, in this one: if all of it is still there.
    pub(super) fn adopt(&self, old: &Self, route: &Route) -> Option<Route> {
        let nodes = route.nodes.iter().map(|&node| {
            let id = old.topology[node].router_id;
            self.topology.nodes().iter().position(|other| other.router_id == id).map(NodeId)
        });
        let nodes: Vec<_> = nodes.collect::<Option<_>>()?;
        let links = route.links.iter().zip(nodes.windows(2)).map(|(&link, hop)| {
            let addresses = BTreeSet::from(old.topology[link].addresses);
            let is_it = |&&(link, to): &&(LinkId, NodeId)| {
                to == hop[1] && BTreeSet::from(self.topology[link].addresses) == addresses
            };
            self.topology.adjacent(hop[0]).iter().find(is_it).map(|&(link, _)| link)
        });
        Some(Route { links: links.collect::<Option<_>>()?, nodes })
    }

    /// Without the Shared Explicit flag, shares that meet on a link each have their bandwidth.
    pub(super) fn lsp(&self, route: &ExplicitRoute, hold: u8, rate: f64) -> LspRequest {
        let (setup, name) = (self.setup_priority, self.name.clone().into_bytes());
        let attribute = Attribute { setup, hold, flags: Attribute::RECORD_LABELS, name };
        LspRequest { route: route.clone(), rate, attribute }
    }
}

/// Each router by its address on the link in where that is known, and the egress by its id too.
pub(super) fn explicit_route(topology: &Topology, route: &Route) -> ExplicitRoute {
    let address = |(&link, &node)| address_on(topology, link, node).or(topology[node].router_id);
    let egress = topology[route.nodes[route.links.len()]].router_id;
    let hops = route.links.iter().zip(&route.nodes[1..]).filter_map(address);
    let mut addresses: Vec<_> = hops.chain(egress).collect();
    addresses.dedup();
    ExplicitRoute(addresses.into_iter().map(Hop::strict).collect())
}

/// The address that `node` has on `link`.
pub(crate) fn address_on(topology: &Topology, link: LinkId, node: NodeId) -> Option<Ipv4Addr> {
    topology[link].addresses[usize::from(topology[link].ends[1] == node)]
}

/// The routers that have no address, and so cannot be named in a route.
pub(crate) fn nameless(topology: &Topology) -> impl Iterator<Item = Element> {
    let nodes = (0..topology.nodes().len()).map(NodeId);
    nodes.filter(|&node| topology[node].router_id.is_none()).map(Element::Node)
}
