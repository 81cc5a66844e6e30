//! What the node knows of a path beside what the session does.

use std::time::Instant;

use braid_tunnel::pipeline::TunnelId;
use braid_tunnel::session::{Path, PathFault, Uplink};

use super::logged::LoggedPath;
use super::source_port::SourcePort;
use crate::config::Via;
use crate::control::uplinks::PathEgress;
use crate::dataplane::PathTx;
use crate::status::ShareCounters;

/// A path as this host carries it: its sockets, its route, and what is wrong with them.
pub(super) struct HostPath {
    pub(super) via: Via,
    /// `None` while it has no interface, neighbour or label.
    pub(super) tx: Option<PathTx>,
    pub(super) egress: PathEgress,
    pub(super) detour: Option<Detour>,
    pub(super) shares_when_traced: u64,
    /// Since when the peer has not heard this path, although it hears another.
    pub(super) unheard_since: Option<Instant>,
    /// Since when its probes have not passed both ways.
    pub(super) silent_since: Option<Instant>,
    /// When the last answer for its name came that it has used, and what was wrong with that.
    pub(super) answered: Option<Instant>,
    pub(super) name_problem: Option<String>,
    pub(super) source_port: SourcePort,
    /// What earlier paths with the same id had counted.
    pub(super) baseline: ShareCounters,
    /// What is known to keep it down.
    pub(super) local_cause: Option<String>,
    pub(super) logged: LoggedPath,
}

/// A tunnel of this node into which the host routes a path's frames.
pub(super) struct Detour {
    pub(super) tunnel: TunnelId,
    /// When one of the path's probes last came there.
    pub(super) seen: Instant,
    /// If that is a loop, the routes that make it.
    pub(super) loop_cause: Option<String>,
}

/// Whether a path can work although it leads into a tunnel of its own node.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::control) enum DetourKind {
    /// It leads into its own tunnel, or into one that runs over that.
    Loop,
    /// It runs inside another tunnel, which does no harm.
    Nested,
}

impl HostPath {
    pub(super) fn new(now: Instant, via: &Via, baseline: ShareCounters) -> Self {
        Self {
            via: via.clone(),
            tx: None,
            egress: PathEgress::default(),
            detour: None,
            shares_when_traced: 0,
            unheard_since: None,
            silent_since: None,
            answered: None,
            name_problem: None,
            source_port: SourcePort::default(),
            baseline,
            local_cause: None,
            logged: LoggedPath::new(now),
        }
    }

    /// The routes that make the path loop, if it does.
    pub(super) fn loop_cause(&self) -> Option<&String> {
        self.detour.as_ref()?.loop_cause.as_ref()
    }

    /// What the session needs to know of the path's route.
    pub(super) fn uplink(&self) -> Uplink {
        Uplink {
            shared_with: self.egress.shared.as_ref().map(|shared| shared.with),
            loops: self.loop_cause().is_some(),
        }
    }

    /// What is wrong with the far address of `path`, if that is known.
    pub(super) fn address_cause(&self, path: &Path) -> Option<String> {
        let moved = path.stranger().zip(path.remote()).map(|(stranger, remote)| {
            format!(
                "the peer's frames come from {stranger}, not from {remote}; if it has moved or is \
                 behind NAT, correct `remote`, or set follow = true"
            )
        });
        self.name_problem.clone().or(moved)
    }

    /// `fault` in words, with what this host knows of its cause.
    pub(super) fn explain(&self, fault: PathFault) -> String {
        let cause = match fault {
            PathFault::Loops => self.loop_cause(),
            PathFault::Merged => self.egress.shared.as_ref().map(|shared| &shared.explanation),
            PathFault::Silent | PathFault::NotHeard | PathFault::NotHeardByPeer => {
                self.local_cause.as_ref()
            }
            _ => None,
        };
        cause.cloned().unwrap_or_else(|| fault.to_string())
    }
}

impl Detour {
    pub(super) fn kind(&self) -> DetourKind {
        if self.loop_cause.is_some() { DetourKind::Loop } else { DetourKind::Nested }
    }
}
