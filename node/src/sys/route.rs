//! Asking the kernel which way a packet would take.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::{fmt, io};

use ipnet::IpNet;
use netlink_packet_core::DefaultNla;
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteFlags, RouteMessage, RouteProtocol,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};

use super::netlink::{self, Netlink};

// Attributes of `rtnetlink.h` that the library has no names for.
const RTA_IP_PROTO: u16 = 27;
const RTA_SPORT: u16 = 28;
const RTA_DPORT: u16 = 29;

/// The facts about a packet by which policy rules, routes and ECMP choose its way.
#[derive(Clone, Copy)]
pub struct RouteQuery {
    /// With port 0 if it is not UDP.
    pub to: SocketAddr,
    pub from: Option<SocketAddr>,
    /// The number of the interface to which its socket is bound.
    pub interface: Option<u32>,
}

/// An entry of a routing table.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct KernelRoute {
    pub prefix: IpNet,
    /// `None` for a route with several next hops.
    pub interface: Option<u32>,
    pub gateway: Option<IpAddr>,
    pub metric: u32,
    pub table: u32,
    /// Whether the kernel made it, for an address.
    pub is_connected: bool,
}

impl RouteQuery {
    /// Any packet of this host's to `address`.
    pub fn to(address: IpAddr) -> Self {
        Self { to: SocketAddr::new(address, 0), from: None, interface: None }
    }

    fn query(&self) -> RouteMessage {
        let mut query = netlink::route_message(self.to.ip().into());
        query.attributes.extend(self.interface.map(RouteAttribute::Oif));

        // A bound IPv6 socket is held to its interface, but a query only if it has no source.
        if let Some(source) = self.from.map(|from| from.ip())
            && !source.is_unspecified()
            && (source.is_ipv4() || self.interface.is_none())
        {
            query.header.source_prefix_length = IpNet::from(source).prefix_len();
            query.attributes.push(RouteAttribute::Source(source.into()));
        }

        if let Some(from) = self.from
            && self.to.port() != 0
        {
            let fields = [
                DefaultNla::new(RTA_IP_PROTO, vec![libc::IPPROTO_UDP as u8]),
                DefaultNla::new(RTA_SPORT, from.port().to_be_bytes().into()),
                DefaultNla::new(RTA_DPORT, self.to.port().to_be_bytes().into()),
            ];
            query.attributes.extend(fields.map(RouteAttribute::Other));
        }
        query
    }
}

impl Netlink {
    /// The number of the interface, and the gateway if any, by which `flow` would leave.
    pub fn next_hop(&self, flow: RouteQuery) -> io::Result<(u32, Option<IpAddr>)> {
        let KernelRoute { interface, gateway, .. } = self.look_up(flow.query())?;
        Ok((interface.ok_or(io::ErrorKind::NotFound)?, gateway))
    }

    /// The entry that `flow` matches. Unlike [`next_hop`](Self::next_hop), this fails for a bound
    /// socket that has no route, where the kernel would take the address for a neighbour's.
    pub fn matching_route(&self, flow: RouteQuery) -> io::Result<KernelRoute> {
        let mut query = flow.query();
        query.header.flags = RouteFlags::FibMatch;
        self.look_up(query)
    }

    fn look_up(&self, query: RouteMessage) -> io::Result<KernelRoute> {
        match self.request(Message::GetRoute(query), 0)? {
            Some(Message::NewRoute(answer)) => KernelRoute::decode(&answer),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }
}

impl KernelRoute {
    pub(super) fn decode(answer: &RouteMessage) -> io::Result<Self> {
        let header = &answer.header;

        // A default route has no destination attribute.
        let mut destination = match header.address_family {
            AddressFamily::Inet => IpAddr::from(Ipv4Addr::UNSPECIFIED),
            _ => IpAddr::from(Ipv6Addr::UNSPECIFIED),
        };
        let mut route = Self {
            prefix: destination.into(),
            interface: None,
            gateway: None,
            metric: 0,
            table: header.table.into(),
            is_connected: header.protocol == RouteProtocol::Kernel,
        };

        for attribute in &answer.attributes {
            match attribute {
                RouteAttribute::Destination(address) => {
                    destination = ip_address(address).unwrap_or(destination);
                }
                RouteAttribute::Gateway(address) => route.gateway = ip_address(address),
                RouteAttribute::Oif(index) => route.interface = Some(*index),
                RouteAttribute::Priority(metric) => route.metric = *metric,
                RouteAttribute::Table(table) => route.table = *table,
                _ => {}
            }
        }

        let prefix = IpNet::new(destination, header.destination_prefix_length);
        route.prefix = prefix.map_err(|_| io::ErrorKind::InvalidData)?;
        Ok(route)
    }
}

/// As `ip route` shows it.
impl fmt::Display for KernelRoute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.prefix.prefix_len() {
            0 => write!(f, "default")?,
            _ => write!(f, "{}", self.prefix)?,
        }

        if let Some(gateway) = self.gateway {
            write!(f, " via {gateway}")?;
        }
        if let Some(name) = self.interface.and_then(netlink::interface_name) {
            write!(f, " dev {name}")?;
        }
        if self.table != u32::from(libc::RT_TABLE_MAIN) {
            write!(f, " table {}", self.table)?;
        }
        Ok(())
    }
}

fn ip_address(address: &RouteAddress) -> Option<IpAddr> {
    match *address {
        RouteAddress::Inet(address) => Some(address.into()),
        RouteAddress::Inet6(address) => Some(address.into()),
        _ => None,
    }
}
