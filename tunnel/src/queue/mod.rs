//! The queues before the split, where packets wait for room on the paths.
//!
//! Sparse flows share one queue, which goes first. Each bulk flow has a queue of its own with CoDel,
//! and they take turns as in RFC 8290. A packet that need not wait is not copied at all.
//!
//! The receiver orders sparse and bulk fragments apart, so a flow must change sides with care. One
//! that becomes bulk has the receiver deliver the sparse fragments so far first. One that becomes
//! sparse is held here until the receiver has delivered its last bulk packet.

mod codel;
mod flow;
mod headers;
mod sparse;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::wire::v2::{ByOrder, Order};
use braid_codec::{Counters, Packet};

pub(crate) use self::codel::CodelSettings;
pub(crate) use self::flow::QueuedPacket;
use self::flow::{Flow, PacketQueue, Side};
use self::headers::{FlowHasher, FlowId};
use self::sparse::SparseLimit;

/// No packet waits longer.
const MAX_WAIT: Duration = Duration::from_secs(1);
/// A train is cut into pieces that take the paths this many seconds, or into single packets. A piece
/// is also a bulk flow's turn.
const PIECE_TIME: f64 = 0.0005;
const MIN_PIECE: usize = 1500;

/// New flows are bulk while sparse packets wait for this many seconds of the paths' time, or these
/// many bytes. Flows that have lasted that long are, too, at this many times as much.
const SPARSE_BACKLOG_TIME: f64 = 0.02;
const MIN_SPARSE_BACKLOG: usize = 48 << 10;
const ESTABLISHED: Duration = Duration::from_secs(1);
const ESTABLISHED_FACTOR: usize = 4;

/// A flow that has waited this long to become sparse stays bulk.
const MAX_RETURN_WAIT: Duration = Duration::from_millis(500);
/// A flow that has been idle for this long is forgotten.
const IDLE: Duration = Duration::from_secs(2);
/// Queues that are full shed one byte in this many.
const SHED_PART: usize = 16;

pub(crate) struct FlowQueues {
    counters: Arc<Counters>,
    hasher: FlowHasher,
    flows: BTreeMap<FlowId, Flow>,
    sparse_limit: SparseLimit,
    /// The most that all queues may cost, in bytes.
    pub(crate) max_cost: usize,
    piece_len: usize,
    sparse_backlog: usize,
    scratch: Vec<u8>,

    sparse: PacketQueue,
    /// The bulk flows that have just begun to wait, and the others, each in the order of their turns.
    new_flows: VecDeque<FlowId>,
    old_flows: VecDeque<FlowId>,
    returning: Vec<FlowId>,
    /// What all flows' own queues cost.
    flows_cost: usize,

    /// Bulk packets are numbered as they leave: the last, and the first that may not be delivered yet.
    serial: u64,
    undelivered: u64,
    has_new_bulk_flow: bool,
    next_sweep: Instant,
}

impl FlowQueues {
    /// `hash_key` must be secret, or a sender could choose whose queue to share.
    pub(crate) fn new(now: Instant, hash_key: [u8; 16], counters: Arc<Counters>) -> Self {
        Self {
            counters,
            hasher: FlowHasher::new(hash_key),
            flows: BTreeMap::new(),
            sparse_limit: SparseLimit::new(now),
            max_cost: 0,
            piece_len: MIN_PIECE,
            sparse_backlog: MIN_SPARSE_BACKLOG,
            scratch: Vec::new(),
            sparse: PacketQueue::default(),
            new_flows: VecDeque::new(),
            old_flows: VecDeque::new(),
            returning: Vec::new(),
            flows_cost: 0,
            serial: 0,
            undelivered: 1,
            has_new_bulk_flow: false,
            next_sweep: now + IDLE,
        }
    }

    /// Tells the protected capacity, in bytes a second. Call it before each batch.
    #[inline]
    pub(crate) fn set_ceiling(&mut self, now: Instant, ceiling: f64) {
        self.sparse_limit.update(now, ceiling);
        self.piece_len = MIN_PIECE.max((ceiling * PIECE_TIME) as usize);
        self.sparse_backlog = MIN_SPARSE_BACKLOG.max((ceiling * SPARSE_BACKLOG_TIME) as usize);
    }

    /// Takes `packet`. If nothing waits before it and its side `has_room`, it is not kept, and the
    /// caller must send it in the sequence that is returned.
    #[inline]
    pub(crate) fn admit(
        &mut self,
        now: Instant,
        packet: Packet<'_>,
        has_room: ByOrder<bool>,
    ) -> Option<Order> {
        let is_sparse_clear = self.sparse.is_empty();
        let is_bulk_clear =
            is_sparse_clear && self.new_flows.is_empty() && self.old_flows.is_empty();
        let id = self.hasher.flow(packet.bytes);
        let next_serial = self.serial + 1;

        let flow = self.classify(now, id, packet.bytes.len());
        match flow.side {
            Side::Sparse if is_sparse_clear && has_room.sparse => return Some(Order::Sparse),
            Side::Bulk if is_bulk_clear && has_room.bulk => {
                flow.last_serial = next_serial;
                flow.codel.relax();
                self.serial = next_serial;
                return Some(Order::Bulk);
            }
            _ => {}
        }

        self.enqueue(now, id, packet);
        None
    }

    /// How long the packet that is next in the sequence `order` has waited, if there is one.
    pub(crate) fn next_waited(&mut self, now: Instant, order: Order) -> Option<Duration> {
        let queue = match order {
            Order::Sparse => &self.sparse,
            Order::Bulk => {
                let id = self.next_bulk_flow()?;
                &self.flows.get(&id)?.queue
            }
        };
        Some(queue.front()?.waited(now))
    }

    /// The next sparse packet.
    pub(crate) fn pop_sparse(&mut self, now: Instant) -> Option<QueuedPacket> {
        loop {
            let packet = self.sparse.pop()?;
            if packet.waited(now) < MAX_WAIT {
                return Some(packet);
            }
            count_drop(&self.counters, &packet);
        }
    }

    /// The next bulk packet that `codel` does not drop.
    pub(crate) fn pop_bulk(&mut self, now: Instant, codel: CodelSettings) -> Option<QueuedPacket> {
        loop {
            let id = self.next_bulk_flow()?;
            let flow = self.flows.get_mut(&id)?;
            let mut packet = flow.queue.pop()?;
            self.flows_cost -= packet.cost();

            let waited = packet.waited(now);
            if flow.queue.is_empty() {
                flow.codel.relax();
            }
            let is_signalled = flow.codel.signals(now, waited, codel);

            if waited >= MAX_WAIT || (is_signalled && !headers::mark_congested(&mut packet.bytes)) {
                count_drop(&self.counters, &packet);
                continue;
            }
            if is_signalled {
                self.counters.load.queue_marks.add(packet.packet().count());
            }

            self.serial += 1;
            flow.last_serial = self.serial;
            flow.deficit -= packet.bytes.len() as isize;
            return Some(packet);
        }
    }

    /// The serial number of the last bulk packet that has left.
    #[inline]
    pub(crate) fn serial(&self) -> u64 {
        self.serial
    }

    /// Whether a flow has become bulk since the last call.
    #[inline]
    pub(crate) fn take_new_bulk_flow(&mut self) -> bool {
        std::mem::take(&mut self.has_new_bulk_flow)
    }

    /// Tells the serial number of the first bulk packet that the receiver may not have finished with,
    /// and lets go the flows that have waited for those before it.
    pub(crate) fn set_undelivered(&mut self, now: Instant, serial: u64) {
        self.undelivered = serial;

        for id in std::mem::take(&mut self.returning) {
            let Some(flow) = self.flows.get_mut(&id) else { continue };
            let Side::Returning { since } = flow.side else { continue };

            if flow.last_serial < serial {
                flow.side = Side::Sparse;
                self.flows_cost -= flow.queue.cost();
                while let Some(packet) = flow.queue.pop() {
                    self.sparse.push(packet);
                }
            } else if now >= since + MAX_RETURN_WAIT {
                flow.side = Side::Bulk;
                self.sparse_limit.exhaust(&mut flow.credit);
                self.schedule(id);
            } else {
                self.returning.push(id);
            }
        }
    }

    /// Whether any packet waits.
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.cost() == 0
    }

    /// What the waiting packets cost, in bytes.
    #[inline]
    pub(crate) fn cost(&self) -> usize {
        self.sparse.cost() + self.flows_cost
    }

    /// Forgets the flows that are idle, now and then.
    pub(crate) fn sweep(&mut self, now: Instant) {
        if now < self.next_sweep {
            return;
        }
        self.next_sweep = now + IDLE;
        self.scratch = Vec::new();

        self.flows.retain(|_, flow| {
            let is_busy = flow.is_scheduled || !flow.queue.is_empty();
            is_busy || flow.last_serial >= self.undelivered || now < flow.credit.updated + IDLE
        });
    }

    /// Drops all that waits, and forgets all flows.
    pub(crate) fn clear(&mut self) {
        let flows = std::mem::take(&mut self.flows).into_values().map(|flow| flow.queue);
        for mut queue in flows.chain([std::mem::take(&mut self.sparse)]) {
            while let Some(packet) = queue.pop() {
                self.counters.packets_dropped.add(packet.packet().count());
            }
        }

        self.new_flows.clear();
        self.old_flows.clear();
        self.returning.clear();
        self.flows_cost = 0;
    }

    /// Puts the flow `id` on the side where it belongs with `len` more bytes.
    #[inline]
    fn classify(&mut self, now: Instant, id: FlowId, len: usize) -> &mut Flow {
        let limit = &mut self.sparse_limit;
        let flow = self.flows.entry(id).or_insert_with(|| Flow::new(now, limit.full_credit(now)));

        if flow.side == Side::Bulk {
            let has_slowed = limit.has_slowed(now, &mut flow.credit, len);
            if has_slowed && flow.queue.is_empty() && flow.last_serial < self.undelivered {
                flow.side = Side::Sparse;
            } else if has_slowed && flow.queue.is_empty() {
                flow.side = Side::Returning { since: now };
                self.returning.push(id);
            }
            return flow;
        }

        let factor = if now >= flow.began + ESTABLISHED { ESTABLISHED_FACTOR } else { 1 };
        let is_crowded = self.sparse.cost() > factor * self.sparse_backlog;
        if is_crowded || !limit.stays_sparse(now, &mut flow.credit, len) {
            limit.exhaust(&mut flow.credit);
            flow.side = Side::Bulk;
            self.has_new_bulk_flow = true;

            // What it held while it was returning must stay ahead of this packet.
            if !flow.queue.is_empty() && !flow.is_scheduled {
                flow.is_scheduled = true;
                self.old_flows.push_back(id);
            }
        }
        flow
    }

    fn enqueue(&mut self, now: Instant, id: FlowId, packet: Packet<'_>) {
        let Some(flow) = self.flows.get_mut(&id) else { return };
        let side = flow.side;

        packet.in_pieces(self.piece_len, &mut self.scratch, |piece| {
            let piece = QueuedPacket::new(now, piece);
            if side == Side::Sparse {
                self.sparse.push(piece);
            } else {
                self.flows_cost += piece.cost();
                flow.queue.push(piece);
            }
        });

        if side == Side::Bulk {
            self.schedule(id);
        }
        if self.cost() > self.max_cost {
            self.shed();
        }
    }

    /// Gives a bulk flow a place in the round, if it has none.
    fn schedule(&mut self, id: FlowId) {
        let Some(flow) = self.flows.get_mut(&id) else { return };
        if !flow.is_scheduled {
            flow.is_scheduled = true;
            flow.deficit = self.piece_len as isize;
            self.new_flows.push_back(id);
        }
    }

    /// The bulk flow whose turn it is (RFC 8290, section 4.2).
    fn next_bulk_flow(&mut self) -> Option<FlowId> {
        loop {
            let is_new = !self.new_flows.is_empty();
            let round = if is_new { &mut self.new_flows } else { &mut self.old_flows };
            let id = *round.front()?;
            let flow = self.flows.get_mut(&id)?;

            let has_packets = flow.side == Side::Bulk && !flow.queue.is_empty();
            if has_packets && flow.deficit > 0 {
                return Some(id);
            }

            round.pop_front();
            if has_packets {
                flow.deficit += self.piece_len as isize;
                self.old_flows.push_back(id);
            } else if is_new {
                self.old_flows.push_back(id);
            } else {
                flow.is_scheduled = false;
            }
        }
    }

    /// Drops the oldest packets of the longest queues, down to a level that leaves some room.
    fn shed(&mut self) {
        let excess = self.cost() - self.max_cost + self.max_cost / SHED_PART;
        let mut costs: Vec<_> = self.flows.values().map(|flow| flow.queue.cost()).collect();
        costs.push(self.sparse.cost());
        let level = level_that_sheds(costs, excess);

        trim(&mut self.sparse, level, &self.counters);
        self.flows_cost = 0;
        for flow in self.flows.values_mut() {
            trim(&mut flow.queue, level, &self.counters);
            self.flows_cost += flow.queue.cost();
        }
    }
}

/// The highest level to which all `costs` can be cut so that they lose `excess` together.
fn level_that_sheds(mut costs: Vec<usize>, excess: usize) -> usize {
    costs.sort_unstable_by(|a, b| b.cmp(a));

    let mut sum = 0;
    for (position, cost) in costs.iter().enumerate() {
        sum += cost;
        let level = sum.saturating_sub(excess) / (position + 1);
        if costs.get(position + 1).is_none_or(|&next| next <= level) {
            return level;
        }
    }
    0
}

fn trim(queue: &mut PacketQueue, level: usize, counters: &Counters) {
    while queue.cost() > level
        && let Some(packet) = queue.pop()
    {
        count_drop(counters, &packet);
    }
}

fn count_drop(counters: &Counters, packet: &QueuedPacket) {
    let count = packet.packet().count();
    counters.packets_dropped.add(count);
    counters.load.queue_drops.add(count);
}
