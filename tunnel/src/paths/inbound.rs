//! What comes from one of the peer's paths.
//!
//! Every probe and share says, under its tag, on which of the peer's paths it was sent. All that is
//! measured goes by that number, and not by the address at which the frame arrived. So a path that
//! delivers its frames to another path's address can spoil only its own record.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use braid_codec::{Arrivals, PathId};
use tracing::debug;

use super::delivery::{Delivery, LossClassifier, LossSample};
use super::message::Probe;
use super::probe_loss::ProbeLoss;
use super::timing::{RESTING_SILENCE, SILENCE};

/// Padding and full-sized shares are reported for this long.
const LATELY: Duration = Duration::from_millis(350);
/// A path's delay is the least of this many samples, which leaves out the hosts' own hiccups.
const DELAY_SAMPLES: usize = 4;
/// A share is known to be lost once the window has passed, or half a second, and some time to look.
pub(crate) const SETTLING: Duration = Duration::from_millis(700);
/// A probe that was skipped is awaited this long, or for the window if that is longer.
const PROBE_PATIENCE: Duration = Duration::from_millis(500);
/// A path that goes silent sooner than this after it has returned could not be judged in between.
/// After more than so many such returns in a row, it is taken to lose shares.
const SHORT_RETURN: Duration = Duration::from_millis(1500);
const MAX_SHORT_RETURNS: u32 = 2;

/// A resting path that has missed so many shares since it was last heard gets no more patience.
const MISSED_SHARES: u64 = 3;

/// One of the peer's paths, in the direction towards this end.
pub(crate) struct Inbound {
    /// When a probe or a share last came.
    heard: Instant,
    is_alive: bool,
    alive_since: Instant,
    short_returns: u32,
    /// Whether the peer probes it only now and then, and the shares that it has missed since `heard`.
    is_resting: bool,
    missed: u64,
    /// The peer's clock in its last probe, and when that came.
    pub(crate) last_probe: (u64, Instant),
    /// Whether the last probe came later than any share may.
    is_late: bool,
    pub(crate) round_trip: Option<Duration>,
    /// Microseconds from the peer's clock to ours: the delay, plus an offset common to all paths.
    delays: VecDeque<i64>,
    padding: Option<(u16, Instant)>,
    /// When a full-sized share last came.
    carried_full: Option<Instant>,
    /// The data plane's counts at the last look.
    shares: Option<Arrivals>,
    probes: ProbeLoss,
    /// Shares lost before this time are ignored. `None` once they have all been reported.
    loss_ignored_until: Option<Instant>,
    /// What became of its shares since it was last heard, and when that was first looked at.
    unconfirmed: Option<(LossSample, Instant)>,
    classifier: LossClassifier,
    /// How well it delivered when that was last logged.
    logged: Option<Delivery>,
}

impl Inbound {
    pub(crate) fn new(now: Instant) -> Self {
        Self {
            heard: now,
            is_alive: false,
            alive_since: now,
            short_returns: 0,
            is_resting: false,
            missed: 0,
            last_probe: (0, now),
            is_late: false,
            round_trip: None,
            delays: VecDeque::new(),
            padding: None,
            carried_full: None,
            shares: None,
            probes: ProbeLoss::default(),
            loss_ignored_until: None,
            unconfirmed: None,
            classifier: LossClassifier::new(now),
            logged: None,
        }
    }

    /// Takes the path's newest probe, which came when this end's clock read `clock`.
    pub(crate) fn on_probe(&mut self, now: Instant, clock: u64, probe: &Probe, is_late: bool) {
        self.hear(now);
        self.last_probe = (probe.sent_at, now);
        self.is_late = is_late;

        self.delays.truncate(DELAY_SAMPLES - 1);
        self.delays.push_front(clock.wrapping_sub(probe.sent_at) as i64);
        if let Some(sample) = probe.round_trip(clock) {
            let smoothed = self.round_trip.map_or(sample, |smoothed| (3 * smoothed + sample) / 4);
            self.round_trip = Some(smoothed);
        }
    }

    /// Counts a probe, whether or not it came in order.
    pub(crate) fn count_probe(&mut self, now: Instant, probe: &Probe) {
        if let Some(health) = &probe.health {
            self.probes.on_probe(now, health.number);
        }
    }

    pub(crate) fn on_padding(&mut self, now: Instant, len: u16) {
        if self.padding.is_none_or(|(largest, at)| len >= largest || now >= at + LATELY) {
            self.padding = Some((len, now));
        }
    }

    /// Brings the state up to date, given the data plane's counts and its reorder `window`. On a
    /// congested path, shares stand in for the probes that it drops.
    pub(crate) fn update(&mut self, now: Instant, shares: Arrivals, window: Duration) {
        let before = self.shares.replace(shares).unwrap_or(shares);
        if shares.received != before.received {
            self.hear(now);
        }
        if shares.received_full != before.received_full {
            self.carried_full = Some(now);
        }

        let sample = LossSample::between(before.into(), shares.into());
        if now >= self.heard + window + SETTLING {
            self.missed = self.missed.saturating_add(sample.lost);
        }
        self.is_alive &= now < self.heard + self.silence();

        let probes = self.probes.sample(now, window.max(PROBE_PATIENCE));

        // What a cut loses is not held against the path: it is down for that, and no longer.
        self.loss_ignored_until.take_if(|until| now >= *until + window + SETTLING);
        if self.loss_ignored_until.is_none() && now < self.heard + self.silence() / 2 {
            self.count_shares(now, sample);
            self.classifier.add_probes(now, probes);
        } else {
            self.probes.forget_skipped();
            self.unconfirmed = None;
        }
    }

    /// Takes whether the peer probes it only now and then.
    pub(crate) fn set_resting(&mut self, now: Instant, is_resting: bool) {
        if self.is_resting && !is_resting && self.is_alive {
            self.heard = now;
        }
        self.is_resting = is_resting;
    }

    pub(crate) fn is_resting(&self) -> bool {
        self.is_resting
    }

    /// For how long it may be silent before it is down.
    pub(crate) fn silence(&self) -> Duration {
        if self.is_resting && self.missed < MISSED_SHARES { RESTING_SILENCE } else { SILENCE }
    }

    /// Logs how well it delivers, and on what evidence, if that has changed.
    pub(crate) fn log_change(&mut self, tunnel: &str, peer_path_id: PathId) {
        let delivery = self.delivery();
        if delivery == self.logged {
            return;
        }
        self.logged = delivery;

        let peer_path = peer_path_id.get();
        let Some(verdict) = delivery else {
            let time = self.silence();
            return debug!(
                tunnel,
                peer_path, "nothing has come on one of the peer's paths for {time:?}"
            );
        };

        let (shares, probes) = self.classifier.evidence();
        debug!(
            tunnel,
            peer_path,
            ?verdict,
            shares_due = shares.due,
            shares_lost = shares.lost,
            probes_due = probes.due,
            probes_lost = probes.lost,
            too_late = self.is_late,
            short_returns = self.short_returns,
            "judged one of the peer's paths"
        );
    }

    /// Does not hold against the path the shares that it has lost until `now`.
    pub(crate) fn ignore_loss_until(&mut self, now: Instant) {
        self.loss_ignored_until = Some(now);
    }

    /// Whether the shares that it has lately lost are ignored.
    pub(crate) fn is_loss_ignored(&self) -> bool {
        !self.is_alive || self.loss_ignored_until.is_some()
    }

    /// How well it delivers; `None` if it is silent.
    pub(crate) fn delivery(&self) -> Option<Delivery> {
        let verdict = if self.is_late { Delivery::Useless } else { self.classifier.verdict() };
        self.is_alive.then_some(verdict)
    }

    /// Its delay, plus an offset common to all paths.
    pub(crate) fn delay(&self) -> Option<i64> {
        self.delays.iter().copied().min().filter(|_| self.is_alive)
    }

    /// The largest padding that came lately.
    pub(crate) fn padding(&self, now: Instant) -> u16 {
        self.padding.filter(|(_, at)| now < *at + LATELY).map_or(0, |(len, _)| len)
    }

    /// Whether full-sized shares came lately.
    pub(crate) fn carries_full_shares(&self, now: Instant) -> bool {
        self.carried_full.is_some_and(|at| now < at + LATELY)
    }

    /// Lost shares count only once the path has been heard again. A path that a reload has removed
    /// has lost none, and must leave a clean record to the next path with its id.
    fn count_shares(&mut self, now: Instant, sample: LossSample) {
        if let Some((confirmed, _)) = self.unconfirmed.take_if(|(_, since)| self.heard > *since) {
            self.classifier.add_shares(now, confirmed);
        }

        let (unconfirmed, _) = self.unconfirmed.get_or_insert((LossSample::default(), now));
        *unconfirmed = unconfirmed.plus(sample);
    }

    /// Loss around a silence is ignored, so a path that keeps going silent would never be judged.
    fn count_return(&mut self, now: Instant) {
        let is_first = now == self.heard;
        let was_short = !is_first && self.heard < self.alive_since + SHORT_RETURN;
        self.short_returns = if was_short { self.short_returns + 1 } else { 0 };
        self.alive_since = now;

        if self.short_returns > MAX_SHORT_RETURNS {
            self.classifier.mark_lossy(now);
        }
    }

    fn hear(&mut self, now: Instant) {
        if !self.is_alive {
            self.delays.clear();
            self.ignore_loss_until(now);
            self.count_return(now);
        }
        self.is_alive = true;
        self.heard = now;
        self.missed = 0;
    }
}
