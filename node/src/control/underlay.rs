//! How each path reaches the wire now: its sockets, its neighbour and its labels.

use std::sync::Arc;

use braid_codec::PathId;
use braid_codec::wire::Label;
use braid_signaling::forwarding::{Branch, ETHER_TYPE_MPLS};
use braid_signaling::rsvp::LspStatus;
use socket2::SockAddr;

use super::host::{Host, Local};
use super::lsps::Lsps;
use crate::config::{self, Via};
use crate::dataplane::{PathSockets, PathTx, RxSockets};
use crate::neighbours::{self, Neighbours};
use crate::sys::packet;

/// All that a path depends on.
#[derive(Clone, Copy)]
pub(super) struct Underlay<'a> {
    pub(super) host: &'a Host,
    pub(super) neighbours: &'a Neighbours,
    pub(super) lsps: Option<&'a Lsps>,
}

impl Underlay<'_> {
    /// The outgoing LSP of a signalled path.
    pub(super) fn lsp(&self, tunnel: &config::TunnelConfig, via: &Via) -> Option<&LspStatus> {
        let &Via::Lsp(place) = via else { return None };
        self.lsps?.lsp(&tunnel.title(), place)
    }

    /// `tunnel`, with the labels that its LSPs have been given.
    pub(super) fn with_labels(&self, tunnel: &config::TunnelConfig) -> config::TunnelConfig {
        let mut labelled = tunnel.clone();
        for path in &mut labelled.paths {
            let label =
                self.lsp(tunnel, &path.via).and_then(|lsp| lsp.exit).map(|(label, _)| label);
            path.labels.extend(label.filter(|&label| label != Label::IMPLICIT_NULL));
        }
        labelled
    }

    /// The neighbour of a native path, if it has one now.
    pub(super) fn next_hop(
        &self,
        tunnel: &config::TunnelConfig,
        via: &Via,
    ) -> Option<neighbours::Key> {
        match via {
            Via::Udp { .. } => None,
            Via::Native { interface, next_hop, .. } => {
                Some((self.host.index(interface)?, *next_hop))
            }
            Via::Lsp(_) => {
                self.lsp(tunnel, via)?.exit.map(|(_, via)| (via.interface, via.address.into()))
            }
        }
    }

    /// The path, for the workers.
    pub(super) fn wire(
        &self,
        tunnel: &config::TunnelConfig,
        path_id: PathId,
        via: &Via,
    ) -> PathSockets {
        let arrivals = match *via {
            Via::Udp { ref local, .. } => {
                self.host.udp_ports(local).map(|port| (port.clone(), None)).collect()
            }
            Via::Native { ref interface, in_label, .. } => self
                .host
                .index(interface)
                .and_then(|index| self.on_ethernet(index, in_label))
                .into_iter()
                .collect(),
            Via::Lsp(place) => {
                let ends = self.lsps.zip(tunnel.lsps.as_ref()).into_iter();
                let ends = ends.flat_map(|(lsps, spec)| lsps.arrivals(spec.far_end(), place));
                ends.filter_map(|(index, label)| self.on_ethernet(index, Some(label))).collect()
            }
        };
        let neighbour = self.next_hop(tunnel, via).and_then(|key| self.address(key));
        let senders = self
            .host
            .senders(&tunnel.title(), via)
            .filter(|_| neighbour.is_some() || via.endpoint().is_some());
        PathSockets {
            path_id,
            is_learning: via.remote().is_none(),
            tx: senders.map(|senders| PathTx { sockets: senders.clone(), neighbour }),
            copies: Vec::new(),
            arrivals,
        }
    }

    /// The way down one of a group's trees, and the label for its first branch.
    pub(super) fn wire_tree(
        &self,
        group: &config::Group,
        path_id: PathId,
    ) -> (PathSockets, Option<Label>) {
        let branches =
            self.lsps.map_or(&[][..], |lsps| lsps.branches(&group.name, path_id.index()));
        let resolved = |it: &Branch| {
            Some((self.address((it.via.interface, it.via.address.into()))?, it.label))
        };
        let mut copies: Vec<_> = branches.iter().filter_map(resolved).collect();
        let (neighbour, label) = copies.pop().unzip();
        let senders =
            self.host.senders(&group.name, &Via::Lsp(path_id.index())).filter(|_| label.is_some());
        let exit = senders.map(|senders| PathTx { sockets: senders.clone(), neighbour });
        (PathSockets { path_id, is_learning: false, tx: exit, copies, arrivals: Vec::new() }, label)
    }

    /// The way in for the shares of `sender` on one of a group's trees.
    pub(super) fn wire_leaf(
        &self,
        group: &config::Group,
        sender: &config::Peer,
        path_id: PathId,
    ) -> PathSockets {
        let root = (!group.is_shared()).then_some(sender.router_id);
        let ends =
            self.lsps.into_iter().flat_map(|lsps| lsps.leaves(group.id, root, path_id.index()));
        let arrivals =
            ends.filter_map(|(index, label)| self.on_ethernet(index, Some(label))).collect();
        PathSockets { path_id, is_learning: false, tx: None, copies: Vec::new(), arrivals }
    }

    fn on_ethernet(
        &self,
        index: u32,
        label: Option<Label>,
    ) -> Option<(Arc<RxSockets>, Option<Label>)> {
        Some((self.host.port(&Local::Ethernet(index))?.clone(), label))
    }

    fn address(&self, neighbour: neighbours::Key) -> Option<SockAddr> {
        Some(packet::address(neighbour.0, ETHER_TYPE_MPLS, self.neighbours.mac(neighbour)?))
    }
}
