//! The labels that a router has given out.

use std::collections::HashMap;

use braid_codec::wire::Label;

use super::LspId;
use crate::forwarding::{DesiredEntry, Key, Table};

/// Labels are given out in turn from a random start. So one that is freed, or was in use before a
/// restart, stays unused for long, and frames still under way with it go nowhere.
pub(super) struct Labels {
    /// `None` for one that someone else turned out to have in the forwarder.
    owners: HashMap<Label, Option<LspId>>,
    foreign: usize,
    next: u32,
}

impl Labels {
    pub(super) fn new(entropy: u32) -> Self {
        Self { owners: HashMap::new(), foreign: 0, next: entropy }
    }

    /// A label that the forwarder can take and does not hold.
    pub(super) fn take(&mut self, owner: LspId, table: &Table) -> Option<Label> {
        let all =
            table.label_limit().unwrap_or(Label::MAX + 1).saturating_sub(Label::FIRST_UNRESERVED);
        for _ in 0..if self.owners.len() < all as usize { all } else { 0 } {
            self.next = (self.next % all + 1) % all;
            let label = Label::unreserved(self.next);
            if table.wish(Key::label(label)) == DesiredEntry::Absent && self.claim(label, owner) {
                return Some(label);
            }
        }
        None
    }

    /// Takes just this label, if it is free.
    pub(super) fn claim(&mut self, label: Label, owner: LspId) -> bool {
        !self.owners.contains_key(&label) && self.owners.insert(label, Some(owner)).is_none()
    }

    pub(super) fn owner(&self, label: Label) -> Option<LspId> {
        *self.owners.get(&label)?
    }

    pub(super) fn give_back(&mut self, label: Label) {
        self.owners.remove(&label);
    }

    /// Never gives `label` out again.
    pub(super) fn bar(&mut self, label: Label) {
        self.foreign += usize::from(self.owners.insert(label, None) != Some(None));
    }

    pub(super) fn len(&self) -> usize {
        self.owners.len() - self.foreign
    }
}
