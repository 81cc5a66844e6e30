//! Joining a group to its device, its trees' sockets and its LAN.

use std::time::Instant;

use braid_codec::OutgoingPath;
use braid_codec::wire::LabelStack;
use braid_tunnel::identity::PublicKey;
use braid_tunnel::pipeline::Scope;
use tracing::{debug, error};

use super::RunningGroup;
use super::stream::GroupDevice;
use crate::control::underlay::Underlay;
use crate::dataplane::TunnelIo;
use crate::dataplane::relay::{self, Relay};
use crate::sys::netlink::interface_index;

/// A set of DSCPs with none in it. A class with this set takes no packets from its device.
const NO_DSCPS: u64 = 0;

impl RunningGroup {
    /// Describes the group's streams for the workers; `None` if it should have a device and has none.
    pub(in crate::control) fn attach(
        &mut self,
        now: Instant,
        underlay: Underlay<'_>,
    ) -> Option<Vec<TunnelIo>> {
        let Some(own_key) = self.config.own_key else { return Some(Vec::new()) };
        let scope = Scope(self.config.routes[..].into());
        let device =
            GroupDevice { device: underlay.host.device(&self.config.name)?, scope: &scope };

        let own_stream = self.attach_own_stream(underlay, device, own_key);
        let mut streams = vec![own_stream];
        let received_streams = self.attach_senders(now, underlay, device);
        streams.extend(received_streams);

        self.reconcile_relay(scope);
        Some(streams)
    }

    fn attach_own_stream(
        &mut self,
        underlay: Underlay<'_>,
        device: GroupDevice<'_>,
        own_key: PublicKey,
    ) -> TunnelIo {
        let own_label = self.config.label(own_key);
        let mut paths = Vec::new();
        self.outgoing_paths.clear();

        for tree in self.trees() {
            let (sockets, tree_label) = underlay.tree_root_sockets(&self.config, tree);
            let stack = LabelStack::new(&[tree_label.unwrap_or(own_label)], own_label);
            self.outgoing_paths.push(OutgoingPath { slot: tree, stack });
            paths.push(sockets);
        }

        let forwarding_state = self.own_forwarding_state();
        self.own_stream.attach(&self.config, device, forwarding_state, paths)
    }

    fn attach_senders(
        &mut self,
        now: Instant,
        underlay: Underlay<'_>,
        device: GroupDevice<'_>,
    ) -> Vec<TunnelIo> {
        let config = &self.config;
        let mut streams = Vec::new();

        for peer in &config.senders {
            let paths: Vec<_> =
                self.trees().map(|tree| underlay.tree_leaf_sockets(config, peer, tree)).collect();
            let Some(sender) = self.senders.get_mut(&peer.key) else { continue };

            let ending_here = paths.iter().filter(|path| !path.arrivals.is_empty());
            sender.set_signalled(now, ending_here.map(|path| path.path_id).collect());

            let forwarding_state = sender.forwarding_state(now, config);
            let mut stream = sender.stream.attach(config, device, forwarding_state, paths);
            stream.dscp = Some(NO_DSCPS);
            stream.labels = vec![config.label(peer.key)];
            streams.push(stream);
        }
        streams
    }

    /// Starts, restarts or stops the relay, as the settings and the host's interfaces now require.
    fn reconcile_relay(&mut self, scope: Scope) {
        let wanted = self.relay_route(scope);
        if wanted.as_ref() == self.relay.as_ref().map(|relay| &relay.route) {
            return;
        }

        let group = &self.config.name;
        if self.relay.is_some() {
            let cause = "its settings or interfaces have changed";
            debug!(group, cause, "stopping the relay to the LAN");
            self.relay = None;
        }

        let Some(route) = wanted else { return };
        match Relay::start(route) {
            Ok(relay) => {
                debug!(group, lan = self.config.lan, "relaying to the LAN");
                self.relay = Some(relay);
            }
            Err(error) => error!(group, "cannot relay to the LAN: {error}"),
        }
    }

    /// What to relay; `None` if the group has no LAN, or one of the interfaces does not exist.
    fn relay_route(&self, scope: Scope) -> Option<relay::RelayConfig> {
        let device = interface_index(&self.config.name).ok()?;
        let lan = interface_index(self.config.lan.as_ref()?).ok()?;
        Some(relay::RelayConfig { device, lan, scope, sends: self.config.sends })
    }
}
