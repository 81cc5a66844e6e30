//! What a route within the domain costs, and which labels it has free.

use crate::plan::{Metric, Route};
use crate::topology::{LabelSet, Topology};

/// A route's hops, microseconds or cost.
pub(super) fn measure(topology: &Topology, route: &Route, metric: Metric) -> f64 {
    match metric {
        Metric::Hops => route.links.len() as f64,
        Metric::Delay => route.delay(topology).as_micros() as f64,
        Metric::Cost => route.cost(topology),
    }
}

/// The labels that are free on every link of a route.
pub(super) fn free_labels(topology: &Topology, route: &Route) -> LabelSet {
    route.links.iter().fold(LabelSet::ALL, |free, &link| free & topology[link].labels)
}
