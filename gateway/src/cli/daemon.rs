//! `braid run` and `braid pce`, which serve until a signal stops them.

use std::path::Path;

use braid_node::config::ForwarderKind;
use braid_node::{control, logging, pce};

/// Runs a node. A `forwarder` takes the place of the one in the configuration.
pub(super) fn run_node(
    config: &Path,
    forwarder: Option<ForwarderKind>,
    log: logging::LogOptions,
) -> anyhow::Result<()> {
    logging::start(log);
    control::run(control::ConfigSource { path: config, forwarder })
}

/// Runs a path computation element.
pub(super) fn run_pce(config: &Path, log: logging::LogOptions) -> anyhow::Result<()> {
    logging::start(log);
    pce::run(config)
}
