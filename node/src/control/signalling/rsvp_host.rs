//! The answers to what the RSVP router asks of the machine that it runs on.

use std::io;
use std::net::{IpAddr, Ipv4Addr};

use braid_signaling::forwarding::NextHop;
use braid_signaling::rsvp;

use crate::sys::netlink::Netlink;
use crate::sys::route::RouteQuery;

/// This host's addresses, routing table and tunnels, as the router sees them.
pub(super) struct RsvpHost {
    netlink: Netlink,
    /// Those of all interfaces, whether or not RSVP runs on them.
    pub(super) addresses: Vec<Ipv4Addr>,
    /// The router ids of the peers of the tunnels that have LSPs.
    pub(super) far_ends: Vec<Ipv4Addr>,
}

impl RsvpHost {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self { netlink: Netlink::open()?, addresses: Vec::new(), far_ends: Vec::new() })
    }
}

impl rsvp::Host for RsvpHost {
    fn addresses(&self) -> &[Ipv4Addr] {
        &self.addresses
    }

    fn route(&self, destination: Ipv4Addr) -> Option<NextHop> {
        let (interface, gateway) =
            self.netlink.next_hop(RouteQuery::to(destination.into())).ok()?;
        let address = match gateway {
            Some(IpAddr::V4(gateway)) => gateway,
            Some(IpAddr::V6(_)) => return None,
            None => destination,
        };
        Some(NextHop { interface, address })
    }

    fn has_tunnel_to(&self, ingress: Ipv4Addr) -> bool {
        self.far_ends.contains(&ingress)
    }
}
