//! Faults on a timeline, and what Braid promises at each moment of it.

use std::fmt;
use std::ops::Range;
use std::time::Duration;

use crate::fault::{Faults, RATE_QUEUE, Spoof};
use crate::{Blueprint, Side, path_name};

/// Faults begin and end, and promises are made, in steps of this length.
pub const TICK: Duration = Duration::from_millis(10);
/// A gateway carries traffic again within this time of its start.
pub const RECOVERY: Duration = Duration::from_secs(3);
/// A packet takes a moment to reach the paths, so a promise ends this long before its cause.
pub const LEAD: Duration = Duration::from_millis(200);
/// A change of delay up to this much lies within the reorder window's margin. A path that changes
/// by more is not sound until probes have measured it.
pub const SMALL_DELAY: Duration = Duration::from_millis(15);
const MEASURING: Duration = Duration::from_secs(1);

/// A network and what happens to it.
pub struct Schedule {
    pub blueprint: Blueprint,
    /// Each path's delay when it has no fault.
    pub delays: Vec<Duration>,
    /// In order of their start.
    pub events: Vec<Event>,
}

/// A fault, for a time.
#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub at: Duration,
    pub lasts: Duration,
    pub fault: Fault,
}

/// What goes wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// On a path, in the direction from one end or else in both.
    Path { path: usize, from: Option<Side>, effect: Effect },
    /// A gateway is killed, and started again when the event ends.
    Restart(Side),
}

/// What a path does. Chances are in percent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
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
    Mtu(usize),
}

/// The number of the tick in which `time` falls.
pub fn tick(time: Duration) -> usize {
    (time.as_millis() / TICK.as_millis()) as usize
}

impl Event {
    /// When the fault is over.
    pub fn end(&self) -> Duration {
        self.at + self.lasts
    }

    /// When this keeps its path from being sound, if it does.
    pub fn harm(&self) -> Option<Range<Duration>> {
        let Fault::Path { effect, .. } = self.fault else { return None };
        let end = match effect {
            Effect::Reorder(_) | Effect::Duplicate(_) | Effect::Replay(_) | Effect::Spoof(..) => {
                return None;
            }
            Effect::Delay(by) | Effect::Jitter(by) if by <= SMALL_DELAY => return None,
            Effect::Delay(by) | Effect::Jitter(by) => self.end() + by + MEASURING,
            Effect::Rate(_) => self.end() + RATE_QUEUE,
            Effect::Cut
            | Effect::Flap(_)
            | Effect::Loss(_)
            | Effect::Corrupt(_)
            | Effect::Mtu(_) => self.end(),
        };
        Some(self.at..end)
    }

    fn touches(&self, path: usize, side: Side) -> Option<Effect> {
        match self.fault {
            Fault::Path { path: own, from, effect }
                if own == path && from.is_none_or(|from| from == side) =>
            {
                Some(effect)
            }
            _ => None,
        }
    }
}

impl Schedule {
    /// When the last fault is over and the gateways have recovered, with a second to spare.
    pub fn end(&self) -> Duration {
        let recovered = |event: &Event| match event.fault {
            Fault::Restart(_) => event.end() + RECOVERY,
            Fault::Path { .. } => event.harm().map_or(event.end(), |harm| harm.end),
        };
        self.events.iter().map(recovered).max().unwrap_or_default() + Duration::from_secs(1)
    }

    /// What `path` does at `now` to what `from` sends, given the `active` events.
    pub fn faults(&self, active: &[&Event], now: Duration, path: usize, from: Side) -> Faults {
        let mut faults = Faults { delay: self.delays[path], ..Faults::default() };
        for (event, effect) in
            active.iter().filter_map(|event| Some((event, event.touches(path, from)?)))
        {
            match effect {
                Effect::Cut => faults.cut = true,
                Effect::Flap(half) => {
                    faults.cut |=
                        ((now - event.at).as_millis() / half.as_millis()).is_multiple_of(2)
                }
                Effect::Loss(percent) => faults.loss = percent / 100.0,
                Effect::Delay(by) => faults.delay = faults.delay.max(self.delays[path] + by),
                Effect::Jitter(by) => faults.jitter = by,
                Effect::Reorder(percent) => faults.reorder = percent / 100.0,
                Effect::Duplicate(percent) => faults.duplicate = percent / 100.0,
                Effect::Corrupt(percent) => faults.corrupt = percent / 100.0,
                Effect::Replay(percent) => faults.replay = percent / 100.0,
                Effect::Spoof(spoof, percent) => faults.spoof = Some((spoof, percent / 100.0)),
                Effect::Rate(kbit) => faults.bits_per_second = Some(1000 * kbit),
                Effect::Mtu(bytes) => faults.mtu = Some(bytes),
            }
        }
        faults
    }

    /// For each tick, whether a packet that `from` sends in it must arrive: k paths are sound, and
    /// both gateways have been running, with k sound paths each way, long enough to have keys.
    pub fn promises(&self, from: Side) -> Vec<bool> {
        let (enough, enough_back) = (self.enough_paths(from), self.enough_paths(from.other()));
        let mut promised = enough.clone();
        // What is under way to a gateway when it dies is lost too.
        let under_way =
            self.delays.iter().max().copied().unwrap_or_default() + self.longest_delay_fault();
        for event in self.events.iter().filter(|event| matches!(event.fault, Fault::Restart(_))) {
            let (mut end, mut good) = (tick(event.end()), 0);
            while good < tick(RECOVERY) && end < promised.len() {
                good = if enough[end] && enough_back[end] { good + 1 } else { 0 };
                end += 1;
            }
            promised[tick(event.at.saturating_sub(under_way))..end].fill(false);
        }
        let until = |start: usize| promised.len().min(start + tick(LEAD) + 1);
        (0..promised.len())
            .map(|at| promised[at.saturating_sub(1)..until(at)].iter().all(|&p| p))
            .collect()
    }

    fn enough_paths(&self, from: Side) -> Vec<bool> {
        let mut harmed = vec![0u16; tick(self.end()) + 1];
        for (event, path) in self
            .events
            .iter()
            .flat_map(|event| (0..self.delays.len()).map(move |path| (event, path)))
        {
            if let Some(harm) = event.touches(path, from).and(event.harm()) {
                harmed[tick(harm.start)..=tick(harm.end)]
                    .iter_mut()
                    .for_each(|paths| *paths |= 1 << path);
            }
        }
        let spare = self.blueprint.threshold.n() - self.blueprint.threshold.k();
        harmed.into_iter().map(|paths| paths.count_ones() as usize <= spare).collect()
    }

    fn longest_delay_fault(&self) -> Duration {
        let by = |event: &Event| match event.fault {
            Fault::Path { effect: Effect::Delay(by) | Effect::Jitter(by), .. } => by,
            _ => Duration::ZERO,
        };
        self.events.iter().map(by).max().unwrap_or_default()
    }
}

impl Fault {
    /// What this spoofs on `path`, if anything.
    pub fn spoof_on(&self, path: usize) -> Option<Spoof> {
        match *self {
            Self::Path { path: own, effect: Effect::Spoof(spoof, _), .. } if own == path => {
                Some(spoof)
            }
            _ => None,
        }
    }

    /// The kind's name in scenario files and reports.
    pub fn kind(&self) -> &'static str {
        let Self::Path { from, effect, .. } = self else { return "restart" };
        match effect {
            Effect::Cut if from.is_some() => "one-way-cut",
            Effect::Cut => "cut",
            Effect::Flap(_) => "flap",
            Effect::Loss(_) => "loss",
            Effect::Delay(_) => "delay",
            Effect::Jitter(_) => "jitter",
            Effect::Reorder(_) => "reorder",
            Effect::Duplicate(_) => "duplicate",
            Effect::Corrupt(_) => "corrupt",
            Effect::Replay(_) => "replay",
            Effect::Spoof(..) => "spoof",
            Effect::Rate(_) => "rate",
            Effect::Mtu(_) => "mtu",
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (path, from, effect) = match *self {
            Self::Restart(side) => return write!(f, "gateway {}: restart", side.name()),
            Self::Path { path, from, effect } => (path, from, effect),
        };
        write!(f, "{}: {}", path_name(path), self.kind())?;
        match effect {
            Effect::Cut => Ok(()),
            Effect::Flap(time) | Effect::Delay(time) | Effect::Jitter(time) => {
                write!(f, " {} ms", time.as_millis())
            }
            Effect::Loss(p)
            | Effect::Reorder(p)
            | Effect::Duplicate(p)
            | Effect::Corrupt(p)
            | Effect::Replay(p) => {
                write!(f, " {p}%")
            }
            Effect::Spoof(spoof, percent) => write!(f, " {percent}% with {} labels", spoof.name()),
            Effect::Rate(kbit) => write!(f, " {kbit} kbit/s"),
            Effect::Mtu(bytes) => write!(f, " {bytes}"),
        }?;
        from.map_or(Ok(()), |from| write!(f, " from {}", from.name()))
    }
}
