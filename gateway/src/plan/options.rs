//! The arguments of `braid plan`, and the request that they stand for.

use std::path::PathBuf;
use std::time::Duration;

use braid_codec::{Scheme, Threshold};
use braid_node::input::source::{self, BadInput};
use braid_node::input::topology::{find, find_all};
use braid_node::input::units;
use braid_signaling::plan::trees::Roots;
use braid_signaling::plan::{Chances, Disjoint, Element, Metric, Request};
use braid_signaling::topology::{GroupId, LinkId, NodeId, Topology};
use clap::ValueHint;

/// The arguments of `braid plan`.
#[derive(clap::Args)]
pub(crate) struct PlanOptions {
    /// CSV, containerlab, DOT, GML, GraphML, SNDlib, node-link JSON, FRR's JSON, or Braid's plain format
    #[arg(value_hint = ValueHint::FilePath)]
    pub(super) topology: PathBuf,
    /// The ingress: a name, an id or a router id; or several senders, with commas between
    #[arg(long, value_name = "NODE")]
    pub(super) from: String,
    /// The egress; or for multicast trees several receivers, with commas between
    #[arg(long, value_name = "NODE")]
    pub(super) to: String,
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
    #[arg(long, default_value = "node", value_parser = parse_disjoint)]
    disjoint: Disjoint,
    /// What to minimise over all paths: hops, delay or cost
    #[arg(long, default_value = "hops", value_parser = parse_metric)]
    metric: Metric,
    /// The tunnel's traffic, such as 1gbit; links without room for a share are not used
    #[arg(long, value_name = "RATE", value_parser = units::parse_rate, conflicts_with = "share_rate")]
    bandwidth: Option<f64>,
    /// The same, given as the rate on each path, such as 128kbit
    #[arg(long, value_name = "RATE", value_parser = units::parse_rate)]
    share_rate: Option<f64>,
    /// sealed, shamir or ramp
    #[arg(long, default_value = "sealed", value_parser = parse_scheme)]
    pub(super) scheme: Scheme,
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
    pub(super) json: bool,
    /// Draw a map
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub(super) svg: Option<PathBuf>,
}

fn parse_disjoint(text: &str) -> Result<Disjoint, String> {
    source::choose(text, &Disjoint::ALL, Disjoint::name)
}

fn parse_metric(text: &str) -> Result<Metric, String> {
    source::choose(text, &Metric::ALL, Metric::name)
}

fn parse_scheme(text: &str) -> Result<Scheme, String> {
    source::choose(text, &Scheme::ALL, Scheme::name)
}

impl PlanOptions {
    /// What to ask the planner for, between two nodes.
    pub(super) fn request(
        &self,
        topology: &Topology,
        from: NodeId,
        to: NodeId,
    ) -> Result<Request, BadInput> {
        let threshold = self.threshold()?;
        let rate_of_a_share =
            self.bandwidth.map(|bandwidth| self.scheme.share_rate(threshold.k(), bandwidth));

        Ok(Request {
            disjoint: self.disjoint,
            metric: self.metric,
            share_rate: self.share_rate.or(rate_of_a_share),
            excluded: self.excluded(topology)?,
            max_delay: self.max_delay,
            max_skew: self.max_skew,
            ..Request::new(from, to, threshold)
        })
    }

    pub(super) fn chances(&self) -> Chances {
        Chances {
            link_failure: self.link_failure,
            node_failure: self.node_failure,
            group_failure: self.srlg_failure,
            tap: self.tap,
        }
    }

    /// Where each of `n` trees is rooted.
    pub(super) fn roots(
        &self,
        topology: &Topology,
        senders: &[NodeId],
        receivers: &[NodeId],
        n: usize,
    ) -> Result<Roots, BadInput> {
        let Some(names) = &self.rendezvous else {
            let is_shared = self.shared || senders.len() > 1;
            return Ok(if is_shared { Roots::Chosen } else { Roots::Source });
        };
        let roots = find_all(topology, "--rendezvous", names)?;

        let member = roots.iter().find(|root| senders.contains(root) || receivers.contains(root));
        if let Some(&member) = member {
            let name = &topology[member].name;
            return Err(BadInput(format!(
                "--rendezvous: {name} is a member; name a router that is not"
            )));
        }

        if roots.len() != n {
            let given = roots.len();
            return Err(BadInput(format!("--rendezvous: {n} trees need {n} routers, not {given}")));
        }
        Ok(Roots::Given(roots))
    }

    fn threshold(&self) -> Result<Threshold, BadInput> {
        let default_k = if self.n.is_some_and(|n| n < 3) { 1 } else { 2 };
        let k = self.k.unwrap_or(default_k);
        let n = self.n.unwrap_or(k.saturating_add(1));
        Threshold::new(k, n).map_err(|why| BadInput(format!("-k and -n give {why}")))
    }

    /// The nodes, links and shared-risk groups to avoid.
    fn excluded(&self, topology: &Topology) -> Result<Vec<Element>, BadInput> {
        let mut excluded = Vec::new();

        for name in &self.exclude_node {
            let node = find(topology, "--exclude-node", name)?;
            excluded.push(Element::Node(node));
        }

        for [a, b] in self.exclude_link.as_chunks().0 {
            let links = find_links(topology, a, b)?;
            excluded.extend(links.into_iter().map(Element::Link));
        }

        for name in &self.exclude_srlg {
            let group = find_group(topology, name)?;
            excluded.push(Element::Group(group));
        }
        Ok(excluded)
    }
}

/// All links between the nodes named `a` and `b`, of which there must be one at least.
fn find_links(topology: &Topology, a: &str, b: &str) -> Result<Vec<LinkId>, BadInput> {
    let near = find(topology, "--exclude-link", a)?;
    let far = find(topology, "--exclude-link", b)?;

    let adjacent = topology.adjacent(near).iter();
    let links: Vec<_> = adjacent.filter(|(_, end)| *end == far).map(|&(link, _)| link).collect();
    if links.is_empty() {
        return Err(BadInput(format!("--exclude-link: no link joins {a} and {b}")));
    }
    Ok(links)
}

fn find_group(topology: &Topology, name: &str) -> Result<GroupId, BadInput> {
    match topology.groups().iter().position(|group| group == name) {
        Some(index) => Ok(GroupId(index)),
        None => Err(BadInput(format!("--exclude-srlg: no link is in a group called \"{name}\""))),
    }
}
