//! The window of CUBIC (RFC 9438), for a link on which TCP keeps the queue full.

use std::time::Instant;

use super::feedback::FRAME;

/// The constants of RFC 9438, section 4.
const C: f64 = 0.4;
const BETA: f64 = 0.7;
const RENO_ALPHA: f64 = 3.0 * (1.0 - BETA) / (1.0 + BETA);

/// The slow start adds this much for each byte delivered. It is half of TCP's, as the queue is full.
const SLOW_START_GAIN: f64 = 0.5;
const MIN_WINDOW: f64 = 4.0 * FRAME;

#[derive(Clone, Copy)]
pub(super) struct Cubic {
    pub(super) window: f64,
    /// The window before the last loss; `None` during the slow start.
    summit: Option<f64>,
    /// What Reno's would be.
    reno_window: f64,
    /// Frames that were sent before this time, and lost, are part of the last loss.
    epoch: Instant,
}

impl Cubic {
    pub(super) fn new(now: Instant, window: f64) -> Self {
        let window = window.max(MIN_WINDOW);
        Self { window, summit: None, reno_window: window, epoch: now }
    }

    /// Grows the window, now that `bytes` have been delivered while it was full.
    pub(super) fn on_delivered(&mut self, now: Instant, bytes: f64) {
        let Some(summit) = self.summit else {
            self.window += SLOW_START_GAIN * bytes;
            return;
        };

        let time_to_summit = (summit / FRAME * (1.0 - BETA) / C).cbrt();
        let time = now.saturating_duration_since(self.epoch).as_secs_f64();
        let cubic_window = summit + C * (time - time_to_summit).powi(3) * FRAME;
        self.reno_window += RENO_ALPHA * FRAME * bytes / self.window;

        let goal = cubic_window.max(self.reno_window);
        self.window = goal.clamp(self.window, self.window + SLOW_START_GAIN * bytes);
    }

    /// Takes the loss of a frame that was `sent` then.
    pub(super) fn on_loss(&mut self, now: Instant, sent: Instant) {
        if sent < self.epoch {
            return;
        }

        self.summit = Some(self.window);
        self.window = (self.window * BETA).max(MIN_WINDOW);
        self.reno_window = self.window;
        self.epoch = now;
    }
}
