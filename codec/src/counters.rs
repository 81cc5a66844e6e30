//! What the data path counts, readable from another thread.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::hopping::Refusal;
use crate::{MAX_PATHS, Slot};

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
    /// Fragments given up because k of their shares did not come in time.
    pub fragments_lost: Counter,
    /// Frames that were malformed, had an unknown key, or came from a stranger and failed.
    pub frames_rejected: Counter,
    /// A gauge: bytes in the reorder buffer.
    pub buffered_bytes: Counter,
    /// A gauge: the reorder window, in microseconds.
    pub window_micros: Counter,
    paths: [PathCounters; MAX_PATHS],
}

impl Counters {
    /// The counts for the path in `slot`.
    #[inline]
    pub fn path(&self, slot: Slot) -> &PathCounters {
        &self.paths[slot.index()]
    }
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
    /// Not received soundly within the time that their fragment is remembered.
    pub lost: Counter,
    /// Failed their check.
    pub corrupt: Counter,
    /// Authentic, but their fragment was given up or forgotten.
    pub late: Counter,
    /// Authentic, but seen before.
    pub replayed: Counter,
    refused: [Counter; 3],
}

impl PathCounters {
    /// Turned away by their hopping labels, for this cause.
    pub fn refused(&self, cause: Refusal) -> &Counter {
        &self.refused[cause as usize]
    }
}
