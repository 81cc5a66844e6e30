//! `braid plan` and `braid survey`.

mod labels;
mod layout;
mod map;
mod report;
pub mod survey;
mod trees;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use braid_codec::{Scheme, Threshold};
use braid_signaling::plan::trees::{Roots, TreeRequest};
use braid_signaling::plan::{self, Chances, Disjoint, Element, Metric, Request};
use braid_signaling::topology::{GroupId, NodeId, Topology};
use clap::ValueHint;

use self::report::Report;
use braid_node::input::source::{self, BadInput};
use braid_node::input::topology::{find, find_all, find_ends, load};
use braid_node::input::units;
use braid_node::output::{self, say};

/// The arguments of `braid plan`.
#[derive(clap::Args)]
pub struct Options {
    /// GML, GraphML, SNDlib, node-link JSON, FRR's JSON, or Braid's plain format
    #[arg(value_hint = ValueHint::FilePath)]
    topology: PathBuf,
    /// The ingress: a name, an id or a router id; or several senders, with commas between
    #[arg(long, value_name = "NODE")]
    from: String,
    /// The egress; or for multicast trees several receivers, with commas between
    #[arg(long, value_name = "NODE")]
    to: String,
    /// Plan shared trees, and choose their rendezvous points, as several senders do
    #[arg(long)]
    shared: bool,
    /// Plan shared trees with these rendezvous points, one for each
    #[arg(long, value_name = "NODES")]
    rendezvous: Option<String>,
    /// The shares needed [default: 2, or 1 with fewer than 3 paths]
    #[arg(short)]
    k: Option<usize>,
    /// The paths [default: k + 1]
    #[arg(short)]
    n: Option<usize>,
    /// What paths must not share: node, link, or srlg (nodes and shared-risk groups)
    #[arg(long, default_value = "node", value_parser = |text: &str| source::choose(text, &Disjoint::ALL, Disjoint::name))]
    disjoint: Disjoint,
    /// What to minimise over all paths: hops, delay or cost
    #[arg(long, default_value = "hops", value_parser = |text: &str| source::choose(text, &Metric::ALL, Metric::name))]
    metric: Metric,
    /// The tunnel's traffic, such as 1gbit; links without room for a share are not used
    #[arg(long, value_name = "RATE", value_parser = units::parse_rate, conflicts_with = "share_rate")]
    bandwidth: Option<f64>,
    /// The same, given as the rate on each path, such as 128kbit
    #[arg(long, value_name = "RATE", value_parser = units::parse_rate)]
    share_rate: Option<f64>,
    /// sealed, shamir or ramp
    #[arg(long, default_value = "sealed", value_parser = |text: &str| source::choose(text, &Scheme::ALL, Scheme::name))]
    scheme: Scheme,
    /// Avoid this node; may be repeated
    #[arg(long, value_name = "NODE")]
    exclude_node: Vec<String>,
    /// Avoid all links between these two nodes; may be repeated
    #[arg(long, value_names = ["NODE", "NODE"], num_args = 2)]
    exclude_link: Vec<String>,
    /// Avoid the links of this shared-risk group; may be repeated
    #[arg(long, value_name = "GROUP")]
    exclude_srlg: Vec<String>,
    /// The most delay of any path, such as 20ms
    #[arg(long, value_name = "TIME", value_parser = units::parse_time)]
    max_delay: Option<Duration>,
    /// The most by which the paths' delays may differ
    #[arg(long, value_name = "TIME", value_parser = units::parse_time)]
    max_skew: Option<Duration>,
    /// The probability that a link is down, where the topology gives none
    #[arg(long, value_name = "P", default_value = "0.001", value_parser = units::parse_probability)]
    link_failure: f64,
    /// The same for a node
    #[arg(long, value_name = "P", default_value = "0.0001", value_parser = units::parse_probability)]
    node_failure: f64,
    /// The same for a whole shared-risk group
    #[arg(long, value_name = "P", default_value = "0.0001", value_parser = units::parse_probability)]
    srlg_failure: f64,
    /// The probability that any one link, node or group is tapped
    #[arg(long, value_name = "P", default_value = "0.001", value_parser = units::parse_probability)]
    tap: f64,
    /// Print the plan as JSON
    #[arg(long)]
    json: bool,
    /// Draw a map
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    svg: Option<PathBuf>,
}

/// Runs `braid plan`.
pub fn run(options: &Options) -> anyhow::Result<()> {
    let topology = load(&options.topology)?;
    let [senders, receivers] = find_ends(&topology, &options.from, &options.to)?;
    let request = options.request(&topology, senders[0], receivers[0])?;
    let &Options { link_failure, node_failure, srlg_failure: group_failure, tap, scheme, .. } =
        options;
    let chances = Chances { link_failure, node_failure, group_failure, tap };
    let roots = options.roots(&topology, [&senders, &receivers], request.threshold.n())?;
    if roots == Roots::Source && receivers.len() == 1 {
        let [from, to] = [request.from, request.to].map(|end| &topology[end].name);
        let plan =
            plan::plan(&topology, &request).with_context(|| format!("from {from} to {to}"))?;
        let report = Report::new(&topology, &request, &plan, scheme, chances);
        let draw = || {
            map::draw(&topology, &report.lines(&plan), &report.weak_elements(), &report.headline())
        };
        return options.show(&report, draw);
    }
    anyhow::ensure!(
        options.max_delay.or(options.max_skew).is_none(),
        BadInput(
            "--max-delay and --max-skew are for one receiver only; try --metric delay".to_owned()
        )
    );
    let request = TreeRequest { senders, receivers, roots, terms: request };
    let planned =
        plan::trees::plan(&topology, &request).with_context(|| format!("from {}", options.from))?;
    let report = trees::Report::new(&topology, &request, &planned, scheme, chances);
    let draw = || {
        map::draw(&topology, &report.lines(&planned), &report.weak_elements(), &report.headline())
    };
    options.show(&report, draw)
}

impl Options {
    fn show(
        &self,
        report: &(impl serde::Serialize + std::fmt::Display),
        draw: impl Fn() -> String,
    ) -> anyhow::Result<()> {
        if let Some(file) = &self.svg {
            anyhow::ensure!(
                self.topology.canonicalize().ok() != file.canonicalize().ok(),
                BadInput("--svg names the topology itself; name another file".to_owned())
            );
            std::fs::write(file, draw())
                .with_context(|| format!("cannot write {}", file.display()))?;
        }
        match self.json {
            true => output::json(report),
            false => say!("{}", report.to_string().trim_end()),
        }
        Ok(())
    }

    fn roots(
        &self,
        topology: &Topology,
        members: [&[NodeId]; 2],
        n: usize,
    ) -> Result<Roots, BadInput> {
        let Some(names) = &self.rendezvous else {
            return Ok(if self.shared || members[0].len() > 1 {
                Roots::Chosen
            } else {
                Roots::Source
            });
        };
        let roots = find_all(topology, "--rendezvous", names)?;
        let why = match roots.iter().find(|root| members.concat().contains(root)) {
            Some(&root) => {
                format!("{} is a member; name a router that is not", topology[root].name)
            }
            None if roots.len() != n => format!("{n} trees need {n} routers, not {}", roots.len()),
            None => return Ok(Roots::Given(roots)),
        };
        Err(BadInput(format!("--rendezvous: {why}")))
    }

    fn request(&self, topology: &Topology, from: NodeId, to: NodeId) -> Result<Request, BadInput> {
        let k = self.k.unwrap_or(if self.n.is_some_and(|n| n < 3) { 1 } else { 2 });
        let threshold = Threshold::new(k, self.n.unwrap_or(k.saturating_add(1)))
            .map_err(|why| BadInput(format!("-k and -n give {why}")))?;
        let mut excluded = Vec::new();
        for name in &self.exclude_node {
            excluded.push(Element::Node(find(topology, "--exclude-node", name)?));
        }
        for [a, b] in self.exclude_link.as_chunks().0 {
            let (near, far, before) = (
                find(topology, "--exclude-link", a)?,
                find(topology, "--exclude-link", b)?,
                excluded.len(),
            );
            excluded.extend(
                topology
                    .adjacent(near)
                    .iter()
                    .filter(|(_, end)| *end == far)
                    .map(|&(link, _)| Element::Link(link)),
            );
            if excluded.len() == before {
                return Err(BadInput(format!("--exclude-link: no link joins {a} and {b}")));
            }
        }
        for name in &self.exclude_srlg {
            let group = topology.groups().iter().position(|group| group == name);
            let group = group.ok_or_else(|| {
                BadInput(format!("--exclude-srlg: no link is in a group called \"{name}\""))
            })?;
            excluded.push(Element::Group(GroupId(group)));
        }
        let share_rate =
            self.share_rate.or(self.bandwidth.map(|rate| self.scheme.share_rate(k, rate)));
        let Self { disjoint, metric, max_delay, max_skew, .. } = *self;
        Ok(Request {
            disjoint,
            metric,
            share_rate,
            excluded,
            max_delay,
            max_skew,
            ..Request::new(from, to, threshold)
        })
    }
}
