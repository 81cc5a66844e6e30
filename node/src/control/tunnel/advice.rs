//! Mistakes in the networks around a tunnel, which keep packets from passing although it is up.

use ipnet::IpNet;

use crate::config::TunnelConfig;
use crate::control::inspect::HostInspector;
use crate::sys::sysctl;

/// Where the tunnel's addresses and routes clash with the networks of the host's other interfaces.
pub(super) fn overlaps(tunnel: &TunnelConfig, inspector: &HostInspector<'_>) -> Vec<String> {
    let mut notes = Vec::new();

    for (subnet, interface) in inspector.subnets() {
        let is_clash = |address: &&IpNet| {
            address.prefix_len() < address.max_prefix_len()
                && (address.contains(subnet) || subnet.contains(*address))
        };
        for address in tunnel.addresses.iter().filter(is_clash) {
            notes.push(format!(
                "its address {address} overlaps {subnet} on {interface}; give the tunnel a network \
                 that neither site uses"
            ));
        }

        // A wider route leaves the host's own network alone, and one for a single host is meant.
        let is_taken =
            |route: &&IpNet| subnet.contains(*route) && route.prefix_len() < route.max_prefix_len();
        for route in tunnel.routes.iter().filter(is_taken) {
            notes.push(format!(
                "its route {route} overlaps {subnet} on {interface}, so only one of the two can be \
                 reached; renumber one site"
            ));
        }
    }
    notes
}

/// Says so if the peer routes networks here, and this host does not forward packets to them.
pub(super) fn forwarding(tunnel: &TunnelConfig, peer_routes: &[IpNet]) -> Vec<String> {
    let is_beyond = |route: &&IpNet| {
        route.prefix_len() < route.max_prefix_len()
            && !tunnel.addresses.iter().any(|address| address.contains(*route))
    };

    let mut notes = Vec::new();
    for is_ipv4 in [true, false] {
        let mut routes = peer_routes.iter().filter(is_beyond);
        if let Some(route) = routes.find(|route| route.addr().is_ipv4() == is_ipv4)
            && let Some(switch) = sysctl::forwarding_switch(&tunnel.name, is_ipv4)
        {
            notes.push(format!(
                "the peer routes {route} here, but forwarding is off, so it reaches only this host; \
                 set the sysctl {switch} to 1"
            ));
        }
    }
    notes
}
