//! The sender and receiver of a link's cross traffic.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::settings::CrossTraffic;
use crate::tcp::{self, Ack, CubicSender, Mark, TcpReceiver};

/// Even on a link with no delay, an acknowledgement takes this long.
const MIN_ROUND_TRIP: Duration = Duration::from_micros(200);

/// Cross traffic that is running.
pub(super) enum CrossFlow {
    Steady { spacing: Duration, due: Instant },
    Cubic(Box<CubicFlow>),
}

pub(super) struct CubicFlow {
    sender: CubicSender,
    receiver: TcpReceiver,
    /// Each with the time at which it reaches the sender.
    acks: VecDeque<(Instant, Ack)>,
    /// The time of the sender's last event.
    now: Instant,
}

impl CrossFlow {
    pub(super) fn start(now: Instant, traffic: CrossTraffic) -> Self {
        match traffic {
            CrossTraffic::Steady(rate) => {
                let nanos = 8_000_000_000 * tcp::PACKET_LEN as u64 / rate.max(1);
                Self::Steady { spacing: Duration::from_nanos(nanos.max(1)), due: now }
            }
            CrossTraffic::Cubic => Self::Cubic(Box::new(CubicFlow {
                sender: CubicSender::new(now),
                receiver: TcpReceiver::default(),
                acks: VecDeque::new(),
                now,
            })),
        }
    }

    /// When it next has something to do.
    pub(super) fn deadline(&self) -> Instant {
        match self {
            Self::Steady { due, .. } => *due,
            Self::Cubic(flow) => flow.deadline(),
        }
    }

    /// Does one thing that is due at its deadline. Returns the number of a packet, if it sends one.
    pub(super) fn act(&mut self) -> Option<u64> {
        match self {
            Self::Steady { spacing, due } => {
                *due += *spacing;
                Some(0)
            }
            Self::Cubic(flow) => flow.act(),
        }
    }

    /// Takes a packet that has left the queue of a link with a one-way `delay`.
    pub(super) fn deliver(&mut self, now: Instant, number: u64, delay: Duration) {
        let Self::Cubic(flow) = self else { return };

        // Each packet is acknowledged, which saves the receiver a timer.
        flow.receiver.receive(now, number, Mark::None);
        flow.acks.push_back((now + MIN_ROUND_TRIP.max(2 * delay), flow.receiver.ack()));
    }
}

impl CubicFlow {
    fn deadline(&self) -> Instant {
        if self.sender.has_room() {
            return self.now;
        }

        let timeout = self.sender.timeout();
        let next = self.acks.front().map_or(timeout, |&(due, _)| due.min(timeout));
        next.max(self.now)
    }

    fn act(&mut self) -> Option<u64> {
        self.now = self.deadline();
        if let Some(&(due, ack)) = self.acks.front()
            && due <= self.now
        {
            self.acks.pop_front();
            self.sender.receive(self.now, ack);
        }
        self.sender.send(self.now)
    }
}
