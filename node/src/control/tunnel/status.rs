//! What a node says of a tunnel in its status.

use std::time::{Duration, Instant};

use braid_codec::wire;
use braid_tunnel::congestion::Estimate;
use braid_tunnel::session::{LoadStatus, Protection};

use super::RunningTunnel;
use crate::control::shares;
use crate::control::underlay::Underlay;
use crate::status::{LspStatus, PathLimit, PathState, PathStatus, TunnelState, TunnelStatus};

const OLD_PEER: &str = "the peer speaks only wire version 1, so there is no congestion control, queueing or \
    repair, `protection` and `metered` have no effect, and a path that is overloaded is no spare; upgrade the peer";

impl RunningTunnel {
    pub(in crate::control) fn status(&self, now: Instant, underlay: Underlay<'_>) -> TunnelStatus {
        let session = &self.session;
        let config = session.config();
        let Protection { state, threshold, spare } = self.protection(now);
        let hopping = session.hopping();
        let clock = session.clock_offset(now);
        let load = session.load(now);
        let paths = self.path_statuses(now, underlay);

        let mut notes = self.notes();
        notes.extend(explain_overload(&load));

        TunnelStatus {
            name: config.class.as_ref().map_or(&config.name, |class| &class.name).clone(),
            classes: Vec::new(),
            state,
            diagnosis: (state == TunnelState::Down).then(|| self.diagnosis(now)),
            threshold,
            spare,
            scheme: config.scheme.to_string(),
            protection: config.protection.name().to_owned(),
            overloaded: load.is_exposed_outbound || load.is_exposed_inbound,
            protected_mbps: load.protected_rate.map(megabits),
            wire_version: session.wire_version(),
            problems: self.problems(),
            notes,
            packets_sent: session.total(|c| &c.packets_sent),
            packets_received: session.total(|c| &c.packets_received),
            packets_dropped: session.total(|c| &c.packets_dropped),
            packets_disallowed: session.total(|c| &c.packets_disallowed),
            bytes_sent: session.total(|c| &c.bytes_sent),
            bytes_received: session.total(|c| &c.bytes_received),
            fragments_lost: session.total(|c| &c.fragments_lost),
            fragments_unprotected: session.total(|c| &c.load.fragments_unprotected),
            fragments_repaired: session.total(|c| &c.load.fragments_repaired),
            queued_bytes: session.total(|c| &c.load.queued_bytes),
            queue_drops: session.total(|c| &c.load.queue_drops),
            queue_marks: session.total(|c| &c.load.queue_marks),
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

    /// What `spare` does not cover, and what may be a mistake, though the tunnel works.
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
        if self.session.wire_version() == Some(wire::VERSION) && self.session.is_connected() {
            notes.push(OLD_PEER.to_owned());
        }
        notes.extend(self.overlaps.iter().chain(&self.forwarding).cloned());
        notes.extend(self.session.note().map(str::to_owned));
        notes
    }

    /// The paths, in the order of the configuration.
    fn path_statuses(&self, now: Instant, underlay: Underlay<'_>) -> Vec<PathStatus> {
        let config = self.session.config();
        let mut statuses = Vec::new();
        for ((path_id, path), host_path) in self.session.paths().zip(self.paths.values()) {
            let estimate = path.link.estimate(now);
            let capacity = estimate.capacity.filter(|_| path.is_up());

            let mut shares =
                shares::count_since(self.session.counters(), path_id, host_path.baseline);
            shares.bytes_sent += path.control_bytes_sent;

            statuses.push(PathStatus {
                name: path.config.name.clone(),
                state: if path.is_up() { PathState::Up } else { PathState::Down },
                problem: path.fault().map(|fault| host_path.explain(fault)),
                cause: path.fault().map(|fault| fault.cause().to_owned()),
                remote: path.config.via.endpoint().and(path.remote()),
                interface: host_path.egress.interface.clone(),
                lsp: underlay.lsp(config, &path.config.via).map(LspStatus::from),
                rtt_ms: path.round_trip().map(millis),
                capacity_mbps: capacity.map(megabits),
                queue_ms: estimate.queue.map(|seconds| rounded(1000.0 * seconds, 2)),
                loss: estimate.loss.map(|loss| rounded(loss, 5)),
                limited_by: capacity.and(limit(&estimate)),
                mtu: path.mtu(),
                metered: path.is_metered(),
                shares,
            });
        }

        statuses.sort_by_key(|status| config.paths.iter().position(|it| it.name == status.name));
        statuses
    }
}

/// Which traffic goes without its spare, and why, if any does.
pub(super) fn explain_overload(load: &LoadStatus) -> Option<String> {
    if !load.is_exposed_outbound {
        let inbound = "traffic from the peer is above what the paths carry protected, and goes \
            without its spare; see the peer's status";
        return load.is_exposed_inbound.then(|| inbound.to_owned());
    }

    let ceiling = match load.protected_rate {
        Some(rate) if rate > 0.0 => format!("{:.1} Mbit/s", megabits(rate)),
        _ => "what the paths carry protected".to_owned(),
    };
    let cause = match &load.limiting_paths[..] {
        [] => String::new(),
        [only] => format!(", since {only} is full"),
        several => format!(", since {} are full", several.join(" and ")),
    };
    Some(format!(
        "traffic above {ceiling} goes without its spare{cause}; a cut delays it until it is \
         resent; to hold it back instead, set protection = \"always\""
    ))
}

fn limit(estimate: &Estimate) -> Option<PathLimit> {
    if estimate.is_contested {
        Some(PathLimit::OtherTraffic)
    } else if estimate.is_at_cap {
        Some(PathLimit::Rate)
    } else {
        estimate.is_capacity_known.then_some(PathLimit::Link)
    }
}

fn megabits(bytes_per_second: f64) -> f64 {
    rounded(bytes_per_second * 8.0 / 1e6, 3)
}

fn rounded(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    (value * scale).round() / scale
}

fn millis(duration: Duration) -> f64 {
    duration.as_micros() as f64 / 1000.0
}
