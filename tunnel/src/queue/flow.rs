//! One flow's waiting packets, and which side it is on.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use braid_codec::{Packet, Train};

use super::codel::Codel;
use super::sparse::Credit;

/// What a waiting packet costs beside its bytes.
const PACKET_OVERHEAD: usize = 96;

pub(super) struct Flow {
    pub(super) side: Side,
    pub(super) began: Instant,
    pub(super) credit: Credit,
    /// Its bulk packets. Sparse ones wait in a queue that all flows share.
    pub(super) queue: PacketQueue,
    pub(super) codel: Codel,
    /// Whether it has a place in the round of bulk flows, and how many bytes are left of its turn.
    pub(super) is_scheduled: bool,
    pub(super) deficit: isize,
    /// The serial number of its last bulk packet that has left the queue.
    pub(super) last_serial: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Sparse,
    Bulk,
    /// Its packets are held until its bulk ones have been delivered, and then go as sparse.
    Returning {
        since: Instant,
    },
}

/// A packet or a short train that waits.
pub(crate) struct QueuedPacket {
    pub(super) bytes: Vec<u8>,
    train: Option<Train>,
    pub(super) since: Instant,
}

/// Packets in order, and what they cost in memory.
#[derive(Default)]
pub(super) struct PacketQueue {
    packets: VecDeque<QueuedPacket>,
    cost: usize,
}

impl Flow {
    pub(super) fn new(now: Instant, credit: Credit) -> Self {
        Self {
            side: Side::Sparse,
            began: now,
            credit,
            queue: PacketQueue::default(),
            codel: Codel::default(),
            is_scheduled: false,
            deficit: 0,
            last_serial: 0,
        }
    }
}

impl QueuedPacket {
    pub(crate) fn new(now: Instant, packet: Packet<'_>) -> Self {
        Self { bytes: packet.bytes.to_vec(), train: packet.train, since: now }
    }

    pub(crate) fn packet(&self) -> Packet<'_> {
        Packet { bytes: &self.bytes, train: self.train }
    }

    pub(crate) fn waited(&self, now: Instant) -> Duration {
        now.saturating_duration_since(self.since)
    }

    pub(super) fn cost(&self) -> usize {
        self.bytes.len() + PACKET_OVERHEAD
    }
}

impl PacketQueue {
    pub(super) fn push(&mut self, packet: QueuedPacket) {
        self.cost += packet.cost();
        self.packets.push_back(packet);
    }

    pub(super) fn pop(&mut self) -> Option<QueuedPacket> {
        let packet = self.packets.pop_front()?;
        self.cost -= packet.cost();

        // Each of many flows may once have had a long queue.
        if self.packets.capacity() > 4 * self.packets.len().max(4) {
            self.packets.shrink_to(2 * self.packets.len());
        }
        Some(packet)
    }

    pub(super) fn front(&self) -> Option<&QueuedPacket> {
        self.packets.front()
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.packets.is_empty()
    }

    #[inline]
    pub(super) fn cost(&self) -> usize {
        self.cost
    }
}
