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
        let start = Instant::now();
        let second = Duration::from_secs(1);
        let mut limiter = RateLimiter::default();

        for (at, expected) in [(0, 10), (3, 3), (1000, 10)] {
            let passed = (0..100).filter(|_| limiter.admit(start + at * second, second, 10));
            assert_eq!(passed.count(), expected);
        }
    }
}
