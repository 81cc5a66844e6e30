//! The arguments of `braid demo`, and the choice of a demo by them.

use std::path::PathBuf;

use braid_node::config::ForwarderKind;
use braid_node::input::topology;

use super::{backbone, domains, multicast, three_paths};
use crate::report::ReportFormat;

/// The arguments of `braid demo`.
#[derive(clap::Args)]
pub struct DemoOptions {
    /// Use this topology, with a router for each node and signalled LSPs
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath, requires_all = ["from", "to"])]
    topology: Option<PathBuf>,
    /// The node at one end of the tunnel
    #[arg(long, value_name = "NODE", requires = "topology")]
    from: Option<String>,
    /// The node at the other; or for multicast several receivers, with commas between
    #[arg(long, value_name = "NODE", requires = "topology")]
    to: Option<String>,
    /// What switches frames in the transit routers: builtin, openflow or kernel
    #[arg(long, value_name = "NAME", requires = "topology", value_parser = ForwarderKind::parse)]
    forwarder: Option<ForwarderKind>,
    /// Cross three providers, with a PCE each, while an outsider probes one of them
    #[arg(long, conflicts_with = "topology")]
    domains: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

/// Runs the demo, and fails if Braid broke a promise.
pub fn run(options: &DemoOptions) -> anyhow::Result<()> {
    let format = if options.json { ReportFormat::Json } else { ReportFormat::Text };
    if options.domains {
        return domains::run(format);
    }
    let DemoOptions { topology: Some(file), from: Some(from), to: Some(to), .. } = options else {
        return three_paths::run(format);
    };

    let topology = topology::load(file)?;
    let forwarder = options.forwarder.unwrap_or_default();
    let [senders, receivers] = topology::find_ends(&topology, from, to)?;

    if senders.len() + receivers.len() == 2 {
        backbone::run(&topology, [senders[0], receivers[0]], forwarder, format)
    } else {
        multicast::run(&topology, senders, receivers, forwarder, format)
    }
}
