//! A tunnel's session, joined to its sockets, its workers, the log and the status.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::hopping::Refusal;
use braid_codec::{Counter, Counters, PathCounters, Slot};
use rand::SeedableRng;
use rand::rngs::StdRng;
use tokio::sync::watch;
use tracing::{error, info, warn};

use super::diagnose::Diagnosis;
use super::rejects::Sample;
use super::underlay::Underlay;
use crate::config::{self, Via};
use crate::dataplane::{Exit, Scope, TunnelId, Wiring};
use crate::identity::Identity;
use crate::session::group::GroupMessage;
use crate::session::{self, Directive, Path, Problem, Session, Transmit};
use crate::status::{LspStatus, PathState, PathStatus, Shares, TunnelState, TunnelStatus};

/// How long a new tunnel's paths have to come up before the log complains.
const SETTLING: Duration = Duration::from_secs(1);
/// Tunnels dial this far apart, or their handshakes would overflow the peer's queue of control frames.
const DIAL_SPACING: Duration = Duration::from_millis(4);
/// How often to look for the cause of a path that is down.
const DIAGNOSIS_INTERVAL: Duration = Duration::from_secs(2);
/// An LSP that carries nothing for this long is replaced, even if its routers think it sound. Hellos
/// usually tell sooner, and tell where.
const LSP_SILENCE: Duration = Duration::from_secs(5);
/// How often the log repeats that a path alters shares.
const TAMPER_REMINDER: Duration = Duration::from_secs(60);

pub(super) struct Tunnel {
    pub(super) title: String,
    pub(super) session: Session,
    directive: watch::Sender<Directive>,
    paths: BTreeMap<Slot, PathExtras>,
    rejects: Option<Sample>,
    deadline: Instant,
    settled: Instant,
    next_diagnosis: Instant,
    /// What the log last said.
    logged: (TunnelState, usize, bool),
    logged_problems: Vec<Problem>,
}

/// What the node knows of a path beside what the session does.
struct PathExtras {
    via: Via,
    exit: Option<Exit>,
    /// Since when the peer has not heard this path, although it hears another.
    unheard_since: Option<Instant>,
    /// What earlier paths in this slot had counted.
    before: Shares,
    cause: Option<String>,
    logged_up: Option<bool>,
    logged_corrupt: (u64, Instant),
    logged_refused: (u64, Instant),
}

impl Tunnel {
    /// `turn` is its place among the tunnels that start together.
    pub(super) fn new(
        now: Instant,
        identity: &Identity,
        config: &config::Tunnel,
        workers: usize,
        turn: u32,
    ) -> Self {
        let mut session =
            Session::new(now, identity, config.clone(), workers, StdRng::from_os_rng());
        session.hold_dial(now + turn * DIAL_SPACING);
        Self {
            title: config.title(),
            session,
            directive: watch::Sender::default(),
            paths: BTreeMap::new(),
            rejects: open_sample(config),
            deadline: now,
            settled: now + SETTLING,
            next_diagnosis: now + SETTLING,
            logged: (TunnelState::Down, config.threshold.k(), false),
            logged_problems: Vec::new(),
        }
    }

    /// Whether the session can go on under `config`.
    pub(super) fn can_become(&self, config: &config::Tunnel) -> bool {
        let old = self.session.config();
        (old.peer_key, old.scheme, old.is_session())
            == (config.peer_key, config.scheme, config.is_session())
    }

    pub(super) fn reconfigure(&mut self, now: Instant, config: &config::Tunnel) {
        if self.session.config().rejects_pcap != config.rejects_pcap {
            self.rejects = open_sample(config);
        }
        if self.session.config() != config {
            self.session.reconfigure(now, config.clone());
            self.deadline = now;
        }
    }

    /// Takes up the host's sockets, and describes the tunnel for the workers.
    pub(super) fn wire(
        &mut self,
        now: Instant,
        id: TunnelId,
        underlay: Underlay<'_>,
    ) -> Option<Wiring> {
        let config = self.session.config();
        // A new channel, so that a worker gets new paths and the threshold for them in one step.
        self.directive = watch::Sender::new(self.session.directive(now));
        let mut old = std::mem::take(&mut self.paths);
        let mut paths = Vec::new();
        for (slot, via) in self.session.paths().map(|(slot, path)| (slot, &path.config.via)) {
            let mut extras =
                old.remove(&slot).filter(|extras| extras.via == *via).unwrap_or_else(|| {
                    PathExtras {
                        via: via.clone(),
                        exit: None,
                        unheard_since: None,
                        before: shares(self.session.counters(), slot, Shares::default()),
                        cause: None,
                        logged_up: None,
                        logged_corrupt: (0, now),
                        logged_refused: (0, now),
                    }
                });
            let wired = underlay.wire(config, slot, via);
            extras.exit = wired.exit.clone();
            self.paths.insert(slot, extras);
            paths.push(wired);
        }
        Some(Wiring {
            id,
            name: self.title.clone(),
            dscp: config.class.as_ref().map(|class| class.dscp),
            scope: config.is_session().then(Scope::default),
            scheme: config.scheme,
            device: underlay.host.device(&config.name)?.clone(),
            counters: self.session.counters().to_vec(),
            directive: self.directive.subscribe(),
            labels: config.peer_labels(),
            rejects: self.rejects.as_ref().map(|sample| sample.sender.clone()),
            paths,
        })
    }

    pub(super) fn receive(&mut self, now: Instant, slot: Slot, from: SocketAddr, payload: &[u8]) {
        self.session.receive(now, slot, from, payload);
        self.deadline = self.deadline.min(now);
    }

    /// Does what is due, and returns when more will be.
    pub(super) fn poll(&mut self, now: Instant) -> Instant {
        if now >= self.deadline {
            self.deadline = self.session.poll(now);
            let directive = self.session.directive(now);
            if *self.directive.borrow() != directive {
                self.directive.send_replace(directive);
            }
            self.transmit();
            self.log_changes(now);
            self.sample_rejects();
        }
        self.deadline
    }

    /// Sends a message of its group's.
    pub(super) fn tell_member(&mut self, now: Instant, message: GroupMessage) {
        self.session.tell_member(message);
        self.deadline = now;
    }

    pub(super) fn close(&mut self, now: Instant) {
        self.session.close(now);
        self.transmit();
    }

    fn sample_rejects(&mut self) {
        let local = |slot| {
            let (_, path) = self.session.paths().find(|(other, _)| *other == slot)?;
            Some(path.config.via.endpoint()?.address)
        };
        if let Some(Err(error)) = self.rejects.as_mut().map(|sample| sample.write(local)) {
            error!(tunnel = self.title, "cannot write to rejects_pcap: {error:#}");
            self.rejects = None;
        }
    }

    fn transmit(&mut self) {
        while let Some(Transmit { slot, to, frame }) = self.session.transmit() {
            if let Some(exit) = self.paths.get(&slot).and_then(|path| path.exit.as_ref()) {
                // A frame that cannot be sent is a lost frame, and the session expects those.
                let _ = exit.send(&frame, to);
            }
        }
    }

    /// Looks for what on this host keeps paths down, and for paths that alter shares.
    pub(super) fn diagnose(&mut self, now: Instant, diagnosis: &Diagnosis<'_>) {
        if now < self.next_diagnosis {
            return;
        }
        self.next_diagnosis = now + DIAGNOSIS_INTERVAL;
        let tunnel = &self.title;
        for ((slot, path), extras) in self.session.paths().zip(self.paths.values_mut()) {
            let cause = if path.is_up() {
                None
            } else {
                diagnosis.local_cause(self.session.config(), path)
            };
            if let Some(cause) = cause.as_ref().filter(|_| cause != extras.cause) {
                warn!(tunnel, path = path.config.name, "{cause}");
            }
            extras.cause = cause;

            let counts = shares(self.session.counters(), slot, extras.before);
            let is_news = |count, logged: &mut (u64, Instant)| {
                let is_due = count > logged.0 && now >= logged.1;
                is_due.then(|| *logged = (count, now + TAMPER_REMINDER)).is_some()
            };
            let (path, shares_corrupt, frames) =
                (&path.config.name, counts.shares_corrupt, counts.labels_refused());
            if is_news(shares_corrupt, &mut extras.logged_corrupt) {
                warn!(tunnel, path, shares_corrupt, "the path alters shares");
            }
            if is_news(frames, &mut extras.logged_refused) {
                warn!(tunnel, path, frames, "the path brings spoofed, stale or altered frames");
            }
        }
    }

    /// The places of the LSPs that have carried nothing for a while, although the peer is heard.
    pub(super) fn silent_lsps(&mut self, now: Instant) -> Vec<usize> {
        let (in_touch, mut silent) =
            (self.session.paths().any(|(_, path)| path.is_up()), Vec::new());
        for ((_, path), extras) in self.session.paths().zip(self.paths.values_mut()) {
            let unheard = in_touch && extras.exit.is_some() && !path.heard_by_peer();
            extras.unheard_since = unheard.then(|| extras.unheard_since.unwrap_or(now));
            if let Via::Lsp(place) = extras.via
                && extras.unheard_since.is_some_and(|since| now >= since + LSP_SILENCE)
            {
                silent.push(place);
            }
        }
        silent
    }

    fn log_changes(&mut self, now: Instant) {
        let (state, k, spare) = self.condition(now);
        let (tunnel, settled) = (&self.title, now >= self.settled);
        for ((_, path), extras) in self.session.paths().zip(self.paths.values_mut()) {
            let up = path.is_up();
            if (up || settled) && extras.logged_up.replace(up) != Some(up) {
                match fault(path) {
                    None => info!(tunnel, path = path.config.name, "path up"),
                    Some(why) => warn!(tunnel, path = path.config.name, "path down: {why}"),
                }
            }
        }
        let current = (state, k, spare > 0);
        if (settled || state == TunnelState::Up)
            && std::mem::replace(&mut self.logged, current) != current
        {
            match state {
                TunnelState::Down => error!(tunnel, threshold = k, spare, "tunnel down"),
                _ if spare == 0 => warn!(
                    tunnel,
                    threshold = k,
                    spare,
                    "tunnel {state} and unprotected: no spare path"
                ),
                TunnelState::Degraded => warn!(tunnel, threshold = k, spare, "tunnel degraded"),
                TunnelState::Up => info!(tunnel, threshold = k, spare, "tunnel up"),
            }
        }
        let problems = self.session.problems();
        for problem in problems.iter().filter(|problem| !self.logged_problems.contains(problem)) {
            error!(tunnel, "{problem}");
        }
        self.logged_problems = problems;
    }

    /// The state, the threshold in force, and the spare paths.
    fn condition(&self, now: Instant) -> (TunnelState, usize, i32) {
        let threshold = self.session.threshold(now);
        // Each direction needs k paths, but not the same k: the two ends' LSPs may take other routes.
        let count =
            |works: fn(&Path) -> bool| self.session.paths().filter(|(_, path)| works(path)).count();
        let live = count(Path::brings_shares).min(count(Path::heard_by_peer));
        let state = TunnelState::of(live, threshold, self.session.has_keys());
        (state, threshold.k(), live as i32 - threshold.k() as i32)
    }

    pub(super) fn status(&self, now: Instant, underlay: Underlay<'_>) -> TunnelStatus {
        let (session, config) = (&self.session, self.session.config());
        let (state, threshold, spare) = self.condition(now);
        let path_status = |((slot, path), extras): ((Slot, &Path), &PathExtras)| PathStatus {
            name: path.config.name.clone(),
            state: if path.is_up() { PathState::Up } else { PathState::Down },
            problem: fault(path).map(|fault| extras.cause.clone().unwrap_or(fault.to_owned())),
            remote: path.config.via.endpoint().and(path.remote()),
            lsp: underlay.lsp(config, &path.config.via).map(LspStatus::from),
            rtt_ms: path.round_trip().map(|rtt| rtt.as_micros() as f64 / 1000.0),
            mtu: path.mtu(),
            shares: shares(self.session.counters(), slot, extras.before),
        };
        let mut paths: Vec<_> = session.paths().zip(self.paths.values()).map(path_status).collect();
        paths.sort_by_key(|status| config.paths.iter().position(|path| path.name == status.name));
        let window = session.counters().iter().map(|counters| counters.window_micros.get()).max();
        let (hopping, clock) = (session.hopping(), session.clock_offset(now));
        TunnelStatus {
            name: config.class.as_ref().map_or(&config.name, |class| &class.name).clone(),
            classes: Vec::new(),
            state,
            threshold,
            spare,
            scheme: config.scheme.to_string(),
            problems: session.problems().iter().map(Problem::to_string).collect(),
            packets_sent: session.total(|c| &c.packets_sent),
            packets_received: session.total(|c| &c.packets_received),
            packets_dropped: session.total(|c| &c.packets_dropped),
            bytes_sent: session.total(|c| &c.bytes_sent),
            bytes_received: session.total(|c| &c.bytes_received),
            fragments_lost: session.total(|c| &c.fragments_lost),
            frames_rejected: session.total(|c| &c.frames_rejected) + session.rejected,
            buffered_bytes: session.total(|c| &c.buffered_bytes),
            window_ms: window.unwrap_or(0) as f64 / 1000.0,
            sessions: session.sessions,
            keys: session.keys,
            hopping: hopping.map(|(parameters, _)| parameters.variant.name().to_owned()),
            hop_slot_ms: hopping.map(|(parameters, _)| parameters.slot_ms),
            hop_renewals: hopping.map_or(0, |(_, renewals)| renewals),
            clock_offset_ms: clock.map(|(offset, _)| offset as f64 / 1000.0),
            clock_uncertainty_ms: clock.map(|(_, error)| error.as_micros() as f64 / 1000.0),
            paths,
        }
    }
}

/// What all `lanes` have counted of a path, less what they had `before`.
pub(super) fn shares(lanes: &[Arc<Counters>], slot: Slot, before: Shares) -> Shares {
    let total =
        |counter: fn(&PathCounters) -> &Counter| session::total(lanes, |c| counter(c.path(slot)));
    Shares {
        shares_sent: total(|c| &c.sent) - before.shares_sent,
        shares_dropped: total(|c| &c.dropped) - before.shares_dropped,
        shares_received: total(|c| &c.received) - before.shares_received,
        shares_lost: total(|c| &c.lost) - before.shares_lost,
        shares_corrupt: total(|c| &c.corrupt) - before.shares_corrupt,
        shares_late: total(|c| &c.late) - before.shares_late,
        shares_replayed: total(|c| &c.replayed) - before.shares_replayed,
        labels_missing: total(|c| c.refused(Refusal::Missing)) - before.labels_missing,
        labels_stale: total(|c| c.refused(Refusal::Stale)) - before.labels_stale,
        labels_wrong: total(|c| c.refused(Refusal::Wrong)) - before.labels_wrong,
    }
}

fn open_sample(config: &config::Tunnel) -> Option<Sample> {
    let file = config.rejects_pcap.as_ref()?;
    let complain =
        |error: &_| error!(tunnel = config.title(), "cannot create {}: {error:#}", file.display());
    Sample::create(file).inspect_err(complain).ok()
}

fn fault(path: &Path) -> Option<&'static str> {
    match (path.hears_peer(), path.heard_by_peer()) {
        (true, true) if path.is_barren() => Some("probes come, but no sound share does"),
        (true, true) => None,
        (true, false) => Some("one way only: the peer does not hear this end"),
        (false, true) => Some("nothing comes from the peer"),
        (false, false) => Some("nothing passes either way"),
    }
}
