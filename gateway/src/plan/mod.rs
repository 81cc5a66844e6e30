//! `braid plan` and `braid survey`.

mod map;
mod notes;
mod options;
mod paths;
pub(crate) mod survey;
mod trees;
mod tunnel;

use std::fmt::Display;
use std::path::Path;

use anyhow::{Context, ensure};
use braid_node::input::source::BadInput;
use braid_node::input::topology::{find_ends, load};
use braid_node::output::{self, say};
use braid_signaling::plan::trees::{Roots, TreeRequest};
use braid_signaling::plan::{self, Request};
use braid_signaling::topology::Topology;
use serde::Serialize;

use self::map::Overlay;
pub(crate) use self::options::PlanOptions;
pub(crate) use self::survey::SurveyOptions;
use self::trees::MulticastPlanReport;
use self::tunnel::TunnelPlanReport;

/// Runs `braid plan`: for a tunnel between two nodes, or else for multicast trees.
pub(crate) fn run(options: &PlanOptions) -> anyhow::Result<()> {
    let topology = load(&options.topology)?;
    let [senders, receivers] = find_ends(&topology, &options.from, &options.to)?;
    let request = options.request(&topology, senders[0], receivers[0])?;
    let roots = options.roots(&topology, &senders, &receivers, request.threshold.n())?;

    if roots == Roots::Source && receivers.len() == 1 {
        plan_tunnel(options, &topology, &request)
    } else {
        plan_trees(options, &topology, &TreeRequest { senders, receivers, roots, terms: request })
    }
}

fn plan_tunnel(
    options: &PlanOptions,
    topology: &Topology,
    request: &Request,
) -> anyhow::Result<()> {
    let from = &topology[request.from].name;
    let to = &topology[request.to].name;
    let plan = plan::plan(topology, request).with_context(|| format!("from {from} to {to}"))?;
    let report = TunnelPlanReport::new(topology, request, &plan, options.scheme, options.chances());

    if let Some(file) = &options.svg {
        write_map(options, file, topology, &report.overlay(&plan))?;
    }
    print(options, &report);
    Ok(())
}

fn plan_trees(
    options: &PlanOptions,
    topology: &Topology,
    request: &TreeRequest,
) -> anyhow::Result<()> {
    ensure!(
        request.terms.max_delay.is_none() && request.terms.max_skew.is_none(),
        BadInput(
            "--max-delay and --max-skew are for one receiver only; try --metric delay".to_owned()
        )
    );

    let trees =
        plan::trees::plan(topology, request).with_context(|| format!("from {}", options.from))?;
    let report =
        MulticastPlanReport::new(topology, request, &trees, options.scheme, options.chances());

    if let Some(file) = &options.svg {
        write_map(options, file, topology, &report.overlay(&trees))?;
    }
    print(options, &report);
    Ok(())
}

fn write_map(
    options: &PlanOptions,
    file: &Path,
    topology: &Topology,
    overlay: &Overlay,
) -> anyhow::Result<()> {
    ensure!(
        options.topology.canonicalize().ok() != file.canonicalize().ok(),
        BadInput("--svg names the topology itself; name another file".to_owned())
    );

    let svg = map::draw(topology, overlay);
    std::fs::write(file, svg).with_context(|| format!("cannot write {}", file.display()))
}

fn print(options: &PlanOptions, report: &(impl Serialize + Display)) {
    if options.json {
        output::json(report);
    } else {
        say!("{}", report.to_string().trim_end());
    }
}
