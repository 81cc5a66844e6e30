//! From packets to fragments, each with the paths and the k that the scheduler gives it.

use std::time::{Duration, Instant};

use braid_codec::wire::Fragmentation;
use braid_codec::wire::v2::{ByOrder, Order};
use braid_codec::{Fragment, Packet, PathSet, Progress, Transmission};

use super::scheduler::{Plan, Room};
use super::sent_frames::ShareId;
use super::state::{OpenFragment, Sender};
use crate::config::ProtectionMode;
use crate::queue::QueuedPacket;

/// A sparse packet waits this long for a blocked path, before it goes without that spare.
const SPARSE_PATIENCE: Duration = Duration::from_millis(20);
/// Sparse flows may keep one byte in this many of what is kept for repair.
const SPARSE_PART: usize = 4;

impl Sender {
    /// Takes a packet from the host. It is packed at once if nothing waits, and all paths have room.
    #[inline]
    pub(crate) fn push(&mut self, now: Instant, packet: Packet<'_>) {
        if packet.bytes.len() > Packet::MAX_LEN || !self.writer.can_write() {
            return self.counters.packets_dropped.add(packet.count());
        }
        self.counters.packets_sent.add(packet.count());
        self.counters.bytes_sent.add(packet.bytes.len());
        self.begin_batch(now);

        let has_room = self.has_room_for(packet.bytes.len());
        let Some(order) = self.queues.admit(now, packet, has_room) else { return };

        let mut progress = Progress::default();
        if !self.pack(now, order, packet, &mut progress, Duration::ZERO) {
            self.sequences[order].remainder = Some((QueuedPacket::new(now, packet), progress));
        }
    }

    /// Sends a fragment of padding on every path whose `rate` allows, with shares of up to `share_len` bytes, unless
    /// packets wait.
    pub(crate) fn send_padding(&mut self, now: Instant, share_len: usize) {
        if !self.writer.can_write() || self.is_waiting() {
            return;
        }
        self.begin_batch(now);
        self.end_fragment(now, Order::Sparse);

        let Some(plan) = self.plan_padding() else { return };
        let share_len = share_len.clamp(1, self.writer.max_share_len());
        let blocks = vec![0; share_len * self.scheme.data_blocks(plan.k)];

        let open = OpenFragment { plan, first_packet: 0 };
        let whole = Fragmentation { follows: false, continues: false };
        self.send_fragment(now, Order::Sparse, open, whole, blocks);
    }

    /// Padding leaves out the metered paths that are not in doubt, if the others are enough.
    fn plan_padding(&self) -> Option<Plan> {
        let open_paths = self.paths.iter().filter(|path| !path.has_used_its_cap());
        let open: PathSet = open_paths.map(|path| path.id).collect();
        if open.len() < self.threshold {
            return None;
        }

        let needed = open.without(self.config.metered.without(self.config.in_doubt));
        let least_k = if self.scheduler.may_change_k { 1 } else { self.threshold };
        let paths = if needed.len() >= least_k { needed } else { open };
        Some(Plan { paths, k: self.threshold.min(paths.len()), is_exposed: false })
    }

    /// Packs the packets that wait, for as long as there is room, and ends the last fragments.
    pub(super) fn drain_queues(&mut self, now: Instant) {
        let is_sparse_done = self.drain_queue(now, Order::Sparse);
        self.end_fragment(now, Order::Sparse);

        if is_sparse_done {
            self.drain_queue(now, Order::Bulk);
        }
        self.end_fragment(now, Order::Bulk);
    }

    /// Returns whether nothing is left.
    fn drain_queue(&mut self, now: Instant, order: Order) -> bool {
        loop {
            let (queued, mut progress) = match self.sequences[order].remainder.take() {
                Some(remainder) => remainder,
                None => {
                    let Some(waited) = self.queues.next_waited(now, order) else { return true };
                    if self.sequences[order].open.is_none()
                        && self.plan(now, order, waited).is_none()
                    {
                        return false;
                    }

                    let Some(queued) = self.dequeue(now, order) else { return true };
                    (queued, Progress::default())
                }
            };

            if !self.pack(now, order, queued.packet(), &mut progress, queued.waited(now)) {
                self.sequences[order].remainder = Some((queued, progress));
                return false;
            }
        }
    }

    fn dequeue(&mut self, now: Instant, order: Order) -> Option<QueuedPacket> {
        match order {
            Order::Sparse => self.queues.pop_sparse(now),
            Order::Bulk => self.queues.pop_bulk(now, self.load.codel(now)),
        }
    }

    /// Packs more of a `packet` that has `waited` so long, and sends each fragment that it fills.
    /// Returns whether there was room for all of it.
    #[inline]
    fn pack(
        &mut self,
        now: Instant,
        order: Order,
        packet: Packet<'_>,
        progress: &mut Progress,
        waited: Duration,
    ) -> bool {
        // No sparse packet waits now, so the flow's earlier ones are all in fragments.
        if order == Order::Bulk && self.queues.take_new_bulk_flow() {
            let sparse = &self.sequences.sparse;
            self.barrier = sparse.unconfirmed.next_counter() + u64::from(sparse.open.is_some());
        }

        loop {
            let open = match self.sequences[order].open {
                Some(open) => open,
                None => {
                    let Some(plan) = self.plan(now, order, waited) else { return false };
                    OpenFragment { plan, first_packet: self.queues.serial() }
                }
            };

            let sequence = &mut self.sequences[order];
            sequence.open = Some(open);
            if sequence.packer.add(packet, progress, self.writer.capacity(open.plan.k)) {
                return true;
            }
            self.end_fragment(now, order);
        }
    }

    /// How to send a fragment that begins with a packet which has `waited` so long.
    #[inline]
    fn plan(&mut self, now: Instant, order: Order, waited: Duration) -> Option<Plan> {
        let mut room = Room::default();
        let mut urgent = PathSet::default();
        for path in self.paths.iter_mut().filter(|path| !self.scheduler.resting.contains(path.id)) {
            if path.allowance.urgent > 0.0 {
                urgent.insert(path.id);
            }
            if path.allowance.bulk > 0.0 {
                room.open.insert(path.id);
            }
            if path.allowance.pressing > 0.0 {
                room.pressing.insert(path.id);
            } else {
                path.is_limited = true;
            }
        }

        if order == Order::Sparse {
            let is_held = self.config.protection == ProtectionMode::Always;
            return self.scheduler.plan_sparse(urgent, waited >= SPARSE_PATIENCE && !is_held);
        }

        let is_overload = self.load.is_overload(now, waited);
        let mode = if is_overload { self.overload_mode } else { ProtectionMode::Always };
        self.scheduler.plan_bulk(room, mode)
    }

    /// For each sequence, whether a packet of `len` bytes can be packed whole without waiting.
    #[inline]
    fn has_room_for(&self, len: usize) -> ByOrder<bool> {
        let needed = (len / self.scheme.data_blocks(self.scheduler.k)) as f64;
        let sparse = self.sequences.sparse.remainder.is_none();
        let bulk = sparse && self.sequences.bulk.remainder.is_none() && !self.has_suspects();

        let mut has_room = ByOrder { sparse, bulk };
        for path in self.paths.iter().filter(|path| self.scheduler.working.contains(path.id)) {
            has_room.sparse &= path.allowance.urgent > needed;
            has_room.bulk &= path.allowance.bulk > needed;
        }
        has_room
    }

    /// Sends the fragment that is being filled, however short.
    #[inline]
    fn end_fragment(&mut self, now: Instant, order: Order) {
        let sequence = &mut self.sequences[order];
        let Some(open) = sequence.open.take() else { return };

        let mut blocks = sequence.unconfirmed.buffer();
        let fragmentation = sequence.packer.swap_fragment(&mut blocks);
        if open.plan.paths.within(self.scheduler.working).len() <= open.plan.k {
            self.counters.load.fragments_unprotected.add(1);
        }
        if open.plan.is_exposed {
            self.counters.load.exposed_sent.add(1);
        }
        self.send_fragment(now, order, open, fragmentation, blocks);
    }

    /// Splits a fragment, writes a share for each of its paths, and keeps it for repair.
    #[inline]
    fn send_fragment(
        &mut self,
        now: Instant,
        order: Order,
        OpenFragment { plan, first_packet }: OpenFragment,
        fragmentation: Fragmentation,
        blocks: Vec<u8>,
    ) {
        // The header has only the barrier's low bits, so it must not fall far behind.
        let after = match order {
            Order::Sparse => 0,
            Order::Bulk => self.barrier.max(self.sparse_finished),
        };
        let counter = self.sequences[order].unconfirmed.next_counter();
        let Plan { paths, k, is_exposed } = plan;
        let mut fragment =
            Fragment { order, counter, fragmentation, k, paths, is_exposed, after, blocks };
        self.writer.prepare(&mut fragment);

        for path in self.paths.iter_mut().filter(|path| paths.contains(path.id)) {
            if let Some(frame) = self.writer.write_share(&fragment, path.id, Transmission::First) {
                path.on_sent(now, frame, Some(ShareId { order, counter, index: path.id }));
            }
        }

        let sparse_bytes = self.config.max_bytes / SPARSE_PART;
        let max_bytes =
            ByOrder { sparse: sparse_bytes, bulk: self.config.max_bytes - sparse_bytes };
        self.sequences[order].unconfirmed.push(now, fragment, first_packet, max_bytes[order]);
        if order == Order::Bulk && !is_exposed && !self.keeps_protected {
            self.sequences.bulk.unconfirmed.release_newest();
        }
        self.await_report(now);
    }
}
