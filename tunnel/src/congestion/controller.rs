//! The congestion controller: it finds a path's rate, and keeps a short queue there.
//!
//! The window is the [rate](super::rate) times the round trip and the [target](super::target) queue.
//! The rate follows the queue once in each round, and falls with [loss](super::loss) beyond the link's
//! own. A queue that is not the sender's is a matter for [`rivals`](super::rivals).

use std::time::{Duration, Instant};

use tracing::debug;

use super::delay::DelayEstimator;
use super::estimate::{Capacity, Estimate};
use super::feedback::{FRAME, Feedback};
use super::loss::LossEstimator;
use super::rate::{LossCause, Rate};
use super::rivals::{Mode, RivalWatch, Watched};
use super::round::{Round, RoundSummary};
use super::target::{QueueMarks, TargetLimit, USUAL_TARGET};

/// The window of a dip, and of a drain, as parts of what the path holds with no queue.
const DIP: f64 = 0.8;
const DRAIN: f64 = 0.25;

/// Frames are paced faster than the rate by this part, or by less into a short queue.
const PACING_GAIN: f64 = 0.25;
/// A burst may last this many seconds, which keeps GSO batches whole on a fast path.
const BURST_TIME: f64 = 0.004;
const MIN_BURST: f64 = 2.0 * FRAME;

/// A path that has stalled gets this part of its rate, within these bounds. That keeps light load on
/// it for the instant that it returns, and does not flood a link whose far side has failed.
const STALLED_PART: f64 = 0.25;
const MIN_STALLED_RATE: f64 = 32e3;
const MAX_STALLED_RATE: f64 = 2e6;

/// On a path with a shorter round trip than this, the rate need not wait for rounds to end.
const QUICK: f64 = 0.01;
/// A rate is near another at this part of it.
const NEAR: f64 = 0.8;
/// Less delay than this is no queue at all.
const SHORTEST_QUEUE: f64 = 0.0005;
/// The rate falls for loss no more often than this, nor than once in a round trip.
const LOSS_SPACING: Duration = Duration::from_millis(50);

/// Queue and loss are unknown once no report has come for this long.
const FRESH: Duration = Duration::from_secs(3);
/// A flight that begins after this long with nothing to send begins a new round.
const PAUSE: Duration = Duration::from_millis(30);

pub(super) struct Controller {
    name: String,
    pub(super) cap: Option<f64>,
    rate: Rate,
    target: TargetLimit,
    rivals: RivalWatch,

    delay: DelayEstimator,
    loss: LossEstimator,
    capacity: Capacity,
    probed_round_trip: Option<f64>,

    round: Option<Round>,
    /// Whether traffic has waited for the path in this round, and in the last, and when it last did.
    is_limited: bool,
    was_limited: bool,
    last_wait: Instant,
    last_feedback: Instant,
    last_round: Instant,
    /// When the rate last fell for loss. Frames sent before that, and lost, are part of that loss.
    last_loss: Instant,
}

impl Controller {
    pub(super) fn new(now: Instant, name: String) -> Self {
        Self {
            name,
            cap: None,
            rate: Rate::new(),
            target: TargetLimit::new(),
            rivals: RivalWatch::new(now),
            delay: DelayEstimator::new(now),
            loss: LossEstimator::default(),
            capacity: Capacity::default(),
            probed_round_trip: None,
            round: None,
            is_limited: false,
            was_limited: false,
            last_wait: now,
            last_feedback: now,
            last_round: now,
            last_loss: now,
        }
    }

    /// The most bytes that may be in flight.
    pub(super) fn window(&self) -> f64 {
        let round_trip = self.delay.round_trip;
        let time = match &self.rivals.mode {
            Mode::Steady => round_trip + self.marks().target,
            Mode::Dipping => round_trip * DIP,
            Mode::Draining(_) => round_trip * DRAIN,
            Mode::Competing(rivalry) => return rivalry.cubic.window,
        };
        self.capped(self.rate.now) * time + FRAME
    }

    /// The part of the window that the path can leave unused, and still be busy.
    pub(super) fn slack(&self) -> f64 {
        match self.rivals.mode {
            Mode::Steady => self.capped(self.rate.now) * self.marks().target / 2.0,
            _ => 0.0,
        }
    }

    /// The rate at which frames may leave.
    pub(super) fn pace(&self) -> f64 {
        let rate = match &self.rivals.mode {
            Mode::Competing(rivalry) => rivalry.cubic.window / self.delay.loaded_round_trip(),
            _ => self.rate.now,
        };

        let pace = rate * (1.0 + PACING_GAIN * (self.marks().target / USUAL_TARGET).min(1.0));
        self.capped(self.rate.held_at().map_or(pace, |limit| pace.min(limit)))
    }

    /// The same while the path has stalled.
    pub(super) fn stalled_pace(&self) -> f64 {
        let rate = self.capacity.limit().unwrap_or(f64::INFINITY).max(self.rate.without_loss());
        (STALLED_PART * rate).clamp(MIN_STALLED_RATE, MAX_STALLED_RATE)
    }

    /// How many bytes may leave at once.
    pub(super) fn burst(&self) -> f64 {
        (self.pace() * BURST_TIME.min(self.marks().target)).max(MIN_BURST)
    }

    /// The same for the cap, if there is one.
    pub(super) fn cap_and_burst(&self) -> Option<(f64, f64)> {
        self.cap.map(|cap| (cap, (cap * BURST_TIME).max(MIN_BURST)))
    }

    pub(super) fn estimate(&self, now: Instant) -> Estimate {
        let is_fresh = self.delay.has_samples() && now < self.last_feedback + FRESH;
        let may_grow = self.cap.is_none_or(|cap| self.rate.now < cap);
        let is_growing = self.rate.is_growing() && (self.is_limited || self.was_limited);

        Estimate {
            rate: self.capped(self.rate.now),
            capacity: self.capacity.rate.map(|rate| self.capped(rate)),
            is_capacity_known: self.capacity.is_limit,
            is_at_cap: self.capacity.rate.is_some_and(|rate| self.is_near_cap(rate)),
            best_delivered: self.capacity.best_delivered,
            queue: is_fresh.then_some(self.delay.queue),
            loss: is_fresh.then(|| self.loss.recent()),
            is_contested: self.rivals.is_contested(),
            is_ramping: (is_growing && may_grow) || self.rivals.is_in_doubt(now, self.delay.jitter),
            target: self.marks().target,
            jitter: self.delay.jitter,
            round_trip: self.delay.round_trip,
            probed_round_trip: self.probed_round_trip,
        }
    }

    pub(super) fn set_probed_round_trip(&mut self, round_trip: f64) {
        self.probed_round_trip = Some(round_trip);
        if !self.delay.has_samples() {
            self.delay.round_trip = round_trip;
        }
    }

    /// Takes note that frames take another way from `now` on, whose delay is yet to be found.
    pub(super) fn on_new_route(&mut self, now: Instant) {
        self.delay.forget(now);
        self.rate.on_new_route();
        self.round = None;

        self.rivals = RivalWatch::new(now);
        self.rivals.mode = Mode::Dipping;
    }

    /// Takes note that traffic has had to wait for the path, or to do without it.
    pub(super) fn on_limited(&mut self, now: Instant) {
        self.last_wait = now;
        self.is_limited = true;
    }

    /// Takes note that a frame is sent while none is in flight. A pause says nothing of the path.
    pub(super) fn on_first_in_flight(&mut self, now: Instant) {
        if now > self.last_feedback.max(self.last_wait) + PAUSE {
            self.round = None;
        }
    }

    /// Takes what a report has said, and returns the queueing delay.
    pub(super) fn on_feedback(&mut self, now: Instant, feedback: &Feedback) -> f64 {
        self.last_feedback = now;
        self.rate.expire(now);
        if let Some(newest) = feedback.newest {
            self.delay.add(now, newest, feedback.delivered_bytes as f64 / self.rate.usual());
        }

        let is_congested = self.loss.add(feedback.delivered + feedback.lost, feedback.lost);
        if self.loss.has_ended() {
            self.rate.on_loss_ended();
        }
        if matches!(self.rivals.mode, Mode::Steady | Mode::Dipping) {
            match is_congested {
                true => self.slow_down(now, feedback),
                false => self.hurry(feedback),
            }
        }

        let (rivals, path) = self.watched();
        let has_drained = rivals.on_feedback(now, feedback, path);
        if has_drained || feedback.has_resumed {
            self.round = None;
        }

        self.count_in_round(now, feedback);
        self.delay.queue
    }

    fn hurry(&mut self, feedback: &Feedback) {
        let has_room = self.delay.round_trip < QUICK && self.delay.queue <= self.marks().full;
        if has_room && self.is_limited {
            self.rate.hurry(self.delay.latest_rate(feedback.delivered_bytes));
        }
    }

    /// Lowers the rate, since the path has lost more than it does by itself.
    fn slow_down(&mut self, now: Instant, feedback: &Feedback) {
        let is_known = feedback.last_loss.is_none_or(|sent| sent < self.last_loss);
        if is_known || now < self.last_loss + LOSS_SPACING {
            return;
        }
        self.last_loss = now;
        self.round = None;

        let marks = self.marks();
        let is_at_its_best = self.was_limited && self.rate.now > NEAR * self.rate.peak;
        let cause = match self.delay.queue {
            queue if is_at_its_best && (SHORTEST_QUEUE..2.0 * marks.target).contains(&queue) => {
                LossCause::ShortQueue
            }
            queue if queue < marks.full => LossCause::Other,
            _ => LossCause::LongQueue,
        };

        let too_much = self.rate.on_loss(now, cause);
        self.capacity.on_full(too_much);
        if cause == LossCause::ShortQueue {
            self.target.on_overflow(marks.target);
        }
        debug!(path = self.name, ?cause, mbps = self.rate.now * 8e-6, "slowing down for loss");
    }

    fn count_in_round(&mut self, now: Instant, feedback: &Feedback) {
        if let Some(round) = &mut self.round {
            round.add(feedback, self.delay.queue);
        }
        let Some(newest) = feedback.newest else { return };

        if let Some(round) = self.round.take_if(|round| round.is_over(now, self.delay.round_trip)) {
            self.end_round(now, &round);
        }
        self.round.get_or_insert_with(|| Round::new(now, newest.arrived));
    }

    fn end_round(&mut self, now: Instant, round: &Round) {
        let seconds = now.saturating_duration_since(self.last_round).as_secs_f64();
        self.last_round = now;
        self.target.recover(seconds);

        // What the link has lost by itself has taken its place on the link all the same.
        let rate = round.rate() / (1.0 - self.loss.own());
        let summary = RoundSummary {
            rate,
            queue: round.queue,
            has_loss: round.lost > 0,
            is_limited: self.is_limited,
        };
        self.measure_own_loss(round);
        self.rate.note_peak(round.rate(), seconds);
        self.measure_capacity(round);

        if matches!(self.rivals.mode, Mode::Steady) {
            self.rate.follow(summary, self.marks(), self.capacity.is_limit);
        }
        let (rivals, path) = self.watched();
        rivals.on_round(now, summary, path);
        self.was_limited = std::mem::take(&mut self.is_limited);
    }

    /// Counts a round's loss as the link's own, if the sender cannot have caused it.
    fn measure_own_loss(&mut self, round: &Round) {
        let follows_congestion = round.began < self.last_loss + self.delay.loaded_duration();
        let is_gentle = !self.is_limited || round.sent_rate() < NEAR * self.rate.peak;

        if is_gentle && !follows_congestion && round.queue <= self.marks().full {
            self.loss.add_uncongested(round.frames, round.lost);
        }
    }

    fn measure_capacity(&mut self, round: &Round) {
        let marks = self.marks();
        let rate = round.rate();
        let is_busy = round.queue > marks.full && rate > NEAR * self.rate.now;

        if self.is_limited && (is_busy || round.queue > marks.target || self.is_near_cap(rate)) {
            self.capacity.on_full(rate);
        } else {
            self.capacity.on_carried(rate, self.is_limited);
        }
    }

    fn watched(&mut self) -> (&mut RivalWatch, Watched<'_>) {
        let marks = self.marks();
        let path =
            Watched { name: &self.name, delay: &mut self.delay, rate: &mut self.rate, marks };
        (&mut self.rivals, path)
    }

    #[inline]
    fn marks(&self) -> QueueMarks {
        self.target.marks(self.delay.jitter, self.rate.now, self.rate.peak)
    }

    fn is_near_cap(&self, rate: f64) -> bool {
        self.cap.is_some_and(|cap| rate >= NEAR * cap)
    }

    fn capped(&self, rate: f64) -> f64 {
        self.cap.map_or(rate, |cap| rate.min(cap))
    }
}
