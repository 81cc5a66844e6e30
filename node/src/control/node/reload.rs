//! Taking up a changed configuration file, on SIGHUP.

use std::net::Ipv4Addr;
use std::time::Instant;

use anyhow::bail;
use sd_notify::NotifyState;
use tracing::{debug, error, info};

use super::RunningNode;
use crate::config::{self, Config};
use crate::control::origin::ConfigSource;
use crate::sys::notify;

impl RunningNode {
    /// Reads the configuration again. If the new one cannot be used, the old one stays.
    pub(in crate::control) fn reload(&mut self, origin: ConfigSource<'_>) {
        debug!(file = %origin.path.display(), "reloading");
        let is_ready = !self.readiness.is_starting();
        if is_ready {
            notify(&[NotifyState::Reloading]);
        }

        match self.try_reload(origin) {
            Ok(()) => {
                info!("reloaded");
                self.reload_error = None;
            }
            Err(error) => {
                error!("reload refused, so the old configuration stays: {error:#}");
                self.reload_error = Some(format!("{error:#}"));
            }
        }

        if is_ready {
            notify(&[NotifyState::Ready]);
        }
    }

    fn try_reload(&mut self, origin: ConfigSource<'_>) -> anyhow::Result<()> {
        let (mut config, identity) = origin.load()?;
        config.keep_labels_of(&self.config);
        if let Some(setting) = change_that_needs_restart(&self.config, &config) {
            bail!("`{setting}` cannot change while the node runs; restart it");
        }
        self.host.configure(&config)?;

        let old_key = self.public_key();
        self.config = config;
        self.identity = identity;
        if self.public_key() != old_key {
            debug!(cause = "the node's key has changed", "restarting all tunnels and groups");
            self.tunnels.clear();
            self.groups.clear();
        }

        self.resolver.clear();
        self.reconcile(Instant::now());
        self.restore_host_settings();
        Ok(())
    }
}

/// The first setting that differs, of those that are read only when the node starts.
fn change_that_needs_restart(old: &Config, new: &Config) -> Option<&'static str> {
    if router_id(old) != router_id(new) {
        Some("router_id")
    } else if forwarder(old) != forwarder(new) {
        Some("forwarder")
    } else if old.node.workers != new.node.workers {
        Some("workers")
    } else if old.node.control_socket != new.node.control_socket {
        Some("control_socket")
    } else if old.node.metrics != new.node.metrics {
        Some("metrics")
    } else {
        None
    }
}

fn router_id(config: &Config) -> Option<Ipv4Addr> {
    Some(config.rsvp.as_ref()?.settings.router_id)
}

fn forwarder(config: &Config) -> Option<&config::ForwarderConfig> {
    Some(&config.rsvp.as_ref()?.forwarder)
}
