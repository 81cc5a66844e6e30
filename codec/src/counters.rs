//! What the data path counts, readable from another thread.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::hopping::Refusal;
use crate::path_id::{MAX_PATHS, PathId};
use crate::wire::ShareHeader;

/// A count with one writer, which therefore needs no locked instruction.
#[derive(Debug, Default)]
pub struct Counter(AtomicU64);

impl Counter {
    /// Adds `amount`. Two threads must not add to the same counter.
    #[inline]
    pub fn add(&self, amount: usize) {
        self.set(self.get().wrapping_add(amount as u64));
    }

    /// Replaces the value, for a gauge.
    #[inline]
    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    /// The value.
    #[inline]
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// One worker's counts for one tunnel.
#[derive(Debug, Default)]
pub struct Counters {
    /// Packets taken from the host.
    pub packets_sent: Counter,
    /// Their bytes.
    pub bytes_sent: Counter,
    /// Packets rebuilt for the host.
    pub packets_received: Counter,
    /// Their bytes.
    pub bytes_received: Counter,
    /// Packets that could not be sent, or that the host refused.
    pub packets_dropped: Counter,
    /// Those of them that came from a source which is not allowed.
    #[doc(hidden)]
    pub packets_disallowed: Counter,
    /// Fragments given up because k of their shares did not come in time.
    pub fragments_lost: Counter,
    /// Frames that were malformed, had an unknown key, or came from a stranger and failed.
    pub frames_rejected: Counter,
    /// A gauge: bytes in the reorder buffer.
    pub buffered_bytes: Counter,
    /// A gauge: the reorder window, in microseconds.
    pub window_micros: Counter,
    /// What only version 2 of the wire format counts.
    #[doc(hidden)]
    pub load: LoadCounters,
    paths: [PathCounters; MAX_PATHS],
    /// Fragments whose shares have all had their time to come, and were due on every path.
    pub(crate) fragments_settled: Counter,
    indices: [IndexCounters; MAX_PATHS],
}

impl Counters {
    /// The counts for one path.
    #[inline]
    pub fn path(&self, path_id: PathId) -> &PathCounters {
        &self.paths[path_id.index()]
    }

    /// Adds this worker's counts of the shares with `index` to `sum`.
    #[doc(hidden)]
    pub fn add_arrivals(&self, index: PathId, sum: &mut Arrivals) {
        let counts = self.by_index(index);

        sum.received += counts.received.get();
        sum.received_full += counts.received_full.get();
        sum.due += self.fragments_settled.get() + counts.due.get();
        sum.in_time += counts.settled.get().saturating_sub(counts.overdue.get());
    }

    /// The counts for the shares with `index`, whichever path they came on.
    #[inline]
    pub(crate) fn by_index(&self, index: PathId) -> &IndexCounters {
        &self.indices[index.index()]
    }

    /// Counts an authentic share that has come for the first time, on `path_id`.
    #[inline]
    pub(crate) fn count_share(&self, path_id: PathId, header: &ShareHeader) {
        let by_path = self.path(path_id);
        let by_index = self.by_index(header.slot);

        by_path.received.add(1);
        by_index.received.add(1);

        // A packet runs on into the next fragment only if this one is full.
        if header.fragmentation.continues {
            by_path.received_full.add(1);
            by_index.received_full.add(1);
        }
    }
}

/// One worker's counts of what load has done to a tunnel's packets.
#[doc(hidden)]
#[derive(Debug, Default)]
pub struct LoadCounters {
    /// Fragments sent with no spare share.
    pub fragments_unprotected: Counter,
    /// Fragments that gave up a spare share to go faster: those sent, and those received.
    pub exposed_sent: Counter,
    pub exposed_received: Counter,
    /// Fragments rebuilt only by a resend.
    pub fragments_repaired: Counter,
    /// Packets that the flow queues dropped, and that they marked as congested (ECN).
    pub queue_drops: Counter,
    pub queue_marks: Counter,
    /// A gauge: bytes in the flow queues.
    pub queued_bytes: Counter,
}

/// One worker's counts of the shares that the peer sent on one of its paths.
#[derive(Debug, Default)]
pub(crate) struct IndexCounters {
    received: Counter,
    received_full: Counter,
    /// Settled fragments that were sent on this path, but not on every path.
    pub(crate) due: Counter,
    /// Shares that had come when their fragment was settled.
    pub(crate) settled: Counter,
    /// Shares that came before their fragment was settled, but after the longest wait.
    pub(crate) overdue: Counter,
}

/// What has become of the shares that the peer sent on one of its paths.
///
/// These counts go by the path that a share names, under its tag. A path's own counts go by the address
/// at which a share arrived, which whoever carried it can change.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Arrivals {
    /// Authentic shares, each counted once.
    pub received: u64,
    /// Those of the full size.
    pub received_full: u64,
    /// Fragments whose shares have all had their time to come.
    pub due: u64,
    /// How many of those had this share in time.
    pub in_time: u64,
}

/// One worker's counts of shares for one path.
#[derive(Debug, Default)]
pub struct PathCounters {
    /// Handed to the kernel.
    pub sent: Counter,
    /// Not sent, because the path was blocked or had no address.
    pub dropped: Counter,
    /// Authentic, and seen for the first time.
    pub received: Counter,
    /// Received, and of the full size: evidence that the path's MTU holds.
    pub received_full: Counter,
    /// Not received intact within the time that their fragment is remembered.
    pub lost: Counter,
    /// Failed their check.
    pub corrupt: Counter,
    /// Authentic, but their fragment was given up or forgotten.
    pub late: Counter,
    /// Authentic, but seen before.
    pub replayed: Counter,
    /// Sent to make up for shares that were lost or overdue.
    #[doc(hidden)]
    pub resent: Counter,
    /// The IP lengths of the frames that this worker has sent, and of all that it has received.
    #[doc(hidden)]
    pub bytes_sent: Counter,
    #[doc(hidden)]
    pub bytes_received: Counter,
    refused: [Counter; Refusal::ALL.len()],
}

impl PathCounters {
    /// Turned away by their hopping labels, for this cause.
    pub fn refused(&self, cause: Refusal) -> &Counter {
        &self.refused[cause as usize]
    }
}
