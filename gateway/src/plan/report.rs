//! A plan and what it survives, for people and as JSON.

use std::fmt;

use braid_codec::{Scheme, Threshold};
use braid_signaling::plan::{self, Chances, Disjoint, Element, Plan, Request, SEARCH_STEPS};
use braid_signaling::topology::Topology;
use serde::Serialize;

use super::map::Line;
use braid_node::input::units::millis;
use braid_node::output::table::{Table, Tone, paint};

/// The most weak points that the text lists; JSON has them all.
pub(super) const LISTED: usize = 12;

#[derive(Serialize)]
pub(super) struct Report {
    from: String,
    to: String,
    k: usize,
    n: usize,
    disjoint_by: &'static str,
    metric: &'static str,
    paths: Vec<PathReport>,
    disjoint: bool,
    max_disjoint: usize,
    /// Whether both the plan and `max_disjoint` are known to be the best.
    proven: bool,
    weak_points: Vec<WeakPoint>,
    suggestion: Option<Suggestion>,
    #[serde(flatten)]
    own: Exposure,
    /// The chance that all n paths are down: the thesis's equation 5.11.
    all_paths_down_probability: f64,
    one_path: Option<Exposure>,
    one_plus_one: Option<Exposure>,
    disjointness: f64,
    skew_ms: f64,
    buffer_bits: Option<u64>,
    notes: Vec<String>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
pub(super) struct PathReport {
    pub(super) nodes: Vec<String>,
    hops: usize,
    delay_ms: f64,
    cost: f64,
}

/// An element that alone can stop the tunnel, or that sees enough shares to matter.
#[derive(Serialize)]
pub(super) struct WeakPoint {
    #[serde(skip)]
    pub(super) id: Element,
    element: String,
    shares: usize,
    outage: bool,
    leak: bool,
}

#[derive(Clone, Copy, Serialize)]
struct Suggestion {
    k: usize,
    n: usize,
}

#[derive(Serialize)]
struct Exposure {
    outage_probability: f64,
    leak_probability: f64,
    /// The bytes sent for each byte carried, without headers.
    bandwidth_factor: f64,
}

impl Report {
    pub(super) fn new(
        topology: &Topology,
        request: &Request,
        plan: &Plan,
        scheme: Scheme,
        chances: Chances,
    ) -> Self {
        let (k, n) = (request.threshold.k(), request.threshold.n());
        let exposure = |plan: &Plan, k| {
            let (risk, bandwidth_factor) = (
                plan.risk(topology, k, &chances),
                plan.routes.len() as f64 / scheme.data_blocks(k) as f64,
            );
            Exposure {
                outage_probability: risk.outage,
                leak_probability: risk.leak,
                bandwidth_factor,
            }
        };
        // Each of these paths carries the whole of the traffic.
        let whole = Request {
            share_rate: request.share_rate.map(|rate| rate * scheme.data_blocks(k) as f64),
            ..request.clone()
        };
        let rival = |n| {
            Some(exposure(
                &plan::plan(topology, &whole.with_threshold(Threshold::new(1, n).ok()?)).ok()?,
                1,
            ))
        };

        let (found, most_is_proven) = plan::max_disjoint(topology, request);
        let max_disjoint = found.max(if plan.disjoint { n } else { 1 });
        let suggestion = Suggestion { k: k.min(max_disjoint - 1).max(1), n: max_disjoint.min(n) };
        let proven = plan.proven && most_is_proven;
        Self {
            from: topology[request.from].name.clone(),
            to: topology[request.to].name.clone(),
            k,
            n,
            disjoint_by: request.disjoint.name(),
            metric: request.metric.name(),
            paths: PathReport::all(topology, plan),
            disjoint: plan.disjoint,
            max_disjoint,
            proven,
            weak_points: weak_points(topology, plan, k),
            suggestion: (!plan.disjoint).then_some(suggestion),
            own: exposure(plan, k),
            all_paths_down_probability: plan.risk(topology, k, &chances).all_down,
            one_path: rival(1),
            one_plus_one: rival(2),
            disjointness: plan.disjointness(topology),
            skew_ms: millis(plan.leads(topology).into_iter().max().unwrap_or_default()),
            buffer_bits: request.share_rate.map(|rate| plan.buffer_bits(topology, rate)),
            notes: notes(topology, request, [plan.proven, most_is_proven], chances),
            warnings: topology.warnings().to_vec(),
        }
    }

    pub(super) fn weak_elements(&self) -> Vec<Element> {
        self.weak_points.iter().map(|point| point.id).collect()
    }

    pub(super) fn lines(&self, plan: &Plan) -> Vec<Line> {
        let line = |((number, path), route): ((usize, &PathReport), &plan::Route)| {
            (
                format!("path {number}: {} hops, {:.2} ms", path.hops, path.delay_ms),
                vec![route.clone()],
            )
        };
        (1..).zip(&self.paths).zip(&plan.routes).map(line).collect()
    }

    pub(super) fn headline(&self) -> String {
        let Self { from, to, k, n, disjoint_by, .. } = self;
        let verdict = if self.disjoint { "" } else { "not " };
        format!("{from} to {to}: any {k} of {n} paths, {verdict}{disjoint_by}-disjoint")
    }
}

impl PathReport {
    pub(super) fn all(topology: &Topology, plan: &Plan) -> Vec<Self> {
        let path = |route: &plan::Route| Self {
            nodes: route.nodes.iter().map(|&node| topology[node].name.clone()).collect(),
            hops: route.links.len(),
            delay_ms: millis(route.delay(topology)),
            cost: route.cost(topology),
        };
        plan.routes.iter().map(path).collect()
    }
}

impl fmt::Display for WeakPoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let harms = [(self.outage, "failure"), (self.leak, "interception")];
        let harms: Vec<_> =
            harms.into_iter().filter(|(applies, _)| *applies).map(|(_, harm)| harm).collect();
        write!(
            f,
            "{} carries {} shares: a single point of {}",
            self.element,
            self.shares,
            harms.join(" and ")
        )
    }
}

/// Only what paths share is listed: at k = 1 every element sees enough, and at k = n every one can
/// stop the tunnel, whatever the plan.
pub(super) fn weak_points(topology: &Topology, plan: &Plan, k: usize) -> Vec<WeakPoint> {
    let n = plan.routes.len();
    let shared = plan
        .usage(topology)
        .into_iter()
        .map(|(id, paths)| (id, paths.len()))
        .filter(|&(_, shares)| shares > 1);
    let point = |(id, shares): (Element, _)| WeakPoint {
        id,
        element: id.describe(topology),
        shares,
        outage: shares > n - k,
        leak: shares >= k,
    };
    shared.map(point).filter(|point| point.outage || point.leak).collect()
}

pub(super) fn notes(
    topology: &Topology,
    request: &Request,
    [plan_proven, most_proven]: [bool; 2],
    chances: Chances,
) -> Vec<String> {
    let Chances { link_failure, node_failure, group_failure, tap } = chances;
    let (k, n, links) = (request.threshold.k(), request.threshold.n(), topology.links());
    let unrated = links.iter().filter(|link| link.capacity.is_none()).count();
    let groups = if topology.groups().is_empty() {
        String::new()
    } else {
        format!(", a group with {group_failure}")
    };
    let steps = SEARCH_STEPS / 1_000_000;
    let own = [
        (!plan_proven, format!("not proven best: the search stopped at its bound of {steps} million steps")),
        (!most_proven, "not proven: more disjoint paths may exist than were found".to_owned()),
        (k == 1 && n > 1, "at k = 1 every path carries the whole packet, so only encryption keeps it secret".to_owned()),
        (k == n, "there is no spare path, so every link and node on the way is a single point of failure".to_owned()),
        (request.disjoint == Disjoint::Srlg && groups.is_empty(), "the topology has no shared-risk groups".to_owned()),
        (request.share_rate.is_some() && unrated > 0, format!("{unrated} links have no capacity, and are taken to have room")),
        (true, format!("unless the topology says otherwise, a link is down with probability {link_failure}, a node with {node_failure}{groups}; each is tapped with {tap}")),
    ];
    own.into_iter()
        .filter(|(applies, _)| *applies)
        .map(|(_, note)| note)
        .chain(topology.notes().iter().cloned())
        .collect()
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { k, n, max_disjoint, disjoint_by, disjointness, skew_ms, .. } = self;
        let tone = if self.disjoint { Tone::Good } else { Tone::Warning };
        writeln!(f, "{}, least {}\n", paint(&self.headline(), tone), self.metric)?;
        let mut table = Table::new(["path", "hops", "delay ms", "cost"], 1);
        for (number, PathReport { hops, delay_ms, cost, .. }) in (1..).zip(&self.paths) {
            table.row([
                &number,
                hops,
                &format!("{delay_ms:.2}"),
                &((cost * 1000.0).round() / 1000.0),
            ]);
        }
        let routes = ["route".to_owned()]
            .into_iter()
            .chain(self.paths.iter().map(|path| path.nodes.join(" > ")));
        table
            .to_string()
            .lines()
            .zip(routes)
            .try_for_each(|(figures, route)| writeln!(f, "{figures}  {route}"))?;

        let exist = if *max_disjoint == 1 { "path exists" } else { "paths exist" };
        write!(f, "\n{max_disjoint} {disjoint_by}-disjoint {exist}.")?;
        match self.suggestion {
            Some(Suggestion { n: 1, .. }) => {
                writeln!(f, " This pair supports only (1,1): no protection.")
            }
            Some(Suggestion { k, n }) => {
                writeln!(f, " This pair supports ({k},{n}): try -k {k} -n {n}.")
            }
            None => writeln!(f),
        }?;
        self.weak_points.iter().take(LISTED).try_for_each(|point| writeln!(f, "  {point}"))?;
        if self.weak_points.len() > LISTED {
            writeln!(f, "  and {} more, which --json lists", self.weak_points.len() - LISTED)?;
        }

        let mut table = Table::new(["", "outage", "leak", "bandwidth"], 1);
        let rows = [
            (format!("this plan ({k},{n})"), Some(&self.own)),
            ("1+1".into(), self.one_plus_one.as_ref()),
            ("one path".into(), self.one_path.as_ref()),
        ];
        for (name, exposure) in rows {
            let Some(Exposure {
                outage_probability: outage,
                leak_probability: leak,
                bandwidth_factor: factor,
            }) = exposure
            else {
                continue;
            };
            table.row([
                &name,
                &format!("{outage:.1e}"),
                &format!("{leak:.1e}"),
                &format!("{factor:.2}x"),
            ]);
        }
        write!(f, "\n{table}\nDisjointness {disjointness:.2}, skew {skew_ms:.2} ms")?;
        match self.buffer_bits {
            Some(bits) => writeln!(f, ", buffer {bits} bits.\n"),
            None => writeln!(f, ". Give --bandwidth for the buffer's size.\n"),
        }?;
        self.notes.iter().try_for_each(|note| writeln!(f, "Note: {note}."))
    }
}
