//! What to do about bulk traffic that the paths cannot carry protected.
//!
//! A burst only waits. A queue that stands although the paths have found their rates is overload.
//! Bulk then gives up its spare, if `protection` allows, and only after that is told to slow down. A
//! queue that a fault has caused is given time to drain, since a steady stream cannot slow down.

use std::time::{Duration, Instant};

use crate::queue::CodelSettings;

/// A queue stands while bulk packets wait longer than this, with no lull longer than that. Some
/// packets may wait less: those of a light flow never do.
const STANDING_WAIT: Duration = Duration::from_millis(4);
const LULL: Duration = Duration::from_millis(10);
/// It is an overload once it has stood for this many seconds. Paths that are still finding their rates
/// get so many seconds and round trips more, up to a limit.
const STANDING_TIME: f64 = 0.08;
const RAMPING_TIME: f64 = 0.1;
const RAMPING_ROUND_TRIPS: f64 = 3.0;
const MAX_RAMPING_TIME: f64 = 0.15;
/// An overload is over once no queue has stood for this time.
const CALM: Duration = Duration::from_millis(500);

/// A queue may drain by itself for this long, after the paths have lost capacity or an overload has
/// begun.
const RECOVERY: Duration = Duration::from_millis(900);
/// They have lost capacity below this part of their best, which loses that part in each second.
const LOST_CAPACITY: f64 = 0.8;
const BEST_DECAY: f64 = 0.1;

/// CoDel's least target and interval, in seconds. Its usual 5 ms would leave the paths idle each time
/// that a TCP flow slows down.
const CODEL_TARGET: f64 = 0.02;
const CODEL_INTERVAL: f64 = 0.1;
/// CUBIC needs a queue of this part of its round trip, and a jittery path this many times its own.
const CODEL_ROUND_TRIPS: f64 = 0.4;
const CODEL_PATH_QUEUES: f64 = 1.5;
const MAX_CODEL_TARGET: f64 = 0.25;
const PATIENT_TARGET: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct Load {
    paths: PathSummary,
    /// The most that the paths have lately carried together, and when that was last updated.
    best_rate: f64,
    updated: Option<Instant>,
    standing: Option<StandingQueue>,
    overloaded_until: Option<Instant>,
}

/// What the working paths are like together.
#[derive(Clone, Copy, Default)]
pub(super) struct PathSummary {
    /// In bytes a second.
    pub(super) rate: f64,
    /// Whether one of them may soon carry much more.
    pub(super) is_ramping: bool,
    /// Whether bulk would go faster without its spare, and may.
    pub(super) has_spare_to_give: bool,
    /// In seconds: the longest round trip of those in use, and their longest target queue.
    pub(super) round_trip: f64,
    pub(super) queue: f64,
}

struct StandingQueue {
    since: Instant,
    last_seen: Instant,
    /// From when it has had time to drain. It is given that only once.
    recovery: Option<Instant>,
}

impl Load {
    /// Tells what the paths are like, before each batch.
    #[inline]
    pub(super) fn set_paths(&mut self, now: Instant, paths: PathSummary) {
        let last = self.updated.replace(now).unwrap_or(now);
        let decay = BEST_DECAY * now.saturating_duration_since(last).as_secs_f64();

        self.best_rate = paths.rate.max(self.best_rate * (1.0 - decay));
        self.paths = paths;
    }

    /// Takes how long the next bulk packet has `waited`. Returns whether it is part of an overload.
    #[inline]
    pub(super) fn is_overload(&mut self, now: Instant, waited: Duration) -> bool {
        if waited < STANDING_WAIT {
            return false;
        }
        let was_overloaded = self.is_overloaded(now);

        // With no room there is no batch for a while, but then this packet has waited since the last.
        self.standing.take_if(|queue| now > queue.last_seen + LULL.max(waited));
        let queue = self.standing.get_or_insert(StandingQueue {
            since: now,
            last_seen: now,
            recovery: None,
        });
        queue.last_seen = now;

        let stood = now.saturating_duration_since(queue.since).as_secs_f64();
        let is_overload = was_overloaded || stood >= self.paths.patience();
        if is_overload {
            self.overloaded_until = Some(now + CALM);
        }

        let gives_up_spare = is_overload && !was_overloaded && self.paths.has_spare_to_give;
        if gives_up_spare || self.paths.rate < LOST_CAPACITY * self.best_rate {
            queue.recovery.get_or_insert(now);
        }
        is_overload
    }

    /// When to tell flows to slow down. That is much later while the queue may well drain by itself.
    pub(super) fn codel(&self, now: Instant) -> CodelSettings {
        let PathSummary { is_ramping, has_spare_to_give, round_trip, queue, .. } = self.paths;
        let recovery = self.standing.as_ref().and_then(|queue| queue.recovery);
        let is_recovering = recovery.is_some_and(|began| now < began + RECOVERY);
        let may_drain =
            is_ramping || is_recovering || (has_spare_to_give && !self.is_overloaded(now));

        let needed = (CODEL_ROUND_TRIPS * round_trip).max(CODEL_PATH_QUEUES * queue);
        let target = needed.clamp(CODEL_TARGET, MAX_CODEL_TARGET);
        let interval = (2.0 * (round_trip + target)).clamp(CODEL_INTERVAL, 1.0);
        CodelSettings {
            target: if may_drain { PATIENT_TARGET } else { Duration::from_secs_f64(target) },
            interval: Duration::from_secs_f64(interval),
        }
    }

    #[inline]
    pub(super) fn is_overloaded(&self, now: Instant) -> bool {
        self.overloaded_until.is_some_and(|until| now < until)
    }
}

impl PathSummary {
    /// For how many seconds a queue may stand before it is an overload.
    fn patience(&self) -> f64 {
        let ramping = (RAMPING_TIME + RAMPING_ROUND_TRIPS * self.round_trip).min(MAX_RAMPING_TIME);
        STANDING_TIME + if self.is_ramping { ramping } else { 0.0 }
    }
}
