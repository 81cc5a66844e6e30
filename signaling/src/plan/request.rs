//! What the planner is asked for: the ends, the number of paths, the objective and the constraints.

use std::time::Duration;

use braid_codec::Threshold;

use super::route::{Element, Route};
use crate::topology::NodeId;

/// A request for n paths between two routers.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    /// The ingress.
    pub from: NodeId,
    /// The egress, which must be another node.
    pub to: NodeId,
    /// How many paths, and how many of them rebuild a packet.
    pub threshold: Threshold,
    /// What the paths must not share.
    pub disjoint: Disjoint,
    /// What to minimise.
    pub metric: Metric,
    /// The bits a second that each path needs of each of its links.
    pub share_rate: Option<f64>,
    /// What no path may use.
    pub excluded: Vec<Element>,
    /// Paths that exist already. They count among the n, and come first in the plan.
    pub beside: Vec<Route>,
    /// The most delay of any path.
    pub max_delay: Option<Duration>,
    /// The most by which the paths' delays may differ.
    pub max_skew: Option<Duration>,
}

impl Request {
    /// A request for node-disjoint paths of the fewest hops, with no constraint.
    pub fn new(from: NodeId, to: NodeId, threshold: Threshold) -> Self {
        Self {
            from,
            to,
            threshold,
            disjoint: Disjoint::default(),
            metric: Metric::default(),
            share_rate: None,
            excluded: Vec::new(),
            beside: Vec::new(),
            max_delay: None,
            max_skew: None,
        }
    }

    /// The same request for another k and n.
    pub fn with_threshold(&self, threshold: Threshold) -> Self {
        Self { threshold, ..self.clone() }
    }
}

/// What paths must not share.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Disjoint {
    /// Links.
    Link,
    /// Links, and nodes other than the ends.
    #[default]
    Node,
    /// Links, nodes other than the ends, and shared-risk link groups.
    Srlg,
}

impl Disjoint {
    /// Every kind of disjointness.
    pub const ALL: [Self; 3] = [Self::Link, Self::Node, Self::Srlg];

    /// The name in options and settings.
    pub fn name(self) -> &'static str {
        match self {
            Self::Link => "link",
            Self::Node => "node",
            Self::Srlg => "srlg",
        }
    }

    /// Whether two paths that share `element` count as overlapping.
    #[inline]
    pub(crate) fn counts(self, element: Element) -> bool {
        match element {
            Element::Link(_) => true,
            Element::Node(_) => self != Self::Link,
            Element::Group(_) => self == Self::Srlg,
        }
    }
}

/// What to minimise, summed over the paths.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Metric {
    /// The number of links.
    #[default]
    Hops,
    /// The links' `delay`.
    Delay,
    /// The links' `cost`.
    Cost,
}

impl Metric {
    /// Every metric.
    pub const ALL: [Self; 3] = [Self::Hops, Self::Delay, Self::Cost];

    /// The name in options and settings.
    pub fn name(self) -> &'static str {
        match self {
            Self::Hops => "hops",
            Self::Delay => "delay",
            Self::Cost => "cost",
        }
    }
}
