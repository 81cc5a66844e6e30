//! The description of a link.

use std::sync::Arc;
use std::time::Duration;

use super::loss::BurstLoss;
use super::trace::Trace;

/// One direction of a link. The default carries everything, at once.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    pub capacity: Capacity,
    /// The drop-tail queue holds the bytes that the mean rate carries in this time, and at least one
    /// packet.
    pub queue: Duration,
    /// One way, after the queue.
    pub delay: Duration,
    /// Up to this much more delay, keeping the order.
    pub jitter: Duration,
    pub loss: BurstLoss,
    pub cross_traffic: Option<CrossTraffic>,
}

/// How fast a link's queue drains. Packets count with their IP length.
#[derive(Clone, Debug, PartialEq)]
pub enum Capacity {
    Unlimited,
    /// In bit/s.
    Rate(u64),
    /// Played from the moment that the link is set.
    Trace(Arc<Trace>),
}

/// Someone else's packets of 1500 bytes in a link's queue. An unlimited link has no queue to share.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CrossTraffic {
    /// In bit/s, whatever becomes of it.
    Steady(u64),
    /// One modelled CUBIC flow, whose round trip is the queue and twice the link's delay.
    Cubic,
}

impl Link {
    /// As deep as a modem's.
    pub const USUAL_QUEUE: Duration = Duration::from_millis(200);

    /// A link of `mbit` Mbit/s, with the usual queue.
    pub fn new(mbit: impl Into<f64>, delay_ms: u64) -> Self {
        let capacity = Capacity::Rate((mbit.into() * 1e6) as u64);
        Self { capacity, delay: Duration::from_millis(delay_ms), ..Self::default() }
    }

    /// A link that only delays.
    pub fn unlimited(delay_ms: u64) -> Self {
        Self { delay: Duration::from_millis(delay_ms), ..Self::default() }
    }

    /// A link that follows `trace`, with the usual queue.
    pub fn traced(trace: Arc<Trace>, delay_ms: u64) -> Self {
        let capacity = Capacity::Trace(trace);
        Self { capacity, delay: Duration::from_millis(delay_ms), ..Self::default() }
    }

    /// The same link with another queue.
    pub fn with_queue_ms(self, millis: u64) -> Self {
        Self { queue: Duration::from_millis(millis), ..self }
    }

    /// The same link with jitter.
    pub fn with_jitter_ms(self, millis: u64) -> Self {
        Self { jitter: Duration::from_millis(millis), ..self }
    }

    /// The same link, losing the share `mean` of its packets in runs of `burst` on average.
    pub fn with_loss(self, mean: f64, burst: f64) -> Self {
        Self { loss: BurstLoss { mean, burst }, ..self }
    }

    /// The same link with another user.
    pub fn with_cross_traffic(self, cross_traffic: CrossTraffic) -> Self {
        Self { cross_traffic: Some(cross_traffic), ..self }
    }

    /// The mean rate in Mbit/s, which is infinite for an unlimited link.
    pub fn mbit(&self) -> f64 {
        match &self.capacity {
            Capacity::Unlimited => f64::INFINITY,
            Capacity::Rate(bits_per_second) => *bits_per_second as f64 / 1e6,
            Capacity::Trace(trace) => trace.mean_mbit(),
        }
    }

    /// How many bytes the queue holds.
    pub fn queue_bytes(&self) -> usize {
        match self.capacity {
            Capacity::Unlimited => usize::MAX,
            _ => (self.mbit() * 1e6 / 8.0 * self.queue.as_secs_f64()) as usize,
        }
    }
}

impl Default for Link {
    fn default() -> Self {
        Self {
            capacity: Capacity::Unlimited,
            queue: Self::USUAL_QUEUE,
            delay: Duration::ZERO,
            jitter: Duration::ZERO,
            loss: BurstLoss::default(),
            cross_traffic: None,
        }
    }
}
