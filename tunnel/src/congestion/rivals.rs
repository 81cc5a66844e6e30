//! Queues that are not the sender's own.
//!
//! A queue that stays although the sender has drained its own part has one of two causes. The route
//! has become longer, or a *rival*, such as TCP, keeps the link full. It is first taken for a new route.
//! If the old rate does not come back with that, the sender competes as CUBIC does, since one that only
//! watched the delay would get nothing. It drains again now and then, to see whether the rival has gone.

use std::time::{Duration, Instant};

use tracing::debug;

use super::cubic::Cubic;
use super::delay::DelayEstimator;
use super::feedback::Feedback;
use super::rate::Rate;
use super::round::RoundSummary;
use super::step::StepDetector;
use super::target::QueueMarks;

/// A queue stands once it has been there for so many rounds and this long. Under load it counts only
/// if it has pushed the rate below this part of the best.
const STANDING_ROUNDS: u32 = 3;
const STANDING_TIME: Duration = Duration::from_millis(250);
const FALLEN: f64 = 0.85;
/// A drain lasts for a round trip, and then watches the queue for this long.
const DRAIN_WATCH: Duration = Duration::from_millis(100);
/// A path that has not been seen empty for this long is let run low for a round. That shows a shorter
/// route, and a clock that has drifted.
const DIP_AFTER: Duration = Duration::from_secs(10);
/// So is one whose base delay has fallen by this many seconds.
const SHORTER_ROUTE: f64 = 0.002;

/// A queue that stands again within this time is a rival's.
const SUSPICION: Duration = Duration::from_secs(8);
/// A raised base can be taken back for this long. It is at once if the path is full again within that
/// time, below this part of its old rate.
const TRIAL: Duration = Duration::from_secs(15);
const EARLY_TRIAL: Duration = Duration::from_secs(3);
const TRIAL_RATE: f64 = 0.6;
/// A link with more jitter than this, or a stall this lately, makes its own queues: it is mobile.
const MAX_CALM_JITTER: f64 = 0.005;
const STALL_MEMORY: Duration = Duration::from_secs(10);

/// Competing starts at this part of the old rate.
const FIRST_SHARE: f64 = 0.4;
/// The time from then to the first drain, which is short in case of a mistake, and between later ones.
const FIRST_TEST: Duration = Duration::from_secs(4);
const TEST_SPACING: Duration = Duration::from_secs(10);
/// A drain comes sooner, but not within this time, when the rate is back at this part of the old. If
/// the rival is still there, it must then rise by this factor.
const MIN_TEST_SPACING: Duration = Duration::from_secs(1);
const LONE_SHARE: f64 = 0.85;
const LONE_RISE: f64 = 1.6;
/// Competing ends without a drain once there has been no queue for this long.
const QUEUE_GONE: Duration = Duration::from_secs(1);
/// Two drains that leave the same queue, to within this, have found a route and not a rival.
const SAME_QUEUE: f64 = 0.002;

pub(super) struct RivalWatch {
    pub(super) mode: Mode,
    /// Since when, and for how many rounds, there has been a suspect queue.
    standing: Option<(Instant, u32)>,
    steps: StepDetector,
    trial: Option<Trial>,
    last_empty: Instant,
    last_base: f64,
    last_stall: Option<Instant>,
    /// When a queue last stood, or competing last ended.
    last_suspicion: Option<Instant>,
}

/// What the watch reads of a path, and corrects.
pub(super) struct Watched<'a> {
    /// For the log.
    pub(super) name: &'a str,
    pub(super) delay: &'a mut DelayEstimator,
    pub(super) rate: &'a mut Rate,
    pub(super) marks: QueueMarks,
}

pub(super) enum Mode {
    /// The sender keeps the queue at the target.
    Steady,
    /// It lets the queue run out for one round.
    Dipping,
    Draining(Drain),
    Competing(Rivalry),
}

/// A test of whose the queue is.
pub(super) struct Drain {
    /// Frames sent from this time on meet none of the sender's own queue.
    drained_at: Instant,
    /// The least queue that those have met.
    queue: f64,
    /// What it has interrupted.
    rivalry: Option<Rivalry>,
}

#[derive(Clone, Copy)]
pub(super) struct Rivalry {
    pub(super) cubic: Cubic,
    /// When the last drain was, and the queue that it left.
    tested: Instant,
    queue: f64,
    next_test: Instant,
    /// The rate at which the rival is taken to have gone.
    lone_rate: f64,
    /// When the queue was last above the target.
    queued: Instant,
}

/// A base delay that has been raised on the guess that the route has changed.
struct Trial {
    began: Instant,
    old_base: f64,
    old_rate: f64,
}

impl RivalWatch {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            mode: Mode::Steady,
            standing: None,
            steps: StepDetector::default(),
            trial: None,
            last_empty: now,
            last_base: f64::NEG_INFINITY,
            last_stall: None,
            last_suspicion: None,
        }
    }

    /// Whether a rival keeps the queue full.
    pub(super) fn is_contested(&self) -> bool {
        matches!(self.mode, Mode::Competing(_) | Mode::Draining(Drain { rivalry: Some(_), .. }))
    }

    /// Whether the rate may be low only for a queue that will turn out to be none.
    pub(super) fn is_in_doubt(&self, now: Instant, jitter: f64) -> bool {
        let is_draining = matches!(self.mode, Mode::Draining(Drain { rivalry: None, .. }));
        is_draining || (self.standing.is_some() && self.is_calm(now, jitter))
    }

    /// Takes what a report has said. Returns whether that has ended a drain.
    pub(super) fn on_feedback(
        &mut self,
        now: Instant,
        feedback: &Feedback,
        path: Watched<'_>,
    ) -> bool {
        if feedback.has_resumed {
            self.last_stall = Some(now);
        }

        match &mut self.mode {
            Mode::Steady | Mode::Dipping => false,
            Mode::Draining(_) => self.watch_drain(now, feedback, path),
            Mode::Competing(Rivalry { cubic, .. }) => {
                // The window grows only while the sender uses half of it.
                let is_used = cubic.window < 2.0 * path.rate.now * path.delay.loaded_round_trip();
                match feedback.last_loss {
                    Some(sent) => cubic.on_loss(now, sent),
                    None if is_used => cubic.on_delivered(now, feedback.delivered_bytes as f64),
                    None => {}
                }
                false
            }
        }
    }

    pub(super) fn on_round(&mut self, now: Instant, round: RoundSummary, path: Watched<'_>) {
        match self.mode {
            Mode::Steady => self.watch_queue(now, round, path),
            Mode::Dipping => self.mode = Mode::Steady,
            Mode::Draining(_) => {}
            Mode::Competing(rivalry) => self.watch_rival(now, rivalry, round, path),
        }
    }

    /// Looks for a queue that stays.
    fn watch_queue(&mut self, now: Instant, round: RoundSummary, path: Watched<'_>) {
        self.trial.take_if(|trial| now >= trial.began + TRIAL);
        let is_full = round.queue > path.marks.full;
        let is_calm = self.is_calm(now, path.delay.jitter);

        if self.steps.is_step(round, path.delay.queue) && is_full && round.is_limited {
            self.standing = None;
            return self.suspect_new_route(now, round.queue, path);
        }

        // On a calm link even a short queue is suspect, if the rate has fallen with it.
        let has_fallen = round.is_limited && round.rate < FALLEN * path.rate.peak;
        let is_long = round.queue > path.marks.foreign && (has_fallen || !round.is_limited);
        let is_suspect = is_long || (is_full && has_fallen && is_calm);
        if !is_suspect {
            self.standing = None;
            return self.dip_if_due(now, is_full, path.delay.base());
        }

        let may_be_a_rival = is_long && round.is_limited && is_calm;
        let has_failed_trial = self.trial.as_ref().is_some_and(|trial| {
            now < trial.began + EARLY_TRIAL && round.rate < TRIAL_RATE * trial.old_rate
        });
        if may_be_a_rival && has_failed_trial {
            return self.compete(now, round.queue, path);
        }

        let (since, rounds) = self.standing.get_or_insert((now, 0));
        *rounds += 1;
        if *rounds < STANDING_ROUNDS || now < *since + STANDING_TIME {
            return;
        }

        let last_suspicion = self.last_suspicion.replace(now);
        if may_be_a_rival && last_suspicion.is_some_and(|last| now < last + SUSPICION) {
            self.compete(now, round.queue, path);
        } else {
            self.drain(now, None, path);
        }
    }

    fn dip_if_due(&mut self, now: Instant, is_full: bool, base: f64) {
        // The sender's own queue may hide some of the fall.
        let has_fallen = base < std::mem::replace(&mut self.last_base, base) - SHORTER_ROUTE;

        if has_fallen || (is_full && now >= self.last_empty + DIP_AFTER) {
            self.mode = Mode::Dipping;
        } else if is_full {
            return;
        }
        self.last_empty = now;
    }

    /// Looks for signs that the rival has gone.
    fn watch_rival(
        &mut self,
        now: Instant,
        mut rivalry: Rivalry,
        round: RoundSummary,
        path: Watched<'_>,
    ) {
        path.rate.set(round.rate);
        if round.queue > path.marks.target {
            rivalry.queued = now;
        }
        let seems_alone =
            round.rate > rivalry.lone_rate && now >= rivalry.tested + MIN_TEST_SPACING;

        if now >= rivalry.queued + QUEUE_GONE {
            debug!(path = path.name, "the queue has gone; no longer competing");
            self.last_suspicion = Some(now);
            self.mode = Mode::Steady;
        } else if seems_alone || now >= rivalry.next_test {
            self.drain(now, Some(rivalry), path);
        } else {
            self.mode = Mode::Competing(rivalry);
        }
    }

    fn drain(&mut self, now: Instant, rivalry: Option<Rivalry>, path: Watched<'_>) {
        let queue_ms = 1000.0 * path.delay.queue;
        debug!(path = path.name, queue_ms, "draining the path, to see whose its queue is");

        let drained_at = now + path.delay.loaded_duration();
        self.mode = Mode::Draining(Drain { drained_at, queue: f64::INFINITY, rivalry });
        self.standing = None;
    }

    /// Returns whether the drain is over.
    fn watch_drain(&mut self, now: Instant, feedback: &Feedback, path: Watched<'_>) -> bool {
        let is_calm = self.is_calm(now, path.delay.jitter);
        let has_drained =
            path.delay.queue <= if is_calm { path.marks.full } else { path.marks.target };
        let (Mode::Draining(drain), Some(newest)) = (&mut self.mode, feedback.newest) else {
            return false;
        };

        if newest.sent >= drain.drained_at {
            drain.queue = drain.queue.min(path.delay.queue);
        }
        if !has_drained && newest.sent < drain.drained_at + DRAIN_WATCH {
            return false;
        }

        let Drain { queue, rivalry, .. } = *drain;
        self.last_suspicion = Some(now);
        self.mode = Mode::Steady;

        match rivalry {
            _ if has_drained => {
                debug!(path = path.name, "the queue was the sender's own");
                path.rate.peak = path.rate.peak.min(path.rate.now);
            }
            Some(mut rivalry) if (queue - rivalry.queue).abs() > SAME_QUEUE => {
                rivalry.tested = now;
                rivalry.queue = queue;
                rivalry.next_test = now + TEST_SPACING;
                if path.rate.now > rivalry.lone_rate {
                    rivalry.lone_rate = LONE_RISE * path.rate.now;
                }
                self.mode = Mode::Competing(rivalry);
            }
            _ => self.suspect_new_route(now, queue, path),
        }
        true
    }

    /// Takes a `queue` that is not the sender's for a longer route, and tries the old rate on it.
    fn suspect_new_route(&mut self, now: Instant, queue: f64, path: Watched<'_>) {
        debug!(path = path.name, longer_ms = 1000.0 * queue, "taking the delay for a new route's");

        let old_base = self.trial.take().map_or(path.delay.base(), |trial| trial.old_base);
        self.trial = Some(Trial { began: now, old_base, old_rate: path.rate.peak });
        path.delay.raise_base(queue);
        path.rate.resume();
    }

    /// Takes back any raised base, and competes behind `queue` above it.
    fn compete(&mut self, now: Instant, mut queue: f64, path: Watched<'_>) {
        debug!(path = path.name, "other traffic keeps the queue full; competing with it");

        let mut old_rate = path.rate.peak;
        if let Some(trial) = self.trial.take() {
            let raised_by = (path.delay.base() - trial.old_base).max(0.0);
            path.delay.raise_base(-raised_by);
            queue += raised_by;
            old_rate = old_rate.max(trial.old_rate);
        }
        path.rate.set(path.rate.now.max(FIRST_SHARE * old_rate));

        self.standing = None;
        self.mode = Mode::Competing(Rivalry {
            cubic: Cubic::new(now, path.rate.now * path.delay.loaded_round_trip()),
            tested: now,
            queue,
            next_test: now + FIRST_TEST,
            lone_rate: LONE_SHARE * old_rate,
            queued: now,
        });
    }

    fn is_calm(&self, now: Instant, jitter: f64) -> bool {
        let has_stalled = self.last_stall.is_some_and(|stall| now < stall + STALL_MEMORY);
        jitter < MAX_CALM_JITTER && !has_stalled
    }
}
