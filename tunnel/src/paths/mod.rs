//! What probes tell of a tunnel's paths: which work each way, their delay, MTU and far address.
//!
//! This feeds status, the reorder window and the step-down. It never decides which share goes where.

mod clock;
pub mod delivery;
mod inbound;
mod mtu;
pub mod path;
pub mod sealed;
mod starvation;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use braid_codec::wire::{Label, LabelStack};
use braid_codec::{Arrivals, PathId, PathSet};
use tracing::debug;

use self::clock::PeerClock;
use self::delivery::Delivery;
use self::inbound::{Inbound, SETTLING};
use self::path::{Path, Sender, Uplink};
use self::sealed::{Freshness, Health, PathMessage, Probe};
use self::starvation::Starvation;
use crate::config;

pub(crate) const PROBE_INTERVAL: Duration = Duration::from_millis(100);
/// A path that is silent this long is down: six probes, and both ends know within a second.
pub(crate) const SILENCE: Duration = Duration::from_millis(600);
/// Delays are measured anew within this time.
const MEASURING: Duration = Duration::from_secs(2);
/// A slot is not used again for this long, if there is another.
const SLOT_REST: Duration = Duration::from_secs(5);
/// The most by which another path's round trip may slow down the search for a path's MTU.
const MAX_BORROWED_ROUND_TRIP: Duration = Duration::from_secs(1);

/// A tunnel's paths, and the peer's.
pub(crate) struct Paths {
    paths: BTreeMap<PathId, Path>,
    /// The slots of paths that were lately removed, and when.
    freed: BTreeMap<PathId, Instant>,
    /// By the peer's slot.
    inbound: BTreeMap<PathId, Inbound>,
    /// How far each of the peer's paths was ahead of the slowest when it was last heard.
    leads: BTreeMap<PathId, Duration>,
    /// The zero of the clock in probes.
    pub(crate) origin: Instant,
    max_wait: Duration,
    peer_clock: Option<PeerClock>,
    /// The newest of the peer's probes, which is the one believed.
    report: Option<Probe>,
    /// When something last came that no path can have held back: a newer report, or a new fragment.
    progress: Option<Instant>,
    /// When the peer last said that one of its paths goes to more than one address.
    contested: Option<Instant>,
    fragments_due: u64,
    shares_received: u64,
    starvation: Starvation,
    probes_sent: u64,
}

/// Where and how an authentic probe arrived.
#[derive(Clone, Copy)]
pub(crate) struct Arrival {
    pub(crate) path_id: PathId,
    pub(crate) from: SocketAddr,
    /// The peer's slot for the path on which it was sent.
    pub(crate) peer_path_id: PathId,
    pub(crate) freshness: Freshness,
}

impl Paths {
    pub(crate) fn new(now: Instant) -> Self {
        Self {
            paths: BTreeMap::new(),
            freed: BTreeMap::new(),
            inbound: BTreeMap::new(),
            leads: BTreeMap::new(),
            origin: now,
            max_wait: Duration::ZERO,
            peer_clock: None,
            report: None,
            progress: None,
            contested: None,
            fragments_due: 0,
            shares_received: 0,
            starvation: Starvation::Fed { since: now },
            probes_sent: 0,
        }
    }

    /// Takes a new list of paths. One with the same addresses keeps its slot and its state.
    pub(crate) fn configure(&mut self, now: Instant, tunnel: &config::TunnelConfig, label: Label) {
        self.max_wait = tunnel.max_wait;
        let mut old = std::mem::take(&mut self.paths);
        let mut added = Vec::new();

        for config in tunnel.paths.iter().cloned() {
            let stack = label_stack(tunnel, &config, label);
            let path_id =
                old.iter().find(|(_, path)| path.config.via == config.via).map(|(&s, _)| s);
            match path_id.and_then(|path_id| old.remove_entry(&path_id)) {
                Some((path_id, path)) => {
                    _ = self.paths.insert(path_id, Path { config, stack, ..path })
                }
                None => added.push(Path::new(now, config, stack)),
            }
        }

        // Slots lately freed come last, or the peer would take a new path for the old one.
        self.freed.retain(|_, freed| now < *freed + SLOT_REST);
        self.freed.extend(old.into_keys().map(|path_id| (path_id, now)));
        let mut free: Vec<_> =
            PathId::all().filter(|path_id| !self.paths.contains_key(path_id)).collect();
        free.sort_by_key(|path_id| self.freed.get(path_id).copied());
        self.paths.extend(free.into_iter().zip(added));

        // The delay of a path that is no longer there must not keep the window wide.
        let paths = &self.paths;
        self.leads.retain(|peer_path_id, _| {
            paths.values().any(|it| it.senders.contains_key(peer_path_id))
        });
    }

    pub(crate) fn get(&self, path_id: PathId) -> Option<&Path> {
        self.paths.get(&path_id)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (PathId, &Path)> + Clone {
        self.paths.iter().map(|(&path_id, path)| (path_id, path))
    }

    /// The paths that pass `test`.
    pub(crate) fn select(&self, test: impl Fn(&Path) -> bool) -> PathSet {
        self.iter().filter(|(_, path)| test(path)).map(|(path_id, _)| path_id).collect()
    }

    pub(crate) fn set_uplink(&mut self, path_id: PathId, uplink: Uplink) {
        if let Some(path) = self.paths.get_mut(&path_id) {
            path.uplink = uplink;
        }
    }

    /// The peer has started afresh: its clock and its slots are new.
    pub(crate) fn forget_peer(&mut self) {
        self.inbound.clear();
        self.leads.clear();
        self.peer_clock = None;
        self.report = None;
        self.progress = None;

        for path in self.paths.values_mut() {
            path.senders.clear();
            path.outbound = None;
        }
        self.derive_inbound();
    }

    /// Takes an authentic probe. Returns whether the peer should hear of it at once, because a path
    /// has come up.
    pub(crate) fn on_probe(&mut self, now: Instant, arrival: Arrival, probe: &Probe) -> bool {
        let heard_before = self.select(Path::hears_peer);
        let reached_before = self.select(Path::heard_by_peer);

        if arrival.freshness == Freshness::Newest {
            self.measure(now, arrival.peer_path_id, probe);
            self.take_report(now, probe);
        }
        if arrival.freshness != Freshness::Repeated
            && let Some(inbound) = self.inbound.get_mut(&arrival.peer_path_id)
        {
            inbound.count_probe(probe);
        }
        self.note_sender(now, arrival);
        self.derive_inbound();

        !self.select(Path::hears_peer).without(heard_before).is_empty()
            || !self.select(Path::heard_by_peer).without(reached_before).is_empty()
    }

    pub(crate) fn on_padding(&mut self, now: Instant, peer_path_id: PathId, len: u16) {
        if let Some(inbound) = self.inbound.get_mut(&peer_path_id) {
            inbound.on_padding(now, len);
        }
    }

    /// Brings the paths' states up to date, given the data plane's counts and its reorder `window`.
    pub(crate) fn update(
        &mut self,
        now: Instant,
        window: Duration,
        arrivals: impl Fn(PathId) -> Arrivals,
    ) {
        let shares_received = PathId::all().map(|path_id| arrivals(path_id).received).sum();
        self.watch_for_starvation(now, window, shares_received);

        let fragments_due = arrivals(PathId::FIRST).due;
        let looping = self.peer_health().map(|health| health.looping).unwrap_or_default();
        for (&peer_path_id, inbound) in &mut self.inbound {
            // The peer sends no shares on a path that loops.
            if looping.contains(peer_path_id) {
                inbound.excuse(now);
            }
            inbound.update(now, arrivals(peer_path_id), window);
        }
        if std::mem::replace(&mut self.fragments_due, fragments_due) != fragments_due {
            // Fragments are counted some time after they came.
            self.progress = self.progress.max(now.checked_sub(SILENCE / 2));
        }

        let slowest = self.inbound.values().filter_map(Inbound::delay).max().unwrap_or(0);
        for (&peer_path_id, inbound) in &self.inbound {
            if let Some(delay) = inbound.delay() {
                self.leads.insert(peer_path_id, Duration::from_micros(slowest.abs_diff(delay)));
            }
        }
        self.derive_inbound();
    }

    /// The probes and padding to send now. `threshold` is the k with which this end sends.
    pub(crate) fn probes(
        &mut self,
        now: Instant,
        threshold: usize,
        packets_sent: u64,
    ) -> Vec<(PathId, PathMessage)> {
        let report = self.own_report(now, threshold, packets_sent);
        let is_answered = !report.heard.is_empty();
        // The answer to padding may come by the slowest path.
        let borrowed = self.longest_round_trip().min(MAX_BORROWED_ROUND_TRIP);

        let mut messages = Vec::new();
        for (&path_id, path) in &mut self.paths {
            let last_probes = path.senders.keys().filter_map(|it| self.inbound.get(it));
            let last_probe = last_probes.map(|inbound| inbound.last_probe).max();
            let echo = last_probe.map(|(sent_at, came)| (sent_at, now - came));
            let echo = echo.filter(|(_, age)| *age < SILENCE);
            messages.push((path_id, PathMessage::Probe(Probe { echo, ..report.clone() })));

            if !path.heard_by_peer() || !is_answered {
                path.discovery.suspend(now);
                continue;
            }
            for size in path.discovery.poll(now, borrowed.max(path.round_trip.unwrap_or_default()))
            {
                messages.push((path_id, PathMessage::Padding(size - path.overhead())));
            }
        }
        messages
    }

    /// How many of the peer's paths bring its shares at least this well, each on a path of its own.
    pub(crate) fn count_inbound(&self, worst: Delivery, left_out: PathSet) -> usize {
        let counts = |peer_path_id: &PathId| {
            !left_out.contains(*peer_path_id)
                && self.inbound_delivery(*peer_path_id).is_some_and(|delivery| delivery <= worst)
        };
        let senders = self.paths.values().flat_map(|path| path.senders.keys());
        let peer_paths: PathSet = senders.copied().filter(counts).collect();
        let own_paths = self.select(|path| path.senders.keys().any(counts));

        peer_paths.len().min(own_paths.len())
    }

    /// The paths that take shares to the peer soundly, but leave the same way as an earlier one that
    /// does.
    pub(crate) fn merged(&self) -> PathSet {
        let mut uplinks = PathSet::default();
        let mut merged = PathSet::default();
        for (path_id, path) in self.iter().filter(|(_, it)| it.delivers_outbound(Delivery::Sound)) {
            if !uplinks.insert(path.uplink.shared_with.unwrap_or(path_id)) {
                merged.insert(path_id);
            }
        }
        merged
    }

    /// What the peer last said beside which paths it hears. The first release says no more.
    pub(crate) fn peer_health(&self) -> Option<&Health> {
        self.report.as_ref()?.health.as_ref()
    }

    /// Whether the peer has shown within `patience` that it is still there. A path that holds old
    /// frames back, and lets them out one by one, cannot show that.
    pub(crate) fn has_progress(&self, now: Instant, patience: Duration) -> bool {
        self.progress.is_some_and(|progress| now < progress + patience)
    }

    /// How much later than on one path a share can come on another. Paths that are down count too,
    /// since one that returns overtakes the shares under way on the others.
    pub(crate) fn skew(&self) -> Duration {
        let unknown = self.longest_round_trip() / 2;
        let lead =
            |path: &Path| path.senders.keys().filter_map(|it| self.leads.get(it)).max().copied();
        self.paths.values().map(|path| lead(path).unwrap_or(unknown)).max().unwrap_or_default()
    }

    /// The most that every path carries after its label stack. One that is down counts too: it must
    /// be of use the instant that it returns. One that has never worked counts only if `awaited`.
    pub(crate) fn max_payload(&self, awaited: bool) -> usize {
        let measured = self.paths.values().filter(|path| path.has_reached_peer || awaited);
        let common = measured.map(|path| path.mtu() - path.overhead()).min();
        let floor = || self.paths.values().map(|path| mtu::FLOOR - path.overhead()).min();
        common.or_else(floor).unwrap_or(0).into()
    }

    /// The peer's clock less this end's in microseconds, and the most that this can be wrong by.
    pub(crate) fn peer_clock(&self, now: Instant) -> Option<(i64, Duration)> {
        self.peer_clock.map(|clock| clock.offset(self.clock(now)))
    }

    /// The longest round trip of any of the peer's paths whose shares come in time.
    pub(crate) fn longest_round_trip(&self) -> Duration {
        self.useful_inbound().filter_map(|inbound| inbound.round_trip).max().unwrap_or_default()
    }

    /// The most that the one-way delay of any of those paths can be, whatever the others claim.
    pub(crate) fn longest_delay(&self, now: Instant) -> Duration {
        let slowest = self.useful_inbound().filter_map(Inbound::delay).max();
        let (Some(slowest), Some((offset, uncertainty))) = (slowest, self.peer_clock(now)) else {
            return Duration::ZERO;
        };

        let likeliest = slowest.saturating_add(offset).max(0);
        Duration::from_micros(likeliest as u64).saturating_add(uncertainty)
    }

    /// Whether a hostile path may lately have had copies of a sound path's probes, and made that path
    /// seem faster than it is.
    pub(crate) fn are_delays_in_doubt(&self, now: Instant) -> bool {
        self.contested.is_some_and(|contested| now < contested + MEASURING)
    }

    /// Whether as many of the peer's paths have shown their round trip as this end has paths.
    pub(crate) fn are_all_measured(&self) -> bool {
        self.inbound.values().filter(|inbound| inbound.round_trip.is_some()).count()
            >= self.paths.len()
    }

    /// This end's clock, as probes give it.
    pub(crate) fn clock(&self, now: Instant) -> u64 {
        (now - self.origin).as_micros() as u64
    }

    fn watch_for_starvation(&mut self, now: Instant, window: Duration, shares_received: u64) {
        let is_fed = shares_received != self.shares_received;
        self.shares_received = shares_received;

        let was_starved = self.starvation == Starvation::Starved;
        let is_cut = self.inbound.values().all(Inbound::is_excused);
        self.starvation = match self.peer_health() {
            Some(health) if !is_fed && !is_cut => {
                self.starvation.without_shares(now, health.packets_sent, window + SETTLING)
            }
            _ => Starvation::Fed { since: now },
        };

        if was_starved && is_fed {
            // That was a cut of all paths, and its shares are only now seen to be lost.
            self.inbound.values_mut().for_each(|inbound| inbound.excuse(now));
        }
    }

    fn useful_inbound(&self) -> impl Iterator<Item = &Inbound> {
        self.inbound.values().filter(|it| it.delivery().is_some_and(|it| it < Delivery::Useless))
    }

    /// Takes the times from the newest probe of the peer's path `peer_path_id`.
    fn measure(&mut self, now: Instant, peer_path_id: PathId, probe: &Probe) {
        let clock = self.clock(now);
        self.peer_clock.get_or_insert(PeerClock::new(clock, probe)).update(clock, probe);

        let newest = self.report.as_ref().map_or(0, |report| report.sent_at);
        let is_late = Duration::from_micros(newest.saturating_sub(probe.sent_at)) > self.max_wait;
        let inbound = self.inbound.entry(peer_path_id).or_insert_with(|| Inbound::new(now));
        inbound.on_probe(now, clock, probe, is_late);
    }

    /// Believes what `probe` says of this end's paths, unless a newer one has come.
    fn take_report(&mut self, now: Instant, probe: &Probe) {
        if self.report.as_ref().is_some_and(|report| probe.sent_at <= report.sent_at) {
            return;
        }
        self.report = Some(probe.clone());
        self.progress = Some(now);
        if probe.health.is_some_and(|health| !health.contested.is_empty()) {
            self.contested = Some(now);
        }

        let in_use = self.max_payload(false) as u16;
        for (&path_id, path) in &mut self.paths {
            path.outbound = probe.delivery(path_id);
            path.has_reached_peer |= path.heard_by_peer();

            let padded = probe.padding[path_id.index()].saturating_add(path.overhead());
            let carried = probe.carrying.contains(path_id).then(|| in_use + path.overhead());
            path.discovery.report(now, padded, carried);
        }
    }

    /// Notes that one of the peer's paths arrives on one of this end's.
    ///
    /// A sound path's frames arrive only where they were sent. A hostile path can deliver its own
    /// anywhere, so a second sender never displaces the first: both are kept.
    fn note_sender(&mut self, now: Instant, arrival: Arrival) {
        let Arrival { path_id, from, peer_path_id, freshness } = arrival;
        let Some(path) = self.paths.get(&path_id) else { return };
        let known = path.senders.get(&peer_path_id);

        if path.is_learning() && (freshness != Freshness::Newest || !self.may_draw(now, arrival)) {
            return;
        }
        if known.is_none() {
            debug!(path = path.config.name, ?peer_path_id, %from, "one of the peer's paths arrives here");
        }

        for (&other, path) in &mut self.paths {
            if other == path_id {
                path.senders
                    .insert(peer_path_id, Sender { address: from, seen: now, is_alive: true });
            } else if path.senders.get(&peer_path_id).is_some_and(|it| now >= it.seen + SILENCE) {
                path.senders.remove(&peer_path_id);
            }
        }
    }

    /// Whether a probe may give its address to a path that learns it. Each of the peer's paths draws
    /// the shares of one path at most, and does not move to one that another is using.
    fn may_draw(&self, now: Instant, Arrival { path_id, peer_path_id, .. }: Arrival) -> bool {
        let Some(path) = self.paths.get(&path_id) else { return false };
        let seen =
            self.paths.values().filter_map(|path| Some(path.senders.get(&peer_path_id)?.seen));

        match seen.max() {
            _ if path.senders.contains_key(&peer_path_id) => true,
            None => true,
            Some(seen) => now >= seen + SILENCE && !path.hears_peer(),
        }
    }

    /// How well the peer's path `peer_path_id` delivers; `None` if it is silent.
    fn inbound_delivery(&self, peer_path_id: PathId) -> Option<Delivery> {
        let delivery = self.inbound.get(&peer_path_id)?.delivery()?;
        let loops = self.peer_health().is_some_and(|health| health.looping.contains(peer_path_id));
        Some(if loops || self.starvation == Starvation::Starved {
            Delivery::Useless
        } else {
            delivery
        })
    }

    /// Gives each path the state of the best of its senders.
    fn derive_inbound(&mut self) {
        let health = self.peer_health().copied().unwrap_or_default();
        let mut paths = std::mem::take(&mut self.paths);

        for path in paths.values_mut() {
            for (&peer_path_id, sender) in &mut path.senders {
                sender.is_alive = self.inbound_delivery(peer_path_id).is_some();
            }
            let senders = path.senders.keys().copied();
            let best = senders.filter_map(|it| Some((self.inbound_delivery(it)?, it))).min();

            path.inbound = best.map(|(delivery, _)| delivery);
            path.is_merged_at_peer = best.is_some_and(|(_, it)| health.merged.contains(it));
            path.loops_at_peer = best.is_none_or(|(delivery, _)| delivery == Delivery::Useless)
                && path.senders.keys().any(|&it| health.looping.contains(it));

            let live = path.senders.iter().filter(|(_, sender)| sender.is_alive);
            let round_trip = live.filter_map(|(it, _)| self.inbound.get(it)?.round_trip).min();
            path.round_trip = round_trip.or(path.round_trip);
        }
        self.paths = paths;
    }

    /// What this end has to say of the peer's paths, and of its own.
    fn own_report(&mut self, now: Instant, threshold: usize, packets_sent: u64) -> Probe {
        self.probes_sent += 1;
        let mut probe = Probe::blank(self.clock(now));
        let mut health = Health {
            number: self.probes_sent,
            threshold: threshold as u8,
            packets_sent,
            distinct: self.count_inbound(Delivery::Sound, PathSet::default()) as u8,
            merged: self.merged(),
            looping: self.select(|path| path.uplink.loops),
            contested: self.select(|path| path.rivals().next().is_some()),
            ..Health::default()
        };

        let senders = self.paths.values().flat_map(|path| path.senders.keys());
        for (&peer_path_id, inbound) in senders.filter_map(|it| self.inbound.get_key_value(it)) {
            match inbound.delivery() {
                None => continue,
                Some(_) if self.starvation == Starvation::Starved => {
                    health.useless.insert(peer_path_id);
                }
                Some(Delivery::Sound) => {}
                Some(Delivery::Lossy) => _ = health.lossy.insert(peer_path_id),
                Some(Delivery::Useless) => _ = health.useless.insert(peer_path_id),
            }
            probe.heard.insert(peer_path_id);
            probe.padding[peer_path_id.index()] = inbound.padding(now);
            if inbound.carries_full_shares(now) {
                probe.carrying.insert(peer_path_id);
            }
        }
        Probe { health: Some(health), ..probe }
    }
}

/// The labels in front of a path's frames, with the tunnel's `label` at the bottom.
pub(crate) fn label_stack(
    tunnel: &config::TunnelConfig,
    path: &config::PathConfig,
    label: Label,
) -> LabelStack {
    let class = tunnel.class.as_ref().map_or(0, |class| class.tc);
    LabelStack::new(&path.labels, label).with_class(class)
}
