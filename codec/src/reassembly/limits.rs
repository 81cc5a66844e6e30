//! How long a reorder buffer may wait, and how much it may hold.

use std::time::Duration;

use crate::path_id::PathSet;

/// The bounds on a reorder buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ReorderLimits {
    /// The difference in delay between paths, as probes measure it.
    pub skew: Duration,
    /// The cap on the reorder window, and the longest that a share is kept.
    pub max_wait: Duration,
    /// The most bytes held.
    pub max_bytes: usize,
    /// The paths on which a share of each fragment is due.
    pub paths: PathSet,
}
