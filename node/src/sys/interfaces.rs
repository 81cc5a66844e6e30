//! The host's interfaces, and which of them lead to other networks.

use std::collections::BTreeMap;
use std::io;

use ipnet::IpNet;
use netlink_packet_route::route::{RouteAttribute, RouteMessage, RouteType};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};

use super::netlink::{LOOPBACK, Netlink, interface_name};

/// An interface that is up, in one address family.
#[derive(Clone, Debug)]
pub struct Interface {
    pub name: String,
    pub address: IpNet,
    /// The best of the routes by which it leads beyond its own network.
    pub way_out: Option<WayOut>,
}

/// A route to other networks. The better is the lesser.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum WayOut {
    Default {
        metric: u32,
    },
    /// A gateway leads to some networks only.
    Partial,
}

/// Each interface but the loopback, with its first address of each family.
pub fn list() -> io::Result<Vec<Interface>> {
    let netlink = Netlink::open()?;
    let ipv4_ways = ways_out(&netlink, AddressFamily::Inet)?;
    let ipv6_ways = ways_out(&netlink, AddressFamily::Inet6)?;

    let mut found = BTreeMap::new();
    for (index, address) in netlink.lasting_addresses()? {
        let is_up = netlink.link_state(index).is_ok_and(|(is_up, _)| is_up);
        let Some(name) = interface_name(index).filter(|_| is_up && index != LOOPBACK) else {
            continue;
        };

        let is_ipv4 = address.addr().is_ipv4();
        let way_out = if is_ipv4 { &ipv4_ways } else { &ipv6_ways }.get(&index).copied();
        found.entry((name.clone(), !is_ipv4)).or_insert(Interface { name, address, way_out });
    }
    Ok(found.into_values().collect())
}

/// By the interface's index, over all tables.
fn ways_out(netlink: &Netlink, family: AddressFamily) -> io::Result<BTreeMap<u32, WayOut>> {
    let mut query = RouteMessage::default();
    query.header.address_family = family;

    let mut ways = BTreeMap::new();
    netlink.dump(Message::GetRoute(query), |answer| {
        let Message::NewRoute(route) = answer else { return };
        let Some((way, interfaces)) = way_out(&route) else { return };

        for index in interfaces {
            let best = ways.entry(index).or_insert(way);
            *best = way.min(*best);
        }
    })?;
    Ok(ways)
}

/// What kind of way out `route` is, if any, and by which interfaces.
fn way_out(route: &RouteMessage) -> Option<(WayOut, Vec<u32>)> {
    let mut interfaces = Vec::new();
    let mut metric = 0;
    let mut has_gateway = false;

    for attribute in &route.attributes {
        match attribute {
            RouteAttribute::Oif(index) => interfaces.push(*index),
            RouteAttribute::Priority(priority) => metric = *priority,
            RouteAttribute::Gateway(_) | RouteAttribute::Via(_) => has_gateway = true,
            RouteAttribute::MultiPath(hops) => {
                has_gateway = true;
                interfaces.extend(hops.iter().map(|hop| hop.interface_index));
            }
            _ => {}
        }
    }

    let way = match route.header.destination_prefix_length {
        0 => Some(WayOut::Default { metric }),
        _ => has_gateway.then_some(WayOut::Partial),
    };
    Some((way.filter(|_| route.header.kind == RouteType::Unicast)?, interfaces))
}
