//! `braid survey`: what a whole network supports.

use std::path::PathBuf;

use braid_signaling::plan::{self, Disjoint, Survey};
use clap::ValueHint;
use serde::Serialize;

use braid_node::input::source;
use braid_node::output::table::Table;
use braid_node::output::{self, say};

/// The arguments of `braid survey`.
#[derive(clap::Args)]
pub struct Options {
    /// GML, GraphML, SNDlib, node-link JSON, FRR's JSON, or Braid's plain format
    #[arg(value_hint = ValueHint::FilePath)]
    topology: PathBuf,
    /// What paths must not share: node or link
    #[arg(long, default_value = "node", value_parser = |text: &str| source::choose(text, &[Disjoint::Node, Disjoint::Link], Disjoint::name))]
    disjoint: Disjoint,
    /// Print the survey as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    nodes: usize,
    links: usize,
    pairs: usize,
    pairs_tried: usize,
    supported: Vec<Support>,
    bottlenecks: Vec<Bottleneck>,
    notes: Vec<String>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct Support {
    k: usize,
    n: usize,
    pairs: usize,
}

#[derive(Serialize)]
struct Bottleneck {
    elements: Vec<String>,
    pairs: usize,
}

/// Runs the command.
pub fn run(options: &Options) -> anyhow::Result<()> {
    let topology = super::load(&options.topology)?;
    let Survey { pairs, tried, at_least, bottlenecks } = plan::survey(&topology, options.disjoint);
    let describe = |found: plan::Bottleneck| Bottleneck {
        elements: found.elements.iter().map(|element| element.describe(&topology)).collect(),
        pairs: found.pairs,
    };
    let report = Report {
        nodes: topology.nodes().len(),
        links: topology.links().len(),
        pairs,
        pairs_tried: tried,
        supported: (1..)
            .zip(at_least)
            .map(|(n, pairs)| Support { k: 1.max(n - 1), n, pairs })
            .collect(),
        bottlenecks: bottlenecks.into_iter().map(describe).collect(),
        notes: topology.pairing_note().into_iter().map(str::to_owned).collect(),
        warnings: topology.warnings().to_vec(),
    };
    match options.json {
        true => output::json(&report),
        false => print(&report, options.disjoint),
    }
    Ok(())
}

fn print(report: &Report, disjoint: Disjoint) {
    let Report { nodes, links, pairs, pairs_tried, .. } = *report;
    let sampled = if pairs_tried < pairs {
        format!(", of which an even sample of {pairs_tried} was tried")
    } else {
        String::new()
    };
    say!("{nodes} nodes, {links} links, {pairs} pairs{sampled}\n");
    let percent =
        |part: usize, whole: usize| format!("{:.1}%", 100.0 * part as f64 / whole.max(1) as f64);

    let mut table =
        Table::new([&format!("with {}-disjoint paths", disjoint.name()), "pairs", "share"], 1);
    for Support { k, n, pairs } in &report.supported {
        let name = if *n == 1 { "connected".to_owned() } else { format!("({k},{n})") };
        table.row([&name, pairs, &percent(*pairs, pairs_tried)]);
    }
    say!("{}", table.to_string().trim_end());

    let mut table = Table::new(["bottleneck", "allows", "pairs", "share"], 2);
    for Bottleneck { elements, pairs: held } in &report.bottlenecks {
        table.row([
            &elements.join(" and "),
            &if elements.len() == 1 { "one path" } else { "two paths" },
            held,
            &percent(*held, pairs),
        ]);
    }
    if !report.bottlenecks.is_empty() {
        say!("\n{}", table.to_string().trim_end());
    }

    for note in &report.notes {
        say!("\nNote: {note}.");
    }
}
