//! Multicast trees, and what each receiver survives, for people and as JSON.

use std::collections::BTreeSet;
use std::fmt;

use braid_codec::{Scheme, Threshold};
use braid_signaling::plan::trees::{self, Roots, TreeRequest, Trees};
use braid_signaling::plan::{self, Chances, Element, Request};
use braid_signaling::topology::{NodeId, Topology};
use serde::Serialize;

use super::map::Line;
use super::report::{self, LISTED, PathReport, WeakPoint};
use braid_node::input::units::millis;
use braid_node::output::table::{Table, Tone, paint};

#[derive(Serialize)]
pub(super) struct Report {
    from: String,
    to: String,
    k: usize,
    n: usize,
    disjoint_by: &'static str,
    metric: &'static str,
    /// Those of all `receivers`, in their order.
    paths: Vec<PathReport>,
    /// These three are the worst of any receiver.
    disjoint: bool,
    max_disjoint: usize,
    buffer_bits: Option<u64>,
    rendezvous: Option<Vec<String>>,
    trees: Vec<TreeReport>,
    /// One for each sender and receiver.
    receivers: Vec<Receiver>,
    unprotected: Vec<String>,
    bandwidth: Bandwidth,
    one_plus_one_trees: Option<Bandwidth>,
    unicast_tunnels: Bandwidth,
    notes: Vec<String>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct TreeReport {
    root: String,
    links: Vec<[String; 2]>,
}

#[derive(Default, Serialize)]
struct Receiver {
    name: String,
    from: String,
    /// None if it cannot be reached.
    paths: Vec<PathReport>,
    disjoint: bool,
    max_disjoint: usize,
    survives: usize,
    weak_points: Vec<WeakPoint>,
    outage_probability: f64,
    leak_probability: f64,
    skew_ms: f64,
    buffer_bits: Option<u64>,
}

/// For each byte of a sender's stream, without headers.
#[derive(Serialize)]
struct Bandwidth {
    /// The bytes that the sender seals.
    sent_factor: f64,
    /// The bytes that cross a link.
    link_factor: f64,
    /// How many receivers are protected for that.
    protected: usize,
}

impl Report {
    pub(super) fn new(
        topology: &Topology,
        request: &TreeRequest,
        trees: &Trees,
        scheme: Scheme,
        chances: Chances,
    ) -> Self {
        let (terms, name) = (&request.terms, |&node: &NodeId| topology[node].name.clone());
        let (k, n, names) = (terms.threshold.k(), terms.threshold.n(), |all: &[NodeId]| {
            Vec::from_iter(all.iter().map(name))
        });
        let receivers: Vec<_> =
            pairs(request).map(|pair| Receiver::new(topology, &pair, trees, chances)).collect();
        let tree = |(at, root)| {
            let hops =
                trees.branches(at).flat_map(|leg| leg.links.iter().zip(leg.nodes.windows(2)));
            let links = BTreeSet::from_iter(hops)
                .into_iter()
                .map(|(_, hop)| [name(&hop[0]), name(&hop[1])]);
            TreeReport { root: name(root), links: links.collect() }
        };
        // Each of two trees carries the whole of the stream.
        let blocks = scheme.data_blocks(k);
        let twice = Threshold::new(1, 2).ok().map(|threshold| TreeRequest {
            roots: if request.roots == Roots::Source { Roots::Source } else { Roots::Chosen },
            terms: Request {
                threshold,
                share_rate: terms.share_rate.map(|it| it * blocks as f64),
                ..terms.clone()
            },
            ..request.clone()
        });
        let tunnels = pairs(request).filter_map(|pair| trees.tunnel(topology, &pair));
        let unprotected = names(&trees.unprotected(topology, request));
        Self {
            from: names(&request.senders).join(", "),
            to: names(&request.receivers).join(", "),
            k,
            n,
            disjoint_by: terms.disjoint.name(),
            metric: terms.metric.name(),
            paths: tunnels.flat_map(|plan| PathReport::all(topology, &plan)).collect(),
            disjoint: unprotected.is_empty(),
            max_disjoint: receivers.iter().map(|it| it.max_disjoint).min().unwrap_or(0),
            buffer_bits: receivers.iter().filter_map(|it| it.buffer_bits).max(),
            rendezvous: (request.roots != Roots::Source).then(|| names(&trees.roots)),
            trees: trees.roots.iter().enumerate().map(tree).collect(),
            receivers,
            unprotected,
            bandwidth: Bandwidth::of_trees(topology, request, trees, blocks),
            one_plus_one_trees: twice.and_then(|it| {
                Some(Bandwidth::of_trees(topology, &it, &trees::plan(topology, &it).ok()?, 1))
            }),
            unicast_tunnels: Bandwidth::of_tunnels(topology, request, blocks),
            notes: report::notes(topology, terms, [true; 2], chances),
            warnings: topology.warnings().to_vec(),
        }
    }

    pub(super) fn weak_elements(&self) -> Vec<Element> {
        self.receivers.iter().flat_map(|it| &it.weak_points).map(|point| point.id).collect()
    }

    pub(super) fn lines(&self, trees: &Trees) -> Vec<Line> {
        let line = |(at, tree): (usize, &TreeReport)| {
            let legs = trees.legs.values().filter_map(|legs| legs[at].clone()).collect();
            (format!("tree {}: {} links from {}", at + 1, tree.links.len(), tree.root), legs)
        };
        self.trees.iter().enumerate().map(line).collect()
    }

    pub(super) fn headline(&self) -> String {
        let Self { from, k, n, .. } = self;
        let (protected, all) =
            (self.bandwidth.protected, self.bandwidth.protected + self.unprotected.len());
        format!("From {from}: any {k} of {n} trees, {protected} of {all} receivers protected")
    }
}

fn pairs(request: &TreeRequest) -> impl Iterator<Item = Request> {
    let all = request
        .receivers
        .iter()
        .flat_map(|&to| request.senders.iter().map(move |&from| (from, to)));
    all.filter(|(from, to)| from != to).map(|(from, to)| request.between(from, to))
}

impl Receiver {
    fn new(topology: &Topology, pair: &Request, trees: &Trees, chances: Chances) -> Self {
        let [from, name] = [pair.from, pair.to].map(|end| topology[end].name.clone());
        let Some(plan) = trees.tunnel(topology, pair) else {
            return Self { name, from, outage_probability: 1.0, ..Self::default() };
        };
        let k = pair.threshold.k();
        let risk = plan.risk(topology, k, &chances);
        Self {
            name,
            from,
            paths: PathReport::all(topology, &plan),
            disjoint: plan.disjoint,
            max_disjoint: plan::max_disjoint(topology, pair).0,
            survives: plan.survives(topology, k, pair.disjoint),
            weak_points: report::weak_points(topology, &plan, k),
            outage_probability: risk.outage,
            leak_probability: risk.leak,
            skew_ms: millis(plan.leads(topology).into_iter().max().unwrap_or_default()),
            buffer_bits: pair.share_rate.map(|rate| plan.buffer_bits(topology, rate)),
        }
    }
}

impl Bandwidth {
    /// A share is one of so many `blocks` of the stream.
    fn of_trees(topology: &Topology, request: &TreeRequest, trees: &Trees, blocks: usize) -> Self {
        let crossings: usize = request.senders.iter().map(|&it| trees.transmissions(it)).sum();
        Self {
            sent_factor: trees.roots.len() as f64 / blocks as f64,
            link_factor: crossings as f64 / (blocks * request.senders.len()) as f64,
            protected: request.receivers.len() - trees.unprotected(topology, request).len(),
        }
    }

    fn of_tunnels(topology: &Topology, request: &TreeRequest, blocks: usize) -> Self {
        let (mut shares, mut crossings, mut unprotected) = (0, 0, BTreeSet::new());
        for pair in pairs(request) {
            let plan = plan::plan(topology, &pair).ok();
            unprotected.extend(plan.as_ref().is_none_or(|plan| !plan.disjoint).then_some(pair.to));
            for route in plan.iter().flat_map(|plan| &plan.routes) {
                (shares, crossings) = (shares + 1, crossings + route.links.len());
            }
        }
        let [sent_factor, link_factor] =
            [shares, crossings].map(|it| it as f64 / (blocks * request.senders.len()) as f64);
        Self { sent_factor, link_factor, protected: request.receivers.len() - unprotected.len() }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { k, n, disjoint_by, metric, .. } = self;
        let tone = if self.disjoint { Tone::Good } else { Tone::Warning };
        writeln!(f, "{}; {disjoint_by}-disjoint, by {metric}", paint(&self.headline(), tone))?;
        self.rendezvous
            .iter()
            .try_for_each(|it| writeln!(f, "Rendezvous points: {}", it.join(", ")))?;
        let mut table = Table::new(
            ["receiver", "from", "survives", "outage", "leak", "skew ms", "buffer bits"],
            3,
        );
        for receiver in &self.receivers {
            let Receiver {
                name,
                from,
                outage_probability: outage,
                leak_probability: leak,
                skew_ms,
                ..
            } = receiver;
            match from == &self.from {
                true => writeln!(f, "\n{name}"),
                false => writeln!(f, "\n{name}, from {from}"),
            }?;
            for (number, path) in (1..).zip(&receiver.paths) {
                writeln!(f, "  tree {number}  {}", path.nodes.join(" > "))?;
            }
            receiver
                .weak_points
                .iter()
                .take(LISTED)
                .try_for_each(|point| writeln!(f, "  {point}"))?;
            match receiver.max_disjoint {
                _ if receiver.disjoint => Ok(()),
                _ if receiver.paths.is_empty() => {
                    writeln!(f, "  It cannot be reached from {from}.")
                }
                most if most < *n => writeln!(
                    f,
                    "  The most {disjoint_by}-disjoint paths that it can have is {most}."
                ),
                _ => writeln!(
                    f,
                    "  It has {n} disjoint paths, but none were found that fit the trees."
                ),
            }?;
            let survives = match receiver.survives {
                0 => paint("nothing", Tone::Warning),
                1 => "any failure".to_owned(),
                many => format!("any {many} failures"),
            };
            let buffer = receiver.buffer_bits.map_or("-".to_owned(), |bits| bits.to_string());
            table.row([
                name,
                from,
                &survives,
                &format!("{outage:.1e}"),
                &format!("{leak:.1e}"),
                &format!("{skew_ms:.2}"),
                &buffer,
            ]);
        }
        writeln!(f, "\n{table}")?;
        if !self.disjoint {
            writeln!(f, "Not protected: {}.\n", self.unprotected.join(", "))?;
        }
        let mut table = Table::new(["bandwidth", "sent", "on all links", "protected"], 1);
        for (name, bandwidth) in [
            (format!("these trees ({k},{n})"), Some(&self.bandwidth)),
            ("1+1 trees".to_owned(), self.one_plus_one_trees.as_ref()),
            (format!("({k},{n}) tunnels"), Some(&self.unicast_tunnels)),
        ] {
            if let Some(Bandwidth { sent_factor, link_factor, protected }) = bandwidth {
                table.row([
                    &name,
                    &format!("{sent_factor:.2}x"),
                    &format!("{link_factor:.2}x"),
                    protected,
                ]);
            }
        }
        writeln!(f, "{table}")?;
        self.notes.iter().try_for_each(|note| writeln!(f, "Note: {note}."))
    }
}
