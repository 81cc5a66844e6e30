//! The receiver's state for the fragments of one of the sender's workers.
//!
//! A lane has two sequences, so that sparse flows never wait for a gap in bulk traffic. Version 1 of
//! the wire format uses only the first. Bulk waits for sparse where a flow has moved across.

use std::time::{Duration, Instant};

use crate::counters::Counters;
use crate::fragment::Unpacker;
use crate::packet::Packet;
use crate::path_id::PathId;
use crate::reassembly::{AuthenticShare, CompleteFragment, Reassembler, Recovery, ReorderLimits};
use crate::sharing::Joiner;
use crate::wire::v2::{ByOrder, Order};

/// Bulk traffic leaves one byte in this many of the buffer to sparse flows.
const SPARSE_RESERVE: usize = 8;

pub(super) struct EgressLane {
    pub(super) number: u8,
    max_bytes: usize,
    sparse: Sequence,
    bulk: Sequence,
}

/// What becomes of a fragment once its turn has come.
pub(super) struct Output<'a> {
    pub(super) now: Instant,
    pub(super) joiner: &'a mut Joiner,
    pub(super) counters: &'a Counters,
    pub(super) deliver: &'a mut dyn FnMut(Packet<'_>),
}

/// One run of counters.
struct Sequence {
    reassembler: Reassembler,
    unpacker: Unpacker,
    /// When to stop waiting for the end of a train, and deliver its beginning.
    salvage_at: Option<Instant>,
}

type Release<'a> = &'a mut dyn FnMut(CompleteFragment<'_>);

impl EgressLane {
    pub(super) fn new(now: Instant, number: u8, limits: ReorderLimits, recovery: Recovery) -> Self {
        Self {
            number,
            max_bytes: limits.max_bytes,
            sparse: Sequence::new(now, limits, recovery),
            bulk: Sequence::new(now, limits, recovery),
        }
    }

    pub(super) fn set_limits(&mut self, limits: ReorderLimits) {
        self.max_bytes = limits.max_bytes;
        self.sparse.reassembler.set_limits(limits);
        self.bulk.reassembler.set_limits(limits);
    }

    /// Takes a share that came on `path_id`.
    #[inline]
    pub(super) fn push(
        &mut self,
        order: Order,
        path_id: PathId,
        share: &AuthenticShare<'_>,
        output: &mut Output<'_>,
    ) {
        let sparse_bytes = self.sparse.reassembler.held_bytes();
        self.sparse.reassembler.bytes_reserved = self.bulk.reassembler.held_bytes();
        self.bulk.reassembler.bytes_reserved = sparse_bytes.max(self.max_bytes / SPARSE_RESERVE);

        let Output { now, counters, .. } = *output;
        self.step(order, output, |reassembler, mut release| {
            reassembler.push(now, path_id, share, counters, &mut release);
        });
    }

    /// Delivers the packets that have waited long enough.
    pub(super) fn poll(&mut self, output: &mut Output<'_>) {
        let Output { now, counters, .. } = *output;
        for order in Order::BOTH {
            self.step(order, output, |reassembler, mut release| {
                reassembler.poll(now, counters, &mut release);
            });
        }

        self.sparse.salvage(output);
        self.bulk.salvage(output);
    }

    /// Waits no longer for the fragments before `floors`.
    pub(super) fn give_up_before(&mut self, floors: ByOrder<u64>, output: &mut Output<'_>) {
        let Output { now, counters, .. } = *output;
        for order in Order::BOTH {
            self.step(order, output, |reassembler, mut release| {
                reassembler.give_up_before(now, floors[order], counters, &mut release);
            });
        }
    }

    /// Delivers what is complete, waiting for nothing.
    pub(super) fn drain(&mut self, output: &mut Output<'_>) {
        let counters = output.counters;
        for order in Order::BOTH {
            self.step(order, output, |reassembler, mut release| {
                reassembler.drain(counters, &mut release);
            });
        }
    }

    /// The counter of each sequence's first fragment that is neither delivered nor given up.
    #[inline]
    pub(super) fn finished(&self) -> ByOrder<u64> {
        ByOrder {
            sparse: self.sparse.reassembler.finished(),
            bulk: self.bulk.reassembler.finished(),
        }
    }

    pub(super) fn deadline(&self, now: Instant) -> Option<Instant> {
        self.sparse.deadline(now).into_iter().chain(self.bulk.deadline(now)).min()
    }

    pub(super) fn window(&self) -> Duration {
        self.sparse.reassembler.window().max(self.bulk.reassembler.window())
    }

    pub(super) fn held_bytes(&self) -> usize {
        self.sparse.reassembler.held_bytes() + self.bulk.reassembler.held_bytes()
    }

    /// Runs `step` on one sequence's reassembler, and delivers whatever that makes due in either.
    #[inline]
    fn step(
        &mut self,
        order: Order,
        output: &mut Output<'_>,
        step: impl FnOnce(&mut Reassembler, Release<'_>),
    ) {
        match order {
            Order::Sparse => self.sparse.step(output, |_, _| {}, step),
            Order::Bulk => self.step_bulk(output, step),
        }

        let counters = output.counters;
        let finished = self.sparse.reassembler.finished();
        self.step_bulk(output, |reassembler, mut release| {
            reassembler.follow_sparse(finished, counters, &mut release);
        });
    }

    /// A bulk fragment that can wait no longer ends the wait for the sparse ones before it too.
    #[inline]
    fn step_bulk(
        &mut self,
        output: &mut Output<'_>,
        step: impl FnOnce(&mut Reassembler, Release<'_>),
    ) {
        self.bulk.step(output, |after, output| self.sparse.give_up_before(after, output), step);
    }
}

impl Sequence {
    fn new(now: Instant, limits: ReorderLimits, recovery: Recovery) -> Self {
        Self {
            reassembler: Reassembler::new(now, limits, recovery),
            unpacker: Unpacker::default(),
            salvage_at: None,
        }
    }

    /// Runs `step` on the reassembler, joining and unpacking whatever it releases. `make_way` is
    /// first told which sparse fragments must go before each.
    #[inline]
    fn step(
        &mut self,
        output: &mut Output<'_>,
        mut make_way: impl FnMut(u64, &mut Output<'_>),
        step: impl FnOnce(&mut Reassembler, Release<'_>),
    ) {
        let mut has_released = false;
        step(&mut self.reassembler, &mut |complete| {
            make_way(complete.after, output);
            output.unpack(&mut self.unpacker, complete);
            has_released = true;
        });

        if has_released {
            let is_waiting = self.unpacker.holds_part_of_a_train();
            self.salvage_at = is_waiting.then(|| output.now + self.reassembler.window());
        }
    }

    #[inline]
    fn give_up_before(&mut self, counter: u64, output: &mut Output<'_>) {
        if counter <= self.reassembler.finished() {
            return;
        }

        let Output { now, counters, .. } = *output;
        self.step(
            output,
            |_, _| {},
            |reassembler, mut release| {
                reassembler.give_up_before(now, counter, counters, &mut release);
            },
        );
    }

    fn salvage(&mut self, output: &mut Output<'_>) {
        if self.salvage_at.take_if(|due| output.now >= *due).is_some() {
            self.unpacker.salvage(&mut counting(output.counters, output.deliver));
        }
    }

    fn deadline(&self, now: Instant) -> Option<Instant> {
        self.reassembler.deadline(now).into_iter().chain(self.salvage_at).min()
    }
}

impl Output<'_> {
    #[inline]
    fn unpack(&mut self, unpacker: &mut Unpacker, complete: CompleteFragment<'_>) {
        if complete.is_repaired {
            self.counters.load.fragments_repaired.add(1);
        }

        let fragment = self.joiner.join(complete.indices, complete.shares);
        let mut deliver = counting(self.counters, self.deliver);
        if unpacker.push(complete.counter, fragment, &mut deliver).is_none() {
            self.counters.fragments_lost.add(1);
        }
    }
}

/// Wraps `deliver` so that each packet is counted as received.
fn counting(counters: &Counters, deliver: &mut dyn FnMut(Packet<'_>)) -> impl FnMut(Packet<'_>) {
    |packet| {
        counters.packets_received.add(packet.count());
        counters.bytes_received.add(packet.bytes.len());
        deliver(packet);
    }
}
