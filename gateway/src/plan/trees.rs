//! Multicast trees, and what each receiver survives, for people and as JSON.

use std::collections::BTreeSet;
use std::fmt;

use braid_codec::{Scheme, Threshold};
use braid_node::output::table::{Table, Tone, paint};
use braid_signaling::plan::trees::{self, Roots, TreeRequest, Trees};
use braid_signaling::plan::{self, Chances, Request};
use braid_signaling::topology::Topology;
use serde::Serialize;

use super::map::{Highlight, Overlay};
use super::notes;
use super::paths::{self, MAX_LISTED_WEAK_POINTS, PlannedPath, WeakPoint, node_names};

#[derive(Serialize)]
pub(super) struct MulticastPlanReport {
    from: String,
    to: String,
    k: usize,
    n: usize,
    disjoint_by: &'static str,
    metric: &'static str,
    /// Those of all `receivers`, in their order.
    paths: Vec<PlannedPath>,
    /// This and the next two are the worst of any receiver.
    disjoint: bool,
    max_disjoint: usize,
    buffer_bits: Option<u64>,
    rendezvous: Option<Vec<String>>,
    trees: Vec<PlannedTree>,
    /// One for each sender and receiver.
    receivers: Vec<ReceiverReport>,
    unprotected: Vec<String>,
    bandwidth: BandwidthCost,
    /// For comparison: two trees that each carry everything, and a tunnel to each receiver.
    one_plus_one_trees: Option<BandwidthCost>,
    unicast_tunnels: BandwidthCost,
    notes: Vec<String>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct PlannedTree {
    root: String,
    links: Vec<[String; 2]>,
}

/// How well one receiver is protected, for one sender's stream.
#[derive(Default, Serialize)]
struct ReceiverReport {
    name: String,
    from: String,
    /// Empty if it cannot be reached.
    paths: Vec<PlannedPath>,
    disjoint: bool,
    max_disjoint: usize,
    /// How many failures at once.
    survives: usize,
    weak_points: Vec<WeakPoint>,
    outage_probability: f64,
    leak_probability: f64,
    skew_ms: f64,
    buffer_bits: Option<u64>,
}

/// What a way of reaching the receivers costs for each byte of a sender's stream, without headers.
#[derive(Serialize)]
struct BandwidthCost {
    /// The bytes that the sender seals.
    sent_factor: f64,
    /// The bytes that cross a link.
    link_factor: f64,
    /// How many receivers are protected for that.
    protected: usize,
}

impl MulticastPlanReport {
    pub(super) fn new(
        topology: &Topology,
        request: &TreeRequest,
        trees: &Trees,
        scheme: Scheme,
        chances: Chances,
    ) -> Self {
        let terms = &request.terms;
        let blocks = scheme.data_blocks(terms.threshold.k());
        let unprotected = node_names(topology, &trees.unprotected(topology, request));

        let mut receivers = Vec::new();
        let mut paths = Vec::new();
        for pair in pairs(request) {
            receivers.push(ReceiverReport::new(topology, &pair, trees, chances));
            if let Some(plan) = trees.tunnel(topology, &pair) {
                paths.extend(PlannedPath::all(topology, &plan));
            }
        }

        let is_shared = request.roots != Roots::Source;
        let tree_indices = 0..trees.roots.len();
        Self {
            from: node_names(topology, &request.senders).join(", "),
            to: node_names(topology, &request.receivers).join(", "),
            k: terms.threshold.k(),
            n: terms.threshold.n(),
            disjoint_by: terms.disjoint.name(),
            metric: terms.metric.name(),
            paths,
            disjoint: unprotected.is_empty(),
            max_disjoint: receivers.iter().map(|receiver| receiver.max_disjoint).min().unwrap_or(0),
            buffer_bits: receivers.iter().filter_map(|receiver| receiver.buffer_bits).max(),
            rendezvous: is_shared.then(|| node_names(topology, &trees.roots)),
            trees: tree_indices.map(|index| PlannedTree::new(topology, trees, index)).collect(),
            receivers,
            unprotected,
            bandwidth: BandwidthCost::of_trees(topology, request, trees, blocks),
            one_plus_one_trees: BandwidthCost::of_one_plus_one(topology, request, blocks),
            unicast_tunnels: BandwidthCost::of_tunnels(topology, request, blocks),
            notes: notes::on_request(topology, terms, chances),
            warnings: topology.warnings().to_vec(),
        }
    }

    /// What the map shows of the `trees` that this reports on.
    pub(super) fn overlay(&self, trees: &Trees) -> Overlay {
        let mut highlights = Vec::new();
        for (index, PlannedTree { root, links }) in self.trees.iter().enumerate() {
            highlights.push(Highlight {
                legend: format!("tree {}: {} links from {root}", index + 1, links.len()),
                routes: trees.legs.values().filter_map(|legs| legs[index].clone()).collect(),
            });
        }

        let weak_points = self.receivers.iter().flat_map(|receiver| &receiver.weak_points);
        Overlay {
            title: self.headline(),
            highlights,
            weak_points: weak_points.map(|point| point.id).collect(),
        }
    }

    fn headline(&self) -> String {
        let Self { from, k, n, .. } = self;
        let protected = self.bandwidth.protected;
        let all = protected + self.unprotected.len();
        format!("From {from}: any {k} of {n} trees, {protected} of {all} receivers protected")
    }

    /// A receiver's way along each tree, and what is weak about them.
    fn write_receiver(&self, f: &mut fmt::Formatter<'_>, receiver: &ReceiverReport) -> fmt::Result {
        let ReceiverReport { name, from, .. } = receiver;
        if *from == self.from {
            writeln!(f, "\n{name}")?;
        } else {
            writeln!(f, "\n{name}, from {from}")?;
        }

        for (number, path) in (1..).zip(&receiver.paths) {
            writeln!(f, "  tree {number}  {}", path.route())?;
        }
        for point in receiver.weak_points.iter().take(MAX_LISTED_WEAK_POINTS) {
            writeln!(f, "  {point}")?;
        }

        if !receiver.disjoint {
            writeln!(f, "  {}", self.why_unprotected(receiver))?;
        }
        Ok(())
    }

    fn why_unprotected(&self, receiver: &ReceiverReport) -> String {
        let Self { n, disjoint_by, .. } = self;
        let most = receiver.max_disjoint;

        if receiver.paths.is_empty() {
            format!("It cannot be reached from {}.", receiver.from)
        } else if most < *n {
            format!("The most {disjoint_by}-disjoint paths that it can have is {most}.")
        } else {
            format!("It has {n} disjoint paths, but none were found that fit the trees.")
        }
    }

    fn receiver_table(&self) -> Table {
        let headings = ["receiver", "from", "survives", "outage", "leak", "skew ms", "buffer bits"];
        let mut table = Table::new(headings, 3);
        for receiver in &self.receivers {
            receiver.add_row(&mut table);
        }
        table
    }

    fn bandwidth_table(&self) -> Table {
        let Self { k, n, .. } = self;
        let mut table = Table::new(["bandwidth", "sent", "on all links", "protected"], 1);

        self.bandwidth.add_row(&mut table, &format!("these trees ({k},{n})"));
        if let Some(cost) = &self.one_plus_one_trees {
            cost.add_row(&mut table, "1+1 trees");
        }
        self.unicast_tunnels.add_row(&mut table, &format!("({k},{n}) tunnels"));
        table
    }
}

impl fmt::Display for MulticastPlanReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tone = if self.disjoint { Tone::Good } else { Tone::Warning };
        let headline = paint(&self.headline(), tone);
        writeln!(f, "{headline}; {}-disjoint, by {}", self.disjoint_by, self.metric)?;
        if let Some(points) = &self.rendezvous {
            writeln!(f, "Rendezvous points: {}", points.join(", "))?;
        }

        for receiver in &self.receivers {
            self.write_receiver(f, receiver)?;
        }

        writeln!(f, "\n{}", self.receiver_table())?;
        if !self.disjoint {
            writeln!(f, "Not protected: {}.\n", self.unprotected.join(", "))?;
        }
        writeln!(f, "{}", self.bandwidth_table())?;

        for note in &self.notes {
            writeln!(f, "Note: {note}.")?;
        }
        Ok(())
    }
}

/// A request for each sender and each receiver other than itself, ordered by receiver.
fn pairs(request: &TreeRequest) -> Vec<Request> {
    let mut pairs = Vec::new();
    for &to in &request.receivers {
        for &from in &request.senders {
            if from != to {
                pairs.push(request.between(from, to));
            }
        }
    }
    pairs
}

impl PlannedTree {
    fn new(topology: &Topology, trees: &Trees, index: usize) -> Self {
        // Branches have links in common, and each is to be listed once.
        let mut hops = BTreeSet::new();
        for branch in trees.branches(index) {
            hops.extend(branch.links.iter().zip(branch.nodes.windows(2)));
        }

        let mut links = Vec::new();
        for (_, ends) in hops {
            links.push([topology[ends[0]].name.clone(), topology[ends[1]].name.clone()]);
        }
        Self { root: topology[trees.roots[index]].name.clone(), links }
    }
}

impl ReceiverReport {
    fn new(topology: &Topology, pair: &Request, trees: &Trees, chances: Chances) -> Self {
        let name = topology[pair.to].name.clone();
        let from = topology[pair.from].name.clone();
        let Some(plan) = trees.tunnel(topology, pair) else {
            return Self { name, from, outage_probability: 1.0, ..Self::default() };
        };

        let k = pair.threshold.k();
        let risk = plan.risk(topology, k, &chances);
        let (max_disjoint, _is_proven) = plan::max_disjoint(topology, pair);
        Self {
            name,
            from,
            paths: PlannedPath::all(topology, &plan),
            disjoint: plan.disjoint,
            max_disjoint,
            survives: plan.survives(topology, k, pair.disjoint),
            weak_points: WeakPoint::all(topology, &plan, k),
            outage_probability: risk.outage,
            leak_probability: risk.leak,
            skew_ms: paths::skew_ms(topology, &plan),
            buffer_bits: pair.share_rate.map(|rate| plan.buffer_bits(topology, rate)),
        }
    }

    fn add_row(&self, table: &mut Table) {
        let survives = match self.survives {
            0 => paint("nothing", Tone::Warning),
            1 => "any failure".to_owned(),
            many => format!("any {many} failures"),
        };
        let buffer = self.buffer_bits.map_or("-".to_owned(), |bits| bits.to_string());

        table.row([
            &self.name,
            &self.from,
            &survives,
            &format!("{:.1e}", self.outage_probability),
            &format!("{:.1e}", self.leak_probability),
            &format!("{:.2}", self.skew_ms),
            &buffer,
        ]);
    }
}

/// In each of these, a share is as long as one of so many `blocks` of the stream.
impl BandwidthCost {
    fn of_trees(topology: &Topology, request: &TreeRequest, trees: &Trees, blocks: usize) -> Self {
        let senders = &request.senders;
        let crossings: usize = senders.iter().map(|&sender| trees.transmissions(sender)).sum();

        Self {
            sent_factor: trees.roots.len() as f64 / blocks as f64,
            link_factor: crossings as f64 / (blocks * senders.len()) as f64,
            protected: request.receivers.len() - trees.unprotected(topology, request).len(),
        }
    }

    /// Each of two trees carries the whole of the stream. `None` if there are no such trees.
    fn of_one_plus_one(topology: &Topology, request: &TreeRequest, blocks: usize) -> Option<Self> {
        let terms = Request {
            threshold: Threshold::new(1, 2).ok()?,
            share_rate: request.terms.share_rate.map(|rate| rate * blocks as f64),
            ..request.terms.clone()
        };
        let roots = if request.roots == Roots::Source { Roots::Source } else { Roots::Chosen };
        let request = TreeRequest { roots, terms, ..request.clone() };

        let trees = trees::plan(topology, &request).ok()?;
        Some(Self::of_trees(topology, &request, &trees, 1))
    }

    /// Each sender has a tunnel of its own to each receiver.
    fn of_tunnels(topology: &Topology, request: &TreeRequest, blocks: usize) -> Self {
        let mut shares = 0;
        let mut crossings = 0;
        let mut unprotected = BTreeSet::new();

        for pair in pairs(request) {
            let Ok(plan) = plan::plan(topology, &pair) else {
                unprotected.insert(pair.to);
                continue;
            };
            if !plan.disjoint {
                unprotected.insert(pair.to);
            }
            shares += plan.routes.len();
            crossings += plan.routes.iter().map(|route| route.links.len()).sum::<usize>();
        }

        let all_blocks = (blocks * request.senders.len()) as f64;
        Self {
            sent_factor: shares as f64 / all_blocks,
            link_factor: crossings as f64 / all_blocks,
            protected: request.receivers.len() - unprotected.len(),
        }
    }

    fn add_row(&self, table: &mut Table, name: &str) {
        table.row([
            &name,
            &format!("{:.2}x", self.sent_factor),
            &format!("{:.2}x", self.link_factor),
            &self.protected,
        ]);
    }
}
