//! The counts of one path's shares, summed over the workers.

use std::sync::Arc;

use braid_codec::hopping::Refusal;
use braid_codec::{Counter, Counters, PathCounters, PathId};
use braid_tunnel::session::total;

use crate::status::ShareCounters;

/// What the workers, with one of `lanes` each, have counted under `path_id`.
pub(super) fn count(lanes: &[Arc<Counters>], path_id: PathId) -> ShareCounters {
    count_since(lanes, path_id, ShareCounters::default())
}

/// What the workers have counted under `path_id` since the counts were `before`.
pub(super) fn count_since(
    lanes: &[Arc<Counters>],
    path_id: PathId,
    before: ShareCounters,
) -> ShareCounters {
    let path = PathTotals { lanes, path_id };
    ShareCounters {
        bytes_sent: path.sum(|c| &c.bytes_sent) - before.bytes_sent,
        bytes_received: path.sum(|c| &c.bytes_received) - before.bytes_received,
        shares_sent: path.sum(|c| &c.sent) - before.shares_sent,
        shares_resent: path.sum(|c| &c.resent) - before.shares_resent,
        shares_dropped: path.sum(|c| &c.dropped) - before.shares_dropped,
        shares_received: path.sum(|c| &c.received) - before.shares_received,
        shares_lost: path.sum(|c| &c.lost) - before.shares_lost,
        shares_corrupt: path.sum(|c| &c.corrupt) - before.shares_corrupt,
        shares_late: path.sum(|c| &c.late) - before.shares_late,
        shares_replayed: path.sum(|c| &c.replayed) - before.shares_replayed,
        labels_missing: path.sum(|c| c.refused(Refusal::Missing)) - before.labels_missing,
        labels_stale: path.sum(|c| c.refused(Refusal::Stale)) - before.labels_stale,
        labels_wrong: path.sum(|c| c.refused(Refusal::Wrong)) - before.labels_wrong,
    }
}

/// One path's counters in all the workers.
struct PathTotals<'a> {
    lanes: &'a [Arc<Counters>],
    path_id: PathId,
}

impl PathTotals<'_> {
    fn sum(&self, counter: fn(&PathCounters) -> &Counter) -> u64 {
        total(self.lanes, |lane| counter(lane.path(self.path_id)))
    }
}
