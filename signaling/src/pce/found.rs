//! The result of a computation, before it is written out for the client.

use super::metrics::measure;
use crate::pcep::Path;
use crate::plan::{self, Route};
use crate::topology::{LabelSet, Topology};

/// The paths that were computed for a query: alternatives, best first.
pub struct Found(pub(super) Vec<Alternative>);

/// One way to answer a query: a path for each of its requests.
pub(super) type Alternative = Vec<ComputedPath>;

/// One path: this domain's part, and the next PCE's answer for the rest.
pub(super) struct ComputedPath {
    pub(super) local: Route,
    pub(super) downstream: Option<Path>,
    /// The labels that the client may be told are free on both, if it has asked for any.
    pub(super) labels: Option<LabelSet>,
}

impl ComputedPath {
    /// A metric from end to end; `None` if the next PCE keeps its part to itself.
    pub(super) fn total(&self, topology: &Topology, metric: plan::Metric) -> Option<f64> {
        let downstream = match &self.downstream {
            Some(path) => path.metrics.iter().find(|it| it.planned() == Some(metric))?.value,
            None => 0.0,
        };
        Some(measure(topology, &self.local, metric) + f64::from(downstream))
    }

    /// The part of a metric that lies beyond this domain, if the next PCE tells it.
    pub(super) fn beyond(&self, topology: &Topology, metric: plan::Metric) -> Option<f64> {
        Some(self.total(topology, metric)? - measure(topology, &self.local, metric))
    }
}
