//! What comes from one of the peer's paths.
//!
//! Every probe and share says, under its tag, on which of the peer's paths it was sent. All that is
//! measured goes by that number, and not by the address at which the frame arrived. So a path that
//! delivers its frames to another path's address can spoil only its own record.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use braid_codec::Arrivals;

use super::delivery::{Delivery, Judge, Sample};
use super::paths::SILENCE;
use super::sealed::Probe;

/// Padding and full-sized shares are reported for this long.
const LATELY: Duration = Duration::from_millis(350);
/// A path's delay is the least of this many samples, which leaves out the hosts' own hiccups.
const DELAY_SAMPLES: usize = 4;
/// A share is known to be lost once the window has passed, or half a second, and some time to look.
const SETTLING: Duration = Duration::from_millis(700);

/// One of the peer's paths, in the direction towards this end.
pub(super) struct Inbound {
    /// When a probe or a share last came.
    heard: Instant,
    is_alive: bool,
    /// The peer's clock in its last probe, and when that came.
    pub(super) last_probe: (u64, Instant),
    /// Whether the last probe came later than any share may.
    is_late: bool,
    pub(super) round_trip: Option<Duration>,
    /// Microseconds from the peer's clock to ours: the delay, plus an offset common to all paths.
    delays: VecDeque<i64>,
    padding: Option<(u16, Instant)>,
    /// When a full-sized share last came.
    carried_full: Option<Instant>,
    /// The data plane's counts at the last look.
    shares: Option<Arrivals>,
    /// The number of the newest probe, and how many have come; and the same at the last look.
    probes: [u64; 2],
    probes_before: Option<[u64; 2]>,
    /// Since when it has been alive, or `None` once the shares lost before that are all counted.
    returned: Option<Instant>,
    /// What became of its shares since it was last heard, and when that was first looked at.
    unconfirmed: Option<(Sample, Instant)>,
    judge: Judge,
}

impl Inbound {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            heard: now,
            is_alive: false,
            last_probe: (0, now),
            is_late: false,
            round_trip: None,
            delays: VecDeque::new(),
            padding: None,
            carried_full: None,
            shares: None,
            probes: [0; 2],
            probes_before: None,
            returned: None,
            unconfirmed: None,
            judge: Judge::new(now),
        }
    }

    /// Takes the path's newest probe, which came when this end's clock read `clock`.
    pub(super) fn on_probe(&mut self, now: Instant, clock: u64, probe: &Probe, is_late: bool) {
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

    /// Counts a probe that was not seen before, in order or not.
    pub(super) fn count_probe(&mut self, probe: &Probe) {
        if let Some(health) = &probe.health {
            let [newest, count] = &mut self.probes;
            *newest = health.number.max(*newest);
            *count += 1;
        }
    }

    pub(super) fn on_padding(&mut self, now: Instant, len: u16) {
        if self.padding.is_none_or(|(largest, at)| len >= largest || now >= at + LATELY) {
            self.padding = Some((len, now));
        }
    }

    /// Brings the state up to date, given the data plane's counts and its reorder `window`. On a
    /// congested path, shares stand in for the probes that it drops.
    pub(super) fn update(&mut self, now: Instant, shares: Arrivals, window: Duration) {
        let before = self.shares.replace(shares).unwrap_or(shares);
        if shares.received != before.received {
            self.hear(now);
        }
        if shares.received_full != before.received_full {
            self.carried_full = Some(now);
        }
        self.is_alive = now < self.heard + SILENCE;

        // What a cut loses is not held against the path: it is down for that, and no longer.
        let probes_before = self.probes_before.replace(self.probes).unwrap_or(self.probes);
        self.returned.take_if(|returned| now >= *returned + window + SETTLING);
        if self.returned.is_none() && now < self.heard + SILENCE / 2 {
            let shares =
                Sample::between([before.due, before.in_time], [shares.due, shares.in_time]);
            self.judge_shares(now, shares);
            self.judge.add_probes(now, Sample::between(probes_before, self.probes));
        } else {
            self.unconfirmed = None;
        }
    }

    /// How well it delivers; `None` if it is silent.
    pub(super) fn delivery(&self) -> Option<Delivery> {
        let verdict = if self.is_late { Delivery::Useless } else { self.judge.verdict() };
        self.is_alive.then_some(verdict)
    }

    /// Its delay, plus an offset common to all paths.
    pub(super) fn delay(&self) -> Option<i64> {
        self.delays.iter().copied().min().filter(|_| self.is_alive)
    }

    /// The largest padding that came lately.
    pub(super) fn padding(&self, now: Instant) -> u16 {
        self.padding.filter(|(_, at)| now < *at + LATELY).map_or(0, |(len, _)| len)
    }

    /// Whether full-sized shares came lately.
    pub(super) fn carries_full_shares(&self, now: Instant) -> bool {
        self.carried_full.is_some_and(|at| now < at + LATELY)
    }

    /// Lost shares count only once the path has been heard again. A path that a reload has removed
    /// has lost none, and must leave a clean record to the next path in its slot.
    fn judge_shares(&mut self, now: Instant, sample: Sample) {
        if let Some((confirmed, _)) = self.unconfirmed.take_if(|(_, since)| self.heard > *since) {
            self.judge.add_shares(now, confirmed);
        }

        let (unconfirmed, _) = self.unconfirmed.get_or_insert((Sample::default(), now));
        *unconfirmed = unconfirmed.plus(sample);
    }

    fn hear(&mut self, now: Instant) {
        if !self.is_alive {
            self.delays.clear();
            self.returned = Some(now);
        }
        self.is_alive = true;
        self.heard = now;
    }
}
