//! Label hopping: two labels under the tunnel's own, which only the two ends can predict.
//!
//! The receiver draws a [`Pattern`] and tells the sender. The sender's [`Hopper`] labels each share
//! by it, and the receiver's [`Gate`] turns a frame away before it costs a decryption or any memory.

mod gate;
mod pattern;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Instant;

pub use self::gate::{Admission, Gate, Refusal};
pub use self::pattern::{Parameters, Pattern, Variant};
use crate::wire::Hops;
use crate::{MAX_PATHS, PathId};

/// The sender's monotonic clock, as either end knows it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    /// A moment on this host,
    pub origin: Instant,
    /// and what the clock read then, in microseconds.
    pub reading: i64,
}

impl Clock {
    /// The number of the time slot in which `now` falls.
    fn period(self, now: Instant, pattern: &Pattern) -> i64 {
        let micros = self.reading.wrapping_add((now - self.origin).as_micros() as i64);
        micros.div_euclid(1000 * i64::from(pattern.parameters().slot_ms))
    }
}

/// Labels outgoing shares.
#[derive(Clone, Debug, PartialEq)]
pub struct Hopper {
    pattern: Arc<Pattern>,
    clock: Clock,
    period: i64,
    /// Each path's labels for that time slot, once they are needed.
    labels: [Option<Hops>; MAX_PATHS],
}

impl Hopper {
    /// A hopper that keeps time by `clock`, which is this host's own.
    pub fn new(pattern: Arc<Pattern>, clock: Clock) -> Self {
        Self { pattern, clock, period: 0, labels: Default::default() }
    }

    /// Moves on to the time slot of `now`.
    pub fn tick(&mut self, now: Instant) {
        let period = self.clock.period(now, &self.pattern);
        if std::mem::replace(&mut self.period, period) != period {
            self.labels = Default::default();
        }
    }

    /// The labels for `payload`, a sealed share with the index `path`.
    #[inline]
    pub fn hops(&mut self, path: PathId, payload: &[u8]) -> Hops {
        let (pattern, period) = (&self.pattern, self.period);
        let mut by_time =
            || *self.labels[path.index()].get_or_insert_with(|| pattern.by_time(path, period));
        match pattern.parameters().variant {
            Variant::Hash => pattern.by_payload(path, payload),
            Variant::Timed => by_time(),
            Variant::Seeded => [by_time()[0], pattern.binding(path, period, payload)],
        }
    }
}
