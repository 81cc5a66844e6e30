//! What a reorder buffer remembers of each fragment.

use std::time::{Duration, Instant};

use super::pool::BufferId;
use super::share::EVERY_PATH;
use crate::path_id::PathSet;

/// One fragment's progress. It outlives the fragment's shares, to tell replays and count losses.
#[derive(Clone, Copy)]
pub(super) struct FragmentRecord {
    /// When this or a later fragment was first heard of.
    created: Timestamp,
    pub(super) state: FragmentState,
    /// The indices of the shares that have come.
    pub(super) indices: PathSet,
    /// The sender's paths on which its shares were first sent, and those whose shares have come.
    pub(super) due: PathSet,
    pub(super) came: PathSet,
    /// The receiver's paths that have brought a share, or owe none.
    pub(super) paths: PathSet,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum FragmentState {
    /// No share has come.
    Missing,
    /// Its shares are in this buffer, until there are k and its turn has come.
    Buffered(BufferId),
    Released,
    GivenUp,
}

impl FragmentRecord {
    #[inline]
    pub(super) fn missing(created: Timestamp) -> Self {
        Self {
            created,
            state: FragmentState::Missing,
            indices: PathSet::default(),
            due: EVERY_PATH,
            came: PathSet::default(),
            paths: PathSet::default(),
        }
    }

    #[inline]
    pub(super) fn buffer(&self) -> Option<BufferId> {
        match self.state {
            FragmentState::Buffered(id) => Some(id),
            _ => None,
        }
    }

    #[inline]
    pub(super) fn age(&self, now: Timestamp) -> Duration {
        // Signed, so that a caller's slightly stale time reads as no age and not as 49 days.
        let millis = now.0.wrapping_sub(self.created.0) as i32;
        Duration::from_millis(millis.max(0) as u64)
    }
}

/// A time in wrapping milliseconds, which keeps a record small.
#[derive(Clone, Copy)]
pub(super) struct Timestamp(u32);

impl Timestamp {
    /// The time of `now`, counted from `origin`.
    #[inline]
    pub(super) fn new(origin: Instant, now: Instant) -> Self {
        let elapsed = now.saturating_duration_since(origin);
        let seconds = elapsed.as_secs() as u32;
        Self(seconds.wrapping_mul(1000).wrapping_add(elapsed.subsec_millis()))
    }
}
