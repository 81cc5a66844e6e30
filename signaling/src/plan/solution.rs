//! What the planner answers: a plan, or the reason why there is none.

use std::collections::BTreeMap;
use std::time::Duration;

use braid_codec::{PathId, PathSet};

use super::route::{Element, Route};
use crate::topology::Topology;

/// The paths that the planner has chosen for one tunnel.
#[derive(Clone, Debug)]
pub struct Plan {
    /// The n paths, best first.
    pub routes: Vec<Route>,
    /// Whether the paths share nothing that the request forbids.
    pub disjoint: bool,
    /// Whether no better plan can exist. It is false only if the search ran out of steps.
    pub proven: bool,
}

impl Plan {
    /// Every element that the plan uses, with the paths that use it.
    pub fn usage(&self, topology: &Topology) -> BTreeMap<Element, PathSet> {
        let mut usage = BTreeMap::<_, PathSet>::new();
        for (path_id, route) in PathId::all().zip(&self.routes) {
            for element in route.elements(topology) {
                usage.entry(element).or_default().insert(path_id);
            }
        }
        usage
    }

    /// The thesis's disjointness (equation 5.9): one, less the pairs of paths that meet on a link for
    /// each hop of the plan. It is 1 for link-disjoint paths, and never below 0.
    pub fn disjointness(&self, topology: &Topology) -> f64 {
        let overlapping_pairs: usize = self
            .usage(topology)
            .into_iter()
            .filter(|(element, _)| matches!(element, Element::Link(_)))
            .map(|(_, paths)| paths.len() * (paths.len() - 1) / 2)
            .sum();
        let hops: usize = self.routes.iter().map(|route| route.links.len()).sum();

        (1.0 - overlapping_pairs as f64 / hops as f64).max(0.0)
    }

    /// For each path, how much less delay it has than the slowest.
    pub fn leads(&self, topology: &Topology) -> Vec<Duration> {
        let delays = self.routes.iter().map(|route| route.delay(topology));
        let slowest = delays.clone().max().unwrap_or_default();
        delays.map(|delay| slowest - delay).collect()
    }

    /// The bits that the egress must hold while it waits for the slowest path, if each carries
    /// `share_rate` bits a second (the thesis's equation 5.33).
    pub fn buffer_bits(&self, topology: &Topology, share_rate: f64) -> u64 {
        let total_lead: Duration = self.leads(topology).iter().sum();
        (total_lead.as_secs_f64() * share_rate).round() as u64
    }
}

/// Why there is no plan.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum NoPlan {
    /// No path joins the ends, even without the constraints.
    #[error("there is no path at all")]
    Unreachable,
    /// The links that are not excluded do not join the ends, or lack the bandwidth for all shares.
    #[error("the exclusions and the bandwidth leave no way for all the shares")]
    NoRoom,
    /// Too few routers are left to be rendezvous points.
    #[error(
        "too few routers that are not members can be reached; each tree needs its own rendezvous point"
    )]
    NoRendezvous,
    /// The bounds on delay or skew cannot be met. It holds the delay of the fastest path.
    #[error("no paths are within the bounds on delay; the fastest takes {:.2} ms", .0.as_secs_f64() * 1000.0)]
    TooSlow(Duration),
}
