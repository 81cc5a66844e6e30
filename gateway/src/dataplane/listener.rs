//! Telling which tunnel and path a frame is for.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use braid_codec::PathId;
use braid_codec::wire::{FrameHeader, Label, Payload};

use super::tunnel::Tunnel;
use super::{Port, Wiring};
use crate::sys::udp;

/// A port, and the paths that arrive on it.
pub(super) struct Listener {
    pub(super) port: Arc<Port>,
    /// Sorted by label.
    entries: Vec<Entry>,
    /// How many messages to ask for at once.
    pub(super) batch: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    label: Label,
    tunnel: usize,
    slot: PathId,
    /// The top label that the path's frames have, if that is known.
    top: Option<Label>,
    /// Whether the path follows its peer to any address.
    learning: bool,
}

impl Listener {
    /// One listener for each port that `tunnels` use.
    pub(super) fn all(tunnels: &[Wiring]) -> Vec<Self> {
        let mut listeners = BTreeMap::new();
        for (tunnel, wiring) in tunnels.iter().enumerate() {
            for (path, (port, top)) in wiring
                .paths
                .iter()
                .flat_map(|path| path.arrivals.iter().map(move |arrival| (path, arrival)))
            {
                let new = || Self { port: port.clone(), entries: Vec::new(), batch: udp::BATCH };
                let entry = |&label| Entry {
                    label,
                    tunnel,
                    slot: path.slot,
                    top: *top,
                    learning: path.learning,
                };
                listeners
                    .entry(Arc::as_ptr(port))
                    .or_insert_with(new)
                    .entries
                    .extend(wiring.labels.iter().map(entry));
            }
        }
        listeners.values_mut().for_each(|listener| listener.entries.sort());
        listeners.into_values().collect()
    }

    /// The tunnel, by position, and the path. The bottom label names the tunnel; where several of its
    /// paths share the port, the top label or the source picks one.
    #[inline]
    pub(super) fn route(
        &self,
        outline: FrameHeader,
        from: SocketAddr,
        tunnels: &[Tunnel],
    ) -> Option<(usize, PathId)> {
        let from_label =
            &self.entries[self.entries.partition_point(|entry| entry.label < outline.label)..];
        let candidates = match &from_label
            [..from_label.iter().take_while(|entry| entry.label == outline.label).count()]
        {
            [only] if only.top.is_none() => return Some((only.tunnel, only.slot)),
            // A peer with a wrong key has a wrong label. Let it shake hands, so that both ends can
            // say what is wrong.
            [] if outline.payload == Payload::Control => &self.entries,
            some => some,
        };
        let closeness = |entry: &&Entry| match tunnels[entry.tunnel].remote(entry.slot) {
            _ if entry.top.is_some() => 5,
            // A learned address can be made the same as a configured one, which must then win.
            Some(remote) if remote == from => 4 - u8::from(entry.learning),
            Some(remote) if remote.ip() == from.ip() => 2,
            _ => u8::from(entry.learning),
        };
        let possible =
            candidates.iter().filter(|entry| entry.top.is_none_or(|top| top == outline.top));
        possible.max_by_key(closeness).map(|entry| (entry.tunnel, entry.slot))
    }
}
