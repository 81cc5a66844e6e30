//! CoDel (RFC 8289): when to tell a flow to slow down, by how long its packets have waited.
//!
//! Unlike the RFC's, it leaves alone a queue that is draining fast: the flow has slowed down enough,
//! or never was too fast.

use std::time::{Duration, Instant};

/// A spell of signals that begins within so many intervals of the last takes up its pace.
const MEMORY_INTERVALS: u32 = 16;

/// A queue is draining fast if its wait has fallen by this part of the time that has passed.
const DRAINING: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
pub(crate) struct CodelSettings {
    /// The wait that is borne.
    pub(crate) target: Duration,
    /// How long it must be exceeded, which is about the flows' longest round trip.
    pub(crate) interval: Duration,
}

/// One flow's state.
#[derive(Default)]
pub(super) struct Codel {
    /// Since when the wait has been above the target.
    above_since: Option<Instant>,
    /// The wait when that began, or when a signal was last due, and the time then.
    last_look: Option<(Duration, Instant)>,
    is_signalling: bool,
    next_signal: Option<Instant>,
    /// The pace of signals, and what it was when this spell began.
    count: u32,
    first_count: u32,
}

impl Codel {
    /// Whether to drop or mark a packet that has `waited` so long.
    pub(super) fn signals(
        &mut self,
        now: Instant,
        waited: Duration,
        settings: CodelSettings,
    ) -> bool {
        if waited < settings.target {
            self.relax();
            return false;
        }
        self.last_look.get_or_insert((waited, now));
        if now < *self.above_since.get_or_insert(now) + settings.interval {
            return false;
        }

        let mut last_signal = self.next_signal.unwrap_or(now);
        if self.is_signalling && now < last_signal {
            return false;
        }
        if self.is_draining(now, waited, settings.interval) {
            self.above_since = Some(now);
            self.is_signalling = false;
            return false;
        }

        if self.is_signalling {
            self.count = self.count.saturating_add(1);
        } else {
            let is_recent = now < last_signal + MEMORY_INTERVALS * settings.interval;
            let gained = if is_recent { self.count - self.first_count } else { 0 };
            self.count = gained.max(1);
            self.first_count = self.count;
            self.is_signalling = true;
            last_signal = now;
        }

        let spacing = settings.interval.div_f64(f64::from(self.count).sqrt());
        self.next_signal = Some(last_signal + spacing);
        true
    }

    /// Takes note that the flow has no standing queue.
    pub(super) fn relax(&mut self) {
        self.above_since = None;
        self.last_look = None;
        self.is_signalling = false;
    }

    fn is_draining(&mut self, now: Instant, waited: Duration, interval: Duration) -> bool {
        let Some((waited_then, then)) = self.last_look.take_if(|(_, then)| now >= *then + interval)
        else {
            return false;
        };

        self.last_look = Some((waited, now));
        waited + (now - then).mul_f64(DRAINING) < waited_then
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);
    const SETTINGS: CodelSettings =
        CodelSettings { target: Duration::from_millis(20), interval: Duration::from_millis(100) };

    /// The milliseconds, of `times`, at which a packet that has waited `waited_ms` is signalled.
    fn signals(
        codel: &mut Codel,
        start: Instant,
        times: std::ops::Range<u32>,
        waited_ms: u32,
    ) -> Vec<u32> {
        times.filter(|&at| codel.signals(start + at * MS, waited_ms * MS, SETTINGS)).collect()
    }

    #[test]
    fn signals_begin_after_an_interval_come_ever_faster_and_end_with_the_queue() {
        let start = Instant::now();
        let mut codel = Codel::default();

        assert_eq!(signals(&mut codel, start, 0..400, 30), [100, 200, 271, 329, 379]);
        assert!(signals(&mut codel, start, 400..500, 19).is_empty());
        assert_eq!(signals(&mut codel, start, 500..660, 30), [600, 650]);
        assert!(signals(&mut codel, start, 660..9000, 0).is_empty());
        assert_eq!(signals(&mut codel, start, 9000..9250, 30), [9100, 9200]);
    }

    #[test]
    fn a_queue_that_drains_fast_is_left_alone() {
        for (drain_divisor, is_signalled) in [(4, false), (20, true)] {
            let start = Instant::now();
            let mut codel = Codel::default();

            let has_signal = (0..1000).any(|at| {
                codel.signals(start + at * MS, (300 - at / drain_divisor) * MS, SETTINGS)
            });
            assert_eq!(has_signal, is_signalled);
        }
    }
}
