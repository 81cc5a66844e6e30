//! What the log has last said of a tunnel and its paths, so that it says each thing once.

use std::time::{Duration, Instant};

use braid_tunnel::session::{PathFault, Protection};

/// How often the log repeats that a path alters shares.
const TAMPER_REMINDER: Duration = Duration::from_secs(60);

/// What the log has last said of a tunnel.
#[derive(Default)]
pub(super) struct LoggedTunnel {
    /// Its `spare` is no lower than -1, since how far a tunnel is down is no news.
    pub(super) protection: Option<Protection>,
    /// At the debug level, which has no grace period: the protection, and the cause of any lack.
    pub(super) detail: Option<(Protection, Option<&'static str>)>,
    pub(super) is_overloaded: bool,
    pub(super) problems: Vec<String>,
    pub(super) notes: Vec<String>,
}

/// What the log has last said of a path.
pub(super) struct LoggedPath {
    /// Its condition, with a fault's direction left out.
    pub(super) condition: Option<PathCondition>,
    /// At the debug level, which has no grace period and tells the directions apart.
    pub(super) exact_condition: Option<PathCondition>,
    /// Whether it has sockets to send with, or else why not.
    pub(super) sockets: Option<Result<(), &'static str>>,
    pub(super) is_silent_lsp: bool,
    pub(super) corrupt_shares: Reminder,
    pub(super) refused_frames: Reminder,
}

/// Whether anything is wrong with a path.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PathCondition {
    Sound,
    Faulty(PathFault),
}

/// A count that is logged again when it has risen, but not too often.
pub(super) struct Reminder {
    count: u64,
    not_before: Instant,
}

impl LoggedPath {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            condition: None,
            exact_condition: None,
            sockets: None,
            is_silent_lsp: false,
            corrupt_shares: Reminder { count: 0, not_before: now },
            refused_frames: Reminder { count: 0, not_before: now },
        }
    }
}

impl PathCondition {
    pub(super) fn of(fault: Option<PathFault>) -> Self {
        fault.map_or(Self::Sound, Self::Faulty)
    }

    /// A fault may show in one direction before the other, and is still one event.
    pub(super) fn without_direction(self) -> Self {
        let Self::Faulty(fault) = self else { return self };
        Self::Faulty(match fault {
            PathFault::NotHeard | PathFault::NotHeardByPeer => PathFault::Silent,
            PathFault::UselessOutbound => PathFault::UselessInbound,
            PathFault::LossyOutbound => PathFault::LossyInbound,
            _ => fault,
        })
    }
}

impl Reminder {
    pub(super) fn is_due(&self, now: Instant, count: u64) -> bool {
        count > self.count && now >= self.not_before
    }

    /// Notes that `count` has just been logged.
    pub(super) fn reset(&mut self, now: Instant, count: u64) {
        self.count = count;
        self.not_before = now + TAMPER_REMINDER;
    }
}
