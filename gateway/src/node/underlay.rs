//! How each path reaches the wire now: its sockets, its neighbour and its labels.

use braid_codec::Slot;
use braid_codec::wire::Label;
use braid_signaling::forwarding::ETHER_TYPE_MPLS;
use braid_signaling::rsvp::LspStatus;

use super::host::{Host, Local};
use super::signalling::Signalling;
use crate::config::{self, Via};
use crate::dataplane::{Exit, WiredPath};
use crate::neighbours::{self, Neighbours};
use crate::sys::packet;

/// All that a path depends on.
#[derive(Clone, Copy)]
pub(super) struct Underlay<'a> {
    pub(super) host: &'a Host,
    pub(super) neighbours: &'a Neighbours,
    pub(super) signalling: Option<&'a Signalling>,
}

impl Underlay<'_> {
    /// The outgoing LSP of a signalled path.
    pub(super) fn lsp(&self, tunnel: &config::Tunnel, via: &Via) -> Option<&LspStatus> {
        let &Via::Lsp(place) = via else { return None };
        self.signalling?.lsp(&tunnel.title(), place)
    }

    /// `tunnel`, with the labels that its LSPs have been given.
    pub(super) fn with_labels(&self, tunnel: &config::Tunnel) -> config::Tunnel {
        let mut labelled = tunnel.clone();
        for path in &mut labelled.paths {
            let label =
                self.lsp(tunnel, &path.via).and_then(|lsp| lsp.exit).map(|(label, _)| label);
            path.labels.extend(label.filter(|&label| label != Label::IMPLICIT_NULL));
        }
        labelled
    }

    /// The neighbour of a native path, if it has one now.
    pub(super) fn next_hop(&self, tunnel: &config::Tunnel, via: &Via) -> Option<neighbours::Key> {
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
    pub(super) fn wire(&self, tunnel: &config::Tunnel, slot: Slot, via: &Via) -> WiredPath {
        let on_ethernet =
            |(index, label)| Some((self.host.port(&Local::Ethernet(index))?.clone(), label));
        let arrivals = match *via {
            Via::Udp { ref local, .. } => self
                .host
                .port(&Local::Udp(local.clone()))
                .map(|port| (port.clone(), None))
                .into_iter()
                .collect(),
            Via::Native { ref interface, in_label, .. } => self
                .host
                .index(interface)
                .and_then(|index| on_ethernet((index, in_label)))
                .into_iter()
                .collect(),
            Via::Lsp(place) => {
                let ends = self.signalling.zip(tunnel.lsps.as_ref()).into_iter();
                let ends =
                    ends.flat_map(|(signalling, spec)| signalling.arrivals(spec.far_end(), place));
                ends.filter_map(|(index, label)| on_ethernet((index, Some(label)))).collect()
            }
        };
        let neighbour = self.next_hop(tunnel, via).and_then(|key| {
            Some(packet::address(key.0, ETHER_TYPE_MPLS, self.neighbours.mac(key)?))
        });
        let senders = self
            .host
            .senders(tunnel, via)
            .filter(|_| neighbour.is_some() || via.endpoint().is_some());
        WiredPath {
            slot,
            learning: via.remote().is_none(),
            exit: senders.map(|senders| Exit { senders: senders.clone(), neighbour }),
            arrivals,
        }
    }
}
