//! Looking for the reason, on this host, why a path is down.

use std::net::IpAddr;

use super::host::Host;
use crate::session::Path;

/// What on this host keeps `path` from working, and the remedy.
pub(super) fn local_cause(host: &Host, tunnel: &str, path: &Path) -> Option<String> {
    let local = &path.config.local;
    if host.senders(tunnel, &path.config).is_none() {
        return Some(format!(
            "the interface {} does not exist; waiting for it",
            local.interface.as_ref()?
        ));
    }
    let ip = Some(local.address.ip()).filter(|ip| !ip.is_unspecified())?;
    let Some(owner) = interface_with(ip) else {
        return Some(format!("no interface has the address {ip}; waiting for it"));
    };
    let remote = path.remote()?.ip();
    let arrival = local.interface.clone().unwrap_or(owner);
    let Ok(towards) = host.netlink.interface_towards(ip, remote) else {
        return local.interface.is_none().then(|| format!("there is no route to {remote}"));
    };
    let towards = nix::net::if_::if_indextoname(towards).ok()?.into_string().ok()?;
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

fn interface_with(ip: IpAddr) -> Option<String> {
    let has_it = |entry: &nix::ifaddrs::InterfaceAddress| {
        let address = entry.address.as_ref();
        let v4 = address.and_then(|a| a.as_sockaddr_in()).map(|a| a.ip().into());
        v4.or(address.and_then(|a| a.as_sockaddr_in6()).map(|a| a.ip().into())) == Some(ip)
    };
    nix::ifaddrs::getifaddrs().ok()?.find(has_it).map(|entry| entry.interface_name)
}
