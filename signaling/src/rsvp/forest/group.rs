//! What a multicast group's trees are to be, and how their sessions are numbered.

use std::net::Ipv4Addr;
use std::sync::Arc;

use crate::plan::trees::{self, TreeRequest, Trees};
use crate::plan::{Element, NoPlan, Request, Route};
use crate::rsvp::router::LspRequest;
use crate::rsvp::spec::{explicit_route, nameless};
use crate::rsvp::wire::{Attribute, LspId};
use crate::topology::{NodeId, Topology};

/// Tree `i` has a tunnel id that is `i` more than this.
pub(super) const FIRST_TREE_ID: u16 = 1;
/// A sender's leg to the root of tree `i` has a tunnel id that is `i` more than this.
pub(super) const FIRST_SENDER_LEG_ID: u16 = 101;

/// What a group's trees are to be.
#[derive(Clone, Debug, PartialEq)]
pub struct GroupSpec {
    /// The network. The members and the roots have router ids.
    pub topology: Arc<Topology>,
    /// The members, the roots, and the rate that each tree reserves.
    pub request: TreeRequest,
    /// The P2MP ID.
    pub id: u32,
    /// The sessions' name.
    pub name: String,
}

impl GroupSpec {
    /// The trees of a sound network.
    pub fn plan(&self) -> Result<Trees, NoPlan> {
        let request = TreeRequest { terms: self.constraints([]), ..self.request.clone() };
        trees::plan(&self.topology, &request)
    }

    /// The tree whose shares come by the sub-LSP `id`, if that is one of the group with this P2MP ID.
    pub fn tree_of(group: u32, id: LspId) -> Option<usize> {
        let is_ours = id.leaf.is_some() && id.session.endpoint.to_bits() == group;
        if !is_ours || id.session.tunnel_id >= FIRST_SENDER_LEG_ID {
            return None;
        }
        id.session.tunnel_id.checked_sub(FIRST_TREE_ID).map(usize::from)
    }

    /// The constraints on a leg that is also to avoid `excluded`.
    pub(super) fn constraints(&self, excluded: impl IntoIterator<Item = Element>) -> Request {
        let excluded = excluded.into_iter().chain(nameless(&self.topology)).collect();
        Request { excluded, ..self.request.terms.clone() }
    }

    pub(super) fn router_id(&self, node: NodeId) -> Ipv4Addr {
        self.topology[node].router_id.unwrap_or(Ipv4Addr::UNSPECIFIED)
    }

    /// What to signal for a leg. It is Shared Explicit, so that a tree and its replacement reserve a
    /// link once.
    pub(super) fn lsp_request(&self, route: &Route) -> LspRequest {
        let attribute = Attribute {
            setup: 7,
            hold: 0,
            flags: Attribute::RECORD_LABELS | Attribute::SHARED,
            name: self.name.clone().into(),
        };
        LspRequest {
            route: explicit_route(&self.topology, route),
            rate: self.request.terms.share_rate.unwrap_or(0.0),
            attribute,
        }
    }
}
