//! What `braid init` tells the user, on standard error.

use std::net::IpAddr;
use std::path::Path;

use braid_node::output::table::Table;
use braid_node::output::{self, printable};
use braid_node::sys::sysctl;

use super::card::Card;
use super::pairing::{Layout, PathPlan, Role};
use super::settings;

/// After a run without the peer's card.
pub(super) fn ask_for_the_peer(config: &Path, own: &Card) {
    let mut uplinks: Vec<_> =
        own.links.iter().filter(|it| it.is_uplink).map(|it| it.interface.as_str()).collect();
    uplinks.sort_unstable();
    uplinks.dedup();

    let found = if uplinks.is_empty() { "none".to_owned() } else { uplinks.join(", ") };
    tell(&format!(
        "Began {}. Uplinks: {found}.\nGive the card below to `braid init --peer` on the other end, \
         and then its card to this one.",
        name(config)
    ));
}

/// After a run that has completed the file.
pub(super) fn sum_up(config: &Path, own: &Card, peer: &Card, layout: &Layout<'_>) {
    let k = layout.threshold;
    let n = layout.paths.len();
    tell(&format!("Wrote {}: any {k} of {n} paths carry every packet.\n", name(config)));
    tell(&path_table(layout).to_string());

    for warning in warnings(own, layout).into_iter().chain(default_route_warnings(peer, layout)) {
        output::warn(warning);
    }
    tell(&format!(
        "If the other end does not have the card below yet, give it that with --peer.\n\
         Then start both with `braid run {}`.\n\
         With when_down = \"block\", the peer's networks stay blocked after a stop, until `braid unblock`.",
        name(config)
    ));
}

fn path_table(layout: &Layout<'_>) -> Table {
    let mut table = Table::new(["path", "interface", "calls", "open in the firewall"], 4);

    for path in &layout.paths {
        let PathPlan { own, peer } = *path;
        let calls = if own.role == Role::Called { "-".to_owned() } else { settings::remote(peer) };
        let open = match own.role {
            Role::Caller => "-".to_owned(),
            _ => format!("UDP port {}", own.port),
        };
        table.row([&settings::path_name(path, layout), &own.link.interface, &calls, &open]);
    }
    table
}

fn warnings(own: &Card, layout: &Layout<'_>) -> Vec<String> {
    let mut warnings = Vec::new();
    if layout.paths.len() == 1 {
        warnings.push(
            "there is only one path, so nothing is protected; give each uplink a default route, \
             or name them with --uplink"
                .to_owned(),
        );
    }

    let is_hidden =
        |path: &PathPlan<'_>| path.own.role == Role::Follower && !path.own.link.is_reachable();
    if layout.paths.iter().any(is_hidden) {
        warnings.push(
            "neither end has a public address; if both are behind NAT, forward the ports to one \
             of them, and give that one --public"
                .to_owned(),
        );
    }

    for path in layout.paths.iter().filter(|it| it.own.role != Role::Neighbour) {
        let interface = &path.own.link.interface;
        if path.own.link.is_ipv4() && sysctl::has_strict_rp_filter(interface) {
            warnings.push(format!(
                "strict reverse-path filtering may drop what comes on {interface}; set the sysctl \
                 net.ipv4.conf.{interface}.rp_filter to 2"
            ));
        }
    }

    for site in &own.sites {
        if let Some(switch) = sysctl::forwarding_switch("default", site.addr().is_ipv4()) {
            warnings.push(format!("forwarding to the sites is off; set the sysctl {switch} to 1"));
        }
    }
    warnings.sort();
    warnings.dedup();
    warnings
}

/// What may surprise the user of an end that sends everything into the tunnel.
fn default_route_warnings(peer: &Card, layout: &Layout<'_>) -> Vec<String> {
    let takes_all = |is_ipv4| {
        peer.sites.iter().any(|site| site.prefix_len() == 0 && site.addr().is_ipv4() == is_ipv4)
    };
    let calls_a_name = |path: &PathPlan<'_>| {
        matches!(path.own.role, Role::Caller | Role::Follower)
            && path.peer.link.host().parse::<IpAddr>().is_err()
    };

    let mut warnings = Vec::new();
    if takes_all(true) && !takes_all(false) {
        warnings.push("IPv6 does not go into the tunnel; for that, give the peer --site ::/0 too");
    }
    if (takes_all(true) || takes_all(false)) && layout.paths.iter().any(calls_a_name) {
        warnings.push(
            "the peer's name must be looked up while the tunnel is down; unless the DNS server is \
             on an uplink's own network, add a route to it",
        );
    }
    warnings.into_iter().map(str::to_owned).collect()
}

fn name(config: &Path) -> String {
    printable::line(&config.to_string_lossy())
}

fn tell(text: &str) {
    let _ = output::write_text(&mut std::io::stderr(), text);
}
