//! The IP addresses of interfaces.

use std::io;

use ipnet::IpNet;
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::address::{
    AddressAttribute, AddressHeaderFlags, AddressMessage, AddressScope,
};

use super::socket::{CREATE_NEW, Netlink, address_family};

impl Netlink {
    /// Each interface's number with each of its addresses, but for those that are confined to their
    /// link, secondary, temporary or deprecated.
    pub fn lasting_addresses(&self) -> io::Result<Vec<(u32, IpNet)>> {
        let passing = AddressHeaderFlags::Secondary | AddressHeaderFlags::Deprecated;
        let mut addresses = Vec::new();

        self.dump(Message::GetAddress(AddressMessage::default()), |answer| {
            if let Message::NewAddress(answer) = answer
                && answer.header.scope == AddressScope::Universe
                && !answer.header.flags.intersects(passing)
            {
                addresses.extend(own_address(&answer).map(|it| (answer.header.index, it)));
            }
        })?;
        Ok(addresses)
    }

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

/// On a point-to-point link, `Address` is the far end's and `Local` this host's.
fn own_address(message: &AddressMessage) -> Option<IpNet> {
    let mut own = None;
    for attribute in &message.attributes {
        match *attribute {
            AddressAttribute::Local(address) => own = Some(address),
            AddressAttribute::Address(address) => own = own.or(Some(address)),
            _ => {}
        }
    }
    IpNet::new(own?, message.header.prefix_len).ok()
}
