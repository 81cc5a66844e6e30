//! How a node follows the host's routes: it puts its own back, and sees where its paths go.

use std::collections::BTreeSet;
use std::time::Instant;

use braid_tunnel::pipeline::{ReturnedProbe, TunnelId};
use tracing::debug;

use super::RunningNode;
use crate::control::host::ChangeWatch;
use crate::control::inspect::HostInspector;
use crate::control::tunnel::DetourKind;
use crate::control::underlay::Underlay;

impl RunningNode {
    /// Takes up what other programs have done to the host.
    pub(in crate::control) fn follow_changes(&mut self, watch: &mut ChangeWatch) {
        let now = Instant::now();
        let changes = watch.take();
        if changes.links {
            debug!("the host's interfaces have changed; checking the devices and sockets");
            self.host.mark_stale();
        }

        // Routes come first, since packets leave in the clear until they are back.
        let may_have_changed = self.host.refresh(&self.config);
        self.restore_host_settings();

        if may_have_changed {
            self.reconcile(now);
        } else {
            self.follow_routes(now);
        }
        watch.back_off(now);
    }

    /// Puts back the devices' addresses and routes, and tells each tunnel what is still wrong.
    pub(super) fn restore_host_settings(&mut self) {
        self.host.restore_settings(&self.config);
        for tunnel in self.tunnels.values_mut() {
            tunnel.host_problems = self.host.problems(tunnel.device_name()).to_vec();
        }
    }

    /// Looks up by which interfaces the paths of all tunnels leave.
    pub(super) fn follow_routes(&mut self, now: Instant) {
        let all: Vec<_> = self.tunnels.keys().copied().collect();
        self.find_uplinks(now, &all);
    }

    /// Looks up by which interfaces the paths of some tunnels leave, and parts those that can part.
    pub(super) fn find_uplinks(&mut self, now: Instant, ids: &[TunnelId]) {
        let underlay = Underlay::new(&self.host, &self.neighbours, self.signalling.as_ref());
        let inspector = HostInspector::new(underlay);
        for id in ids {
            if let Some(tunnel) = self.tunnels.get_mut(id) {
                tunnel.find_uplinks(now, &inspector);
            }
        }

        let mut have_pins_changed = false;
        for tunnel in ids.iter().filter_map(|id| self.tunnels.get(id)) {
            have_pins_changed |= tunnel.apply_pins(&mut self.host);
        }

        if have_pins_changed {
            self.host.refresh(&self.config);
            self.configure_data_plane(now);
        }
    }

    /// Takes the news that the host has routed one of this node's probes into one of its tunnels.
    pub(super) fn on_returned_probe(&mut self, now: Instant, probe: &ReturnedProbe) {
        let kind = if self.is_loop(probe) { DetourKind::Loop } else { DetourKind::Nested };
        if let Some(tunnel) = self.tunnels.get_mut(&probe.tunnel) {
            tunnel.on_returned_probe(now, &self.host, probe, kind);
        }
    }

    /// Whether the tunnel that `probe` has entered is its own, or runs over its own by way of others.
    fn is_loop(&self, probe: &ReturnedProbe) -> bool {
        let Some(sender) = self.tunnels.get(&probe.tunnel) else { return false };
        let mut visited = BTreeSet::new();
        let mut to_visit = vec![probe.entered];

        while let Some(id) = to_visit.pop() {
            let Some(tunnel) = self.tunnels.get(&id) else { continue };
            if tunnel.device_name() == sender.device_name() {
                return true;
            }

            let is_first_visit = visited.insert(id);
            if is_first_visit {
                to_visit.extend(tunnel.detours());
            }
        }
        false
    }

    /// Traces the paths of the tunnels that may loop. A tunnel and its classes share their routes.
    pub(super) fn trace_paths(&mut self) {
        let mut suspect_devices = BTreeSet::new();
        for tunnel in self.tunnels.values() {
            if tunnel.is_trace_due() || tunnel.has_loop() {
                suspect_devices.insert(tunnel.device_name().to_owned());
            }
        }

        for tunnel in self.tunnels.values_mut() {
            if suspect_devices.contains(tunnel.device_name()) {
                tunnel.trace(&self.workers);
            }
        }
    }
}
