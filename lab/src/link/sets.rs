//! The named sets of links that the tests, chaos, the demo and the benchmark share.

use std::sync::Arc;

use super::settings::Link;
use super::trace::Trace;
use crate::blueprint::Blueprint;

/// A link for each path, the same both ways, and the threshold that is used over them.
#[derive(Clone, Debug)]
pub struct LinkSet {
    pub k: usize,
    pub links: Vec<Link>,
}

impl LinkSet {
    /// Any links.
    pub fn new(k: usize, links: impl IntoIterator<Item = Link>) -> Self {
        Self { k, links: links.into_iter().collect() }
    }

    /// Three of 50 Mbit/s.
    pub fn equal() -> Self {
        Self::new(2, [Link::new(50, 10), Link::new(50, 15), Link::new(50, 20)])
    }

    /// 100, 40 and 10 Mbit/s.
    pub fn unequal() -> Self {
        Self::new(2, [Link::new(100, 5), Link::new(40, 15), Link::new(10, 30)])
    }

    /// 80, 60, 40 and 20 Mbit/s, of which three are needed.
    pub fn four() -> Self {
        Self::new(3, [Link::new(80, 5), Link::new(60, 10), Link::new(40, 15), Link::new(20, 20)])
    }

    /// The equal links, each losing 2% in bursts of 4.
    pub fn lossy() -> Self {
        Self::equal().map(|link| link.with_loss(0.02, 4.0))
    }

    /// Three mobile links that follow `traces`.
    pub fn mobile(traces: [Trace; 3]) -> Self {
        let links = traces.into_iter().zip([20, 25, 30]);
        Self::new(2, links.map(|(trace, delay_ms)| Link::traced(Arc::new(trace), delay_ms)))
    }

    /// Three mobile links with generated traces, whose means are like those of recorded LTE links.
    pub fn generated_mobile(seed: u64) -> Self {
        let first = seed.wrapping_mul(3);
        Self::mobile([
            Trace::generate(first, 5.0),
            Trace::generate(first.wrapping_add(1), 16.0),
            Trace::generate(first.wrapping_add(2), 5.0),
        ])
    }

    /// The same set, with a `change` to each link.
    pub fn map(self, change: impl FnMut(Link) -> Link) -> Self {
        Self::new(self.k, self.links.into_iter().map(change))
    }

    /// A sealed tunnel with this threshold, and a path for each link.
    pub fn blueprint(&self) -> Blueprint {
        Blueprint::new(self.k, self.links.len())
    }

    /// The most, in Mbit/s, that any code carries while it survives the loss of any n − k paths: the
    /// sum of the k slowest mean rates.
    pub fn ceiling_mbit(&self) -> f64 {
        let mut rates: Vec<f64> = self.links.iter().map(Link::mbit).collect();
        rates.sort_by(f64::total_cmp);
        rates.iter().take(self.k).sum()
    }
}
