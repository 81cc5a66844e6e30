//! The plan for a tunnel and what it survives, for people and as JSON.

use std::fmt;

use braid_codec::{Scheme, Threshold};
use braid_node::output::table::{Table, Tone, paint};
use braid_signaling::plan::{self, Chances, Plan, Request};
use braid_signaling::topology::Topology;
use serde::Serialize;

use super::map::{Highlight, Overlay};
use super::notes::{self, Proven};
use super::paths::{self, MAX_LISTED_WEAK_POINTS, PlannedPath, WeakPoint};

#[derive(Serialize)]
pub(super) struct TunnelPlanReport {
    from: String,
    to: String,
    k: usize,
    n: usize,
    disjoint_by: &'static str,
    metric: &'static str,
    paths: Vec<PlannedPath>,
    disjoint: bool,
    max_disjoint: usize,
    /// Whether both the plan and `max_disjoint` are known to be the best.
    proven: bool,
    weak_points: Vec<WeakPoint>,
    suggestion: Option<Suggestion>,
    #[serde(flatten)]
    exposure: Exposure,
    /// The chance that all n paths are down: the thesis's equation 5.11.
    all_paths_down_probability: f64,
    /// For comparison: no protection, and 1+1 protection.
    one_path: Option<Exposure>,
    one_plus_one: Option<Exposure>,
    disjointness: f64,
    skew_ms: f64,
    buffer_bits: Option<u64>,
    notes: Vec<String>,
    warnings: Vec<String>,
}

/// A threshold that the pair has enough disjoint paths for, where the one asked for has not.
#[derive(Clone, Copy, Serialize)]
struct Suggestion {
    k: usize,
    n: usize,
}

/// What a plan risks, and what it costs.
#[derive(Serialize)]
struct Exposure {
    outage_probability: f64,
    leak_probability: f64,
    /// The bytes sent for each byte carried, without headers.
    bandwidth_factor: f64,
}

impl TunnelPlanReport {
    pub(super) fn new(
        topology: &Topology,
        request: &Request,
        plan: &Plan,
        scheme: Scheme,
        chances: Chances,
    ) -> Self {
        let k = request.threshold.k();
        let n = request.threshold.n();

        let (found, max_is_proven) = plan::max_disjoint(topology, request);
        let max_disjoint = found.max(if plan.disjoint { n } else { 1 });
        let suggestion = Suggestion { k: k.min(max_disjoint - 1).max(1), n: max_disjoint.min(n) };

        let proven = Proven { plan: plan.proven, max_disjoint: max_is_proven };
        let mut notes = notes::on_proof(proven);
        notes.extend(notes::on_request(topology, request, chances));

        Self {
            from: topology[request.from].name.clone(),
            to: topology[request.to].name.clone(),
            k,
            n,
            disjoint_by: request.disjoint.name(),
            metric: request.metric.name(),
            paths: PlannedPath::all(topology, plan),
            disjoint: plan.disjoint,
            max_disjoint,
            proven: proven.plan && proven.max_disjoint,
            weak_points: WeakPoint::all(topology, plan, k),
            suggestion: (!plan.disjoint).then_some(suggestion),
            exposure: Exposure::of_plan(topology, plan, k, scheme, chances),
            all_paths_down_probability: plan.risk(topology, k, &chances).all_down,
            one_path: Exposure::of_copies(topology, request, 1, scheme, chances),
            one_plus_one: Exposure::of_copies(topology, request, 2, scheme, chances),
            disjointness: plan.disjointness(topology),
            skew_ms: paths::skew_ms(topology, plan),
            buffer_bits: request.share_rate.map(|rate| plan.buffer_bits(topology, rate)),
            notes,
            warnings: topology.warnings().to_vec(),
        }
    }

    /// What the map shows of the `plan` that this reports on.
    pub(super) fn overlay(&self, plan: &Plan) -> Overlay {
        let mut highlights = Vec::new();
        for (number, (path, route)) in (1..).zip(self.paths.iter().zip(&plan.routes)) {
            highlights.push(Highlight {
                legend: format!("path {number}: {} hops, {:.2} ms", path.hops, path.delay_ms),
                routes: vec![route.clone()],
            });
        }

        Overlay {
            title: self.headline(),
            highlights,
            weak_points: self.weak_points.iter().map(|point| point.id).collect(),
        }
    }

    fn headline(&self) -> String {
        let Self { from, to, k, n, disjoint_by, .. } = self;
        let verdict = if self.disjoint { "" } else { "not " };
        format!("{from} to {to}: any {k} of {n} paths, {verdict}{disjoint_by}-disjoint")
    }

    fn write_paths(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(["path", "hops", "delay ms", "cost"], 1);
        // The routes go beside the table, which would align a last column to the right.
        let mut routes = vec!["route".to_owned()];

        for (number, path) in (1..).zip(&self.paths) {
            let delay = format!("{:.2}", path.delay_ms);
            let cost = (path.cost * 1000.0).round() / 1000.0;
            table.row([&number, &path.hops, &delay, &cost]);
            routes.push(path.route());
        }

        for (figures, route) in table.to_string().lines().zip(routes) {
            writeln!(f, "{figures}  {route}")?;
        }
        Ok(())
    }

    /// How many disjoint paths there are, and what to try if they are too few.
    fn write_diversity(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let exist = if self.max_disjoint == 1 { "path exists" } else { "paths exist" };
        write!(f, "\n{} {}-disjoint {exist}.", self.max_disjoint, self.disjoint_by)?;

        match self.suggestion {
            Some(Suggestion { n: 1, .. }) => {
                writeln!(f, " This pair supports only (1,1): no protection.")
            }
            Some(Suggestion { k, n }) => {
                writeln!(f, " This pair supports ({k},{n}): try -k {k} -n {n}.")
            }
            None => writeln!(f),
        }
    }

    fn write_weak_points(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for point in self.weak_points.iter().take(MAX_LISTED_WEAK_POINTS) {
            writeln!(f, "  {point}")?;
        }

        let unlisted = self.weak_points.len().saturating_sub(MAX_LISTED_WEAK_POINTS);
        if unlisted > 0 {
            writeln!(f, "  and {unlisted} more, which --json lists")?;
        }
        Ok(())
    }

    fn exposure_table(&self) -> Table {
        let mut table = Table::new(["", "outage", "leak", "bandwidth"], 1);

        self.exposure.add_row(&mut table, &format!("this plan ({},{})", self.k, self.n));
        if let Some(exposure) = &self.one_plus_one {
            exposure.add_row(&mut table, "1+1");
        }
        if let Some(exposure) = &self.one_path {
            exposure.add_row(&mut table, "one path");
        }
        table
    }
}

impl fmt::Display for TunnelPlanReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tone = if self.disjoint { Tone::Good } else { Tone::Warning };
        writeln!(f, "{}, least {}\n", paint(&self.headline(), tone), self.metric)?;

        self.write_paths(f)?;
        self.write_diversity(f)?;
        self.write_weak_points(f)?;
        writeln!(f, "\n{}", self.exposure_table())?;

        write!(f, "Disjointness {:.2}, skew {:.2} ms", self.disjointness, self.skew_ms)?;
        match self.buffer_bits {
            Some(bits) => writeln!(f, ", buffer {bits} bits.\n")?,
            None => writeln!(f, ". Give --bandwidth for the buffer's size.\n")?,
        }

        for note in &self.notes {
            writeln!(f, "Note: {note}.")?;
        }
        Ok(())
    }
}

impl Exposure {
    /// That of a `plan` of whose paths `k` are needed.
    fn of_plan(
        topology: &Topology,
        plan: &Plan,
        k: usize,
        scheme: Scheme,
        chances: Chances,
    ) -> Self {
        let risk = plan.risk(topology, k, &chances);
        Self {
            outage_probability: risk.outage,
            leak_probability: risk.leak,
            bandwidth_factor: plan.routes.len() as f64 / scheme.data_blocks(k) as f64,
        }
    }

    /// That of meeting `request` with so many paths, each of which carries the whole of the
    /// traffic. `None` if there is no such plan.
    fn of_copies(
        topology: &Topology,
        request: &Request,
        copies: usize,
        scheme: Scheme,
        chances: Chances,
    ) -> Option<Self> {
        let blocks = scheme.data_blocks(request.threshold.k());
        let unsplit = Request {
            share_rate: request.share_rate.map(|rate| rate * blocks as f64),
            ..request.clone()
        };

        let threshold = Threshold::new(1, copies).ok()?;
        let plan = plan::plan(topology, &unsplit.with_threshold(threshold)).ok()?;
        Some(Self::of_plan(topology, &plan, 1, scheme, chances))
    }

    fn add_row(&self, table: &mut Table, name: &str) {
        table.row([
            &name,
            &format!("{:.1e}", self.outage_probability),
            &format!("{:.1e}", self.leak_probability),
            &format!("{:.2}x", self.bandwidth_factor),
        ]);
    }
}
