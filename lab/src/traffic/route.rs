//! Where real traffic goes.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use crate::host::Host;
use crate::lab::Lab;
use crate::side::Side;

/// From one host to an address of another.
#[derive(Clone, Copy)]
pub struct Route<'a> {
    pub from: &'a Host,
    pub to: &'a Host,
    pub address: IpAddr,
}

impl<'a> Route<'a> {
    /// Through the lab's tunnel.
    pub fn through(lab: &'a Lab, from: Side) -> Self {
        let to = from.other();
        Self { from: lab.host(from), to: lab.host(to), address: to.inner(false) }
    }

    /// Over one of the lab's paths, outside the tunnel.
    pub fn over(lab: &'a Lab, from: Side, path: usize) -> Self {
        let address = from.other().outer(path, lab.blueprint.ipv6);
        Self { address, ..Self::through(lab, from) }
    }

    /// Any address and port of the route's family.
    pub(super) fn wildcard(&self) -> SocketAddr {
        match self.address {
            IpAddr::V4(_) => (Ipv4Addr::UNSPECIFIED, 0).into(),
            IpAddr::V6(_) => (Ipv6Addr::UNSPECIFIED, 0).into(),
        }
    }
}
