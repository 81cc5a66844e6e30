//! How each path reaches the wire now: its sockets, its neighbour and its labels.

use std::sync::Arc;

use braid_codec::PathId;
use braid_codec::wire::Label;
use braid_signaling::forwarding::{ETHER_TYPE_MPLS, NextHop};
use braid_signaling::rsvp::LspStatus;
use socket2::SockAddr;

use super::host::HostState;
use super::lsps::LocalLsps;
use super::signalling::Signalling;
use crate::config::{self, PathConfig, TunnelConfig, Via};
use crate::dataplane::{PathSockets, PathTx, RxSockets};
use crate::neighbours::{self, NeighbourCache};
use crate::sys::packet;

/// Sockets on which a path's frames come, and their top label if that tells them from others.
type PathRx = (Arc<RxSockets>, Option<Label>);

/// A view of all that a path depends on.
#[derive(Clone, Copy)]
pub(super) struct Underlay<'a> {
    pub(super) host: &'a HostState,
    pub(super) neighbours: &'a NeighbourCache,
    /// `None` if the node runs no RSVP.
    pub(super) lsps: Option<&'a LocalLsps>,
}

impl<'a> Underlay<'a> {
    pub(super) fn new(
        host: &'a HostState,
        neighbours: &'a NeighbourCache,
        signalling: Option<&'a Signalling>,
    ) -> Self {
        Self { host, neighbours, lsps: signalling.map(|signalling| &signalling.lsps) }
    }

    /// The outgoing LSP of a signalled path.
    pub(super) fn lsp(&self, tunnel: &TunnelConfig, via: &Via) -> Option<&LspStatus> {
        let &Via::Lsp(index) = via else { return None };
        self.lsps?.lsp(&tunnel.title(), index)
    }

    /// `tunnel`, with the labels that its LSPs have been given.
    pub(super) fn with_labels(&self, tunnel: &TunnelConfig) -> TunnelConfig {
        let mut labelled = tunnel.clone();
        for path in &mut labelled.paths {
            if let Some(lsp) = self.lsp(tunnel, &path.via)
                && let Some((label, _)) = lsp.exit
                && label != Label::IMPLICIT_NULL
            {
                path.labels.push(label);
            }
        }
        labelled
    }

    /// The neighbour of a path that runs straight over Ethernet, if it has one now.
    pub(super) fn next_hop(
        &self,
        tunnel: &TunnelConfig,
        via: &Via,
    ) -> Option<neighbours::NeighbourKey> {
        match via {
            Via::Udp { .. } => None,
            Via::Native { interface, next_hop, .. } => {
                Some((self.host.index(interface)?, *next_hop))
            }
            Via::Lsp(_) => {
                let (_, next_hop) = self.lsp(tunnel, via)?.exit?;
                Some(neighbour_key(next_hop))
            }
        }
    }

    /// The sockets of one of a tunnel's paths, for the workers.
    pub(super) fn path_sockets(
        &self,
        tunnel: &TunnelConfig,
        path_id: PathId,
        path: &PathConfig,
    ) -> PathSockets {
        let via = &path.via;
        PathSockets {
            path_id,
            is_learning: path.is_learning(),
            tx: self.path_tx(tunnel, via),
            copies: Vec::new(),
            arrivals: self.path_rx(tunnel, via),
        }
    }

    /// Why [`path_sockets`](Self::path_sockets) has nothing to send with, for the log.
    pub(super) fn why_cannot_send(&self, tunnel: &TunnelConfig, via: &Via) -> &'static str {
        if via.interface().is_some_and(|name| self.host.index(name).is_none()) {
            "its interface does not exist"
        } else if self.host.tx_sockets(&tunnel.title(), via).is_none() {
            "its sockets could not be opened"
        } else if self.next_hop(tunnel, via).is_none() {
            "its LSP is not up"
        } else {
            "its next hop's Ethernet address is not known"
        }
    }

    /// The way down one of a group's trees, and the label for the branch that gets no copy but the
    /// frame itself.
    pub(super) fn tree_root_sockets(
        &self,
        group: &config::GroupConfig,
        path_id: PathId,
    ) -> (PathSockets, Option<Label>) {
        let tree = path_id.index();
        let mut copies = Vec::new();
        for branch in self.lsps.into_iter().flat_map(|lsps| lsps.branches(&group.name, tree)) {
            if let Some(address) = self.link_address(neighbour_key(branch.via)) {
                copies.push((address, branch.label));
            }
        }

        let mut tx = None;
        let mut top_label = None;
        if let Some((neighbour, label)) = copies.pop() {
            let sockets = self.host.tx_sockets(&group.name, &Via::Lsp(tree)).cloned();
            tx = sockets.map(|sockets| PathTx { sockets, neighbour: Some(neighbour) });
            top_label = Some(label);
        }

        let sockets = PathSockets { path_id, is_learning: false, tx, copies, arrivals: Vec::new() };
        (sockets, top_label)
    }

    /// The way in for the shares of `sender` on one of a group's trees.
    pub(super) fn tree_leaf_sockets(
        &self,
        group: &config::GroupConfig,
        sender: &config::GroupMember,
        path_id: PathId,
    ) -> PathSockets {
        let root = if group.is_shared() { None } else { Some(sender.router_id) };
        let arrivals = match self.lsps {
            Some(lsps) => self.lsp_rx(lsps.tree_ends(group.id, root, path_id.index())),
            None => Vec::new(),
        };

        PathSockets { path_id, is_learning: false, tx: None, copies: Vec::new(), arrivals }
    }

    fn path_tx(&self, tunnel: &TunnelConfig, via: &Via) -> Option<PathTx> {
        let neighbour = self.next_hop(tunnel, via).and_then(|key| self.link_address(key));
        let needs_neighbour = via.endpoint().is_none();
        if needs_neighbour && neighbour.is_none() {
            return None;
        }

        let sockets = self.host.tx_sockets(&tunnel.title(), via)?;
        Some(PathTx { sockets: sockets.clone(), neighbour })
    }

    fn path_rx(&self, tunnel: &TunnelConfig, via: &Via) -> Vec<PathRx> {
        match via {
            Via::Udp { local, .. } => {
                let other_port =
                    self.host.source_port(&tunnel.name, via).map(|port| local.at(port));
                let endpoints = std::iter::once(local).chain(&other_port);
                let all = endpoints.flat_map(|endpoint| self.host.udp_rx_sockets(endpoint));
                all.map(|sockets| (sockets.clone(), None)).collect()
            }
            Via::Native { interface, in_label, .. } => {
                let index = self.host.index(interface);
                index.and_then(|index| self.ethernet_rx(index, *in_label)).into_iter().collect()
            }
            Via::Lsp(index) => match self.lsps.zip(tunnel.lsps.as_ref()) {
                Some((lsps, spec)) => self.lsp_rx(lsps.path_ends(spec.far_end(), *index)),
                None => Vec::new(),
            },
        }
    }

    /// The sockets for LSPs that end here, each given as its interface's index and its label.
    fn lsp_rx(&self, ends: impl Iterator<Item = (u32, Label)>) -> Vec<PathRx> {
        ends.filter_map(|(interface, label)| self.ethernet_rx(interface, Some(label))).collect()
    }

    fn ethernet_rx(&self, interface: u32, label: Option<Label>) -> Option<PathRx> {
        let sockets = self.host.ethernet_rx_sockets(interface)?;
        Some((sockets.clone(), label))
    }

    /// Where to send MPLS frames for `neighbour`, once its Ethernet address is known.
    fn link_address(&self, neighbour: neighbours::NeighbourKey) -> Option<SockAddr> {
        let (interface, _) = neighbour;
        let mac = self.neighbours.mac(neighbour)?;
        Some(packet::address(interface, ETHER_TYPE_MPLS, mac))
    }
}

/// An LSP's next hop, as the neighbour table knows it.
pub(super) fn neighbour_key(next_hop: NextHop) -> neighbours::NeighbourKey {
    (next_hop.interface, next_hop.address.into())
}
