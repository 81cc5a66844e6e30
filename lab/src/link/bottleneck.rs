//! A drop-tail queue that drains at a link's capacity.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::settings::{Capacity, Link};
use super::trace::Trace;

/// The queue. Its owner takes out whatever has left before it adds anything later.
pub(super) struct Bottleneck<T> {
    capacity: Capacity,
    limit_bytes: usize,
    /// Each with its length. The first is being sent.
    packets: VecDeque<(T, usize)>,
    bytes: usize,
    /// When the first has been sent.
    departure: Option<Instant>,
    /// Where a trace is, from its first use on.
    position: Option<TracePosition>,
}

struct TracePosition {
    start: Instant,
    /// The number of the chance in use.
    chance: u64,
    /// What that chance has left for a packet that is already waiting.
    spare_bytes: usize,
}

impl<T> Bottleneck<T> {
    /// An unlimited one.
    pub(super) fn new() -> Self {
        Self {
            capacity: Capacity::Unlimited,
            limit_bytes: usize::MAX,
            packets: VecDeque::new(),
            bytes: 0,
            departure: None,
            position: None,
        }
    }

    /// Takes on the capacity and queue of `link`. Packets that wait stay, and leave at the new rate.
    pub(super) fn configure(&mut self, now: Instant, link: &Link) {
        self.limit_bytes = link.queue_bytes();
        if self.capacity != link.capacity {
            self.capacity = link.capacity.clone();
            self.position = Some(TracePosition::new(now));
            self.send_first(now);
        }
    }

    /// Adds a packet of `len` bytes. Returns whether there was room.
    pub(super) fn push(&mut self, now: Instant, packet: T, len: usize) -> bool {
        let is_idle = self.packets.is_empty();
        if !is_idle && self.bytes + len > self.limit_bytes {
            return false;
        }

        self.packets.push_back((packet, len));
        self.bytes += len;
        if is_idle {
            self.send_first(now);
        }
        true
    }

    /// When the next packet leaves.
    pub(super) fn departure(&self) -> Option<Instant> {
        self.departure
    }

    /// Takes out the packet that leaves at [`departure`](Self::departure), and gives its length.
    pub(super) fn pop(&mut self) -> Option<(T, usize)> {
        let departure = self.departure?;
        let (packet, len) = self.packets.pop_front()?;

        self.bytes -= len;
        self.send_first(departure);
        Some((packet, len))
    }

    /// How many bytes wait.
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Begins to send the first packet.
    fn send_first(&mut self, now: Instant) {
        let Some(&(_, len)) = self.packets.front() else {
            self.departure = None;
            return;
        };

        self.departure = match &self.capacity {
            Capacity::Unlimited => Some(now),
            Capacity::Rate(0) => None,
            Capacity::Rate(rate) => {
                Some(now + Duration::from_nanos(8_000_000_000 * len as u64 / rate))
            }
            Capacity::Trace(trace) => {
                self.position.as_mut().map(|position| position.send(trace, now, len))
            }
        };
    }
}

impl TracePosition {
    fn new(start: Instant) -> Self {
        Self { start, chance: 0, spare_bytes: Trace::CHANCE_BYTES }
    }

    /// Uses up `len` bytes of the chances from `now` on, and returns the time of the last of them.
    fn send(&mut self, trace: &Trace, now: Instant, mut len: usize) -> Instant {
        let elapsed = now - self.start;
        if trace.time_of(self.chance) < elapsed {
            self.chance = trace.first_chance_from(elapsed);
            self.spare_bytes = Trace::CHANCE_BYTES;
        }

        while len > self.spare_bytes {
            len -= self.spare_bytes;
            self.chance += 1;
            self.spare_bytes = Trace::CHANCE_BYTES;
        }

        self.spare_bytes -= len;
        self.start + trace.time_of(self.chance)
    }
}
