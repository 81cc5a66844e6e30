//! What the reports on tunnels and on trees both say of the paths between two nodes.

use std::fmt;

use braid_node::input::units::millis;
use braid_signaling::plan::{Element, Plan, Route};
use braid_signaling::topology::{NodeId, Topology};
use serde::Serialize;

/// The most weak points that the text lists; JSON has them all.
pub(super) const MAX_LISTED_WEAK_POINTS: usize = 12;

#[derive(Serialize)]
pub(super) struct PlannedPath {
    nodes: Vec<String>,
    pub(super) hops: usize,
    pub(super) delay_ms: f64,
    pub(super) cost: f64,
}

impl PlannedPath {
    pub(super) fn all(topology: &Topology, plan: &Plan) -> Vec<Self> {
        plan.routes.iter().map(|route| Self::new(topology, route)).collect()
    }

    fn new(topology: &Topology, route: &Route) -> Self {
        Self {
            nodes: node_names(topology, &route.nodes),
            hops: route.links.len(),
            delay_ms: millis(route.delay(topology)),
            cost: route.cost(topology),
        }
    }

    /// Its nodes in order, as in `a > b > c`.
    pub(super) fn route(&self) -> String {
        self.nodes.join(" > ")
    }
}

/// A node, link or shared-risk group that alone can stop the tunnel, or that sees enough shares to
/// rebuild a packet.
#[derive(Serialize)]
pub(super) struct WeakPoint {
    #[serde(skip)]
    pub(super) id: Element,
    element: String,
    shares: usize,
    outage: bool,
    leak: bool,
}

impl WeakPoint {
    /// Only what paths share is listed: at k = 1 every element sees enough, and at k = n every one
    /// can stop the tunnel, whatever the plan.
    pub(super) fn all(topology: &Topology, plan: &Plan, k: usize) -> Vec<Self> {
        let n = plan.routes.len();
        let mut points = Vec::new();

        for (id, paths) in plan.usage(topology) {
            let shares = paths.len();
            if shares <= 1 {
                continue;
            }

            let outage = shares > n - k;
            let leak = shares >= k;
            if outage || leak {
                points.push(Self { id, element: id.describe(topology), shares, outage, leak });
            }
        }
        points
    }
}

impl fmt::Display for WeakPoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let harm = match (self.outage, self.leak) {
            (true, true) => "failure and interception",
            (true, false) => "failure",
            (false, _) => "interception",
        };
        write!(f, "{} carries {} shares: a single point of {harm}", self.element, self.shares)
    }
}

/// The most by which one path's shares arrive before another's.
pub(super) fn skew_ms(topology: &Topology, plan: &Plan) -> f64 {
    let longest_lead = plan.leads(topology).into_iter().max().unwrap_or_default();
    millis(longest_lead)
}

pub(super) fn node_names(topology: &Topology, nodes: &[NodeId]) -> Vec<String> {
    nodes.iter().map(|&node| topology[node].name.clone()).collect()
}
