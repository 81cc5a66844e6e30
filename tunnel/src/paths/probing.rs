//! The probes that this end sends, and what it takes from the peer's.

use std::time::{Duration, Instant};

use braid_codec::{PathId, PathSet, Scheme};
use tracing::debug;

use super::Paths;
use super::cadence::Contact;
use super::clock::PeerClock;
use super::delivery::Delivery;
use super::far_ends::ProbeArrival;
use super::inbound::Inbound;
use super::message::{Health, PathMessage, Probe};
use super::path::Path;
use super::sealer::Freshness;
use super::starvation::Starvation;

/// The most by which another path's round trip may slow down the search for a path's MTU.
const MAX_BORROWED_ROUND_TRIP: Duration = Duration::from_secs(1);

impl Paths {
    /// The probes and padding to send now. `threshold` is the k with which this end sends.
    pub(crate) fn probes(
        &mut self,
        now: Instant,
        scheme: Scheme,
        threshold: usize,
        packets_sent: u64,
        contact: Contact,
    ) -> Vec<(PathId, PathMessage)> {
        // The first release would take a resting path for dead.
        let may_rest = contact != Contact::New && self.peer_health().is_some();
        let resting = self.select(|path| may_rest && path.is_metered());

        self.rounds += 1;
        let health =
            Health { threshold: threshold as u8, packets_sent, resting, ..self.own_health() };
        let report = self.own_report(now, health);
        self.news.compare(now, &report);

        let is_answered = !report.heard.is_empty();
        // The answer to padding may come by the slowest path.
        let borrowed = self.longest_round_trip().min(MAX_BORROWED_ROUND_TRIP);

        self.watch_metered_mtus(now, scheme, threshold);

        let mut messages = Vec::new();
        for (&path_id, path) in &mut self.paths {
            let interval = self.news.interval(now, contact, resting.contains(path_id));
            if let Some(number) = path.probes.next(now, interval) {
                let far_ends = path.far_ends.keys().filter_map(|it| self.inbound.get(it));
                let echo = echo(now, far_ends);
                let health = report.health.map(|health| Health { number, ..health });
                messages
                    .push((path_id, PathMessage::Probe(Probe { echo, health, ..report.clone() })));
            }

            path.discovery.is_patient = path.is_metered();
            if !path.may_measure_mtu(now) || !path.heard_by_peer() || !is_answered {
                path.discovery.suspend(now);
                continue;
            }

            let mtu_before = path.mtu();
            let round_trip = borrowed.max(path.round_trip.unwrap_or_default());
            for size in path.discovery.poll(now, round_trip) {
                messages.push((path_id, PathMessage::Padding(size - path.overhead())));
            }
            log_mtu_change(&self.tunnel, path, mtu_before);
        }
        messages
    }

    /// Keeps shares small while a metered path that protection needs has a stale MTU, and has that
    /// tested once small shares are not enough.
    fn watch_metered_mtus(&mut self, now: Instant, scheme: Scheme, threshold: usize) {
        let metered = self.select(Path::is_metered);
        let unsound = self.select(|path| !path.delivers_outbound(Delivery::Sound));
        let are_others_sound = unsound.with(self.merged()).without(metered).is_empty();
        let are_needed =
            scheme != Scheme::Sealed || metered.len() >= threshold || !are_others_sound;

        let are_shares_full = self.report.as_ref().is_some_and(|it| !it.carrying.is_empty());
        for path in self.paths.values_mut() {
            let is_needed = are_needed && path.is_metered() && path.heard_by_peer();
            path.is_mtu_in_doubt = is_needed && path.discovery.is_stale(now);
            if is_needed && are_shares_full {
                path.discovery.hurry(now);
            }
        }
    }

    /// Takes an authentic probe. Returns whether the peer should hear of it at once, because a path
    /// has come up.
    pub(crate) fn on_probe(&mut self, now: Instant, arrival: ProbeArrival, probe: &Probe) -> bool {
        let heard_before = self.select(Path::hears_peer);
        let reached_before = self.select(Path::heard_by_peer);

        if arrival.freshness == Freshness::Newest {
            self.measure(now, arrival.peer_path_id, probe);
            self.measure_leads();
            self.take_report(now, probe);
        }
        if let Some(inbound) = self.inbound.get_mut(&arrival.peer_path_id) {
            inbound.count_probe(now, probe);
        }
        self.note_far_end(now, arrival);
        self.derive_inbound();

        let newly_heard = self.select(Path::hears_peer).without(heard_before);
        let newly_reached = self.select(Path::heard_by_peer).without(reached_before);
        !newly_heard.is_empty() || !newly_reached.is_empty()
    }

    pub(crate) fn on_padding(&mut self, now: Instant, peer_path_id: PathId, len: u16) {
        if let Some(inbound) = self.inbound.get_mut(&peer_path_id) {
            inbound.on_padding(now, len);

            // The answer must not wait, even if all paths rest.
            if inbound.is_resting() {
                self.news.announce(now);
            }
        }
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

        let payload_in_use = self.max_payload(false) as u16;
        for (&path_id, path) in &mut self.paths {
            let delivery = probe.delivery(path_id);
            if delivery != path.outbound {
                let name = &path.config.name;
                debug!(
                    tunnel = self.tunnel,
                    path = name,
                    "to the peer: {}",
                    Delivery::word(delivery)
                );
                path.outbound = delivery;

                // Its MTU is seldom tested, and may be the cause.
                if path.is_metered() && delivery > Some(Delivery::Sound) {
                    path.discovery.suspend(now);
                }
            }
            path.has_reached_peer |= path.heard_by_peer();

            let mtu_before = path.mtu();
            let padded = probe.padding[path_id.index()].saturating_add(path.overhead());
            let carried =
                probe.carrying.contains(path_id).then(|| payload_in_use + path.overhead());
            if path.may_measure_mtu(now) {
                path.discovery.report(now, padded, carried);
            }
            log_mtu_change(&self.tunnel, path, mtu_before);
        }
    }

    /// What this end has to say of its own paths.
    fn own_health(&self) -> Health {
        Health {
            distinct: self.count_inbound(Delivery::Sound, PathSet::default()) as u8,
            merged: self.merged(),
            looping: self.select(|path| path.uplink.loops),
            contested: self.select(|path| path.rivals().next().is_some()),
            learning: self.select(Path::is_learning),
            metered: self.select(|path| path.config.is_metered),
            ..Health::default()
        }
    }

    /// A probe with that `health`, and with what this end has to say of the peer's paths.
    fn own_report(&self, now: Instant, mut health: Health) -> Probe {
        let mut probe = Probe::blank(self.clock(now));

        for peer_path_id in self.arriving_peer_paths().iter() {
            let Some(inbound) = self.inbound.get(&peer_path_id) else { continue };
            let Some(delivery) = inbound.delivery() else { continue };

            if delivery == Delivery::Useless || self.starvation == Starvation::Starved {
                health.useless.insert(peer_path_id);
            } else if delivery == Delivery::Lossy {
                health.lossy.insert(peer_path_id);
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

/// The peer's clock in the newest probe from `far_ends`, and how long ago that came, if it was lately.
fn echo<'a>(now: Instant, far_ends: impl Iterator<Item = &'a Inbound>) -> Option<(u64, Duration)> {
    let newest = far_ends.max_by_key(|inbound| inbound.last_probe)?;
    let (sent_at, came) = newest.last_probe;

    let age = now - came;
    (age < newest.silence()).then_some((sent_at, age))
}

fn log_mtu_change(tunnel: &str, path: &Path, before: u16) {
    let mtu = path.mtu();
    if mtu > before {
        debug!(tunnel, path = path.config.name, mtu, "a larger frame has reached the peer");
    } else if mtu < before {
        debug!(
            tunnel,
            path = path.config.name,
            mtu,
            before,
            "large frames no longer reach the peer"
        );
    }
}
