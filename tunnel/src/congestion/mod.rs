//! Congestion control and pacing, for one direction of one path.
//!
//! A [`Link`] is shared by every worker, class and tunnel that sends on the path. Each of them is a
//! [`LinkUser`], which asks for an [`Allowance`] before a batch and tells the link what it has sent
//! and what the peer has reported. `controller.rs` has the algorithm.
//!
//! Sizes are bytes of IP packets on the path. Rates are bytes a second, and delays are seconds.

mod controller;
mod cubic;
mod delay;
mod estimate;
mod feedback;
mod loss;
mod pacer;
mod rate;
mod rivals;
mod round;
mod step;
mod target;

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use self::controller::Controller;
pub use self::estimate::Estimate;
pub(crate) use self::feedback::{FRAME, Feedback, Timing};
use self::pacer::Pacer;

/// Sparse flows and repairs may overdraw the window by this part of it and so many frames, and the
/// pacer by this much time and as many frames.
const OVERDRAFT_PART: f64 = 0.5;
const OVERDRAFT_FRAMES: f64 = 12.0;
const OVERDRAFT_TIME: f64 = 0.01;

/// With no reports there is no queue before the path, so a cap must let this much through at once.
const POLICED_BURST_TIME: f64 = 0.05;
const POLICED_BURST_BYTES: f64 = 70e3;

/// One direction of a path, as all who send on it share it.
#[derive(Clone)]
pub struct Link(Arc<Mutex<LinkState>>);

struct LinkState {
    controller: Controller,
    pacer: Pacer,
    /// Holds all frames to the cap. The pacer counts only those that are reported, or a path with a
    /// low rate could spend all of it on reports, and never find a higher one.
    cap_pacer: Pacer,
    /// What all users have under way, and how many of them have packets waiting.
    in_flight: f64,
    waiting_users: usize,
}

/// One worker's use of a link, for one tunnel.
pub(crate) struct LinkUser {
    link: Link,
    /// Holds it to an equal part of the rate while others wait, and to a trickle while stalled.
    pacer: Pacer,
    /// What it has last told the link.
    told: Usage,
}

/// What a user has to do with its link at the end of a batch.
#[derive(Clone, Copy, Default)]
pub(crate) struct Usage {
    pub(crate) in_flight: usize,
    pub(crate) is_waiting: bool,
    /// Whether the path has stopped delivering. Its frames in flight then hold nobody back.
    pub(crate) is_stalled: bool,
}

/// How many more bytes a user may send now. A frame may go while the figure is above zero.
#[derive(Clone, Copy, Default)]
pub(crate) struct Allowance {
    pub(crate) bulk: f64,
    /// The part of that which would be lost to the path if it waited for the other paths.
    pub(crate) pressing: f64,
    /// For sparse flows and repairs.
    pub(crate) urgent: f64,
    /// For reports, pings and padding, which only the cap holds back.
    pub(crate) signals: f64,
}

impl Link {
    /// A link of which nothing is known yet. The names are for the log.
    pub fn new(now: Instant, tunnel: &str, path: &str) -> Self {
        let state = LinkState {
            controller: Controller::new(now, format!("{path} of {tunnel}")),
            pacer: Pacer::new(now),
            cap_pacer: Pacer::new(now),
            in_flight: 0.0,
            waiting_users: 0,
        };
        Self(Arc::new(Mutex::new(state)))
    }

    /// Sets the rate that it must never exceed, in bits a second.
    pub(crate) fn set_cap(&self, bits_per_second: Option<u64>) {
        self.lock().controller.cap = bits_per_second.map(|bits| bits as f64 / 8.0);
    }

    /// Tells the round trip that probes have measured.
    pub(crate) fn set_round_trip(&self, round_trip: Duration) {
        self.lock().controller.set_probed_round_trip(round_trip.as_secs_f64());
    }

    /// What is known of it.
    pub fn estimate(&self, now: Instant) -> Estimate {
        self.lock().controller.estimate(now)
    }

    /// Counts against the cap, if there is one, a frame that had to go.
    pub(crate) fn charge(&self, bytes: usize) {
        self.lock().charge(bytes);
    }

    /// How many of `count` frames of `frame_len` bytes the cap lets through. They are counted as sent.
    pub(crate) fn police(&self, now: Instant, count: usize, frame_len: usize) -> usize {
        let mut state = self.lock();
        let Some(cap) = state.controller.cap else { return count };

        let burst = POLICED_BURST_BYTES.max(cap * POLICED_BURST_TIME);
        let credit = state.cap_pacer.credit(now, cap, burst);
        let allowed = count.min((credit / frame_len as f64).ceil() as usize);

        state.charge(allowed * frame_len);
        allowed
    }

    fn lock(&self) -> MutexGuard<'_, LinkState> {
        self.0.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }
}

impl PartialEq for Link {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Link").finish_non_exhaustive()
    }
}

impl LinkUser {
    pub(crate) fn new(now: Instant, link: Link) -> Self {
        Self { link, pacer: Pacer::new(now), told: Usage::default() }
    }

    pub(crate) fn link(&self) -> &Link {
        &self.link
    }

    /// What it may send now, and what is known of the link.
    pub(crate) fn allowance(&mut self, now: Instant, usage: Usage) -> (Allowance, Estimate) {
        let mut state = self.link.lock();
        state.replace(&mut self.told, usage);

        let cap_credit = state.cap_credit(now);
        let pace = state.controller.pace();
        let burst = state.controller.burst();
        let shared_credit = state.pacer.credit(now, pace, burst).min(cap_credit);

        let others_waiting = state.waiting_users - usize::from(usage.counts_as_waiting());
        let own_pace = match usage.is_stalled {
            true => state.controller.stalled_pace(),
            false => pace / (others_waiting + 1) as f64,
        };
        let credit = shared_credit.min(self.pacer.credit(now, own_pace, burst));
        let overdraft = OVERDRAFT_TIME * pace + OVERDRAFT_FRAMES * FRAME;

        let window = state.controller.window();
        let room = if usage.is_stalled { f64::INFINITY } else { window - state.in_flight };
        let urgent_room = room + OVERDRAFT_PART * window + OVERDRAFT_FRAMES * FRAME;

        let allowance = Allowance {
            bulk: room.min(credit),
            pressing: (room - state.controller.slack()).min(credit - burst / 2.0),
            urgent: urgent_room.min(credit + overdraft),
            signals: cap_credit + overdraft,
        };
        (allowance, state.controller.estimate(now))
    }

    /// Ends a batch in which it has `sent` so many bytes. `was_limited` says that it had more to send
    /// than the path had room for.
    pub(crate) fn commit(&mut self, now: Instant, sent: usize, was_limited: bool, usage: Usage) {
        self.pacer.spend(sent as f64);

        let mut state = self.link.lock();
        if sent > 0 && state.in_flight == 0.0 {
            state.controller.on_first_in_flight(now);
        }
        if was_limited && !usage.is_stalled {
            state.controller.on_limited(now);
        }
        state.pacer.spend(sent as f64);
        state.charge(sent);
        state.replace(&mut self.told, usage);
    }

    /// Takes note that its frames go to other addresses, or under other labels, from `now` on.
    pub(crate) fn on_new_route(&mut self, now: Instant) {
        self.link.lock().controller.on_new_route(now);
    }

    /// Takes what a report has said of its frames. Returns the queueing delay that it shows.
    pub(crate) fn on_feedback(&mut self, now: Instant, feedback: &Feedback) -> f64 {
        self.link.lock().controller.on_feedback(now, feedback)
    }
}

impl Drop for LinkUser {
    fn drop(&mut self) {
        self.link.lock().replace(&mut self.told, Usage::default());
    }
}

impl LinkState {
    fn cap_credit(&mut self, now: Instant) -> f64 {
        match self.controller.cap_and_burst() {
            Some((cap, burst)) => self.cap_pacer.credit(now, cap, burst),
            None => f64::INFINITY,
        }
    }

    fn charge(&mut self, bytes: usize) {
        if self.controller.cap.is_some() {
            self.cap_pacer.spend(bytes as f64);
        }
    }

    /// Counts one user's `new` usage in place of the `old`.
    fn replace(&mut self, old: &mut Usage, new: Usage) {
        self.in_flight += new.counted_bytes() - old.counted_bytes();
        self.waiting_users += usize::from(new.counts_as_waiting());
        self.waiting_users -= usize::from(old.counts_as_waiting());
        *old = new;
    }
}

impl Usage {
    fn counted_bytes(self) -> f64 {
        if self.is_stalled { 0.0 } else { self.in_flight as f64 }
    }

    fn counts_as_waiting(self) -> bool {
        self.is_waiting && !self.is_stalled
    }
}

impl Allowance {
    #[inline]
    pub(crate) fn spend(&mut self, bytes: usize) {
        self.bulk -= bytes as f64;
        self.pressing -= bytes as f64;
        self.urgent -= bytes as f64;
        self.signals -= bytes as f64;
    }
}
