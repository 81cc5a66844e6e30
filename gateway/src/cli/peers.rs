//! `braid peers`: what a running PCE thinks of its peers.

use std::net::IpAddr;
use std::path::Path;

use braid_node::pce;

use super::format::Format;

/// Lists the peers, after having the PCE forget the requests of the one to `pardon`.
pub(super) fn run(config: &Path, pardon: Option<IpAddr>, format: Format) -> anyhow::Result<()> {
    let report = pce::admin::ask(config, pardon)?;
    format.print(&report)
}
