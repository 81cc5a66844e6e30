//! The stale entries that an earlier run has left in the forwarder.
//!
//! They keep forwarding while signalling starts again. Each is either claimed by a new flow with its
//! label, or removed when a grace period ends.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use braid_codec::wire::Label;

/// What the forwarder held, and could hold, when it first reported.
pub(super) struct RecoveredState {
    pub(super) since: Instant,
    /// The first label that the forwarder cannot take.
    pub(super) label_limit: u32,
    /// The fingerprint of each stale entry that no flow has claimed.
    stale: BTreeMap<Label, u32>,
    /// The same entries, for look-up by fingerprint.
    by_fingerprint: BTreeSet<(u32, Label)>,
}

impl RecoveredState {
    pub(super) fn new(now: Instant, label_limit: u32, stale: BTreeMap<Label, u32>) -> Self {
        let by_fingerprint =
            stale.iter().map(|(&label, &fingerprint)| (fingerprint, label)).collect();
        Self { since: now, label_limit, stale, by_fingerprint }
    }

    pub(super) fn is_stale(&self, label: Label) -> bool {
        self.stale.contains_key(&label)
    }

    /// The lowest label whose stale entry has this `fingerprint`.
    pub(super) fn find(&self, fingerprint: u32) -> Option<Label> {
        let lowest = (fingerprint, Label::EXPLICIT_NULL);
        let &(found, label) = self.by_fingerprint.range(lowest..).next()?;
        (found == fingerprint).then_some(label)
    }

    /// Forgets the stale entry of `label`, as a flow has taken its place.
    pub(super) fn claim(&mut self, label: Label) {
        if let Some(fingerprint) = self.stale.remove(&label) {
            self.by_fingerprint.remove(&(fingerprint, label));
        }
    }

    /// Forgets all stale entries, and returns their labels.
    pub(super) fn take_stale(&mut self) -> impl Iterator<Item = Label> {
        self.by_fingerprint.clear();
        std::mem::take(&mut self.stale).into_keys()
    }
}
