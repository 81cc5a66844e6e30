//! The time by which labels hop.

use std::time::Instant;

use super::pattern::Pattern;

/// The sender's monotonic clock, as either end knows it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    /// A moment on this host.
    pub origin: Instant,
    /// What the clock read at `origin`, in microseconds.
    pub reading: i64,
}

impl Clock {
    /// The number of the time slot in which `now` falls.
    pub(super) fn slot(self, now: Instant, pattern: &Pattern) -> i64 {
        let elapsed = (now - self.origin).as_micros() as i64;
        let slot_micros = 1000 * i64::from(pattern.parameters().slot_ms);
        self.reading.wrapping_add(elapsed).div_euclid(slot_micros)
    }
}
