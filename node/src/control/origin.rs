//! Where a node's configuration comes from, at its start and at each reload.

use std::path::Path;

use anyhow::bail;
use braid_tunnel::identity::Identity;
use tracing::{debug, warn};

use crate::config::{Config, ForwarderKind};
use crate::input::source::BadInput;

/// A node's configuration file, and what the command line overrides in it.
#[derive(Clone, Copy)]
pub struct ConfigSource<'a> {
    /// The file.
    pub path: &'a Path,
    /// The forwarder to use, whichever the file names.
    pub forwarder: Option<ForwarderKind>,
}

impl ConfigSource<'_> {
    /// Reads the configuration, and the private key if it names one. Logs the warnings about it.
    pub(super) fn load(self) -> anyhow::Result<(Config, Option<Identity>)> {
        let file = self.path.display();
        let mut config = Config::load(self.path)?;
        if config.tunnels.is_empty() && config.rsvp.is_none() {
            bail!(BadInput(format!("{file} has only a [pce] table; run it with `braid pce`")));
        }

        if let Some(kind) = self.forwarder {
            let Some(rsvp) = &mut config.rsvp else {
                bail!(BadInput(format!("--forwarder needs an [rsvp] table in {file}")));
            };
            rsvp.forwarder.kind = kind;
        }

        let identity = config.identity()?;
        for warning in config.warnings() {
            warn!("{warning}");
        }
        debug!(
            %file,
            tunnels = config.tunnels.len(),
            groups = config.groups.len(),
            rsvp = config.rsvp.is_some(),
            "the configuration has been read"
        );
        Ok((config, identity))
    }
}
