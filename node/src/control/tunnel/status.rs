//! What a node says of a tunnel in its status.

use std::time::{Duration, Instant};

use braid_tunnel::session::Protection;

use super::RunningTunnel;
use crate::control::shares;
use crate::control::underlay::Underlay;
use crate::status::{LspStatus, PathState, PathStatus, TunnelState, TunnelStatus};

impl RunningTunnel {
    pub(in crate::control) fn status(&self, now: Instant, underlay: Underlay<'_>) -> TunnelStatus {
        let session = &self.session;
        let config = session.config();
        let Protection { state, threshold, spare } = self.protection(now);
        let hopping = session.hopping();
        let clock = session.clock_offset(now);
        let paths = self.path_statuses(underlay);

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
            clock_offset_ms: clock.map(|(offset_micros, _)| offset_micros as f64 / 1000.0),
            clock_uncertainty_ms: clock.map(|(_, uncertainty)| millis(uncertainty)),
            paths,
        }
    }

    /// The session's verdict, except that a tunnel which some of its packets bypass is not fully up.
    pub(super) fn protection(&self, now: Instant) -> Protection {
        let mut protection = self.session.protection(now);
        if protection.state == TunnelState::Up && !self.host_problems.is_empty() {
            protection.state = TunnelState::Degraded;
        }
        protection
    }

    /// What is wrong between the two ends, and then what is wrong on this host.
    pub(super) fn problems(&self) -> Vec<String> {
        let between_ends = self.session.problems().into_iter().map(|problem| problem.to_string());
        between_ends.chain(self.host_problems.iter().cloned()).collect()
    }

    /// What `spare` does not cover, though nothing is wrong.
    pub(super) fn notes(&self) -> Vec<String> {
        let forks = self.paths.values().filter(|path| path.egress.forks_from.is_some());
        let mut interfaces: Vec<_> =
            forks.filter_map(|path| path.egress.interface.as_ref()).collect();
        interfaces.dedup();

        let mut notes = Vec::new();
        for interface in interfaces {
            notes.push(format!(
                "several paths leave by {interface} and part after it, so no spare covers that link"
            ));
        }
        notes.extend(self.session.note().map(str::to_owned));
        notes
    }

    /// The paths, in the order of the configuration.
    fn path_statuses(&self, underlay: Underlay<'_>) -> Vec<PathStatus> {
        let config = self.session.config();
        let mut statuses = Vec::new();
        for ((path_id, path), host_path) in self.session.paths().zip(self.paths.values()) {
            statuses.push(PathStatus {
                name: path.config.name.clone(),
                state: if path.is_up() { PathState::Up } else { PathState::Down },
                problem: path.fault().map(|fault| host_path.explain(fault)),
                cause: path.fault().map(|fault| fault.cause().to_owned()),
                remote: path.config.via.endpoint().and(path.remote()),
                interface: host_path.egress.interface.clone(),
                lsp: underlay.lsp(config, &path.config.via).map(LspStatus::from),
                rtt_ms: path.round_trip().map(millis),
                mtu: path.mtu(),
                shares: shares::count_since(self.session.counters(), path_id, host_path.baseline),
            });
        }

        statuses.sort_by_key(|status| config.paths.iter().position(|it| it.name == status.name));
        statuses
    }
}

fn millis(duration: Duration) -> f64 {
    duration.as_micros() as f64 / 1000.0
}
