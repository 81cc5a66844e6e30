//! Routes that refuse packets, and that Braid can tell from all others by their protocol number.

use std::io;
use std::net::{IpAddr, Ipv4Addr};

use ipnet::IpNet;
use netlink_packet_core::NLM_F_CREATE;
use netlink_packet_route::route::{
    RouteAttribute, RouteFlags, RouteHeader, RouteMessage, RouteProtocol, RouteScope, RouteType,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};

use super::netlink::{Netlink, route_message};
use super::route::KernelRoute;

/// It is none of those in `rtnetlink.h`, nor of FRR's.
const PROTOCOL: RouteProtocol = RouteProtocol::Other(77);
/// The dummy address of RFC 7600, which no neighbour has.
const NOBODY: IpAddr = IpAddr::V4(Ipv4Addr::new(192, 0, 0, 8));

/// A route that refuses the packets for `prefix`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct BlockRoute {
    pub prefix: IpNet,
    pub metric: u32,
    /// The interface on which it leads to a gateway that never answers. With none it is `unreachable`.
    pub dead_end: Option<u32>,
}

impl Netlink {
    /// Fails with `AlreadyExists` if the very same route is there.
    pub fn add_block_route(&self, route: BlockRoute) -> io::Result<()> {
        self.change(Message::NewRoute(route.message()), NLM_F_CREATE)
    }

    pub fn remove_block_route(&self, route: BlockRoute) -> io::Result<()> {
        let mut message = route.message();
        // This matches any scope.
        message.header.scope = RouteScope::NoWhere;
        self.change(Message::DelRoute(message), 0)
    }

    /// Those of all nodes, whether or not they still run.
    pub fn block_routes(&self) -> io::Result<Vec<BlockRoute>> {
        let mut routes = Vec::new();

        for family in [AddressFamily::Inet, AddressFamily::Inet6] {
            let mut query = RouteMessage::default();
            query.header.address_family = family;
            query.header.protocol = PROTOCOL;

            self.dump(Message::GetRoute(query), |answer| {
                if let Message::NewRoute(answer) = answer
                    && answer.header.protocol == PROTOCOL
                    && let Ok(route) = KernelRoute::decode(&answer)
                {
                    let dead_end = route.interface.filter(|_| route.gateway == Some(NOBODY));
                    routes.push(BlockRoute {
                        prefix: route.prefix,
                        metric: route.metric,
                        dead_end,
                    });
                }
            })?;
        }
        Ok(routes)
    }
}

impl BlockRoute {
    fn message(self) -> RouteMessage {
        let mut route = route_message(self.prefix);
        route.header.table = RouteHeader::RT_TABLE_MAIN;
        route.header.protocol = PROTOCOL;
        route.header.kind = RouteType::Unreachable;
        route.attributes.push(RouteAttribute::Priority(self.metric));

        if let Some(interface) = self.dead_end {
            route.header.kind = RouteType::Unicast;
            route.header.flags = RouteFlags::Onlink;
            route.attributes.push(RouteAttribute::Oif(interface));
            route.attributes.push(RouteAttribute::Gateway(NOBODY.into()));
        }
        route
    }
}
