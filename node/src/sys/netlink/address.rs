//! The IP addresses of interfaces.

use std::io;

use ipnet::IpNet;
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::address::{AddressAttribute, AddressHeaderFlags, AddressMessage};

use super::socket::{CREATE_NEW, Netlink, address_family};

impl Netlink {
    /// Adds an address to the interface numbered `index`, or removes it.
    pub fn set_address(&self, index: u32, net: IpNet, present: bool) -> io::Result<()> {
        let mut address = AddressMessage::default();
        address.header.family = address_family(net.addr());
        address.header.prefix_len = net.prefix_len();
        address.header.index = index;
        address.header.flags = AddressHeaderFlags::Nodad;
        address.attributes.push(AddressAttribute::Local(net.addr()));
        address.attributes.push(AddressAttribute::Address(net.addr()));

        if present {
            self.change(Message::NewAddress(address), CREATE_NEW)
        } else {
            self.change(Message::DelAddress(address), 0)
        }
    }
}
