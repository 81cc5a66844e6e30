//! One direction of a faulty path, without I/O. Real wires and the simulation both run on it.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use braid_codec::wire::{FrameHeader, Label, LabelStack};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::Datagram;

/// The longest queue at a rate limit; what would wait longer is dropped.
pub const RATE_QUEUE: Duration = Duration::from_millis(100);
/// How far a reordered datagram falls behind.
pub const REORDER_LAG: Duration = Duration::from_millis(8);
/// How many datagrams, from any time in the past, are kept for replay.
const RECORDING: usize = 512;

/// How old a stale copy is: three of the usual time slots.
const STALE_AFTER: Duration = Duration::from_secs(3);

/// The labels on a copy that a wire makes of a share.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spoof {
    Guessed,
    /// The share's own, some time slots later.
    Stale,
    /// The share's own, at once.
    Replayed,
}

impl Spoof {
    /// Every kind.
    pub const ALL: [Self; 3] = [Self::Guessed, Self::Stale, Self::Replayed];

    /// The name in scenario files and reports.
    pub fn name(self) -> &'static str {
        ["guessed", "stale", "replayed"][self as usize]
    }
}

/// What a path does to its datagrams. Chances run from 0 to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Faults {
    pub cut: bool,
    pub loss: f64,
    pub delay: Duration,
    /// Up to this much more delay, keeping the order.
    pub jitter: Duration,
    pub reorder: f64,
    pub duplicate: f64,
    /// The chance that one bit of the payload is flipped.
    pub corrupt: f64,
    /// The chance that a datagram from the past is sent along.
    pub replay: f64,
    /// The chance that a share with hopping labels is followed by such a copy.
    pub spoof: Option<(Spoof, f64)>,
    pub bits_per_second: Option<u64>,
    /// Longer IP packets vanish, with no ICMP.
    pub mtu: Option<usize>,
}

impl Faults {
    /// A silent cut.
    pub fn cut() -> Self {
        Self { cut: true, ..Self::default() }
    }

    /// A fixed delay.
    pub fn delay(millis: u64) -> Self {
        Self { delay: Duration::from_millis(millis), ..Self::default() }
    }
}

/// Datagrams go in, and come out as the faults allow.
pub struct Line {
    pub faults: Faults,
    /// How many spoofed copies it has made.
    pub spoofed: u64,
    rng: StdRng,
    under_way: BTreeMap<(Instant, u64), Datagram>,
    count: u64,
    /// When the last datagram that keeps its order is due, and when the rate limit is free again.
    last_due: Option<Instant>,
    busy_until: Option<Instant>,
    recording: Vec<Datagram>,
}

impl Line {
    /// A line with no faults yet, whose chances follow `seed`.
    pub fn new(seed: u64) -> Self {
        let (faults, under_way, recording) = Default::default();
        let rng = StdRng::seed_from_u64(seed);
        Self {
            faults,
            spoofed: 0,
            rng,
            under_way,
            count: 0,
            last_due: None,
            busy_until: None,
            recording,
        }
    }

    /// Takes a datagram that is sent at `now`.
    pub fn push(&mut self, now: Instant, mut datagram: Datagram) {
        let faults = self.faults;
        if faults.cut
            || faults.mtu.is_some_and(|mtu| datagram.ip_len() > mtu)
            || self.chance(faults.loss)
        {
            return;
        }
        let mut sent = now;
        if let Some(rate) = faults.bits_per_second {
            let start = self.busy_until.map_or(now, |busy| busy.max(now));
            if start > now + RATE_QUEUE {
                return;
            }
            sent = start + Duration::from_secs_f64(8.0 * datagram.ip_len() as f64 / rate as f64);
            self.busy_until = Some(sent);
        }
        let due = sent + faults.delay + faults.jitter.mul_f64(self.rng.random());
        let mut due = *self.last_due.insert(self.last_due.map_or(due, |last| last.max(due)));
        if self.chance(faults.reorder) {
            due += REORDER_LAG.mul_f64(self.rng.random());
        }

        self.record(&datagram);
        if self.chance(faults.corrupt) && !datagram.payload.is_empty() {
            let bit = self.rng.random_range(0..8 * datagram.payload.len());
            datagram.payload[bit / 8] ^= 1 << (bit % 8);
        }
        if self.chance(faults.duplicate) {
            self.schedule(due, datagram.clone());
        }
        let spoof = faults.spoof.filter(|&(_, chance)| self.chance(chance));
        let spoof = spoof.map(|(spoof, _)| (spoof, datagram.clone()));
        self.schedule(due, datagram);
        if let Some((spoof, copy)) = spoof {
            self.spoof(due, spoof, copy);
        }
        if self.chance(faults.replay) {
            let old = self.recording[self.rng.random_range(0..self.recording.len())].clone();
            self.schedule(due, old);
        }
    }

    /// The next datagram that has arrived by `now`.
    pub fn pop(&mut self, now: Instant) -> Option<Datagram> {
        Some(self.under_way.first_entry().filter(|entry| entry.key().0 <= now)?.remove())
    }

    /// When the next datagram arrives.
    pub fn deadline(&self) -> Option<Instant> {
        self.under_way.keys().next().map(|(due, _)| *due)
    }

    fn spoof(&mut self, mut due: Instant, spoof: Spoof, mut copy: Datagram) {
        let Ok(FrameHeader { hops: Some(_), offset, .. }) = FrameHeader::parse(&copy.payload)
        else {
            return;
        };
        match spoof {
            Spoof::Guessed => {
                let guess = self.rng.random::<[u32; 2]>().map(Label::unreserved);
                LabelStack::set_hops(&mut copy.payload[..offset], guess);
            }
            Spoof::Stale => due += STALE_AFTER,
            Spoof::Replayed => {}
        }
        self.spoofed += 1;
        self.schedule(due, copy);
    }

    fn chance(&mut self, probability: f64) -> bool {
        probability > 0.0 && self.rng.random::<f64>() < probability
    }

    fn schedule(&mut self, due: Instant, datagram: Datagram) {
        self.count += 1;
        self.under_way.insert((due, self.count), datagram);
    }

    /// Keeps a sample in which the recent past weighs most, and earlier sessions still appear.
    fn record(&mut self, datagram: &Datagram) {
        if self.recording.len() < RECORDING {
            self.recording.push(datagram.clone());
        } else if self.chance(0.1) {
            let at = RECORDING as f64 * self.rng.random::<f64>().powi(4);
            self.recording[at as usize] = datagram.clone();
        }
    }
}
