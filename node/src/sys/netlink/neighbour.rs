//! The kernel's neighbour table, which ARP and neighbour discovery fill.

use std::net::IpAddr;

use netlink_packet_core::NLM_F_CREATE;
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::neighbour::{
    NeighbourAddress, NeighbourAttribute, NeighbourFlags, NeighbourMessage, NeighbourState,
};

use super::socket::{Netlink, address_family};

impl Netlink {
    /// A neighbour's Ethernet address, if the kernel has it. Unless it is sure of it, it is asked to
    /// find out, as it would if it had a packet to send there.
    pub fn resolve(&self, index: u32, address: IpAddr) -> Option<[u8; 6]> {
        let mut query = neighbour_message(index, address);
        let entry = match self.request(Message::GetNeighbour(query.clone()), 0) {
            Ok(Some(Message::NewNeighbour(entry))) => Some(entry),
            _ => None,
        };

        if !entry.as_ref().is_some_and(is_confirmed) {
            query.header.flags = NeighbourFlags::Use;
            let _ = self.change(Message::NewNeighbour(query), NLM_F_CREATE);
        }

        entry?.attributes.into_iter().find_map(ethernet_address)
    }
}

fn neighbour_message(index: u32, address: IpAddr) -> NeighbourMessage {
    let destination = match address {
        IpAddr::V4(address) => NeighbourAddress::Inet(address),
        IpAddr::V6(address) => NeighbourAddress::Inet6(address),
    };

    let mut message = NeighbourMessage::default();
    message.header.family = address_family(address);
    message.header.ifindex = index;
    message.attributes.push(NeighbourAttribute::Destination(destination));
    message
}

fn is_confirmed(entry: &NeighbourMessage) -> bool {
    matches!(
        entry.header.state,
        NeighbourState::Reachable | NeighbourState::Permanent | NeighbourState::Noarp
    )
}

fn ethernet_address(attribute: NeighbourAttribute) -> Option<[u8; 6]> {
    match attribute {
        NeighbourAttribute::LinkLocalAddress(bytes) => bytes.try_into().ok(),
        _ => None,
    }
}
