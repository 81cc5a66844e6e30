//! How a node follows the host's routes: it puts its own back, and sees where its paths go.

use std::collections::BTreeSet;
use std::time::Instant;

use super::Node;
use super::diagnose::Diagnosis;
use super::host::ChangeWatch;
use super::underlay::Underlay;
use braid_tunnel::pipeline::{Returned, TunnelId};

impl Node {
    /// Takes up what other programs have done to the host.
    pub(super) fn follow_changes(&mut self, changes: &mut ChangeWatch) {
        let now = Instant::now();
        if changes.take().links {
            self.host.mark_stale();
        }

        // Routes come first, since packets leave in the clear until they are back.
        let is_repaired = self.host.repair(&self.config);
        self.restore_host();
        if is_repaired {
            self.follow_host(now)
        } else {
            self.follow_routes(now)
        }
        changes.rest(now);
    }

    pub(super) fn restore_host(&mut self) {
        self.host.restore(&self.config);
        for tunnel in self.tunnels.values_mut() {
            tunnel.host_problems = self.host.problems(&tunnel.session.config().name).to_vec();
        }
    }

    pub(super) fn follow_routes(&mut self, now: Instant) {
        let all: Vec<_> = self.tunnels.keys().copied().collect();
        self.survey(now, &all);
    }

    /// Looks up by which interfaces the paths of some tunnels leave, and parts those that can part.
    pub(super) fn survey(&mut self, now: Instant, ids: &[TunnelId]) {
        let diagnosis = Diagnosis::new(Underlay {
            host: &self.host,
            neighbours: &self.neighbours,
            lsps: self.signalling.as_ref().map(|signalling| &signalling.lsps),
        });
        for id in ids {
            if let Some(tunnel) = self.tunnels.get_mut(id) {
                tunnel.survey(now, &diagnosis);
            }
        }

        let mut has_new_pins = false;
        for tunnel in ids.iter().filter_map(|id| self.tunnels.get(id)) {
            has_new_pins |= tunnel.apply_pins(&mut self.host);
        }
        if has_new_pins {
            self.host.repair(&self.config);
            self.align_tunnels(now);
        }
    }

    /// Whether the tunnel that `probe` has entered is its own, or runs over its own by way of others.
    pub(super) fn is_loop(&self, probe: &Returned) -> bool {
        let Some(sender) = self.tunnels.get(&probe.tunnel) else { return false };
        let mut visited = BTreeSet::new();
        let mut ahead = vec![probe.entered];

        while let Some(id) = ahead.pop() {
            let Some(tunnel) = self.tunnels.get(&id).filter(|_| visited.insert(id)) else {
                continue;
            };
            if tunnel.session.config().name == sender.session.config().name {
                return true;
            }
            ahead.extend(tunnel.detours());
        }
        false
    }

    /// Traces the paths of the tunnels that may loop. A tunnel and its classes share their routes.
    pub(super) fn trace_paths(&mut self) {
        let suspects = self.tunnels.values().filter(|it| it.is_busy() || it.has_loop());
        let names: BTreeSet<_> = suspects.map(|it| it.session.config().name.clone()).collect();

        for tunnel in self.tunnels.values_mut() {
            if names.contains(&tunnel.session.config().name) {
                tunnel.trace(&self.workers);
            }
        }
    }
}
