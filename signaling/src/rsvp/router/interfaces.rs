//! The router's own addresses, and the way out to its neighbours.

use std::net::Ipv4Addr;

use super::Router;
use super::action::{Action, Transmit};
use super::config::Host;
use crate::forwarding::NextHop;
use crate::rsvp::wire::{Hop, Message};

impl Router {
    /// Sends a message that is addressed to the neighbour itself.
    pub(super) fn send(&mut self, via: NextHop, message: Message) {
        self.send_addressed(via, self.address_towards(via), via.address, message);
    }

    /// Hands the neighbour `via` a message with the given IP addresses.
    pub(super) fn send_addressed(
        &mut self,
        via: NextHop,
        source: Ipv4Addr,
        destination: Ipv4Addr,
        mut message: Message,
    ) {
        if self.is_external(via) {
            self.hide_interior(&mut message);
        }

        if let Some(key) = self.settings.keys.get(&via.address) {
            self.sequence += 1;
            key.sign(&mut message, self.sequence);
        }

        if self.interfaces.contains_key(&via.interface) {
            self.actions.push_back(Action::Send(Transmit { via, source, destination, message }));
        }
    }

    /// The interface on whose network `address` lies.
    pub(super) fn interface_towards(&self, address: Ipv4Addr) -> Option<u32> {
        let (&index, _) = self.interfaces.iter().find(|(_, interface)| {
            interface.addresses.iter().any(|&(own, len)| in_prefix(address, own, len))
        })?;
        Some(index)
    }

    /// This router's address as `via` knows it.
    pub(super) fn address_towards(&self, via: NextHop) -> Ipv4Addr {
        let Some(interface) = self.interfaces.get(&via.interface) else {
            return self.settings.router_id;
        };

        let addresses = &interface.addresses;
        let same_network = addresses.iter().find(|&&(own, len)| in_prefix(via.address, own, len));
        same_network.or(addresses.first()).map_or(self.settings.router_id, |&(own, _)| own)
    }

    pub(super) fn is_own_address(&self, host: &impl Host, address: Ipv4Addr) -> bool {
        address == self.settings.router_id || host.addresses().contains(&address)
    }

    /// How many hops at the start of `route` name this router. There may be several: the interface
    /// in, the interface out and the router id, or one address twice.
    pub(super) fn count_own_hops(&self, host: &impl Host, route: &[Hop]) -> usize {
        route.iter().take_while(|hop| self.is_own_hop(host, hop)).count()
    }

    fn is_own_hop(&self, host: &impl Host, hop: &Hop) -> bool {
        let Hop::Ipv4 { address, prefix_len, .. } = *hop else { return false };
        let mut own = host.addresses().iter().chain([&self.settings.router_id]);
        own.any(|&own| in_prefix(own, address, prefix_len))
    }
}

fn in_prefix(address: Ipv4Addr, prefix: Ipv4Addr, len: u8) -> bool {
    (address.to_bits() ^ prefix.to_bits()).leading_zeros() >= len.into()
}
