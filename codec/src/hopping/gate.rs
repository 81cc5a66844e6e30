//! The receiver's check of a share's labels.

use std::sync::Arc;
use std::time::Instant;

use super::{Clock, Pattern, Variant};
use crate::wire::{Hops, ShareHeader};
use crate::{MAX_PATHS, PathId};

/// The time slots that are known, counted from the present one, likeliest first.
const PERIODS: [i64; 8] = [0, -1, 1, -2, -3, -4, -5, -6];
/// So many of those are accepted. The rest only tell a stale label from a wrong one.
const ACCEPTED: usize = 3;

/// Which labels to let in, as the session last decided.
#[derive(Clone, Debug, PartialEq)]
pub struct Admission {
    /// The patterns that the peer may be using, likeliest first.
    pub patterns: Vec<Arc<Pattern>>,
    /// Whether it may be using none.
    pub plain: bool,
    /// The peer's clock.
    pub clock: Clock,
}

/// Why a share's labels were turned away.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Refusal {
    /// They were right a few time slots ago.
    Stale,
    /// They are not the ones for this share.
    Wrong,
    /// It has only the tunnel's label.
    Missing,
}

impl Refusal {
    /// Every cause.
    pub const ALL: [Self; 3] = [Self::Stale, Self::Wrong, Self::Missing];
}

/// Checks the labels of incoming shares. It lets all in until it is configured.
#[derive(Default)]
pub struct Gate {
    admission: Option<Admission>,
    /// One for each pattern.
    calendars: Vec<Calendar>,
}

/// Each path's labels for the time slots around `period`, once they are needed.
#[derive(Clone, Default)]
struct Calendar {
    period: i64,
    labels: [Option<[Hops; PERIODS.len()]>; MAX_PATHS],
}

impl Gate {
    /// Changes which labels to let in. Call [`tick`](Self::tick) next.
    pub fn configure(&mut self, admission: Option<Admission>) {
        let count = admission.as_ref().map_or(0, |admission| admission.patterns.len());
        *self = Self { admission, calendars: vec![Calendar::default(); count] };
    }

    /// Moves on to the time slot of `now`.
    pub fn tick(&mut self, now: Instant) {
        let Some(Admission { patterns, clock, .. }) = &self.admission else { return };
        for (pattern, calendar) in patterns.iter().zip(&mut self.calendars) {
            let period = clock.period(now, pattern);
            if calendar.period != period {
                *calendar = Calendar { period, ..Calendar::default() };
            }
        }
    }

    /// Judges the share `payload`, which came under `hops`.
    #[inline]
    pub fn check(&mut self, hops: Option<Hops>, payload: &[u8]) -> Result<(), Refusal> {
        let Some(Admission { patterns, plain, .. }) = &self.admission else { return Ok(()) };
        let Some(hops) = hops else { return if *plain { Ok(()) } else { Err(Refusal::Missing) } };
        let path = ShareHeader::peek_slot(payload).ok_or(Refusal::Wrong)?;
        let mut refusal = Refusal::Wrong;
        for (pattern, calendar) in patterns.iter().zip(&mut self.calendars) {
            match calendar.check(pattern, path, hops, payload) {
                Ok(()) => return Ok(()),
                Err(why) => refusal = refusal.min(why),
            }
        }
        Err(refusal)
    }
}

impl Calendar {
    #[inline]
    fn check(
        &mut self,
        pattern: &Pattern,
        path: PathId,
        hops: Hops,
        payload: &[u8],
    ) -> Result<(), Refusal> {
        let variant = pattern.parameters().variant;
        if variant == Variant::Hash {
            return (hops == pattern.by_payload(path, payload)).then_some(()).ok_or(Refusal::Wrong);
        }
        let period = |age: usize| self.period + PERIODS[age];
        let labels = self.labels[path.index()]
            .get_or_insert_with(|| std::array::from_fn(|age| pattern.by_time(path, period(age))));
        let is_right = |&age: &usize| match variant {
            Variant::Seeded => {
                hops[0] == labels[age][0] && hops[1] == pattern.binding(path, period(age), payload)
            }
            _ => hops == labels[age],
        };
        match (0..PERIODS.len()).find(is_right) {
            Some(..ACCEPTED) => Ok(()),
            Some(_) => Err(Refusal::Stale),
            None => Err(Refusal::Wrong),
        }
    }
}
