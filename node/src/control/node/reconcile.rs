//! Making what runs agree with the configuration, on the sockets and LSPs that there are now.

use std::collections::BTreeMap;
use std::mem;
use std::time::Instant;

use braid_tunnel::congestion::Link;
use braid_tunnel::pipeline::TunnelId;
use tracing::debug;

use super::RunningNode;
use crate::control::group::RunningGroup;
use crate::control::tunnel::RunningTunnel;
use crate::control::underlay::{Underlay, neighbour_key};
use crate::dataplane::TunnelIo;

impl RunningNode {
    /// Takes up a change of the configuration, or of the host's interfaces.
    pub(super) fn reconcile(&mut self, now: Instant) {
        if let Some(signalling) = &mut self.signalling
            && let Some(rsvp) = &self.config.rsvp
        {
            signalling.configure(now, rsvp, &self.config);
        }

        self.follow_neighbours(now);
        self.configure_data_plane(now);
        self.follow_names(now);
        self.follow_routes(now);
    }

    /// Has the Ethernet addresses of just the next hops in use kept up to date.
    pub(super) fn follow_neighbours(&mut self, now: Instant) {
        let underlay = self.underlay();
        let mut next_hops = Vec::new();
        for tunnel in &self.config.tunnels {
            for path in &tunnel.paths {
                next_hops.extend(underlay.next_hop(tunnel, &path.via));
            }
        }
        if let Some(lsps) = underlay.lsps {
            next_hops.extend(lsps.all_branches().map(|branch| neighbour_key(branch.via)));
        }

        self.neighbours.follow(now, next_hops.into_iter());
    }

    /// Starts, changes and stops tunnels and groups as configured, and hands them to the workers.
    pub(super) fn configure_data_plane(&mut self, now: Instant) {
        let last_old_id = self.ids.last();
        self.reconcile_tunnels(now);
        self.share_links(now);

        let mut for_workers = self.attach_tunnels(now, last_old_id);
        let group_streams = self.reconcile_groups(now);
        for_workers.extend(group_streams);
        self.workers.configure(for_workers);
    }

    /// Keeps each tunnel whose session can go on, starts the other configured ones, and closes the
    /// rest.
    fn reconcile_tunnels(&mut self, now: Instant) {
        let underlay = Underlay::new(&self.host, &self.neighbours, self.signalling.as_ref());
        let mut old_by_title = BTreeMap::new();
        for tunnel in mem::take(&mut self.tunnels).into_values() {
            old_by_title.insert(tunnel.title.clone(), tunnel);
        }

        let mut started = 0;
        for config in &self.config.tunnels {
            let Some(identity) = &self.identity else { break };
            let config = underlay.with_labels(config);

            if let Some(mut tunnel) = old_by_title.remove(&config.title()) {
                let Some(cause) = tunnel.restart_cause(&config) else {
                    tunnel.reconfigure(now, &config);
                    self.tunnels.insert(tunnel.id, tunnel);
                    continue;
                };
                debug!(tunnel = tunnel.title, cause, "restarting the tunnel");
            }

            let id = self.ids.allocate();
            let workers = self.config.node.workers;
            let tunnel = RunningTunnel::new(now, id, identity, &config, workers, started);
            self.tunnels.insert(id, tunnel);
            started += 1;
        }

        for tunnel in old_by_title.values_mut() {
            debug!(
                tunnel = tunnel.title,
                cause = "it is no longer configured",
                "closing the tunnel"
            );
            tunnel.close(now, &self.workers);
        }
    }

    /// Gives the tunnels and classes that have a path in common one congestion control for it.
    fn share_links(&mut self, now: Instant) {
        let mut old = mem::take(&mut self.links);

        for tunnel in self.tunnels.values_mut() {
            let mut shared = Vec::new();
            for (path_id, path) in tunnel.session.paths() {
                let Some(identity) = path.config.identity.clone() else { continue };
                let link = self.links.entry(identity).or_insert_with_key(|identity| {
                    old.remove(identity)
                        .unwrap_or_else(|| Link::new(now, &tunnel.title, &path.config.name))
                });
                shared.push((path_id, link.clone()));
            }

            for (path_id, link) in shared {
                tunnel.session.set_link(path_id, link);
            }
        }
    }

    /// Describes the tunnels for the workers. Those with an id above `last_old_id` are new.
    ///
    /// A tunnel without a device is dropped, and starts afresh later: the workers forget its
    /// counters, so its keys must go too.
    fn attach_tunnels(&mut self, now: Instant, last_old_id: TunnelId) -> Vec<TunnelIo> {
        let underlay = Underlay::new(&self.host, &self.neighbours, self.signalling.as_ref());
        let mut for_workers = Vec::new();

        for (id, mut tunnel) in mem::take(&mut self.tunnels) {
            let is_new = id > last_old_id;
            let Some(io) = tunnel.attach(now, underlay) else {
                if !is_new {
                    debug!(
                        tunnel = tunnel.title,
                        cause = "it has no device",
                        "stopping the tunnel"
                    );
                }
                continue;
            };

            if is_new {
                let paths = io.paths.len();
                debug!(tunnel = tunnel.title, id = id.0, paths, scheme = %io.scheme, "tunnel started");
            }
            for_workers.push(io);
            self.tunnels.insert(id, tunnel);
        }
        for_workers
    }

    /// Keeps each group whose keys can go on, starts the other configured ones, and drops the rest.
    /// Returns their streams, for the workers.
    fn reconcile_groups(&mut self, now: Instant) -> Vec<TunnelIo> {
        let underlay = Underlay::new(&self.host, &self.neighbours, self.signalling.as_ref());
        let mut old = mem::take(&mut self.groups);
        let mut for_workers = Vec::new();

        for config in &self.config.groups {
            let name = &config.name;
            let mut kept = old.remove(name);
            if let Some(cause) = kept.as_ref().and_then(|group| group.restart_cause(config)) {
                debug!(group = name, cause, "restarting the group");
                kept = None;
            }

            let is_new = kept.is_none();
            let mut group = match kept {
                Some(group) => group,
                None => RunningGroup::new(now, config, self.config.node.workers, &mut self.ids),
            };
            group.reconfigure(now, config, &self.tunnels, &mut self.ids);

            let Some(streams) = group.attach(now, underlay) else {
                if !is_new {
                    debug!(group = name, cause = "it has no device", "stopping the group");
                }
                continue;
            };
            if is_new {
                let receivers = config.receivers.len();
                let senders = config.senders.len();
                debug!(group = name, receivers, senders, "group started");
            }
            for_workers.extend(streams);
            self.groups.insert(name.clone(), group);
        }

        for name in old.keys() {
            debug!(group = name, cause = "it is no longer configured", "stopping the group");
        }
        for_workers
    }
}
