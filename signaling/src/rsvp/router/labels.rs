//! The labels that a router has given out.

use std::collections::HashMap;

use braid_codec::wire::Label;

use crate::forwarding::{DesiredEntry, Key, Table};
use crate::rsvp::wire::LspId;

/// Labels are given out in turn from a random start. So one that is freed, or was in use before a
/// restart, stays unused for long, and frames still under way with it go nowhere.
pub(super) struct LabelPool {
    /// `None` for one that someone else turned out to have in the forwarder.
    owners: HashMap<Label, Option<LspId>>,
    /// How many of `owners` are `None`.
    foreign: usize,
    next: u32,
}

impl LabelPool {
    pub(super) fn new(entropy: u32) -> Self {
        Self { owners: HashMap::new(), foreign: 0, next: entropy }
    }

    /// Allocates a label that the forwarder can take and does not hold.
    pub(super) fn allocate(&mut self, owner: LspId, table: &Table) -> Option<Label> {
        let limit = table.label_limit().unwrap_or(Label::MAX + 1);
        let range = limit.saturating_sub(Label::FIRST_UNRESERVED);
        if self.owners.len() >= range as usize {
            return None;
        }

        for _ in 0..range {
            self.next = (self.next % range + 1) % range;
            let label = Label::unreserved(self.next);
            if table.wish(Key::label(label)) != DesiredEntry::Absent {
                continue;
            }
            if self.claim(label, owner) {
                return Some(label);
            }
        }
        None
    }

    /// Allocates just this label. Returns whether it was free.
    pub(super) fn claim(&mut self, label: Label, owner: LspId) -> bool {
        if self.owners.contains_key(&label) {
            return false;
        }
        self.owners.insert(label, Some(owner));
        true
    }

    pub(super) fn owner(&self, label: Label) -> Option<LspId> {
        *self.owners.get(&label)?
    }

    pub(super) fn release(&mut self, label: Label) {
        self.owners.remove(&label);
    }

    /// Never gives `label` out again.
    pub(super) fn mark_foreign(&mut self, label: Label) {
        let before = self.owners.insert(label, None);
        if before != Some(None) {
            self.foreign += 1;
        }
    }

    pub(super) fn len(&self) -> usize {
        self.owners.len() - self.foreign
    }
}
