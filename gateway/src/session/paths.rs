//! What probes tell of each path: whether it works each way, its delay, its MTU and its far address.
//!
//! This feeds status, the reorder window and the step-down. It never decides where a share goes.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use braid_codec::wire::{Label, LabelStack};
use braid_codec::{MAX_PATHS, Slot, SlotSet};

use super::clock::Estimate;
use super::mtu::{self, Discovery};
use super::sealed::{PathMessage, Probe};
use crate::config;

pub(super) const PROBE_INTERVAL: Duration = Duration::from_millis(100);
/// A path that is silent this long is down: six probes, and both ends know within a second.
const SILENCE: Duration = Duration::from_millis(600);
/// Padding and full-sized shares are reported for this long.
const LATELY: Duration = Duration::from_millis(350);
/// A path's delay is the least of this many samples, which leaves out the hosts' own hiccups.
const DELAY_SAMPLES: usize = 4;

/// A path whose probes pass is still down if it is found this many times to have lost shares and
/// brought none, each time within the memory of the last.
const BARREN_TIMES: u32 = 8;
const BARREN_MEMORY: Duration = Duration::from_secs(3);

/// The data plane's counts of a path's incoming shares.
#[derive(Clone, Copy)]
pub(super) struct Shares {
    pub(super) received: u64,
    pub(super) full: u64,
    pub(super) lost: u64,
}

/// A tunnel's paths, by slot.
pub(super) struct Paths {
    paths: BTreeMap<Slot, Path>,
    /// The zero of the clock in probes.
    pub(super) origin: Instant,
    peer_clock: Option<Estimate>,
    /// The peer's clock in the newest of its probes, which is the one believed.
    newest_report: Option<u64>,
}

/// One path, as this end knows it.
pub struct Path {
    pub config: config::Path,
    pub(super) stack: LabelStack,
    learned: Option<SocketAddr>,
    /// The peer's slot for this path.
    peer_slot: Option<Slot>,
    heard: Option<Instant>,
    hears_peer: bool,
    heard_by_peer: bool,
    /// The peer's clock in its last probe here, and when that came.
    last_probe: Option<(u64, Instant)>,
    round_trip: Option<Duration>,
    /// Microseconds from the peer's clock to ours: the delay, plus an offset common to all paths.
    delays: VecDeque<i64>,
    /// How far this path was ahead of the slowest when it was last heard.
    lead: Option<Duration>,
    discovery: Discovery,
    padding: Option<(u16, Instant)>,
    /// Whether the peer has ever heard this path, so that its MTU means something.
    has_reached_peer: bool,
    shares: Option<Shares>,
    /// How often in a row it has lost shares and brought none, and when last.
    barren: Option<(u32, Instant)>,
    /// When a full-sized share last came.
    carried_full: Option<Instant>,
}

impl Paths {
    pub(super) fn new(now: Instant) -> Self {
        Self { paths: BTreeMap::new(), origin: now, peer_clock: None, newest_report: None }
    }

    /// Takes a new list of paths. One with the same addresses keeps its slot and its state.
    pub(super) fn configure(&mut self, now: Instant, tunnel: &config::Tunnel, label: Label) {
        let class = tunnel.class.as_ref().map_or(0, |class| class.tc);
        let mut old = std::mem::take(&mut self.paths);
        // Slots just freed come last, so that shares still in flight are not credited to a new path.
        let mut free: Vec<Slot> = Slot::all().filter(|slot| !old.contains_key(slot)).collect();
        let mut added = Vec::new();
        for config in &tunnel.paths {
            let (config, stack) =
                (config.clone(), LabelStack::new(&config.labels, label).with_class(class));
            let same = |path: &Path| path.config.via == config.via;
            let slot = old.iter().find(|(_, path)| same(path)).map(|(&slot, _)| slot);
            match slot.and_then(|slot| old.remove_entry(&slot)) {
                Some((slot, path)) => {
                    self.paths.insert(slot, Path { config, stack, ..path });
                }
                None => added.push(Path::new(now, config, stack)),
            }
        }
        free.extend(old.keys());
        self.paths.extend(free.into_iter().zip(added));
    }

    pub(super) fn get(&self, slot: Slot) -> Option<&Path> {
        self.paths.get(&slot)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Slot, &Path)> + Clone {
        self.paths.iter().map(|(&slot, path)| (slot, path))
    }

    /// The paths that pass `test`.
    pub(super) fn select(&self, test: impl Fn(&Path) -> bool) -> SlotSet {
        self.iter().filter(|(_, path)| test(path)).map(|(slot, _)| slot).collect()
    }

    /// The peer has started afresh: its clock and its slots are new.
    pub(super) fn forget_peer(&mut self) {
        (self.newest_report, self.peer_clock) = (None, None);
        for path in self.paths.values_mut() {
            (path.peer_slot, path.learned, path.last_probe, path.heard) = (None, None, None, None);
            (path.hears_peer, path.heard_by_peer) = (false, false);
            path.delays.clear();
        }
    }

    /// Takes the newest probe of the peer's `peer_slot`. Returns whether the peer should hear of
    /// it at once, because a path has come up.
    pub(super) fn on_probe(
        &mut self,
        now: Instant,
        slot: Slot,
        peer_slot: Slot,
        from: SocketAddr,
        probe: &Probe,
    ) -> bool {
        let (clock, known) = (self.clock(now), self.select(|path| path.heard_by_peer));
        if !self.bind(now, slot, peer_slot) {
            return false;
        }
        self.peer_clock = Some(Estimate::improve(self.peer_clock, clock, probe));
        let in_use = self.max_payload() as u16;
        let Some(path) = self.paths.get_mut(&slot) else { return false };
        let news = !std::mem::replace(&mut path.hears_peer, true);
        (path.learned, path.heard) = (Some(from), Some(now));
        path.last_probe = Some((probe.sent_at, now));
        path.delays.truncate(if news { 0 } else { DELAY_SAMPLES - 1 });
        path.delays.push_front(clock.wrapping_sub(probe.sent_at) as i64);
        if let Some((echoed, age)) = probe.echo.filter(|(echoed, _)| *echoed <= clock) {
            let sample = Duration::from_micros(clock - echoed).saturating_sub(age);
            path.round_trip =
                Some(path.round_trip.map_or(sample, |smoothed| (3 * smoothed + sample) / 4));
        }

        if self.newest_report.is_none_or(|newest| probe.sent_at > newest) {
            self.newest_report = Some(probe.sent_at);
            for (&slot, path) in &mut self.paths {
                path.heard_by_peer = probe.heard.contains(slot);
                path.has_reached_peer |= path.heard_by_peer;
                let size = probe.padding[slot.index()].saturating_add(path.overhead());
                let carried = probe.carrying.contains(slot).then(|| in_use + path.overhead());
                path.discovery.report(now, size, carried);
            }
        }
        news || !self.select(Path::heard_by_peer).without(known).is_empty()
    }

    /// Pairs a path with the peer's slot for it, unless either is paired otherwise and still heard
    /// so. A slot gives an address to one path only, so whoever taps a path and repeats its probes
    /// on another cannot draw a second path's shares.
    fn bind(&mut self, now: Instant, slot: Slot, peer_slot: Slot) -> bool {
        let conflicts = |other: Slot, path: &Path| {
            path.peer_slot.is_some_and(|theirs| (other == slot) != (theirs == peer_slot))
        };
        let fresh = |path: &Path| path.last_probe.is_some_and(|(_, came)| now < came + SILENCE);
        if self.iter().any(|(other, path)| conflicts(other, path) && fresh(path)) {
            return false;
        }
        for (&other, path) in &mut self.paths {
            if other == slot {
                path.peer_slot = Some(peer_slot);
            } else if conflicts(other, path) {
                (path.peer_slot, path.learned) = (None, None);
            }
        }
        true
    }

    /// Whether the peer's `peer_slot` is this end's `slot`, as far as probes have told.
    pub(super) fn may_pair(&self, slot: Slot, peer_slot: Slot) -> bool {
        self.iter().all(|(other, path)| {
            path.peer_slot.is_none_or(|theirs| (other == slot) == (theirs == peer_slot))
        })
    }

    pub(super) fn on_padding(&mut self, now: Instant, slot: Slot, len: u16) {
        let Some(path) = self.paths.get_mut(&slot) else { return };
        if path.padding.is_none_or(|(largest, at)| len >= largest || now >= at + LATELY) {
            path.padding = Some((len, now));
        }
    }

    /// Brings the paths' states up to date, given the data plane's counts. On a congested path,
    /// shares stand in for the probes that it drops.
    pub(super) fn update(&mut self, now: Instant, shares: impl Fn(Slot) -> Shares) {
        for (&slot, path) in &mut self.paths {
            let counts = shares(slot);
            let before = path.shares.replace(counts).unwrap_or(counts);
            let received = counts.received != before.received;
            if received {
                path.heard = Some(now);
            }
            if counts.full != before.full {
                path.carried_full = Some(now);
            }
            path.hears_peer = path.heard.is_some_and(|heard| now < heard + SILENCE);

            path.barren
                .take_if(|(_, last)| received || !path.hears_peer || now >= *last + BARREN_MEMORY);
            if counts.lost != before.lost && !received && path.hears_peer {
                path.barren =
                    Some((path.barren.map_or(1, |(times, _)| times.saturating_add(1)), now));
            }
        }
        let slowest = self.paths.values().filter_map(Path::delay).max().unwrap_or(0);
        for path in self.paths.values_mut() {
            let lead = path.delay().map(|delay| Duration::from_micros(slowest.abs_diff(delay)));
            path.lead = lead.or(path.lead);
        }
    }

    /// The probes and padding to send now.
    pub(super) fn probes(&mut self, now: Instant) -> Vec<(Slot, PathMessage)> {
        let (heard, carrying, padding) = (SlotSet::default(), SlotSet::default(), [0; MAX_PATHS]);
        let mut probe = Probe { sent_at: self.clock(now), echo: None, heard, carrying, padding };
        for path in self.paths.values().filter(|path| path.hears_peer) {
            let Some(slot) = path.peer_slot else { continue };
            probe.heard.insert(slot);
            if path.carried_full.is_some_and(|at| now < at + LATELY) {
                probe.carrying.insert(slot);
            }
            let lately = path.padding.filter(|(_, at)| now < *at + LATELY);
            probe.padding[slot.index()] = lately.map_or(0, |(len, _)| len);
        }

        let (answered, slowest) = (!probe.heard.is_empty(), self.longest_round_trip());
        let mut messages = Vec::new();
        for (&slot, path) in &mut self.paths {
            let echo = path.last_probe.map(|(sent_at, came)| (sent_at, now - came));
            let echo = echo.filter(|(_, age)| *age < SILENCE);
            messages.push((slot, PathMessage::Probe(Probe { echo, ..probe.clone() })));
            if path.heard_by_peer && answered {
                let sizes = path.discovery.poll(now, slowest).into_iter();
                messages
                    .extend(sizes.map(|size| (slot, PathMessage::Padding(size - path.overhead()))));
            } else {
                path.discovery.suspend(now);
            }
        }
        messages
    }

    /// How much later than on one path a share can come on another. Paths that are down count too,
    /// since one that returns overtakes the shares under way on the others.
    pub(super) fn skew(&self) -> Duration {
        let unknown = self.longest_round_trip() / 2;
        self.paths.values().map(|path| path.lead.unwrap_or(unknown)).max().unwrap_or_default()
    }

    /// The most that every path carries after its label stack. One that is down counts too: it must
    /// be of use the instant that it returns.
    pub(super) fn max_payload(&self) -> usize {
        let measured = self.paths.values().filter(|path| path.has_reached_peer);
        let common = measured.map(|path| path.mtu() - path.overhead()).min();
        let floor = || self.paths.values().map(|path| mtu::FLOOR - path.overhead()).min();
        common.or_else(floor).unwrap_or(0).into()
    }

    /// The peer's clock less this end's in microseconds, and the most that this can be wrong by.
    pub(super) fn peer_clock(&self, now: Instant) -> Option<(i64, Duration)> {
        self.peer_clock.map(|estimate| (estimate.offset, estimate.uncertainty(self.clock(now))))
    }

    pub(super) fn longest_round_trip(&self) -> Duration {
        let heard = self.paths.values().filter(|path| path.hears_peer);
        heard.filter_map(|path| path.round_trip).max().unwrap_or_default()
    }

    fn clock(&self, now: Instant) -> u64 {
        (now - self.origin).as_micros() as u64
    }
}

impl Path {
    fn new(now: Instant, config: config::Path, stack: LabelStack) -> Self {
        Self {
            stack,
            config,
            learned: None,
            peer_slot: None,
            heard: None,
            hears_peer: false,
            heard_by_peer: false,
            last_probe: None,
            round_trip: None,
            delays: VecDeque::new(),
            lead: None,
            discovery: Discovery::new(now),
            padding: None,
            has_reached_peer: false,
            shares: None,
            barren: None,
            carried_full: None,
        }
    }

    /// The configured address, or else the source of the newest authentic probe.
    pub fn remote(&self) -> Option<SocketAddr> {
        self.config.via.remote().or(self.learned)
    }

    /// Whether the path works towards this end.
    pub fn hears_peer(&self) -> bool {
        self.hears_peer
    }

    /// Whether the path worked towards the peer, when the peer last said.
    pub fn heard_by_peer(&self) -> bool {
        self.heard_by_peer
    }

    /// Whether the path works both ways.
    pub fn is_up(&self) -> bool {
        self.brings_shares() && self.heard_by_peer
    }

    /// Whether shares can come by it.
    pub fn brings_shares(&self) -> bool {
        self.hears_peer && !self.is_barren()
    }

    /// Whether probes come, but no sound share does.
    pub fn is_barren(&self) -> bool {
        self.barren.is_some_and(|(times, _)| times >= BARREN_TIMES)
    }

    /// The smoothed round trip, as last measured.
    pub fn round_trip(&self) -> Option<Duration> {
        self.round_trip
    }

    /// The largest IP packet known to cross.
    pub fn mtu(&self) -> u16 {
        self.discovery.mtu()
    }

    pub(super) fn was_ever_heard(&self) -> bool {
        self.lead.is_some()
    }

    /// The label stack, and any IP and UDP headers.
    fn overhead(&self) -> u16 {
        let udp = self
            .config
            .via
            .endpoint()
            .map_or(0, |local| 8 + if local.address.is_ipv4() { 20 } else { 40 });
        udp + self.stack.as_bytes().len() as u16
    }

    fn delay(&self) -> Option<i64> {
        self.delays.iter().copied().min().filter(|_| self.hears_peer)
    }
}
