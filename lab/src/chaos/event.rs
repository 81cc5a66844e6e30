//! One fault of a schedule: what goes wrong, where, and for how long.

use std::fmt;
use std::ops::Range;
use std::time::Duration;

use crate::fault::{RATE_QUEUE, Spoof};
use crate::side::{Side, path_name};

/// A gateway carries traffic again within this time of its start.
pub(super) const RECOVERY: Duration = Duration::from_secs(3);
/// A change of delay up to this much lies within the reorder window's margin. A path that changes
/// by more is not sound until probes have measured it.
pub(super) const SMALL_DELAY: Duration = Duration::from_millis(15);
/// How long probes take to measure a path's new delay.
const MEASURING: Duration = Duration::from_secs(1);

/// A fault, for a time.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct FaultEvent {
    pub at: Duration,
    pub lasts: Duration,
    pub fault: TunnelFault,
}

/// What can go wrong for a tunnel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TunnelFault {
    /// On a path, in the direction from one end or else in both.
    Path { path: usize, from: Option<Side>, impairment: Impairment },
    /// A gateway is killed, and started again when the event ends.
    Restart(Side),
}

/// What a faulty path does to its datagrams. Chances are in percent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Impairment {
    Cut,
    /// Cut and restored in turn, for this long each.
    Flap(Duration),
    Loss(f64),
    Delay(Duration),
    Jitter(Duration),
    Reorder(f64),
    Duplicate(f64),
    Corrupt(f64),
    Replay(f64),
    Spoof(Spoof, f64),
    /// In kbit/s.
    Rate(u64),
    /// In bytes.
    Mtu(usize),
}

impl FaultEvent {
    /// When the fault is over.
    pub(super) fn end(&self) -> Duration {
        self.at + self.lasts
    }

    /// When the fault is over, and its gateway or its path has recovered.
    pub(super) fn recovered_at(&self) -> Duration {
        match self.fault {
            TunnelFault::Restart(_) => self.end() + RECOVERY,
            TunnelFault::Path { .. } => self.harm().map_or(self.end(), |harm| harm.end),
        }
    }

    /// When this keeps its path from being sound, if it does.
    pub(super) fn harm(&self) -> Option<Range<Duration>> {
        let TunnelFault::Path { impairment, .. } = self.fault else { return None };
        let end = match impairment {
            Impairment::Reorder(_)
            | Impairment::Duplicate(_)
            | Impairment::Replay(_)
            | Impairment::Spoof(..) => {
                return None;
            }
            Impairment::Delay(by) | Impairment::Jitter(by) if by <= SMALL_DELAY => return None,
            Impairment::Delay(by) | Impairment::Jitter(by) => self.end() + by + MEASURING,
            Impairment::Rate(_) => self.end() + RATE_QUEUE,
            Impairment::Cut
            | Impairment::Flap(_)
            | Impairment::Loss(_)
            | Impairment::Corrupt(_)
            | Impairment::Mtu(_) => self.end(),
        };
        Some(self.at..end)
    }
}

impl TunnelFault {
    /// What this does on `path` to what `sender` sends, if anything.
    pub(super) fn impairment_on(&self, path: usize, sender: Side) -> Option<Impairment> {
        let Self::Path { path: faulty_path, from, impairment } = *self else { return None };
        let applies = faulty_path == path && from.is_none_or(|from| from == sender);
        applies.then_some(impairment)
    }

    /// What this spoofs on `path`, if anything.
    pub(super) fn spoof_on(&self, path: usize) -> Option<Spoof> {
        match *self {
            Self::Path { path: own, impairment: Impairment::Spoof(spoof, _), .. }
                if own == path =>
            {
                Some(spoof)
            }
            _ => None,
        }
    }

    /// The kind's name in scenario files and reports.
    pub(super) fn kind(&self) -> &'static str {
        let Self::Path { from, impairment, .. } = self else { return "restart" };
        match impairment {
            Impairment::Cut if from.is_some() => "one-way-cut",
            Impairment::Cut => "cut",
            Impairment::Flap(_) => "flap",
            Impairment::Loss(_) => "loss",
            Impairment::Delay(_) => "delay",
            Impairment::Jitter(_) => "jitter",
            Impairment::Reorder(_) => "reorder",
            Impairment::Duplicate(_) => "duplicate",
            Impairment::Corrupt(_) => "corrupt",
            Impairment::Replay(_) => "replay",
            Impairment::Spoof(..) => "spoof",
            Impairment::Rate(_) => "rate",
            Impairment::Mtu(_) => "mtu",
        }
    }
}

impl fmt::Display for TunnelFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Restart(side) => write!(f, "gateway {}: restart", side.name()),
            Self::Path { path, from, impairment } => {
                write!(f, "{}: {}", path_name(path), self.kind())?;
                impairment.write_amount(f)?;
                if let Some(from) = from {
                    write!(f, " from {}", from.name())?;
                }
                Ok(())
            }
        }
    }
}

impl Impairment {
    /// Writes how strong this is, after a space. A cut has no amount.
    fn write_amount(self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cut => Ok(()),
            Self::Flap(time) | Self::Delay(time) | Self::Jitter(time) => {
                write!(f, " {} ms", time.as_millis())
            }
            Self::Loss(percent)
            | Self::Reorder(percent)
            | Self::Duplicate(percent)
            | Self::Corrupt(percent)
            | Self::Replay(percent) => write!(f, " {percent}%"),
            Self::Spoof(spoof, percent) => write!(f, " {percent}% with {} labels", spoof.name()),
            Self::Rate(kbit) => write!(f, " {kbit} kbit/s"),
            Self::Mtu(bytes) => write!(f, " {bytes}"),
        }
    }
}
