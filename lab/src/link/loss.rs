//! Loss in bursts, by Gilbert's model: a link is good or bad, and loses every packet while it is bad.

use rand::Rng;

/// How much a link loses. The default is nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BurstLoss {
    /// The share of packets that are lost, from 0 to 1.
    pub mean: f64,
    /// How many are lost in a row, on average. With 1 or less, each is lost by itself.
    pub burst: f64,
}

impl Default for BurstLoss {
    fn default() -> Self {
        Self { mean: 0.0, burst: 1.0 }
    }
}

/// Where a link is in the model.
#[derive(Default)]
pub(super) struct LossState {
    is_bad: bool,
}

impl LossState {
    /// Draws whether the next packet is lost.
    pub(super) fn loses(&mut self, loss: BurstLoss, rng: &mut impl Rng) -> bool {
        if loss.mean <= 0.0 {
            return false;
        }

        // A link that loses much cannot have bursts shorter than chance alone makes them.
        let recovery = (1.0 / loss.burst).min(1.0 - loss.mean);
        let chance = if self.is_bad || recovery <= 0.0 {
            1.0 - recovery
        } else {
            recovery * loss.mean / (1.0 - loss.mean)
        };

        self.is_bad = rng.random::<f64>() < chance;
        self.is_bad
    }
}
