//! The text of the configuration.

use std::net::{IpAddr, SocketAddr};

use braid_codec::wire::PORT;
use ipnet::IpNet;

use super::card::Card;
use super::pairing::{End, Layout, PathPlan, Role};

/// The tunnel's interface.
pub(super) const TUNNEL: &str = "braid0";

pub(super) fn node(key_file: &str) -> String {
    format!(
        "# Written by `braid init`, which leaves this file alone once you have edited it.\n\n\
         [node]\nprivate_key = {}\n",
        serde_json::Value::from(key_file)
    )
}

pub(super) fn tunnel(own: &Card, peer: &Card, layout: &Layout<'_>, when_down: &str) -> String {
    let mut lines = vec![
        "\n[[tunnel]]".to_owned(),
        format!("name = \"{TUNNEL}\""),
        format!("address = [\"{}\"]", own.address),
    ];

    let routes: Vec<_> = routes(own, peer).iter().map(|route| format!("\"{route}\"")).collect();
    if !routes.is_empty() {
        lines.push(format!("routes = [{}]", routes.join(", ")));
    }
    lines.push(format!("when_down = \"{when_down}\""));
    lines.push(format!("peer_key = \"{}\"", peer.key));
    lines.push(format!("threshold = {}", layout.threshold));

    for path in &layout.paths {
        lines.extend(path_table(path, layout));
    }
    lines.join("\n") + "\n"
}

/// That of its interface, and of the peer's too if other paths leave by the same.
pub(super) fn path_name(path: &PathPlan<'_>, layout: &Layout<'_>) -> String {
    let own = &path.own.link.interface;
    if layout.paths.iter().filter(|other| other.own.link.interface == *own).count() == 1 {
        return own.clone();
    }
    format!("{own}-{}", path.peer.link.interface)
}

/// The address or the name, with any port, at which `end` is called.
pub(super) fn remote(end: End<'_>) -> String {
    match end.role {
        Role::Neighbour => with_port(&end.link.address.addr().to_string(), end.port),
        _ => with_port(&end.link.host(), end.port),
    }
}

fn routes(own: &Card, peer: &Card) -> Vec<IpNet> {
    let mut routes = Vec::new();
    if !own.address.contains(&peer.address.addr()) {
        routes.push(peer.address.addr().into());
    }

    // Two halves take everything, and leave the uplinks their default routes.
    for site in &peer.sites {
        routes.extend(site.subnets(site.prefix_len().max(1)).into_iter().flatten());
    }
    routes.sort();
    routes.dedup();
    routes
}

fn path_table(path: &PathPlan<'_>, layout: &Layout<'_>) -> Vec<String> {
    let PathPlan { own, peer } = *path;
    let mut lines = vec![
        "\n[[tunnel.path]]".to_owned(),
        format!("name = \"{}\"", path_name(path, layout)),
        format!("interface = \"{}\"", own.link.interface),
        format!("local = \"{}\"", local(own)),
    ];

    if own.role != Role::Called {
        lines.push(format!("remote = \"{}\"", remote(peer)));
    }
    if own.role == Role::Follower {
        lines.push("follow = true".to_owned());
    }
    if own.link.is_metered {
        lines.push("metered = true".to_owned());
    }
    lines
}

/// Any address of the interface, unless the peer relies on the one that it has now.
fn local(end: End<'_>) -> String {
    let is_fixed =
        end.role == Role::Neighbour || (end.role == Role::Called && end.link.public.is_none());

    match end.link.address.addr() {
        address if is_fixed => with_port(&address.to_string(), end.port),
        IpAddr::V4(_) => with_port("0.0.0.0", end.port),
        IpAddr::V6(_) => with_port("::", end.port),
    }
}

/// The usual port is left out, so that the path may try others.
fn with_port(host: &str, port: u16) -> String {
    match host.parse() {
        _ if port == PORT => host.to_owned(),
        Ok(address) => SocketAddr::new(address, port).to_string(),
        Err(_) => format!("{host}:{port}"),
    }
}
