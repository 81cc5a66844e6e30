//! One direction of a link at work: its queue, its cross traffic and its loss.

use std::collections::VecDeque;
use std::ops::Sub;
use std::time::Instant;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use serde::Serialize;

use super::bottleneck::Bottleneck;
use super::cross::CrossFlow;
use super::loss::LossState;
use super::settings::{Capacity, Link};
use crate::tcp;

/// A link with a rate has Ethernet's MTU, also in the simulation, where no device sets one.
const MTU: usize = 1500;

/// What one direction of a link has done. Bytes are IP lengths, and only `cross_bytes` counts cross
/// traffic. Subtract an earlier reading to get the counts of a span.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct LinkCounts {
    /// Packets that came to the queue. Those that a fault took first are not among them.
    pub offered: u64,
    /// Packets for which the queue had no room.
    pub dropped: u64,
    /// Packets that burst loss took, after the queue.
    pub lost: u64,
    pub delivered_bytes: u64,
    pub cross_bytes: u64,
}

impl LinkCounts {
    /// The share of the offered packets that the queue dropped, from 0 to 1.
    pub fn drop_share(&self) -> f64 {
        self.dropped as f64 / self.offered.max(1) as f64
    }
}

impl Sub for LinkCounts {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            offered: self.offered - earlier.offered,
            dropped: self.dropped - earlier.dropped,
            lost: self.lost - earlier.lost,
            delivered_bytes: self.delivered_bytes - earlier.delivered_bytes,
            cross_bytes: self.cross_bytes - earlier.cross_bytes,
        }
    }
}

/// Carries packets of any type over a [`Link`]. It works out what has happened only when it is asked,
/// with exact times, so the result does not depend on how often that is.
pub(crate) struct LinkEmulator<T> {
    link: Link,
    queue: Bottleneck<Queued<T>>,
    cross_flow: Option<CrossFlow>,
    /// How often the cross traffic has changed.
    cross_changes: u32,
    loss: LossState,
    /// Packets that have left the queue, each with the time at which it reaches the far end.
    departed: VecDeque<(Instant, T)>,
    counts: LinkCounts,
    rng: StdRng,
}

enum Queued<T> {
    Own(T),
    /// `flow` is the count of changes when it was sent, so that a new flow ignores an old one's.
    Cross {
        flow: u32,
        number: u64,
    },
}

impl<T> LinkEmulator<T> {
    /// An unlimited link, whose loss and jitter will follow `seed`.
    pub(crate) fn new(seed: u64) -> Self {
        Self {
            link: Link::default(),
            queue: Bottleneck::new(),
            cross_flow: None,
            cross_changes: 0,
            loss: LossState::default(),
            departed: VecDeque::new(),
            counts: LinkCounts::default(),
            rng: StdRng::seed_from_u64(seed),
        }
    }

    pub(crate) fn link(&self) -> &Link {
        &self.link
    }

    pub(crate) fn counts(&self) -> LinkCounts {
        self.counts
    }

    pub(crate) fn queued_bytes(&self) -> usize {
        self.queue.bytes()
    }

    /// Changes the link. A trace or cross traffic that stays the same runs on.
    pub(crate) fn set(&mut self, now: Instant, mut link: Link) {
        self.advance(now);
        self.queue.configure(now, &link);

        if link.capacity == Capacity::Unlimited {
            link.cross_traffic = None;
        }
        if link.cross_traffic != self.link.cross_traffic {
            self.cross_flow = link.cross_traffic.map(|traffic| CrossFlow::start(now, traffic));
            self.cross_changes += 1;
        }
        self.link = link;
    }

    /// Takes a packet whose IP length is `len`.
    pub(crate) fn push(&mut self, now: Instant, packet: T, len: usize) {
        self.advance(now);
        if len > MTU && self.link.capacity != Capacity::Unlimited {
            return;
        }

        self.counts.offered += 1;
        if !self.queue.push(now, Queued::Own(packet), len) {
            self.counts.dropped += 1;
        }
    }

    /// The next packet that has left the queue by `now`, and when it reaches the far end. Jitter may
    /// put that before the time of an earlier packet: the caller keeps them in order.
    pub(crate) fn pop(&mut self, now: Instant) -> Option<(Instant, T)> {
        self.advance(now);
        self.departed.pop_front()
    }

    /// The earliest time at which a packet that is still in the queue can reach the far end.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.queue.departure().map(|departure| departure + self.link.delay)
    }

    /// Plays the departures and the cross traffic up to `now`, in the order of their times.
    fn advance(&mut self, now: Instant) {
        loop {
            let cross = self.cross_flow.as_ref().map(CrossFlow::deadline).filter(|&at| at <= now);
            let departure = self.queue.departure().filter(|&at| at <= cross.unwrap_or(now));

            match (departure, cross) {
                (Some(at), _) => self.depart(at),
                (None, Some(at)) => self.send_cross_traffic(at),
                (None, None) => return,
            }
        }
    }

    fn send_cross_traffic(&mut self, now: Instant) {
        if let Some(number) = self.cross_flow.as_mut().and_then(CrossFlow::act) {
            let packet = Queued::Cross { flow: self.cross_changes, number };
            self.queue.push(now, packet, tcp::PACKET_LEN);
        }
    }

    fn depart(&mut self, now: Instant) {
        let Some((packet, len)) = self.queue.pop() else { return };
        let is_lost = self.loss.loses(self.link.loss, &mut self.rng);

        match packet {
            Queued::Own(_) if is_lost => self.counts.lost += 1,
            Queued::Own(packet) => {
                let jitter = self.link.jitter.mul_f64(self.rng.random());
                self.counts.delivered_bytes += len as u64;
                self.departed.push_back((now + self.link.delay + jitter, packet));
            }
            Queued::Cross { .. } if is_lost => {}
            Queued::Cross { flow, number } => {
                self.counts.cross_bytes += len as u64;
                if let Some(cross_flow) = &mut self.cross_flow
                    && flow == self.cross_changes
                {
                    cross_flow.deliver(now, number, self.link.delay);
                }
            }
        }
    }
}
