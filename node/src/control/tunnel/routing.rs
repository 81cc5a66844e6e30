//! What the host's routes do with a tunnel's paths: where they leave, and whether they loop.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use braid_codec::PathId;
use braid_tunnel::pipeline::{ReturnedProbe, Tracer, TunnelId};
use tracing::debug;

use super::path::{Detour, DetourKind};
use super::{RunningTunnel, advice};
use crate::control::host::HostState;
use crate::control::inspect::{self, HostInspector};
use crate::control::uplinks;
use crate::dataplane::Workers;
use crate::sys::route::RouteQuery;

/// A path is taken to lead into a tunnel until none of its probes has come there for this long.
const DETOUR_MEMORY: Duration = Duration::from_millis(1800);
/// A loop multiplies packets. So the paths are traced each time the tunnel has taken this many.
const PACKETS_PER_TRACE: u64 = 500;

impl RunningTunnel {
    /// Whether a path has a far address for which its way out has not been looked up.
    pub(in crate::control) fn has_peer_moved(&self) -> bool {
        let mut paths = self.session.paths().zip(self.paths.values());
        paths.any(|((_, path), host_path)| path.destination() != host_path.egress.destination)
    }

    /// Looks up by which interface each path leaves.
    pub(in crate::control) fn find_uplinks(&mut self, now: Instant, inspector: &HostInspector<'_>) {
        let config = self.session.config();
        if config.class.is_none() {
            self.overlaps = advice::overlaps(config, inspector);
        }
        let found = uplinks::look_up(inspector, config, self.session.paths());

        let mut changed = Vec::new();
        for ((&path_id, path), egress) in self.paths.iter_mut().zip(found) {
            if path.egress != egress {
                path.egress = egress;
                changed.push(path_id);
                self.deadline = now;
            }
        }

        for path_id in changed {
            self.log_egress(path_id);
        }
        self.update_uplinks(now);
    }

    /// Has the host bind the paths' sockets as [`find_uplinks`](Self::find_uplinks) last chose.
    /// Returns whether that is a change.
    pub(in crate::control) fn apply_pins(&self, host: &mut HostState) -> bool {
        let config = self.session.config();
        let mut has_changed = false;
        for path in self.paths.values() {
            // A class follows its tunnel's pins, and leaves it to the tunnel to lift them.
            let pin = path.egress.pin.as_deref();
            if pin.is_some() || config.class.is_none() {
                has_changed |= host.set_pin(&config.name, &path.via, pin);
            }
        }
        has_changed
    }

    /// The tunnels into which some of this one's paths lead.
    pub(in crate::control) fn detours(&self) -> impl Iterator<Item = TunnelId> {
        self.paths.values().filter_map(|path| Some(path.detour.as_ref()?.tunnel))
    }

    /// Whether any of its paths loops.
    pub(in crate::control) fn has_loop(&self) -> bool {
        self.paths.values().any(|path| path.loop_cause().is_some())
    }

    /// Whether enough packets have come from the host, since the last tracers, to suspect a loop.
    pub(in crate::control) fn is_trace_due(&self) -> bool {
        self.session.total(|c| &c.packets_sent) >= self.packets_when_traced + PACKETS_PER_TRACE
    }

    /// Sends a tracer on each path, which shows a loop through a device that encrypts.
    pub(in crate::control) fn trace(&mut self, workers: &Workers) {
        self.packets_when_traced = self.session.total(|c| &c.packets_sent);

        for path_id in self.paths_to_trace() {
            let tracer = Tracer::random(&mut rand::rng());
            workers.probes.remember_tracer(self.id, path_id, &tracer);
            for len in tracer.0 {
                self.session.send_padding(path_id, len);
            }
        }
        self.transmit(workers);
    }

    /// Only a path that carries shares can multiply them. A metered one that does not is left out.
    fn paths_to_trace(&mut self) -> Vec<PathId> {
        let mut paths = Vec::new();
        for ((path_id, path), host_path) in self.session.paths().zip(self.paths.values_mut()) {
            let shares = self.session.total(|c| &c.path(path_id).sent);
            let has_carried =
                std::mem::replace(&mut host_path.shares_when_traced, shares) != shares;

            if !path.is_metered() || has_carried || host_path.loop_cause().is_some() {
                paths.push(path_id);
            }
        }
        paths
    }

    /// Takes the news that one of its probes has entered a tunnel of this node.
    pub(in crate::control) fn on_returned_probe(
        &mut self,
        now: Instant,
        host: &HostState,
        probe: &ReturnedProbe,
        kind: DetourKind,
    ) {
        let loop_cause = match kind {
            DetourKind::Loop => Some(self.explain_loop(host, probe.path_id, probe.destination)),
            DetourKind::Nested => None,
        };

        let Some(path) = self.paths.get_mut(&probe.path_id) else { return };
        let old_kind = path.detour.as_ref().map(Detour::kind);
        path.detour = Some(Detour { tunnel: probe.entered, seen: now, loop_cause });

        if old_kind != Some(kind) {
            debug!(
                tunnel = self.title,
                path = self.path_name(probe.path_id),
                entered_id = probe.entered.0,
                loops = kind == DetourKind::Loop,
                cause = self.paths[&probe.path_id].loop_cause(),
                "the host routes the path into a tunnel of this node"
            );
        }
        self.update_uplinks(now);
        self.deadline = now;
    }

    /// Tells the session which paths are one, and which loop.
    pub(super) fn update_uplinks(&mut self, now: Instant) {
        let mut ended_detours = Vec::new();
        for (&path_id, path) in &mut self.paths {
            if path.detour.as_ref().is_some_and(|detour| now >= detour.seen + DETOUR_MEMORY) {
                path.detour = None;
                ended_detours.push(path_id);
            }
            self.session.set_uplink(path_id, path.uplink());
        }

        for path_id in ended_detours {
            let path = self.path_name(path_id);
            debug!(tunnel = self.title, path, "the path's probes no longer enter a tunnel here");
        }
    }

    fn log_egress(&self, path_id: PathId) {
        let egress = &self.paths[&path_id].egress;
        let tunnel = &self.title;
        let path = self.path_name(path_id);
        let remote = egress.remote().map(tracing::field::display);

        let Some(interface) = &egress.interface else {
            debug!(tunnel, path, remote, "found no uplink for the path");
            return;
        };
        debug!(
            tunnel,
            path,
            remote,
            interface,
            pinned = egress.pin.is_some(),
            shared_with = egress.shared.as_ref().and_then(|shared| self.path_name(shared.with)),
            forks_from = egress.forks_from.and_then(|other| self.path_name(other)),
            "found the path's uplink"
        );
    }

    /// Names the route that the path takes, and the one that leads back into the tunnel the packets
    /// that carry its frames, which are for `carrier`.
    fn explain_loop(&self, host: &HostState, path_id: PathId, carrier: Option<IpAddr>) -> String {
        let flows = self.udp_flow(path_id).into_iter().chain(carrier.map(RouteQuery::to));
        let mut steps = Vec::new();
        for flow in flows {
            if let Ok(route) = host.netlink.matching_route(flow) {
                steps.push(format!("to {} by the route `{route}`", flow.to.ip()));
            }
        }
        steps.dedup();

        let way = if steps.is_empty() {
            "through another device".to_owned()
        } else {
            steps.join(", and then ")
        };
        format!(
            "it loops back into the tunnel, so it gets no shares: its frames go {way}; change one of \
             these routes, or set the path's `interface`"
        )
    }

    /// A UDP path's packets, as the routing tables see them.
    fn udp_flow(&self, path_id: PathId) -> Option<RouteQuery> {
        let path = self.paths.get(&path_id)?;
        let interface = path.egress.pin.as_deref().or(path.via.interface());
        inspect::flow(path.via.endpoint()?, path.egress.remote()?, interface)
    }
}
