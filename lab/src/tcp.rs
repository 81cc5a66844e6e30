//! A model of one TCP download under CUBIC (RFC 9438), for the simulation and for cross traffic.
//!
//! Packets are numbered, and a number is never used twice: what TCP would send again counts as a new
//! packet. The receiver takes every gap as a loss, so reordering costs as much as loss does.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// The IP length of a packet with data.
pub(crate) const PACKET_LEN: usize = 1500;
/// The IP length of an acknowledgement, which is all headers: IPv4, TCP and timestamps.
pub(crate) const ACK_LEN: usize = 52;

/// Windows are in packets. The largest is about what Linux's send buffer allows.
const INITIAL_WINDOW: f64 = 10.0;
const MIN_WINDOW: f64 = 2.0;
const MAX_WINDOW: f64 = 2800.0;

/// RFC 9438, sections 4.6, 5.1 and 4.3.
const BETA: f64 = 0.7;
const C: f64 = 0.4;
const RENO_GAIN: f64 = 3.0 * (1.0 - BETA) / (1.0 + BETA);

/// As in Linux.
const INITIAL_TIMEOUT: Duration = Duration::from_secs(1);
const MIN_TIMEOUT_MARGIN: Duration = Duration::from_millis(200);
const ACK_DELAY: Duration = Duration::from_millis(40);
/// The timeout doubles at most so often.
const MAX_BACKOFFS: u32 = 6;

/// What the receiver tells the sender. Each says all that earlier ones did.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ack {
    /// One more than the highest number that has come.
    pub(crate) next: u64,
    /// One more than the highest number that was missing or marked.
    pub(crate) congested: u64,
}

/// What the network has done to a packet's ECN field.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    None,
    CongestionExperienced,
}

/// A sender that always has more to send.
pub(crate) struct CubicSender {
    window: f64,
    slow_start_threshold: f64,
    /// The window at which congestion was last met.
    last_max: f64,
    /// The curve that the window follows, once slow start is over.
    curve: Option<Curve>,
    /// The number of the next packet.
    next: u64,
    /// When each packet in flight was sent, up to the one before `next`.
    in_flight: VecDeque<Instant>,
    /// Packets below this number were sent before the last reduction, and cause no other.
    recovery: u64,
    round_trip: Option<Duration>,
    round_trip_variation: Duration,
    last_progress: Instant,
    backoffs: u32,
    /// How often it has reduced its window for a loss or a mark.
    pub(crate) reductions: u64,
    pub(crate) timeouts: u64,
}

struct Curve {
    start: Instant,
    /// The window at which the curve is flat, and the seconds that it takes to get there.
    plateau: f64,
    seconds_to_plateau: f64,
    /// The window that Reno would have.
    reno_window: f64,
}

impl CubicSender {
    pub(crate) fn new(now: Instant) -> Self {
        Self {
            window: INITIAL_WINDOW,
            slow_start_threshold: MAX_WINDOW,
            last_max: 0.0,
            curve: None,
            next: 0,
            in_flight: VecDeque::new(),
            recovery: 0,
            round_trip: None,
            round_trip_variation: Duration::ZERO,
            last_progress: now,
            backoffs: 0,
            reductions: 0,
            timeouts: 0,
        }
    }

    /// Whether the window allows another packet.
    pub(crate) fn has_room(&self) -> bool {
        self.in_flight.len() < self.window as usize
    }

    /// When it gives up the packets in flight (RFC 6298).
    pub(crate) fn timeout(&self) -> Instant {
        let margin = MIN_TIMEOUT_MARGIN.max(4 * self.round_trip_variation);
        let wait = self.round_trip.map_or(INITIAL_TIMEOUT, |round_trip| round_trip + margin);
        self.last_progress + wait * (1 << self.backoffs)
    }

    /// The number of a packet to send now, if the window allows one.
    pub(crate) fn send(&mut self, now: Instant) -> Option<u64> {
        if now >= self.timeout() {
            self.time_out(now);
        }
        if !self.has_room() {
            return None;
        }

        self.in_flight.push_back(now);
        self.next += 1;
        Some(self.next - 1)
    }

    pub(crate) fn receive(&mut self, now: Instant, ack: Ack) {
        let oldest = self.next - self.in_flight.len() as u64;
        let count = ack.next.min(self.next).saturating_sub(oldest) as usize;
        let Some(sent) = self.in_flight.drain(..count).next_back() else { return };

        self.measure(now - sent);
        self.last_progress = now;
        self.backoffs = 0;

        if ack.congested > self.recovery {
            self.reductions += 1;
            self.reduce();
        } else if ack.next > self.recovery {
            self.grow(now, count as f64);
        }
    }

    fn measure(&mut self, sample: Duration) {
        let smoothed = self.round_trip.unwrap_or(sample);
        self.round_trip_variation = (3 * self.round_trip_variation + smoothed.abs_diff(sample)) / 4;
        self.round_trip = Some((7 * smoothed + sample) / 8);
    }

    fn reduce(&mut self) {
        // Fast convergence: a flow that is losing ground leaves room for the newcomer.
        let is_losing = self.window < self.last_max;
        self.last_max = if is_losing { self.window * (1.0 + BETA) / 2.0 } else { self.window };

        self.window = MIN_WINDOW.max(BETA * self.window);
        self.slow_start_threshold = self.window;
        self.curve = None;
        self.recovery = self.next;
    }

    fn time_out(&mut self, now: Instant) {
        if self.backoffs == 0 {
            self.reduce();
        }

        self.window = 1.0;
        self.in_flight.clear();
        self.recovery = self.next;

        self.last_progress = now;
        self.backoffs = MAX_BACKOFFS.min(self.backoffs + 1);
        self.timeouts += 1;
    }

    /// Opens the window for so many acknowledged packets.
    fn grow(&mut self, now: Instant, packets: f64) {
        let window = self.window;
        if window < self.slow_start_threshold {
            self.window = self.slow_start_threshold.min(window + packets);
            return;
        }

        let curve = self.curve.get_or_insert_with(|| Curve::new(now, window, self.last_max));
        curve.reno_window += RENO_GAIN * packets / window;

        let ahead = now + self.round_trip.unwrap_or_default();
        let target = curve.window_at(ahead).clamp(window, 1.5 * window);
        self.window = MAX_WINDOW.min(window + (target - window) * packets / window);
    }
}

impl Curve {
    fn new(start: Instant, window: f64, last_max: f64) -> Self {
        let plateau = last_max.max(window);
        let seconds_to_plateau = ((plateau - window) / C).cbrt();
        Self { start, plateau, seconds_to_plateau, reno_window: window }
    }

    fn window_at(&self, time: Instant) -> f64 {
        let seconds = (time - self.start).as_secs_f64() - self.seconds_to_plateau;
        self.reno_window.max(self.plateau + C * seconds.powi(3))
    }
}

/// A receiver that acknowledges every second packet, and a gap or a mark at once.
#[derive(Default)]
pub(crate) struct TcpReceiver {
    state: Ack,
    /// When the packets that are not yet acknowledged must be.
    ack_due: Option<Instant>,
}

impl TcpReceiver {
    /// Takes a packet. Returns whether it counts, which one that has been overtaken does not.
    pub(crate) fn receive(&mut self, now: Instant, number: u64, mark: Mark) -> bool {
        if number < self.state.next {
            return false;
        }

        let congested = self.state.congested;
        if mark == Mark::CongestionExperienced {
            self.state.congested = number + 1;
        } else if number > self.state.next {
            self.state.congested = number;
        }
        self.state.next = number + 1;

        let is_urgent = self.ack_due.is_some() || self.state.congested != congested;
        self.ack_due = Some(if is_urgent { now } else { now + ACK_DELAY });
        true
    }

    /// An acknowledgement, if one is due.
    pub(crate) fn due_ack(&mut self, now: Instant) -> Option<Ack> {
        self.ack_due.take_if(|due| *due <= now)?;
        Some(self.state)
    }

    /// An acknowledgement of all that has come.
    pub(crate) fn ack(&self) -> Ack {
        self.state
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends all that the window allows, and returns how many packets that was.
    fn fill(sender: &mut CubicSender, now: Instant) -> usize {
        std::iter::from_fn(|| sender.send(now)).count()
    }

    #[test]
    fn marks_in_one_round_trip_reduce_the_window_once() {
        let now = Instant::now();
        let mut sender = CubicSender::new(now);
        let mut receiver = TcpReceiver::default();
        assert_eq!(fill(&mut sender, now), 10);

        for number in 0..10 {
            receiver.receive(now, number, Mark::CongestionExperienced);
            sender.receive(now, receiver.due_ack(now).unwrap());
        }

        assert_eq!(fill(&mut sender, now), 7);
    }

    #[test]
    fn silence_leaves_one_packet_at_a_time_ever_more_rarely() {
        let start = Instant::now();
        let mut sender = CubicSender::new(start);

        let sent =
            [0, 1, 2, 3].map(|second| fill(&mut sender, start + Duration::from_secs(second)));

        assert_eq!(sent, [10, 1, 0, 1]);
    }
}
