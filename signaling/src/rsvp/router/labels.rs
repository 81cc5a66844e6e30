//! The labels that a router has given out.

use std::collections::HashSet;

use braid_codec::wire::Label;

const ALL: usize = (Label::MAX + 1 - Label::FIRST_UNRESERVED) as usize;

/// Labels are given out in turn from a random start. So one that is freed, or was in use before a
/// restart, stays unused for long, and frames still under way with it go nowhere.
pub(super) struct Labels {
    in_use: HashSet<Label>,
    next: u32,
}

impl Labels {
    pub(super) fn new(entropy: u32) -> Self {
        Self { in_use: HashSet::new(), next: entropy % ALL as u32 }
    }

    pub(super) fn take(&mut self) -> Option<Label> {
        while self.in_use.len() < ALL {
            self.next = (self.next + 1) % ALL as u32;
            let label = Label::unreserved(self.next);
            if self.in_use.insert(label) {
                return Some(label);
            }
        }
        None
    }

    /// Returns whether it was one of these, and not a null label.
    pub(super) fn give_back(&mut self, label: Label) -> bool {
        self.in_use.remove(&label)
    }

    pub(super) fn len(&self) -> usize {
        self.in_use.len()
    }
}
