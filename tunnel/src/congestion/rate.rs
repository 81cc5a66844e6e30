//! A path's rate. While the path has a queue, that is what it delivers. While it has none and traffic
//! waits, the rate grows, faster with each round.

use std::time::{Duration, Instant};

use super::round::RoundSummary;
use super::target::QueueMarks;

/// The rate of a path of which nothing is known, and the least of any path: 12 Mbit/s and 128 kbit/s.
/// A higher first rate overflows slow links before their first report, and a lower delays light load.
const FIRST_RATE: f64 = 1.5e6;
const MIN_RATE: f64 = 16e3;
/// No path is faster than 1 Tbit/s, whatever a faulty peer reports.
const MAX_RATE: f64 = 125e9;

/// The part that a round with no queue adds to the rate, at the least and at the most.
const MIN_BOOST: f64 = 1.0 / 16.0;
const MAX_BOOST: f64 = 1.0;
/// The boost doubles while the path delivers this part of the rate, and else halves.
const KEPT_UP: f64 = 0.96;
/// It is at its most on a path with less queue than this, below this part of its best: a fault has passed.
const EMPTY: f64 = 0.003;
const FAR_BELOW: f64 = 0.25;
/// After so many rounds with no queue, the path may soon carry much more.
const RAMPING_ROUNDS: u32 = 2;
/// Traffic that does not wait has this many times its rate, on a path whose limit is known.
const HEADROOM: f64 = 1.25;

/// What is left of the rate after a round: with a short queue, with a first long one, and with loss.
const AFTER_SHORT_QUEUE: f64 = 0.9;
const AFTER_LONG_QUEUE: f64 = 0.5;
const AFTER_LOSS: f64 = 0.8;
/// Once a short queue has overflowed, the rate stays below this part of the best for a while.
const HELD: f64 = 0.95;
const HOLD_TIME: Duration = Duration::from_millis(1500);

/// The best rate loses this part in each second.
const PEAK_DECAY: f64 = 0.05;

pub(super) struct Rate {
    pub(super) now: f64,
    /// What it was a round ago, and when the queue was last within the target.
    before: f64,
    calm: f64,
    /// The best that the path has lately delivered.
    pub(super) peak: f64,

    boost: f64,
    /// For how many rounds traffic has waited though the path had no queue.
    empty_rounds: u32,
    /// Whether the last round's queue was above the target.
    was_queued: bool,

    /// The most that it may be, and until when.
    hold: Option<(f64, Instant)>,
    /// What to try again once a spell of loss with no queue has ended: that may have been a fault.
    before_loss: Option<f64>,
}

/// What loss says of a path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum LossCause {
    /// A queue that is shorter than the target has overflowed.
    ShortQueue,
    LongQueue,
    /// There is no queue: it is a policer, or a fault.
    Other,
}

impl Rate {
    pub(super) fn new() -> Self {
        Self {
            now: FIRST_RATE,
            before: 0.0,
            calm: FIRST_RATE,
            peak: 0.0,
            boost: MAX_BOOST,
            empty_rounds: RAMPING_ROUNDS,
            was_queued: false,
            hold: None,
            before_loss: None,
        }
    }

    pub(super) fn set(&mut self, rate: f64) {
        self.now = rate.clamp(MIN_RATE, MAX_RATE);
    }

    /// Takes what a round has `delivered`, so many `seconds` after the last.
    pub(super) fn note_peak(&mut self, delivered: f64, seconds: f64) {
        self.peak = delivered.max(self.peak * (1.0 - PEAK_DECAY * seconds).max(0.0));
    }

    /// Sets the rate after a `round`. `is_limit_known` says whether the path has ever been full.
    pub(super) fn follow(&mut self, round: RoundSummary, marks: QueueMarks, is_limit_known: bool) {
        // What a round delivers was sent at the rate of the round before.
        let has_kept_up = round.rate > KEPT_UP * self.before;
        self.before = self.now;

        if round.queue > marks.excess {
            // One bad round may be a host's hiccup.
            let is_confirmed = self.was_queued && round.queue > 2.0 * marks.target;
            let floor = if is_confirmed { 0.0 } else { AFTER_LONG_QUEUE * self.now.min(self.peak) };
            self.settle_at(round.rate.max(floor));
        } else if round.is_limited && round.queue > marks.full {
            self.settle_at(round.rate.max(AFTER_SHORT_QUEUE * self.now));
        } else if round.is_limited {
            self.grow(round, has_kept_up);
        } else {
            let headroom = if is_limit_known { HEADROOM } else { 1.0 + MAX_BOOST };
            self.set(self.now.max(round.rate * headroom));
        }

        if let Some(limit) = self.held_at() {
            self.settle_at(self.now.min(limit));
        }
        self.was_queued = round.queue > marks.target;
        if !self.was_queued {
            self.calm = self.now;
        }
    }

    /// Doubles the rate within a round, if it grows as fast as it may and the path has `delivered` it.
    pub(super) fn hurry(&mut self, delivered: f64) {
        if self.boost == MAX_BOOST {
            self.set((2.0 * delivered).clamp(self.now, 2.0 * self.now));
        }
    }

    /// Slows down for loss beyond the link's own. Returns the rate that was too much.
    pub(super) fn on_loss(&mut self, now: Instant, cause: LossCause) -> f64 {
        if cause == LossCause::Other {
            self.before_loss.get_or_insert(AFTER_LOSS * self.now);
        }

        let too_much = if self.peak > 0.0 { self.now.min(self.peak) } else { self.now };
        self.settle_at(too_much * AFTER_LOSS);
        if cause == LossCause::ShortQueue {
            self.hold = Some(((HELD * self.peak).max(self.now), now + HOLD_TIME));
        }
        too_much
    }

    /// Takes note that frames come again with no loss.
    pub(super) fn on_loss_ended(&mut self) {
        if let Some(rate) = self.before_loss.take() {
            self.set(self.now.max(rate));
        }
    }

    /// Goes back to the rate from before a queue that has turned out to be none.
    pub(super) fn resume(&mut self) {
        self.set(self.calm.max(self.peak));
        self.boost = MAX_BOOST / 4.0;
        self.empty_rounds = RAMPING_ROUNDS;
    }

    /// Starts afresh if the old route was slower than an unknown one is taken to be.
    pub(super) fn on_new_route(&mut self) {
        if self.now < FIRST_RATE {
            *self = Self::new();
        }
    }

    pub(super) fn expire(&mut self, now: Instant) {
        self.hold.take_if(|(_, until)| now >= *until);
    }

    /// The most that may be sent for now, since a short queue has overflowed.
    pub(super) fn held_at(&self) -> Option<f64> {
        self.hold.map(|(limit, _)| limit)
    }

    /// The rate, or what it was before the present spell of loss.
    pub(super) fn without_loss(&self) -> f64 {
        self.before_loss.unwrap_or(self.now)
    }

    /// Whether it has been growing for some rounds.
    pub(super) fn is_growing(&self) -> bool {
        self.empty_rounds >= RAMPING_ROUNDS
    }

    /// The rate at which the path is likely to be delivering, if it is busy.
    pub(super) fn usual(&self) -> f64 {
        self.peak.min(self.now).max(MIN_RATE)
    }

    fn grow(&mut self, round: RoundSummary, has_kept_up: bool) {
        if round.queue < EMPTY && self.now < FAR_BELOW * self.peak && !round.has_loss {
            self.boost = MAX_BOOST;
        }
        self.set(self.now.max(round.rate * (1.0 + self.boost)));
        self.empty_rounds = self.empty_rounds.saturating_add(1);

        let boost = if has_kept_up { 2.0 * self.boost } else { self.boost / 2.0 };
        self.boost = boost.clamp(MIN_BOOST, MAX_BOOST);
    }

    fn settle_at(&mut self, rate: f64) {
        self.set(rate);
        self.boost = 0.0;
        self.empty_rounds = 0;
    }
}
