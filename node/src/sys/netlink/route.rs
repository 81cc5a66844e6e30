//! Adding and removing IP routes.

use std::io;
use std::net::IpAddr;

use ipnet::IpNet;
use netlink_packet_core::{NLM_F_CREATE, NLM_F_REPLACE};
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::route::{
    RouteAttribute, RouteHeader, RouteMessage, RouteProtocol, RouteScope, RouteType,
};

use super::socket::{CREATE_NEW, Netlink, address_family};

/// Where a route goes among those with the same prefix and metric.
#[derive(Clone, Copy)]
pub enum RoutePlacement {
    /// Nowhere if there is one; that is an error.
    IfAbsent,
    /// Beside any others, unless the very same route is there; that is an error.
    Beside,
    /// Where it wins over any others.
    First,
}

impl Netlink {
    /// Adds a route out of the interface numbered `index`, or removes it.
    pub fn set_route(
        &self,
        index: u32,
        net: IpNet,
        via: Option<IpAddr>,
        present: bool,
    ) -> io::Result<()> {
        let route = unicast_route(index, net, via);
        if present {
            self.change(Message::NewRoute(route), CREATE_NEW)
        } else {
            self.change(Message::DelRoute(route), 0)
        }
    }

    /// Adds a route straight into the interface numbered `index`. With a `source`, it is the one that
    /// the kernel makes for that address, and goes when the address does.
    pub fn add_device_route(
        &self,
        index: u32,
        net: IpNet,
        source: Option<IpAddr>,
        metric: u32,
        placement: RoutePlacement,
    ) -> io::Result<()> {
        let mut route = unicast_route(index, net, None);
        route.attributes.push(RouteAttribute::Priority(metric));
        if let Some(source) = source {
            route.header.protocol = RouteProtocol::Kernel;
            if source.is_ipv4() {
                route.attributes.push(RouteAttribute::PrefSource(source.into()));
            }
        }

        let flags = match placement {
            RoutePlacement::IfAbsent => CREATE_NEW,
            RoutePlacement::Beside => NLM_F_CREATE,
            RoutePlacement::First if net.addr().is_ipv4() => NLM_F_CREATE,
            // IPv6 puts a new route behind its equals, so there it must take the other's place.
            RoutePlacement::First => NLM_F_CREATE | NLM_F_REPLACE,
        };
        self.change(Message::NewRoute(route), flags)
    }
}

/// A message about the route to `net`, which says nothing else yet.
pub(in crate::sys) fn route_message(net: IpNet) -> RouteMessage {
    let mut route = RouteMessage::default();
    route.header.address_family = address_family(net.addr());
    route.header.destination_prefix_length = net.prefix_len();
    route.attributes.push(RouteAttribute::Destination(net.addr().into()));
    route
}

fn unicast_route(index: u32, net: IpNet, via: Option<IpAddr>) -> RouteMessage {
    // Every interface has a route for all of IPv6's multicast in the local table, which is read first.
    let is_local = net.addr().is_ipv6() && net.addr().is_multicast();

    let mut route = route_message(net);
    route.header.table = if is_local { libc::RT_TABLE_LOCAL } else { RouteHeader::RT_TABLE_MAIN };
    route.header.protocol = RouteProtocol::Static;
    route.header.kind = RouteType::Unicast;

    route.attributes.push(RouteAttribute::Oif(index));
    match via {
        Some(via) => route.attributes.push(RouteAttribute::Gateway(via.into())),
        None => route.header.scope = RouteScope::Link,
    }
    route
}
