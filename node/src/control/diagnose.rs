//! Looking for the reason, on this host, why a path is down.

use std::cell::{LazyCell, RefCell};
use std::collections::BTreeMap;
use std::net::IpAddr;

use super::underlay::Underlay;
use crate::config::{self, Via};
use crate::sys::netlink::{interface_index, interface_name};
use crate::sys::route::Flow;
use braid_tunnel::session::Path;

/// One look at the host, shared by all paths.
pub(super) struct Diagnosis<'a> {
    pub(super) underlay: Underlay<'a>,
    interfaces: LazyCell<BTreeMap<IpAddr, String>>,
    /// The answers of [`uplink`](Self::uplink) so far.
    uplinks: RefCell<BTreeMap<String, Option<String>>>,
}

impl<'a> Diagnosis<'a> {
    pub(super) fn new(underlay: Underlay<'a>) -> Self {
        Self {
            underlay,
            interfaces: LazyCell::new(interfaces_by_address),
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

    /// The interface under any kernel tunnels, by which what is sent on `interface` leaves.
    pub(super) fn uplink(&self, interface: &str) -> Option<String> {
        let netlink = &self.underlay.host.netlink;
        let mut uplinks = self.uplinks.borrow_mut();

        let uplink = uplinks.entry(interface.to_owned()).or_insert_with(|| {
            interface_name(netlink.lowest_interface(interface_index(interface).ok()?))
        });
        uplink.clone()
    }

    /// What on this host keeps `path` from working, and the remedy.
    pub(super) fn local_cause(&self, tunnel: &config::TunnelConfig, path: &Path) -> Option<String> {
        let (Underlay { host, neighbours, .. }, via) = (self.underlay, &path.config.via);
        if let Some(name) = via.interface().filter(|name| host.index(name).is_none()) {
            return Some(format!("the interface {name} does not exist; waiting for it"));
        }
        let Via::Udp { local, .. } = via else {
            let unresolved =
                self.underlay.next_hop(tunnel, via).filter(|&key| neighbours.mac(key).is_none());
            return unresolved.map(|(_, address)| {
                format!("the next hop {address} does not answer ARP or neighbour discovery")
            });
        };
        let ip = Some(local.address.ip()).filter(|ip| !ip.is_unspecified())?;
        let Some(owner) = self.owner(ip).cloned() else {
            return Some(format!("no interface has the address {ip}; waiting for it"));
        };
        let remote = path.remote()?.ip();
        let arrival = local.interface.clone().unwrap_or(owner);
        let flow = Flow { from: Some(local.address), ..Flow::to(remote) };
        let Ok((towards, _)) = host.netlink.next_hop(flow) else {
            return local.interface.is_none().then(|| format!("there is no route to {remote}"));
        };
        let towards = interface_name(towards)?;
        let mode = |interface: &str| {
            let text =
                std::fs::read_to_string(format!("/proc/sys/net/ipv4/conf/{interface}/rp_filter"));
            text.ok()?.trim().parse::<u8>().ok()
        };
        // The kernel applies the larger of the two values, and 1 is strict.
        let strict = ip.is_ipv4() && mode("all").max(mode(&arrival)) == Some(1);
        (strict && towards != arrival && !path.hears_peer()).then(|| {
        format!(
            "strict reverse-path filtering drops what comes from {remote} on {arrival}, since the \
             route back is by {towards}; set the sysctl net.ipv4.conf.{arrival}.rp_filter to 2"
        )
    })
    }
}

fn interfaces_by_address() -> BTreeMap<IpAddr, String> {
    let entry = |entry: nix::ifaddrs::InterfaceAddress| {
        let address = entry.address?;
        let v4 = address.as_sockaddr_in().map(|v4| v4.ip().into());
        Some((v4.or(address.as_sockaddr_in6().map(|v6| v6.ip().into()))?, entry.interface_name))
    };
    nix::ifaddrs::getifaddrs().into_iter().flatten().filter_map(entry).collect()
}
