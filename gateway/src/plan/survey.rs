//! `braid survey`: what a whole network supports.

use std::path::PathBuf;

use braid_node::input::source;
use braid_node::input::topology::load;
use braid_node::output::table::Table;
use braid_node::output::{self, say};
use braid_signaling::plan::{self, Bottleneck, Disjoint};
use braid_signaling::topology::Topology;
use clap::ValueHint;
use serde::Serialize;

/// The arguments of `braid survey`.
#[derive(clap::Args)]
pub(crate) struct SurveyOptions {
    /// CSV, containerlab, DOT, GML, GraphML, SNDlib, node-link JSON, FRR's JSON, or Braid's plain format
    #[arg(value_hint = ValueHint::FilePath)]
    topology: PathBuf,
    /// What paths must not share: node or link
    #[arg(long, default_value = "node", value_parser = parse_disjoint)]
    disjoint: Disjoint,
    /// Print the survey as JSON
    #[arg(long)]
    json: bool,
}

fn parse_disjoint(text: &str) -> Result<Disjoint, String> {
    source::choose(text, &[Disjoint::Node, Disjoint::Link], Disjoint::name)
}

pub(crate) fn run(options: &SurveyOptions) -> anyhow::Result<()> {
    let topology = load(&options.topology)?;
    let report = SurveyReport::new(&topology, options.disjoint);

    if options.json {
        output::json(&report);
    } else {
        report.print(options.disjoint);
    }
    Ok(())
}

#[derive(Serialize)]
struct SurveyReport {
    nodes: usize,
    links: usize,
    pairs: usize,
    /// All pairs, or in a very large network a sample.
    pairs_tried: usize,
    supported: Vec<ThresholdSupport>,
    bottlenecks: Vec<BottleneckReport>,
    notes: Vec<String>,
    warnings: Vec<String>,
}

/// How many of the pairs tried have the disjoint paths for a threshold.
#[derive(Serialize)]
struct ThresholdSupport {
    k: usize,
    n: usize,
    pairs: usize,
}

/// One or two elements whose loss would separate so many pairs.
#[derive(Serialize)]
struct BottleneckReport {
    elements: Vec<String>,
    pairs: usize,
}

impl SurveyReport {
    fn new(topology: &Topology, disjoint: Disjoint) -> Self {
        let survey = plan::survey(topology, disjoint);

        let mut supported = Vec::new();
        for (n, pairs) in (1..).zip(survey.at_least) {
            supported.push(ThresholdSupport { k: 1.max(n - 1), n, pairs });
        }

        let bottlenecks = survey.bottlenecks.iter();
        Self {
            nodes: topology.nodes().len(),
            links: topology.links().len(),
            pairs: survey.pairs,
            pairs_tried: survey.tried,
            supported,
            bottlenecks: bottlenecks.map(|found| BottleneckReport::new(topology, found)).collect(),
            notes: topology.pairing_note().into_iter().map(str::to_owned).collect(),
            warnings: topology.warnings().to_vec(),
        }
    }

    fn print(&self, disjoint: Disjoint) {
        let Self { nodes, links, pairs, pairs_tried, .. } = *self;
        let sampled = if pairs_tried < pairs {
            format!(", of which an even sample of {pairs_tried} was tried")
        } else {
            String::new()
        };
        say!("{nodes} nodes, {links} links, {pairs} pairs{sampled}\n");

        say!("{}", self.support_table(disjoint).to_string().trim_end());
        if !self.bottlenecks.is_empty() {
            say!("\n{}", self.bottleneck_table().to_string().trim_end());
        }

        for note in &self.notes {
            say!("\nNote: {note}.");
        }
    }

    fn support_table(&self, disjoint: Disjoint) -> Table {
        let title = format!("with {}-disjoint paths", disjoint.name());
        let mut table = Table::new([&title, "pairs", "share"], 1);

        for &ThresholdSupport { k, n, pairs } in &self.supported {
            let name = if n == 1 { "connected".to_owned() } else { format!("({k},{n})") };
            table.row([&name, &pairs, &percent(pairs, self.pairs_tried)]);
        }
        table
    }

    fn bottleneck_table(&self) -> Table {
        let mut table = Table::new(["bottleneck", "allows", "pairs", "share"], 2);

        for BottleneckReport { elements, pairs } in &self.bottlenecks {
            let allows = if elements.len() == 1 { "one path" } else { "two paths" };
            table.row([&elements.join(" and "), &allows, pairs, &percent(*pairs, self.pairs)]);
        }
        table
    }
}

impl BottleneckReport {
    fn new(topology: &Topology, found: &Bottleneck) -> Self {
        Self {
            elements: found.elements.iter().map(|element| element.describe(topology)).collect(),
            pairs: found.pairs,
        }
    }
}

fn percent(part: usize, whole: usize) -> String {
    format!("{:.1}%", 100.0 * part as f64 / whole.max(1) as f64)
}
