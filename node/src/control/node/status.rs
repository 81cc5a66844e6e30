//! The node's answer to `braid status`, from which the metrics are made too.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Instant;

use super::RunningNode;
use crate::control::signalling::Signalling;
use crate::status::{GroupStatus, Status, TunnelStatus};

impl RunningNode {
    pub(in crate::control) fn status(&self, config: &Path) -> Status {
        let tunnels = self.tunnel_statuses(Instant::now());
        Status {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            public_key: self.public_key(),
            config: Some(config.display().to_string()),
            reload_error: self.reload_error.clone(),
            datagrams_stray: self.workers.strays(),
            logs_suppressed: crate::logging::suppressed(),
            host_repairs: self.host.repairs,
            rsvp: self.signalling.as_ref().map(Signalling::status),
            tunnels,
            groups: self.group_statuses(),
        }
    }

    /// The tunnels in the order of the configuration, each with its classes inside it.
    fn tunnel_statuses(&self, now: Instant) -> Vec<TunnelStatus> {
        let by_title: BTreeMap<_, _> =
            self.tunnels.values().map(|tunnel| (&tunnel.title, tunnel)).collect();

        let mut statuses = Vec::<TunnelStatus>::new();
        for config in self.config.data_tunnels() {
            let Some(tunnel) = by_title.get(&config.title()) else { continue };
            let status = tunnel.status(now, self.underlay());

            // In the configuration, a tunnel's classes come straight after it.
            match statuses.last_mut() {
                Some(parent) if config.class.is_some() => parent.classes.push(status),
                _ => statuses.push(status),
            }
        }
        statuses
    }

    fn group_statuses(&self) -> Vec<GroupStatus> {
        self.groups.values().map(|group| group.status(self.underlay(), &self.tunnels)).collect()
    }
}
