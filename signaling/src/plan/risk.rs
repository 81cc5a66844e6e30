//! The chances of an outage and of a leak.
//!
//! The thesis's equation 5.11 is the chance that all n disjoint paths fail. A tunnel is out well
//! before that, once more than n − k do, and paths that share an element fail together. Both are
//! counted here, exactly, taking the elements to be independent of each other.

use std::collections::{BTreeMap, BTreeSet};

use super::{Disjoint, Element, Plan};
use crate::topology::Topology;

/// The probabilities to assume where the topology gives none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Chances {
    /// That a link is down.
    pub link_failure: f64,
    /// That a router is.
    pub node_failure: f64,
    /// That a whole shared-risk group is.
    pub group_failure: f64,
    /// That any one link, router or group is tapped.
    pub tap: f64,
}

/// What a plan risks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Risk {
    /// That more than n − k paths are down.
    pub outage: f64,
    /// That all n are.
    pub all_down: f64,
    /// That at least k are tapped.
    pub leak: f64,
}

impl Plan {
    /// The risks if any `k` of the paths rebuild a packet. The two ends are taken to be sound.
    pub fn risk(&self, topology: &Topology, k: usize, chances: &Chances) -> Risk {
        let down = self.paths_hit(topology, |element| match element {
            Element::Node(node) => topology[node].failure.unwrap_or(chances.node_failure),
            Element::Link(link) => topology[link].failure.unwrap_or(chances.link_failure),
            Element::Group(_) => chances.group_failure,
        });
        let (tapped, n) = (self.paths_hit(topology, |_| chances.tap), self.routes.len());
        Risk {
            outage: down[n - k + 1..].iter().sum(),
            all_down: down[n],
            leak: tapped[k..].iter().sum(),
        }
    }

    /// How many failures, wherever they are, leave `k` paths. Only the elements that paths are to keep
    /// apart on count.
    pub fn survives(&self, topology: &Topology, k: usize, disjoint: Disjoint) -> usize {
        let usage =
            self.usage(topology).into_iter().filter(|&(element, _)| disjoint.counts(element));
        let losses: BTreeSet<_> = usage.map(|(_, paths)| paths.0).collect();
        let (spare, mut lost) = (self.routes.len() - k, BTreeSet::from([0u16]));
        let is_survived = |_: &usize| {
            lost =
                lost.iter().flat_map(|lost| losses.iter().map(move |more| lost | more)).collect();
            lost.iter().all(|lost| lost.count_ones() as usize <= spare)
        };
        (0..spare).take_while(is_survived).count()
    }

    /// For each number from 0 to n, the probability that just so many paths have an element hit.
    fn paths_hit(&self, topology: &Topology, chance: impl Fn(Element) -> f64) -> Vec<f64> {
        // Elements on the same paths act as one. Logarithms keep tiny chances from rounding away.
        let mut spared = BTreeMap::<usize, f64>::new();
        for (element, paths) in self.usage(topology) {
            *spared.entry(paths.0.into()).or_default() += (-chance(element)).ln_1p();
        }
        // The probability of each set of paths being the ones hit.
        let mut sets = vec![0.0; 1 << self.routes.len()];
        sets[0] = 1.0;
        for (paths, log_spared) in spared {
            let (missed, hit) = (log_spared.exp(), -log_spared.exp_m1());
            for set in (0..sets.len()).filter(|set| set | paths != *set) {
                sets[set | paths] += sets[set] * hit;
                sets[set] *= missed;
            }
        }
        let mut counts = vec![0.0; self.routes.len() + 1];
        sets.iter()
            .enumerate()
            .for_each(|(set, probability)| counts[set.count_ones() as usize] += probability);
        counts
    }
}
