//! Asking the host about its interfaces and routes, and so why a path is down.

use std::cell::{LazyCell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use braid_tunnel::session::Path;
use ipnet::IpNet;
use nix::sys::socket::SockaddrStorage;

use super::underlay::Underlay;
use crate::config::{Endpoint, TunnelConfig, Via};
use crate::sys::netlink::{LOOPBACK, interface_index, interface_name};
use crate::sys::route::RouteQuery;
use crate::sys::sysctl::has_strict_rp_filter;

/// One look at the host, shared by all paths. It remembers the kernel's answers, so it is short-lived.
pub(super) struct HostInspector<'a> {
    pub(super) underlay: Underlay<'a>,
    /// The interfaces' names, by their addresses.
    interfaces: LazyCell<BTreeMap<IpAddr, String>>,
    subnets: OnceCell<Vec<(IpNet, String)>>,
    /// The answers of [`uplink`](Self::uplink) so far.
    uplinks: RefCell<BTreeMap<String, Option<String>>>,
}

impl<'a> HostInspector<'a> {
    pub(super) fn new(underlay: Underlay<'a>) -> Self {
        Self {
            underlay,
            interfaces: LazyCell::new(interfaces_by_address),
            subnets: OnceCell::new(),
            uplinks: RefCell::default(),
        }
    }

    /// The interface that has `address`.
    pub(super) fn owner(&self, address: IpAddr) -> Option<&String> {
        self.interfaces.get(&address)
    }

    /// The interfaces that have an address, other than the loopback and Braid's own.
    pub(super) fn underlay_interfaces(&self) -> impl Iterator<Item = &String> {
        let host = self.underlay.host;
        self.interfaces.values().filter(|name| *name != "lo" && host.device(name).is_none())
    }

    /// The networks of those interfaces, each with the interface's name.
    pub(super) fn subnets(&self) -> &[(IpNet, String)] {
        self.subnets.get_or_init(|| {
            let host = self.underlay.host;
            let mut subnets = Vec::new();
            for (index, address) in host.netlink.lasting_addresses().unwrap_or_default() {
                let name = self.owner(address.addr()).filter(|_| index != LOOPBACK);
                let name = name.filter(|name| host.device(name).is_none());
                subnets.extend(name.map(|name| (address.trunc(), name.clone())));
            }
            subnets
        })
    }

    /// The interface under any kernel tunnels, by which what is sent on `interface` leaves.
    pub(super) fn uplink(&self, interface: &str) -> Option<String> {
        let netlink = &self.underlay.host.netlink;
        let mut uplinks = self.uplinks.borrow_mut();

        let uplink = uplinks.entry(interface.to_owned()).or_insert_with(|| {
            let index = interface_index(interface).ok()?;
            interface_name(netlink.lowest_interface(index))
        });
        uplink.clone()
    }

    /// What on this host keeps `path` from working, and the remedy.
    pub(super) fn local_cause(&self, tunnel: &TunnelConfig, path: &Path) -> Option<String> {
        let via = &path.config.via;
        if let Some(name) = via.interface()
            && self.underlay.host.index(name).is_none()
        {
            return Some(format!("the interface {name} does not exist; waiting for it"));
        }

        match via {
            Via::Udp { local, .. } => self.udp_cause(tunnel, path, local),
            Via::Native { .. } | Via::Lsp(_) => self.ethernet_cause(tunnel, via),
        }
    }

    fn ethernet_cause(&self, tunnel: &TunnelConfig, via: &Via) -> Option<String> {
        let next_hop = self.underlay.next_hop(tunnel, via)?;
        if self.underlay.neighbours.mac(next_hop).is_some() {
            return None;
        }

        let (_, address) = next_hop;
        Some(format!("the next hop {address} does not answer ARP or neighbour discovery"))
    }

    fn udp_cause(&self, tunnel: &TunnelConfig, path: &Path, local: &Endpoint) -> Option<String> {
        let ip = local.address.ip();
        let remote = path.remote().map(|remote| remote.ip());

        if !ip.is_unspecified() && self.owner(ip).is_none() {
            return Some(match remote.filter(|&remote| self.owner(remote).is_some()) {
                Some(remote) => format!(
                    "its remote, {remote}, is this host's own address, so this file is the other \
                     end's; swap `local` and `remote`, and change `address` and `peer_key`"
                ),
                None => format!("no interface has the address {ip}; waiting for it"),
            });
        }

        let remote = remote?;
        if self.leads_into(tunnel, path, local, remote) {
            return Some(format!(
                "{remote} is routed into the tunnel itself; name the path's `interface`, or add a \
                 route to that address"
            ));
        }
        self.missing_route(local, remote).or_else(|| self.reverse_path_cause(path, local, remote))
    }

    /// A configuration is refused for this, but a name is known only later.
    fn leads_into(
        &self,
        tunnel: &TunnelConfig,
        path: &Path,
        local: &Endpoint,
        remote: IpAddr,
    ) -> bool {
        let host = self.underlay.host;
        let interface = host.pin(&tunnel.name, &path.config.via).or(local.interface.as_ref());
        let query = flow(local, SocketAddr::new(remote, 0), interface.map(String::as_str));
        let next_hop = query.and_then(|query| host.netlink.next_hop(query).ok());

        next_hop.is_some_and(|(index, _)| host.index(&tunnel.name) == Some(index))
    }

    fn missing_route(&self, local: &Endpoint, remote: IpAddr) -> Option<String> {
        let netlink = &self.underlay.host.netlink;
        let Some(interface) = &local.interface else {
            let flow = RouteQuery { from: Some(local.address), ..RouteQuery::to(remote) };
            return netlink
                .next_hop(flow)
                .is_err()
                .then(|| format!("there is no route to {remote}"));
        };

        // No lookup finds the route of a bound IPv6 socket if a rule picks that by the source.
        let flow = flow(local, SocketAddr::new(remote, 0), Some(interface))?;
        (remote.is_ipv4() && netlink.matching_route(flow).is_err()).then(|| {
            format!("{interface} has no route to {remote}; check its link and its gateway")
        })
    }

    fn reverse_path_cause(&self, path: &Path, local: &Endpoint, remote: IpAddr) -> Option<String> {
        let incoming = local.interface.as_ref().or_else(|| self.owner(local.address.ip()))?;
        if !remote.is_ipv4() || path.hears_peer() || !has_strict_rp_filter(incoming) {
            return None;
        }

        // The filter looks up the way back from the address that the frame was sent to.
        let mut source = local.address;
        if source.ip().is_unspecified() {
            let mut addresses = self.interfaces.iter();
            source.set_ip(*addresses.find(|&(ip, name)| ip.is_ipv4() && name == incoming)?.0);
        }
        let flow = RouteQuery { from: Some(source), ..RouteQuery::to(remote) };
        let (index, _) = self.underlay.host.netlink.next_hop(flow).ok()?;

        let outgoing = interface_name(index).filter(|outgoing| outgoing != incoming)?;
        Some(format!(
            "strict reverse-path filtering drops what comes from {remote} on {incoming}, since the \
             route back is by {outgoing}; set the sysctl net.ipv4.conf.{incoming}.rp_filter to 2"
        ))
    }
}

fn interfaces_by_address() -> BTreeMap<IpAddr, String> {
    let mut interfaces = BTreeMap::new();
    for entry in nix::ifaddrs::getifaddrs().into_iter().flatten() {
        if let Some(address) = entry.address.and_then(ip_address) {
            interfaces.insert(address, entry.interface_name);
        }
    }
    interfaces
}

fn ip_address(address: SockaddrStorage) -> Option<IpAddr> {
    match address.as_sockaddr_in() {
        Some(v4) => Some(v4.ip().into()),
        None => Some(address.as_sockaddr_in6()?.ip().into()),
    }
}

/// The packets of a UDP path from `local` to `remote`, as the routing tables see them. `None` if
/// they are bound to an `interface` that does not exist.
pub(super) fn flow(
    local: &Endpoint,
    remote: SocketAddr,
    interface: Option<&str>,
) -> Option<RouteQuery> {
    let interface = interface.map(interface_index).transpose().ok()?;
    Some(RouteQuery { to: remote, from: Some(local.address), interface })
}
