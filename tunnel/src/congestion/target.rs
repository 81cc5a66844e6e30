//! How long a queue to keep on a path, and which queues say that it is full.

use super::feedback::FRAME;

/// The queue to aim for, in seconds. A link whose delay jitters needs more to stay busy.
pub(super) const USUAL_TARGET: f64 = 0.012;
const TARGET_PER_JITTER: f64 = 4.0;
const MAX_TARGET: f64 = 0.08;
/// An overflow halves the target down to this, and each second gives this much back.
const MIN_TARGET: f64 = 0.002;
const RECOVERY: f64 = 0.001;

/// A path is full when its queue is above this part of the target.
const FULL: f64 = 0.25;
/// The sender's own window keeps up at most this many times the target, and so many frames.
const OWN_TARGETS: f64 = 1.25;
const OWN_FRAMES: f64 = 3.0;

/// The most that a path's queue is known to hold.
pub(super) struct TargetLimit(f64);

/// Lengths of a path's queue, in seconds, from the shortest.
#[derive(Clone, Copy)]
pub(super) struct QueueMarks {
    /// Above this the path is full.
    pub(super) full: f64,
    pub(super) target: f64,
    /// Above this the rate is too high.
    pub(super) excess: f64,
    /// Above this the queue is not the sender's alone.
    pub(super) foreign: f64,
}

impl TargetLimit {
    pub(super) fn new() -> Self {
        Self(MAX_TARGET)
    }

    /// The marks for a path with this `jitter`, whose `rate` has lately been up to `peak`.
    pub(super) fn marks(&self, jitter: f64, rate: f64, peak: f64) -> QueueMarks {
        let target = USUAL_TARGET.max(TARGET_PER_JITTER * jitter).min(self.0);

        // On a slow link a full frame takes longer than the small ones that gave the base delay.
        let frame_time = FRAME / rate.max(peak);
        QueueMarks {
            full: FULL * target + (FRAME / rate).min(USUAL_TARGET),
            target,
            excess: target + frame_time.min(USUAL_TARGET),
            foreign: OWN_TARGETS * target + OWN_FRAMES * frame_time,
        }
    }

    /// Takes note that the queue could not hold the `target`.
    pub(super) fn on_overflow(&mut self, target: f64) {
        self.0 = (target / 2.0).max(MIN_TARGET);
    }

    pub(super) fn recover(&mut self, seconds: f64) {
        self.0 = (self.0 + RECOVERY * seconds).min(MAX_TARGET);
    }
}
