//! Limiting how often something happens.

use std::time::{Duration, Instant};

/// Admits events at an average rate, with room for a burst.
#[derive(Clone, Copy, Default)]
pub struct RateLimiter {
    /// When the next event would be due, had they all kept their spacing.
    due: Option<Instant>,
}

impl RateLimiter {
    /// Whether an event may happen now, if they are to be `spacing` apart and at most `burst` at once.
    pub fn admit(&mut self, now: Instant, spacing: Duration, burst: u32) -> bool {
        let due = self.due.map_or(now, |due| due.max(now));
        let admitted = due < now + burst * spacing;
        if admitted {
            self.due = Some(due + spacing);
        }
        admitted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_passes_and_then_only_the_rate() {
        let (mut pacer, start, second) =
            (RateLimiter::default(), Instant::now(), Duration::from_secs(1));
        let mut passed =
            |at: u32| (0..100).filter(|_| pacer.admit(start + at * second, second, 10)).count();
        assert_eq!([passed(0), passed(3), passed(1000)], [10, 3, 10]);
    }
}
