//! How a node follows peers whose addresses move, and gets round a NAT that has stopped working.

use std::net::{Ipv4Addr, UdpSocket};
use std::time::Instant;

use super::RunningNode;
use crate::control::tunnel::FreePort;

impl RunningNode {
    /// Gives the paths the addresses that have been found, and looks up those that they still need.
    pub(super) fn follow_names(&mut self, now: Instant) {
        let mut names = Vec::new();
        for tunnel in self.tunnels.values_mut() {
            tunnel.take_answers(now, &self.resolver);
            names.extend(tunnel.names_to_look_up(now));
        }
        self.resolver.ask(now, names);
    }

    /// Begins and ends the trials of other source ports. Those that begin together share a port.
    pub(super) fn try_source_ports(&mut self, now: Instant) {
        let free_port = FreePort::new(free_port);

        let mut has_changed = false;
        for tunnel in self.tunnels.values_mut() {
            has_changed |= tunnel.try_source_ports(now, &mut self.host, &free_port);
        }

        if has_changed {
            self.host.refresh(&self.config);
            self.configure_data_plane(now);
        }
    }
}

fn free_port() -> Option<u16> {
    let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)).ok()?;
    Some(socket.local_addr().ok()?.port())
}
