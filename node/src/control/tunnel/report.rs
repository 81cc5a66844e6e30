//! What a node says of a tunnel, in its status and its log.

use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::hopping::Refusal;
use braid_codec::{Counter, Counters, PathCounters, PathId};
use tracing::{error, info, warn};

use super::{PathExtras, Tunnel};
use crate::control::diagnose::Diagnosis;
use crate::control::underlay::Underlay;
use crate::status::{LspStatus, PathState, PathStatus, Shares, TunnelState, TunnelStatus};
use braid_tunnel::session::{self, Path, PathFault, Protection};

/// How often to look for the cause of a path that is down.
const DIAGNOSIS_INTERVAL: Duration = Duration::from_secs(2);
/// How often the log repeats that a path alters shares.
const TAMPER_REMINDER: Duration = Duration::from_secs(60);

/// What the log has last said of a tunnel.
#[derive(Default)]
pub(super) struct Logged {
    /// The state, k, and the spare paths unless it is down.
    protection: Option<(TunnelState, usize, i32)>,
    problems: Vec<String>,
    notes: Vec<String>,
}

/// What the log has last said of a path.
pub(super) struct LoggedPath {
    /// Its fault, if it has one.
    state: Option<Option<PathFault>>,
    corrupt: Reminder,
    refused: Reminder,
}

/// A count that is logged again when it has risen, but not too often.
struct Reminder {
    count: u64,
    due: Instant,
}

impl Tunnel {
    /// The state when the session was last polled.
    pub(in crate::control) fn state(&self) -> TunnelState {
        self.state
    }

    /// Looks for what on this host keeps paths down, and for paths that alter shares.
    pub(in crate::control) fn diagnose(&mut self, now: Instant, diagnosis: &Diagnosis<'_>) {
        if now < self.next_diagnosis {
            return;
        }
        self.next_diagnosis = now + DIAGNOSIS_INTERVAL;

        let tunnel = &self.title;
        for ((path_id, path), extras) in self.session.paths().zip(self.paths.values_mut()) {
            let cause = match path.is_up() {
                true => None,
                false => diagnosis.local_cause(self.session.config(), path),
            };
            let path = &path.config.name;
            if let Some(cause) = cause.as_ref().filter(|_| cause != extras.cause) {
                warn!(tunnel, path, "{cause}");
            }
            extras.cause = cause;

            let counts = shares(self.session.counters(), path_id, extras.before);
            let shares_corrupt = counts.shares_corrupt;
            if extras.logged.corrupt.is_due(now, shares_corrupt) {
                warn!(tunnel, path, shares_corrupt, "the path alters shares");
            }
            let frames = counts.labels_refused();
            if extras.logged.refused.is_due(now, frames) {
                warn!(tunnel, path, frames, "the path brings spoofed, stale or altered frames");
            }
        }
    }

    pub(super) fn log_changes(&mut self, now: Instant) {
        self.log_paths(now);
        self.log_protection(now);

        let tunnel = &self.title;
        let problems = self.problems();
        for problem in problems.iter().filter(|it| !self.logged.problems.contains(it)) {
            error!(tunnel, "{problem}");
        }
        let notes = self.notes();
        for note in notes.iter().filter(|it| !self.logged.notes.contains(it)) {
            info!(tunnel, "{note}");
        }
        self.logged.problems = problems;
        self.logged.notes = notes;
    }

    pub(in crate::control) fn status(&self, now: Instant, underlay: Underlay<'_>) -> TunnelStatus {
        let session = &self.session;
        let config = session.config();
        let Protection { state, threshold, spare } = self.protection(now);
        let hopping = session.hopping();
        let clock = session.clock_offset(now);

        let mut paths = Vec::new();
        for ((path_id, path), extras) in session.paths().zip(self.paths.values()) {
            paths.push(PathStatus {
                name: path.config.name.clone(),
                state: if path.is_up() { PathState::Up } else { PathState::Down },
                problem: path.fault().map(|fault| extras.explain(fault)),
                cause: path.fault().map(|fault| fault.cause().to_owned()),
                remote: path.config.via.endpoint().and(path.remote()),
                interface: extras.egress.interface.clone(),
                lsp: underlay.lsp(config, &path.config.via).map(LspStatus::from),
                rtt_ms: path.round_trip().map(millis),
                mtu: path.mtu(),
                shares: shares(session.counters(), path_id, extras.before),
            });
        }
        paths.sort_by_key(|status| config.paths.iter().position(|path| path.name == status.name));

        TunnelStatus {
            name: config.class.as_ref().map_or(&config.name, |class| &class.name).clone(),
            classes: Vec::new(),
            state,
            threshold,
            spare,
            scheme: config.scheme.to_string(),
            problems: self.problems(),
            notes: self.notes(),
            packets_sent: session.total(|c| &c.packets_sent),
            packets_received: session.total(|c| &c.packets_received),
            packets_dropped: session.total(|c| &c.packets_dropped),
            bytes_sent: session.total(|c| &c.bytes_sent),
            bytes_received: session.total(|c| &c.bytes_received),
            fragments_lost: session.total(|c| &c.fragments_lost),
            frames_rejected: session.total(|c| &c.frames_rejected) + session.rejected,
            buffered_bytes: session.total(|c| &c.buffered_bytes),
            window_ms: millis(session.window()),
            sessions: session.sessions,
            key_exchange: session.key_exchange().map(|exchange| exchange.to_string()),
            key_exchanges: session.key_exchanges,
            keys: session.keys,
            hopping: hopping.map(|(parameters, _)| parameters.variant.name().to_owned()),
            hop_slot_ms: hopping.map(|(parameters, _)| parameters.slot_ms),
            hop_renewals: hopping.map_or(0, |(_, renewals)| renewals),
            clock_offset_ms: clock.map(|(offset, _)| offset as f64 / 1000.0),
            clock_uncertainty_ms: clock.map(|(_, error)| millis(error)),
            paths,
        }
    }

    /// The session's verdict, except that a tunnel which some of its packets bypass is not fully up.
    fn protection(&self, now: Instant) -> Protection {
        let mut protection = self.session.protection(now);
        if protection.state == TunnelState::Up && !self.host_problems.is_empty() {
            protection.state = TunnelState::Degraded;
        }
        protection
    }

    fn problems(&self) -> Vec<String> {
        let between_ends = self.session.problems().into_iter().map(|problem| problem.to_string());
        between_ends.chain(self.host_problems.iter().cloned()).collect()
    }

    /// What `spare` does not cover, though nothing is wrong.
    fn notes(&self) -> Vec<String> {
        let forks = self.paths.values().filter(|extras| extras.egress.forks_from.is_some());
        let mut interfaces: Vec<_> = forks.filter_map(|it| it.egress.interface.as_ref()).collect();
        interfaces.dedup();

        let note = |interface| {
            format!(
                "several paths leave by {interface} and part after it, so no spare covers that link"
            )
        };
        interfaces.into_iter().map(note).chain(self.session.note().map(str::to_owned)).collect()
    }

    fn log_paths(&mut self, now: Instant) {
        let tunnel = &self.title;
        for ((_, path), extras) in self.session.paths().zip(self.paths.values_mut()) {
            let fault = path.fault();
            // A fault may show in one direction before the other, and is still one event.
            let state = Some(fault.map(|fault| match fault {
                PathFault::NotHeard | PathFault::NotHeardByPeer => PathFault::Silent,
                PathFault::UselessOutbound => PathFault::UselessInbound,
                PathFault::LossyOutbound => PathFault::LossyInbound,
                _ => fault,
            }));
            if state == extras.logged.state || (!path.is_up() && now < self.settled) {
                continue;
            }
            extras.logged.state = state;
            log_path(tunnel, path, fault.map(|fault| extras.explain(fault)));
        }
    }

    fn log_protection(&mut self, now: Instant) {
        let Protection { state, threshold, spare } = self.protection(now);
        self.state = state;

        let current = Some((state, threshold, spare.max(-1)));
        let is_starting = state != TunnelState::Up && now < self.settled;
        let was_never_up = state == TunnelState::Down && self.logged.protection.is_none();
        if is_starting || was_never_up || self.logged.protection == current {
            return;
        }
        self.logged.protection = current;

        let tunnel = &self.title;
        match state {
            TunnelState::Down => error!(tunnel, threshold, spare, "tunnel down"),
            _ if spare == 0 => {
                warn!(tunnel, threshold, spare, "tunnel {state} and unprotected: no spare path");
            }
            TunnelState::Degraded => warn!(tunnel, threshold, spare, "tunnel degraded"),
            TunnelState::Up => info!(tunnel, threshold, spare, "tunnel up"),
        }
    }
}

impl PathExtras {
    /// `fault` in words, with what this host knows of its cause.
    fn explain(&self, fault: PathFault) -> String {
        let cause = match fault {
            PathFault::Loops => self.loop_cause(),
            PathFault::Merged => self.egress.shared_with.as_ref().map(|(_, why)| why),
            PathFault::Silent | PathFault::NotHeard | PathFault::NotHeardByPeer => {
                self.cause.as_ref()
            }
            _ => None,
        };
        cause.cloned().unwrap_or_else(|| fault.to_string())
    }
}

impl LoggedPath {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            state: None,
            corrupt: Reminder { count: 0, due: now },
            refused: Reminder { count: 0, due: now },
        }
    }
}

impl Reminder {
    fn is_due(&mut self, now: Instant, count: u64) -> bool {
        let is_due = count > self.count && now >= self.due;
        if is_due {
            *self = Self { count, due: now + TAMPER_REMINDER };
        }
        is_due
    }
}

/// What all `lanes` have counted of a path, less what they had `before`.
pub(in crate::control) fn shares(
    lanes: &[Arc<Counters>],
    path_id: PathId,
    before: Shares,
) -> Shares {
    let total = |counter: fn(&PathCounters) -> &Counter| {
        session::total(lanes, |c| counter(c.path(path_id)))
    };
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

fn log_path(tunnel: &str, path: &Path, problem: Option<String>) {
    let is_up = path.is_up();
    let path = &path.config.name;
    match problem {
        None => info!(tunnel, path, "path up"),
        Some(why) if is_up => warn!(tunnel, path, "path up, but {why}"),
        Some(why) => warn!(tunnel, path, "path down: {why}"),
    }
}

fn millis(duration: Duration) -> f64 {
    duration.as_micros() as f64 / 1000.0
}
