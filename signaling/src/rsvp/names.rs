//! How sessions, LSPs and routes are written in the log.
//!
//! The name of an LSP starts with that of its session, so that one search finds both:
//! `192.0.2.1->192.0.2.9/tunnel:1/lsp:17`. A sub-LSP adds `/leaf:192.0.2.5`, and has its P2MP ID in
//! place of the egress.

use super::wire::{Hop, LspId, Message, Session};
use crate::plan::{Element, Route};
use crate::topology::Topology;

pub(super) fn session(session: Session) -> String {
    format!("{}->{}/tunnel:{}", session.extended_id, session.endpoint, session.tunnel_id)
}

pub(super) fn lsp(id: LspId) -> String {
    // Other implementations may leave the extended tunnel id at zero.
    let tunnel = session(Session { extended_id: id.sender.address, ..id.session });
    match id.leaf {
        Some(leaf) => format!("{tunnel}/lsp:{}/leaf:{}", id.sender.lsp_id, leaf.destination),
        None => format!("{tunnel}/lsp:{}", id.sender.lsp_id),
    }
}

/// The first LSP that `message` is about, as far as that can be read.
pub(super) fn lsp_of(message: &Message) -> String {
    if let Ok(id) = LspId::of_path(message) {
        return lsp(id);
    }
    if let Some(&(_, id)) = LspId::of_resv(message).unwrap_or_default().first() {
        return lsp(id);
    }
    message.need().map_or_else(|_| "none".to_owned(), session)
}

/// The hops of an explicit route.
pub(super) fn hops(hops: &[Hop]) -> Vec<String> {
    hops.iter().map(Hop::to_string).collect()
}

/// The names of the routers along `route`.
pub(super) fn routers(topology: &Topology, route: &Route) -> Vec<String> {
    route.nodes.iter().map(|&node| topology[node].name.clone()).collect()
}

pub(super) fn elements(topology: &Topology, elements: &[Element]) -> Vec<String> {
    elements.iter().map(|&each| element(topology, each)).collect()
}

pub(super) fn element(topology: &Topology, element: Element) -> String {
    match element {
        Element::Node(node) => format!("router {}", topology[node].name),
        Element::Link(link) => {
            let [a, b] = topology[link].ends;
            format!("link {}-{}", topology[a].name, topology[b].name)
        }
        Element::Group(group) => format!("{group:?}"),
    }
}
