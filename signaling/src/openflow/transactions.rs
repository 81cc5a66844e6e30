//! What has been sent to the switch, and has yet to be confirmed or refused.

use std::collections::HashMap;

use super::pipeline::FlowOwner;
use crate::forwarding::Key;

/// The switch reports only errors. A change has succeeded once a later barrier is answered.
#[derive(Default)]
pub(super) struct Transactions {
    /// What each transaction was about, by its id.
    owners: HashMap<u32, FlowOwner>,
    /// The barrier whose reply confirms each flow.
    unconfirmed: HashMap<Key, u32>,
    /// The flows that were sent before each barrier.
    barriers: HashMap<u32, Vec<Key>>,
}

impl Transactions {
    pub(super) fn add(&mut self, xid: u32, owner: FlowOwner) {
        self.owners.insert(xid, owner);
    }

    /// Forgets a transaction that has failed, and says what it was about.
    pub(super) fn remove(&mut self, xid: u32) -> Option<FlowOwner> {
        self.owners.remove(&xid)
    }

    /// Notes that the reply to this barrier, and to no earlier one, confirms `keys`.
    pub(super) fn add_barrier(&mut self, xid: u32, keys: Vec<Key>) {
        self.unconfirmed.extend(keys.iter().map(|&key| (key, xid)));
        self.barriers.insert(xid, keys);
    }

    /// The flows that the reply to a barrier confirms.
    pub(super) fn confirm(&mut self, xid: u32) -> Vec<Key> {
        let mut keys = self.barriers.remove(&xid).unwrap_or_default();
        keys.retain(|key| self.unconfirmed.get(key) == Some(&xid));
        for key in &keys {
            self.unconfirmed.remove(key);
        }
        keys
    }

    pub(super) fn is_unconfirmed(&self, key: Key) -> bool {
        self.unconfirmed.contains_key(&key)
    }

    /// Keeps any barrier from confirming a flow.
    pub(super) fn abandon(&mut self, key: Key) {
        self.unconfirmed.remove(&key);
    }
}
