//! What a node says of a tunnel in its log.

use std::time::{Duration, Instant};

use braid_tunnel::session::Protection;
use tracing::{debug, error, info, warn};

use super::logged::PathCondition;
use super::{RunningTunnel, advice, status};
use crate::control::inspect::HostInspector;
use crate::control::shares;
use crate::control::underlay::Underlay;
use crate::status::TunnelState;

/// How often to look for the cause of a path that is down.
const DIAGNOSIS_INTERVAL: Duration = Duration::from_secs(2);

impl RunningTunnel {
    /// Looks for what on this host keeps paths down, and for paths that alter shares.
    pub(in crate::control) fn diagnose(&mut self, now: Instant, inspector: &HostInspector<'_>) {
        if now < self.next_diagnosis {
            return;
        }
        self.next_diagnosis = now + DIAGNOSIS_INTERVAL;

        let tunnel = &self.title;
        let config = self.session.config();
        self.forwarding = advice::forwarding(config, &self.session.peer_routes());

        for ((path_id, path), host_path) in self.session.paths().zip(self.paths.values_mut()) {
            let mut cause = None;
            if !path.is_up() {
                cause =
                    inspector.local_cause(config, path).or_else(|| host_path.address_cause(path));
            }

            let path = &path.config.name;
            if cause != host_path.local_cause
                && let Some(cause) = &cause
            {
                warn!(tunnel, path, "{cause}");
            }
            host_path.local_cause = cause;

            let counts = shares::count_since(self.session.counters(), path_id, host_path.baseline);
            let logged = &mut host_path.logged;

            let shares_corrupt = counts.shares_corrupt;
            if logged.corrupt_shares.is_due(now, shares_corrupt) {
                warn!(tunnel, path, shares_corrupt, "the path alters shares");
                logged.corrupt_shares.reset(now, shares_corrupt);
            }

            let frames = counts.labels_refused();
            if logged.refused_frames.is_due(now, frames) {
                warn!(tunnel, path, frames, "the path brings spoofed, stale or altered frames");
                logged.refused_frames.reset(now, frames);
            }
        }
    }

    /// Logs what the last poll has changed. `protection` is the tunnel's now.
    pub(super) fn log_changes(&mut self, now: Instant, protection: Protection) {
        self.log_path_details();
        self.log_paths(now);
        self.log_protection_detail(protection);
        self.log_protection(now, protection);
        self.log_overload(now);

        let tunnel = &self.title;
        let problems = self.problems();
        for problem in problems.iter().filter(|it| !self.logged.problems.contains(it)) {
            error!(tunnel, "{problem}");
        }
        for problem in self.logged.problems.iter().filter(|it| !problems.contains(it)) {
            debug!(tunnel, problem, "a problem has ended");
        }
        self.logged.problems = problems;

        let notes = self.notes();
        for note in notes.iter().filter(|it| !self.logged.notes.contains(it)) {
            info!(tunnel, "{note}");
        }
        self.logged.notes = notes;
    }

    /// Logs which paths have gained or lost the means to send.
    pub(super) fn log_sockets(&mut self, underlay: Underlay<'_>) {
        let tunnel = &self.title;
        for ((_, path), host_path) in self.session.paths().zip(self.paths.values_mut()) {
            let sockets = match host_path.tx {
                Some(_) => Ok(()),
                None => Err(underlay.why_cannot_send(self.session.config(), &host_path.via)),
            };
            if host_path.logged.sockets == Some(sockets) {
                continue;
            }
            host_path.logged.sockets = Some(sockets);

            let path = &path.config.name;
            match sockets {
                Ok(()) => debug!(tunnel, path, "the path has sockets to send with"),
                Err(cause) => debug!(tunnel, path, cause, "the path cannot send"),
            }
        }
    }

    fn log_path_details(&mut self) {
        let tunnel = &self.title;
        for ((_, path), host_path) in self.session.paths().zip(self.paths.values_mut()) {
            let fault = path.fault();
            let condition = Some(PathCondition::of(fault));
            if condition == host_path.logged.exact_condition {
                continue;
            }
            host_path.logged.exact_condition = condition;

            debug!(
                tunnel,
                path = path.config.name,
                up = path.is_up(),
                hears_peer = path.hears_peer(),
                heard_by_peer = path.heard_by_peer(),
                cause = fault.map(|fault| host_path.explain(fault)),
                "the path's condition has changed"
            );
        }
    }

    fn log_paths(&mut self, now: Instant) {
        let tunnel = &self.title;
        for ((_, path), host_path) in self.session.paths().zip(self.paths.values_mut()) {
            let fault = path.fault();
            let is_up = path.is_up();
            let condition = Some(PathCondition::of(fault).without_direction());
            let is_starting = !is_up && now < self.grace_until;
            if is_starting || condition == host_path.logged.condition {
                continue;
            }
            host_path.logged.condition = condition;

            let path = &path.config.name;
            match fault.map(|fault| host_path.explain(fault)) {
                None => info!(tunnel, path, "path up"),
                Some(why) if is_up => warn!(tunnel, path, "path up, but {why}"),
                Some(why) => warn!(tunnel, path, "path down: {why}"),
            }
        }
    }

    fn log_protection_detail(&mut self, protection: Protection) {
        let Protection { state, threshold, spare } = protection;
        let cause = self.why_not_up(state);
        let detail = Some((protection, cause));
        if detail == self.logged.detail {
            return;
        }
        self.logged.detail = detail;

        debug!(
            tunnel = self.title,
            %state,
            threshold,
            spare,
            paths_up = self.session.paths().filter(|(_, path)| path.is_up()).count(),
            cause,
            "the tunnel's protection has changed"
        );
    }

    fn log_overload(&mut self, now: Instant) {
        let is_overloaded = self.session.is_overloaded(now);
        if is_overloaded == self.logged.is_overloaded {
            return;
        }
        self.logged.is_overloaded = is_overloaded;

        let tunnel = &self.title;
        match status::explain_overload(&self.session.load(now)) {
            Some(explanation) => warn!(tunnel, "{explanation}"),
            None => info!(tunnel, "all traffic keeps its spare again"),
        }
    }

    fn why_not_up(&self, state: TunnelState) -> Option<&'static str> {
        let cause = match state {
            TunnelState::Up => return None,
            _ if !self.session.is_connected() => "there is no connection with the peer",
            _ if self.session.paths().any(|(_, path)| path.fault().is_some()) => {
                "some paths have faults"
            }
            _ if !self.host_problems.is_empty() => "the device's addresses or routes are wrong",
            _ => "no path has a fault here, but the peer's paths, settings or keys fall short",
        };
        Some(cause)
    }

    fn log_protection(&mut self, now: Instant, protection: Protection) {
        let Protection { state, threshold, spare } = protection;
        let current = Some(Protection { spare: spare.max(-1), ..protection });
        let is_starting = state != TunnelState::Up && now < self.grace_until;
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
