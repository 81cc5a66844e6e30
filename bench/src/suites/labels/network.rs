//! The network of the simulation, and the labels that are free on its links.
//!
//! Six copies of the example topology, each a domain, stand in three layers of two. That gives the
//! paper's 84 nodes and 156 links.

use std::collections::VecDeque;

use braid_signaling::topology::{LabelSet, LinkId, NodeId, Topology};

use crate::suites::europe;

/// How many labels each link has.
const LABELS: u32 = 32;
const DOMAINS: u32 = 6;
/// The links from the first domain of a layer to the second.
const LINKS_IN_A_LAYER: [(&str, &str); 4] =
    [("Berlin", "Amsterdam"), ("Prague", "London"), ("Vienna", "Paris"), ("Rome", "Lyon")];
/// The nodes that are linked to their copies in the next layer.
const LINKS_BETWEEN_LAYERS: [&str; 3] = ["Paris", "Frankfurt", "Milan"];

pub(super) struct LayeredNetwork<'a> {
    topology: &'a Topology,
    /// To each node, the hops from every other.
    hops: Vec<Vec<u32>>,
    /// By link.
    free: Vec<LabelSet>,
}

/// A link of a route, and the node that it leaves.
#[derive(Clone, Copy)]
pub(super) struct RouteStep {
    from: NodeId,
    link: LinkId,
}

pub(super) fn topology() -> anyhow::Result<Topology> {
    let europe = europe::topology()?;
    let mut text = String::new();

    for domain in 0..DOMAINS {
        for node in europe.nodes() {
            text += &format!("node {}{domain} domain={domain}\n", node.name);
        }
        for link in europe.links() {
            let a = &europe[link.ends[0]].name;
            let b = &europe[link.ends[1]].name;
            text += &format!("link {a}{domain} {b}{domain}\n");
        }

        if domain % 2 == 0 {
            for (east, west) in LINKS_IN_A_LAYER {
                text += &format!("link {east}{domain} {west}{}\n", domain + 1);
            }
        }
        if domain + 2 < DOMAINS {
            for city in LINKS_BETWEEN_LAYERS {
                text += &format!("link {city}{domain} {city}{}\n", domain + 2);
            }
        }
    }
    Ok(Topology::parse(&text)?)
}

impl<'a> LayeredNetwork<'a> {
    /// With every label free.
    pub(super) fn new(topology: &'a Topology) -> Self {
        Self {
            topology,
            hops: (0..topology.nodes().len()).map(|to| hops_to(topology, NodeId(to))).collect(),
            free: vec![LabelSet::below(LABELS); topology.links().len()],
        }
    }

    pub(super) fn reserve(&mut self, route: &[RouteStep], label: u32) {
        for step in route {
            self.free[step.link.0].0 &= !(1 << label);
        }
    }

    pub(super) fn release(&mut self, route: &[RouteStep], label: u32) {
        for step in route {
            self.free[step.link.0].0 |= 1 << label;
        }
    }

    /// Of the shortest routes, the one whose fullest link has most room.
    pub(super) fn route(&self, from: NodeId, to: NodeId) -> Vec<RouteStep> {
        let hops = &self.hops[to.0];
        let mut routes = Vec::new();

        for &(link, next) in self.topology.adjacent(from) {
            if hops[next.0] < hops[from.0] {
                let mut route = vec![RouteStep { from, link }];
                route.extend(self.route(next, to));
                routes.push(route);
            }
        }
        routes.into_iter().max_by_key(|route| self.least_room(route)).unwrap_or_default()
    }

    fn least_room(&self, route: &[RouteStep]) -> Option<u32> {
        route.iter().map(|step| self.free[step.link.0].len()).min()
    }

    /// The labels that are free in each domain on a route. A link between two is the first's.
    pub(super) fn free_by_domain(&self, route: &[RouteStep], to: NodeId) -> Vec<LabelSet> {
        let mut steps: Vec<_> =
            route.iter().map(|step| (step.from, self.free[step.link.0])).collect();
        // The route may enter its last domain only at its end.
        steps.push((to, LabelSet::ALL));

        let mut by_domain = Vec::new();
        for run in steps.chunk_by(|a, b| self.topology[a.0].domain == self.topology[b.0].domain) {
            by_domain.push(run.iter().fold(LabelSet::below(LABELS), |all, &(_, free)| all & free));
        }
        by_domain
    }
}

fn hops_to(topology: &Topology, to: NodeId) -> Vec<u32> {
    let mut hops = vec![u32::MAX; topology.nodes().len()];
    let mut queue = VecDeque::from([(to, 0)]);

    while let Some((node, count)) = queue.pop_front() {
        if count < hops[node.0] {
            hops[node.0] = count;
            queue.extend(topology.adjacent(node).iter().map(|&(_, next)| (next, count + 1)));
        }
    }
    hops
}
