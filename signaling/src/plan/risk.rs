//! The chances of an outage and of a leak.
//!
//! The thesis's equation 5.11 is the chance that all n disjoint paths fail. A tunnel is out well
//! before that, once more than n − k do, and paths that share an element fail together. Both are
//! counted here, exactly, taking the elements to be independent of each other.

use std::collections::{BTreeMap, BTreeSet};

use super::request::Disjoint;
use super::route::Element;
use super::solution::Plan;
use crate::topology::Topology;

/// The probabilities to assume where the topology gives none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Chances {
    /// The probability that a link is down.
    pub link_failure: f64,
    /// The probability that a router is down.
    pub node_failure: f64,
    /// The probability that a whole shared-risk group is down.
    pub group_failure: f64,
    /// The probability that any one link, router or group is tapped.
    pub tap: f64,
}

/// How likely a plan is to fail or to leak.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Risk {
    /// The probability that more than n − k paths are down.
    pub outage: f64,
    /// The probability that all n paths are down.
    pub all_down: f64,
    /// The probability that at least k paths are tapped.
    pub leak: f64,
}

impl Plan {
    /// The risks if any `k` of the paths rebuild a packet. The two ends are taken to be sound.
    pub fn risk(&self, topology: &Topology, k: usize, chances: &Chances) -> Risk {
        let down = self.hit_distribution(topology, |element| match element {
            Element::Node(node) => topology[node].failure.unwrap_or(chances.node_failure),
            Element::Link(link) => topology[link].failure.unwrap_or(chances.link_failure),
            Element::Group(_) => chances.group_failure,
        });
        let tapped = self.hit_distribution(topology, |_| chances.tap);

        let n = self.routes.len();
        Risk {
            outage: down[n - k + 1..].iter().sum(),
            all_down: down[n],
            leak: tapped[k..].iter().sum(),
        }
    }

    /// How many failures, wherever they are, still leave `k` paths. Only the kinds of element that
    /// `disjoint` names are taken to fail.
    pub fn survives(&self, topology: &Topology, k: usize, disjoint: Disjoint) -> usize {
        // Each of these is a set of paths, as a bit mask.
        let lost_to_one_failure: BTreeSet<u16> = self
            .usage(topology)
            .into_iter()
            .filter(|&(element, _)| disjoint.counts(element))
            .map(|(_, paths)| paths.0)
            .collect();
        let mut lost = BTreeSet::from([0]);

        let redundancy = self.routes.len() - k;
        for survived in 0..redundancy {
            lost = unions(&lost, &lost_to_one_failure);
            if lost.iter().any(|paths| paths.count_ones() as usize > redundancy) {
                return survived;
            }
        }
        redundancy
    }

    /// For each number from 0 to n, the probability that just so many paths have an element that is
    /// hit, if each element is hit with its own `chance`.
    fn hit_distribution(&self, topology: &Topology, chance: impl Fn(Element) -> f64) -> Vec<f64> {
        // Elements on the same paths act as one. Logarithms keep tiny chances from rounding away.
        let mut log_missed_by_paths = BTreeMap::<usize, f64>::new();
        for (element, paths) in self.usage(topology) {
            *log_missed_by_paths.entry(paths.0.into()).or_default() += (-chance(element)).ln_1p();
        }

        // The probability of each set of paths, as a bit mask, being the ones hit.
        let mut by_set = vec![0.0; 1 << self.routes.len()];
        by_set[0] = 1.0;
        for (paths, log_missed) in log_missed_by_paths {
            let missed = log_missed.exp();
            let hit = -log_missed.exp_m1();
            for set in 0..by_set.len() {
                let union = set | paths;
                if union != set {
                    by_set[union] += by_set[set] * hit;
                    by_set[set] *= missed;
                }
            }
        }

        let mut by_count = vec![0.0; self.routes.len() + 1];
        for (set, probability) in by_set.iter().enumerate() {
            by_count[set.count_ones() as usize] += probability;
        }
        by_count
    }
}

/// The union of each bit mask of `left` with each of `right`.
fn unions(left: &BTreeSet<u16>, right: &BTreeSet<u16>) -> BTreeSet<u16> {
    left.iter().flat_map(|a| right.iter().map(move |b| a | b)).collect()
}
