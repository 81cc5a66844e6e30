//! One direction of a faulty path, without I/O. Real wires and the simulation both run on it.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use braid_codec::wire::{FrameHeader, Label, LabelStack};
use braid_node::datagram::Datagram;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::link::{Link, LinkCounts, LinkEmulator};

/// The longest queue at a rate limit; what would wait longer is dropped.
pub(crate) const RATE_QUEUE: Duration = Duration::from_millis(100);
/// How far a reordered datagram falls behind.
const REORDER_LAG: Duration = Duration::from_millis(8);
/// How many datagrams, from any time in the past, are kept for replay.
const RECORDING: usize = 512;
/// How old a stale copy is: three of the usual time slots.
const STALE_AFTER: Duration = Duration::from_secs(3);

/// The labels on a copy that a wire makes of a share.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spoof {
    /// Random ones.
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
        match self {
            Self::Guessed => "guessed",
            Self::Stale => "stale",
            Self::Replayed => "replayed",
        }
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

/// The bytes of an Ethernet frame before its IP packet.
pub(crate) const ETHERNET_HEADER_LEN: usize = 14;

/// What crosses a path.
pub(crate) enum Cargo {
    Datagram(Datagram),
    /// A whole Ethernet frame, which faults can lose or delay, but do not copy or alter.
    Frame(Vec<u8>),
}

impl Cargo {
    fn ip_len(&self) -> usize {
        match self {
            Self::Datagram(datagram) => datagram.ip_len(),
            Self::Frame(frame) => frame.len().saturating_sub(ETHERNET_HEADER_LEN),
        }
    }
}

/// One direction of a path: datagrams go in, cross its [`Link`], and come out as the faults allow.
pub struct FaultyLink {
    pub faults: Faults,
    /// How many spoofed copies it has made.
    pub spoofed: u64,
    emulator: LinkEmulator<Cargo>,
    rng: StdRng,
    /// By the time of arrival, and then by the order in which they were scheduled.
    under_way: BTreeMap<(Instant, u64), Cargo>,
    /// How many datagrams have been scheduled.
    scheduled: u64,
    /// When the last datagram that keeps its order is due.
    last_due: Option<Instant>,
    /// When the rate limit is free again.
    busy_until: Option<Instant>,
    /// Past datagrams, for replay.
    recording: Vec<Datagram>,
}

impl FaultyLink {
    /// A line with no faults yet, whose chances follow `seed`.
    pub fn new(seed: u64) -> Self {
        Self {
            faults: Faults::default(),
            spoofed: 0,
            // Its chances are drawn apart, so that a link changes nothing in what the faults do.
            emulator: LinkEmulator::new(!seed),
            rng: StdRng::seed_from_u64(seed),
            under_way: BTreeMap::new(),
            scheduled: 0,
            last_due: None,
            busy_until: None,
            recording: Vec::new(),
        }
    }

    /// The link beneath the faults.
    pub fn link(&self) -> &Link {
        self.emulator.link()
    }

    /// Changes the link. Packets in its queue stay there, and leave at the new rate.
    pub fn set_link(&mut self, now: Instant, link: Link) {
        self.emulator.set(now, link);
        self.take_departures(now);
    }

    /// What the link has done so far.
    pub fn counts(&self) -> LinkCounts {
        self.emulator.counts()
    }

    /// How many bytes wait in the link's queue, with those of cross traffic.
    pub fn queued_bytes(&self) -> usize {
        self.emulator.queued_bytes()
    }

    /// Takes a datagram that is sent at `now`.
    pub fn push(&mut self, now: Instant, datagram: Datagram) {
        self.push_cargo(now, Cargo::Datagram(datagram));
    }

    pub(crate) fn push_cargo(&mut self, now: Instant, cargo: Cargo) {
        let len = cargo.ip_len();
        if self.loses(len) {
            return;
        }

        self.emulator.push(now, cargo, len);
        self.take_departures(now);
    }

    /// Applies the faults to whatever has left the link's queue by `now`.
    fn take_departures(&mut self, now: Instant) {
        while let Some((crossed, cargo)) = self.emulator.pop(now) {
            // A cut also takes what was waiting in the queue.
            if self.faults.cut {
                continue;
            }
            let Some(sent) = self.pass_rate_limit(crossed, cargo.ip_len()) else { continue };
            let due = self.arrival_time(sent);

            match cargo {
                Cargo::Datagram(datagram) => self.tamper(due, datagram),
                Cargo::Frame(_) => self.schedule_cargo(due, cargo),
            }
        }
    }

    /// Schedules `datagram`, with the changes and copies that the faults make.
    fn tamper(&mut self, due: Instant, mut datagram: Datagram) {
        self.record(&datagram);
        if self.chance(self.faults.corrupt) {
            self.flip_a_bit(&mut datagram);
        }
        if self.chance(self.faults.duplicate) {
            self.schedule(due, datagram.clone());
        }

        if let Some((spoof, probability)) = self.faults.spoof
            && self.chance(probability)
        {
            self.schedule(due, datagram.clone());
            self.spoof(due, spoof, datagram);
        } else {
            self.schedule(due, datagram);
        }

        if self.chance(self.faults.replay) {
            self.replay(due);
        }
    }

    /// The next datagram that has arrived by `now`.
    pub fn pop(&mut self, now: Instant) -> Option<Datagram> {
        loop {
            if let Cargo::Datagram(datagram) = self.pop_cargo(now)? {
                return Some(datagram);
            }
        }
    }

    pub(crate) fn pop_cargo(&mut self, now: Instant) -> Option<Cargo> {
        self.take_departures(now);

        let first = self.under_way.first_entry()?;
        let &(due, _) = first.key();
        if due > now {
            return None;
        }
        Some(first.remove())
    }

    /// The earliest time at which the next datagram can arrive.
    pub fn deadline(&self) -> Option<Instant> {
        let under_way = self.under_way.keys().next().map(|(due, _)| *due);
        under_way.into_iter().chain(self.emulator.deadline()).min()
    }

    /// Whether a cut, the MTU or random loss takes an IP packet of `len` bytes.
    fn loses(&mut self, len: usize) -> bool {
        let is_too_long = self.faults.mtu.is_some_and(|mtu| len > mtu);
        if self.faults.cut || is_too_long {
            return true;
        }
        self.chance(self.faults.loss)
    }

    /// Queues `len` bytes at the rate limit. Returns when they leave, or `None` if the queue is full.
    fn pass_rate_limit(&mut self, now: Instant, len: usize) -> Option<Instant> {
        let Some(rate) = self.faults.bits_per_second else { return Some(now) };
        let start = self.busy_until.map_or(now, |busy| busy.max(now));
        if start > now + RATE_QUEUE {
            return None;
        }

        let bits = 8.0 * len as f64;
        let sent = start + Duration::from_secs_f64(bits / rate as f64);
        self.busy_until = Some(sent);
        Some(sent)
    }

    /// Draws the time at which a datagram that leaves at `sent` arrives.
    fn arrival_time(&mut self, sent: Instant) -> Instant {
        let jitter = self.faults.jitter.mul_f64(self.rng.random());
        let earliest = sent + self.faults.delay + jitter;
        let mut due = self.last_due.map_or(earliest, |last| last.max(earliest));
        self.last_due = Some(due);

        if self.chance(self.faults.reorder) {
            due += REORDER_LAG.mul_f64(self.rng.random());
        }
        due
    }

    fn flip_a_bit(&mut self, datagram: &mut Datagram) {
        if datagram.payload.is_empty() {
            return;
        }
        let bit = self.rng.random_range(0..8 * datagram.payload.len());
        datagram.payload[bit / 8] ^= 1 << (bit % 8);
    }

    /// Sends a recorded datagram again.
    fn replay(&mut self, due: Instant) {
        let index = self.rng.random_range(0..self.recording.len());
        self.schedule(due, self.recording[index].clone());
    }

    /// Sends `copy` with spoofed labels, if it is a frame that has hopping labels.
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
        self.schedule_cargo(due, Cargo::Datagram(datagram));
    }

    fn schedule_cargo(&mut self, due: Instant, cargo: Cargo) {
        self.scheduled += 1;
        self.under_way.insert((due, self.scheduled), cargo);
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
