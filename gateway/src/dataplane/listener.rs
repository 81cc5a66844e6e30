//! Telling which tunnel and path a frame is for.

use std::net::SocketAddr;
use std::sync::Arc;

use braid_codec::Slot;
use braid_codec::wire::{Outline, Payload};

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
    label: u32,
    tunnel: usize,
    slot: Slot,
    /// Whether the path follows its peer to any address.
    learning: bool,
}

impl Listener {
    /// One listener for each port that `tunnels` use.
    pub(super) fn all(tunnels: &[Wiring]) -> Vec<Self> {
        let mut listeners = std::collections::BTreeMap::new();
        for (tunnel, wiring) in tunnels.iter().enumerate() {
            for (slot, senders) in &wiring.paths {
                let new =
                    || Self { port: senders.port.clone(), entries: Vec::new(), batch: udp::BATCH };
                let listener = listeners.entry(&senders.port.endpoint).or_insert_with(new);
                let entries = wiring.labels.iter().map(|label| Entry {
                    label: label.get(),
                    tunnel,
                    slot: *slot,
                    learning: senders.remote.is_none(),
                });
                listener.entries.extend(entries);
            }
        }
        listeners.values_mut().for_each(|listener| listener.entries.sort());
        listeners.into_values().collect()
    }

    /// The tunnel, by position, and the path. The label names the tunnel; where several of its
    /// paths share the port, the source picks one.
    #[inline]
    pub(super) fn route(
        &self,
        outline: Outline,
        from: SocketAddr,
        tunnels: &[Tunnel],
    ) -> Option<(usize, Slot)> {
        let label = outline.label.get();
        let from_label = &self.entries[self.entries.partition_point(|entry| entry.label < label)..];
        let matching =
            &from_label[..from_label.iter().take_while(|entry| entry.label == label).count()];
        let closeness = |entry: &&Entry| match tunnels[entry.tunnel].remote(entry.slot) {
            Some(remote) if remote == from => 3,
            Some(remote) if remote.ip() == from.ip() => 2,
            _ => u8::from(entry.learning),
        };
        let entry = match matching {
            [only] => only,
            // A peer with a wrong key has a wrong label. Let it shake hands, so that both ends can
            // say what is wrong.
            [] if outline.payload == Payload::Control => {
                self.entries.iter().max_by_key(closeness)?
            }
            several => several.iter().max_by_key(closeness)?,
        };
        Some((entry.tunnel, entry.slot))
    }
}
