//! How a receiver judges the trees that bring one sender's shares.

use std::time::{Duration, Instant};

use braid_codec::{Arrivals, PathSet};
use braid_tunnel::group::GroupMessage;
use braid_tunnel::paths::delivery::{Delivery, LossClassifier, LossSample};

use crate::config;

/// A tree is silent once others have brought shares and it none at this many ticks, which is two
/// seconds of a steady stream, and for longer than any skew.
const SILENT_TICKS: u32 = 20;
/// A lost share is counted within this time.
const LOSS_COUNT_DELAY: Duration = Duration::from_secs(1);

/// What a receiver says of one sender's trees.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct TreeReport {
    /// The trees that end at the receiver.
    pub(super) signalled: PathSet,
    /// Those of them that bring nothing, while others bring shares.
    pub(super) silent: PathSet,
    /// Those of them that lose too many shares to count as spare.
    pub(super) lossy: PathSet,
}

/// Notices that a tree brings no shares while others do.
#[derive(Clone, Copy, Default)]
pub(super) struct SilenceDetector {
    /// The tree's sound shares so far.
    received: u64,
    /// Since when it has fallen behind the others.
    behind_since: Option<Instant>,
    /// At how many ticks since then.
    ticks_behind: u32,
}

/// Notices that a tree has lost too many shares since it was signalled.
pub(super) struct LossDetector {
    classifier: LossClassifier,
    /// The counts at the last tick.
    previous: Arrivals,
    /// What the tree lost before it was there is still being counted until then.
    judge_from: Instant,
}

impl TreeReport {
    /// The trees that are signalled and not silent.
    pub(super) fn working(self) -> PathSet {
        self.signalled.without(self.silent)
    }

    pub(super) fn to_message(self) -> GroupMessage {
        GroupMessage::Report {
            signalled: self.signalled.0,
            silent: self.silent.0,
            lossy: self.lossy.0,
        }
    }
}

/// The names of some `trees`, for the log.
pub(super) fn tree_names(trees: PathSet) -> String {
    let names: Vec<_> = trees.iter().map(|tree| config::tree_name(tree.index())).collect();
    names.join(",")
}

impl SilenceDetector {
    /// Whether the tree has brought shares since the last tick, if its count is now `received`.
    pub(super) fn has_advanced(&self, received: u64) -> bool {
        received != self.received
    }

    /// Takes the tree's count at a tick at which some tree has advanced.
    pub(super) fn update(&mut self, now: Instant, received: u64) {
        if self.has_advanced(received) {
            self.received = received;
            self.reset();
        } else {
            self.behind_since.get_or_insert(now);
            self.ticks_behind = self.ticks_behind.saturating_add(1);
        }
    }

    /// Forgets that the tree has fallen behind.
    pub(super) fn reset(&mut self) {
        self.behind_since = None;
        self.ticks_behind = 0;
    }

    /// `max_wait` is the greatest skew between trees that the group allows for.
    pub(super) fn is_silent(&self, now: Instant, max_wait: Duration) -> bool {
        self.ticks_behind >= SILENT_TICKS
            && self.behind_since.is_some_and(|since| now >= since + max_wait)
    }
}

impl LossDetector {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            classifier: LossClassifier::new(now),
            previous: Arrivals::default(),
            judge_from: now + LOSS_COUNT_DELAY,
        }
    }

    /// Takes the tree's counts at a tick.
    pub(super) fn update(&mut self, now: Instant, counts: Arrivals) {
        let sample = LossSample::between(self.previous.into(), counts.into());
        self.previous = counts;

        if now >= self.judge_from {
            self.classifier.add_shares(now, sample);
        }
    }

    pub(super) fn is_lossy(&self) -> bool {
        self.classifier.verdict() != Delivery::Sound
    }
}
