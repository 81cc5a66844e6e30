//! The built-in forwarder's forwarding information base: its entries, and the sockets they need.

use std::collections::{BTreeMap, BTreeSet, HashMap, btree_map};
use std::sync::Arc;

use braid_codec::Counter;
use braid_signaling::forwarding::{
    ETHER_TYPE_IPV4, ETHER_TYPE_MPLS, Header, Key, Refusal, Rule, Usage,
};
use socket2::Socket;
use tracing::debug;

use crate::forwarder::switch::Interfaces;
use crate::sys::packet;

/// All that the forwarding thread looks up to switch a frame.
#[derive(Default)]
pub(super) struct Fib {
    entries: HashMap<Key, FibEntry>,
    /// The keys of the entries that take unlabelled packets.
    ingress_keys: BTreeSet<Key>,
    receivers: BTreeMap<ReceiverId, Socket>,
    /// One for each interface, so that a blocked one holds up no other.
    senders: BTreeMap<u32, Socket>,
}

struct FibEntry {
    rule: Rule,
    counters: Arc<EntryCounters>,
}

#[derive(Default)]
struct EntryCounters {
    frames: Counter,
    bytes: Counter,
}

/// Names the packet socket that receives one type of frame on one interface.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ReceiverId {
    pub(super) interface: u32,
    pub(super) ether_type: u16,
}

impl Fib {
    pub(super) fn rule(&self, key: Key) -> Option<&Rule> {
        self.entries.get(&key).map(|entry| &entry.rule)
    }

    /// Counts a frame of `len` bytes against the entry that has just switched it.
    pub(super) fn count_frame(&self, key: Key, len: usize) {
        let counters = &self.entries[&key].counters;
        counters.frames.add(1);
        counters.bytes.add(len);
    }

    /// How much each entry has switched.
    pub(super) fn usage(&self) -> impl Iterator<Item = (Key, Usage)> {
        self.entries.iter().map(|(&key, FibEntry { counters, .. })| {
            (key, Usage { frames: counters.frames.get(), bytes: counters.bytes.get() })
        })
    }

    /// Adds an entry, or replaces its rule and keeps its counters.
    pub(super) fn install(&mut self, key: Key, rule: Rule) -> Result<(), Refusal> {
        for replica in rule.replicas() {
            self.open_sender(replica.via.interface)?;
        }

        let replaced = self.entries.remove(&key);
        let counters = replaced.map(|entry| entry.counters).unwrap_or_default();
        self.entries.insert(key, FibEntry { rule, counters });

        if let Key::Outer(Header::Packet(_)) = key {
            self.ingress_keys.insert(key);
        }
        Ok(())
    }

    pub(super) fn remove(&mut self, key: Key) {
        let removed = self.entries.remove(&key);
        self.ingress_keys.remove(&key);

        if removed.is_some() {
            debug!(?key, "entry removed");
        }
    }

    /// The types of frame that must be received for the entries to work.
    pub(super) fn ether_types(&self) -> Vec<u16> {
        let mut ether_types = Vec::new();
        if !self.entries.is_empty() {
            ether_types.push(ETHER_TYPE_MPLS);
        }
        if !self.ingress_keys.is_empty() {
            ether_types.push(ETHER_TYPE_IPV4);
        }
        ether_types
    }

    pub(super) fn receiver(&self, id: ReceiverId) -> Option<&Socket> {
        self.receivers.get(&id)
    }

    pub(super) fn add_receiver(&mut self, id: ReceiverId, socket: Socket) {
        debug!(
            interface = id.interface,
            ether_type = format_args!("{:#06x}", id.ether_type),
            "listening for frames"
        );
        self.receivers.insert(id, socket);
    }

    /// Closes every receiver but the `wanted` ones.
    pub(super) fn retain_receivers(&mut self, wanted: &[ReceiverId]) {
        for id in self.receivers.keys().filter(|id| !wanted.contains(id)) {
            debug!(
                interface = id.interface,
                ether_type = format_args!("{:#06x}", id.ether_type),
                "no longer listening: no entry takes such frames, or the interface is not admitted"
            );
        }
        self.receivers.retain(|id, _| wanted.contains(id));
    }

    pub(super) fn sender(&self, interface: u32) -> Option<&Socket> {
        self.senders.get(&interface)
    }

    /// Closes the senders of the interfaces that have gone.
    pub(super) fn retain_senders(&mut self, interfaces: &Interfaces) {
        self.senders.retain(|index, _| interfaces.contains_key(index));
    }

    fn open_sender(&mut self, interface: u32) -> Result<(), Refusal> {
        if let btree_map::Entry::Vacant(vacancy) = self.senders.entry(interface) {
            let socket = packet::frame_sender()
                .map_err(|error| Refusal::Other(format!("cannot open a socket: {error}")))?;
            vacancy.insert(socket);
        }
        Ok(())
    }
}
