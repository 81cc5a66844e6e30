//! `when_down = "block"`: routes just behind a tunnel's own, which outlast the node.
//!
//! They are `unreachable` routes. But Linux holds such a route of IPv4 even against a socket that is
//! bound to an interface, so it would stop a path whose far address it covers. Those prefixes lead to
//! a *dead end* instead: a veth pair on which no gateway answers.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::os::fd::AsFd;

use anyhow::Context;
use braid_tunnel::config::WhenDown;
use ipnet::IpNet;

use super::restore::RestoreFindings;
use super::settings;
use crate::config::{Config, DeviceConfig};
use crate::sys::block_route::BlockRoute;
use crate::sys::netlink::{Netlink, interface_index};

const DEAD_END: &str = "braid-block";
const DEAD_END_PEER: &str = "braid-block-end";

/// Makes the routes that `config` asks for. Of the others, it removes those for the prefixes that are
/// `config`'s, or that were the node's `before`. Returns the prefixes that are now the node's.
pub(super) fn configure(
    netlink: &Netlink,
    config: &Config,
    before: &BTreeSet<IpNet>,
) -> anyhow::Result<BTreeSet<IpNet>> {
    let mut prefixes = BTreeSet::new();
    let mut kept = BTreeSet::new();

    for interface in config.interfaces() {
        prefixes.extend(settings::routes_into(interface).map(|(prefix, _)| prefix));

        let context = || format!("{}: cannot block the tunnel's routes", interface.place);
        for route in wanted(netlink, config, interface).with_context(context)? {
            add(netlink, route).with_context(context)?;
            kept.insert(route);
        }
    }

    let is_own = |prefix| prefixes.contains(&prefix) || before.contains(&prefix);
    remove(netlink, |route| is_own(route.prefix) && !kept.contains(&route))
        .context("cannot lift the block of an earlier configuration")?;
    Ok(prefixes)
}

/// Adds the routes that `config` asks for, as far as it can, for a node that cannot start.
pub(super) fn fail_closed(netlink: &Netlink, config: &Config) {
    for interface in config.interfaces() {
        restore(netlink, config, interface, &mut RestoreFindings::default());
    }
}

/// Puts back the routes of one `interface` of `config`, if another program has removed them.
pub(super) fn restore(
    netlink: &Netlink,
    config: &Config,
    interface: DeviceConfig<'_>,
    findings: &mut RestoreFindings,
) {
    let routes = match wanted(netlink, config, interface) {
        Ok(routes) => routes,
        Err(error) => return findings.problems.push(format!("cannot block its routes: {error:#}")),
    };

    for route in routes {
        let prefix = route.prefix;
        match add(netlink, route) {
            Ok(true) => findings.restored.push(format!("the block of {prefix} was gone")),
            Ok(false) => {}
            Err(error) => findings.problems.push(format!("cannot block {prefix}: {error}")),
        }
    }
}

/// Removes the routes of all nodes in this namespace, and returns their prefixes. A node that runs
/// puts its own back.
pub fn unblock() -> anyhow::Result<Vec<IpNet>> {
    let netlink = Netlink::open().context("cannot open a netlink socket")?;

    remove(&netlink, |_| true).map_err(|error| match error.kind() {
        io::ErrorKind::PermissionDenied => anyhow::anyhow!("that needs root; run it with sudo"),
        _ => anyhow::Error::new(error).context("cannot remove the routes"),
    })
}

/// The routes for one `interface` of `config`. It makes the dead end if they need it.
fn wanted(
    netlink: &Netlink,
    config: &Config,
    interface: DeviceConfig<'_>,
) -> anyhow::Result<Vec<BlockRoute>> {
    let mut routes = Vec::new();
    if interface.when_down != Some(WhenDown::Block) {
        return Ok(routes);
    }

    for (prefix, metric) in settings::routes_into(interface) {
        let mut route = BlockRoute { prefix, metric: metric + 1, dead_end: None };
        if interface.routes.contains(&prefix) && may_cover_a_bound_path(config, prefix) {
            let index = dead_end(netlink)
                .with_context(|| format!("cannot make {DEAD_END} (is the veth module there?)"))?;
            route.dead_end = Some(index);
        }
        routes.push(route);
    }
    Ok(routes)
}

fn may_cover_a_bound_path(config: &Config, prefix: IpNet) -> bool {
    let mut paths = config.tunnels.iter().flat_map(|tunnel| &tunnel.paths);

    prefix.addr().is_ipv4()
        && paths.any(|path| {
            let Some(local) = path.via.endpoint() else { return false };
            let may_be_covered =
                path.follows || path.via.remote().is_none_or(|it| prefix.contains(&it.ip()));
            local.interface.is_some() && local.address.is_ipv4() && may_be_covered
        })
}

/// The index of the dead end, which is up.
fn dead_end(netlink: &Netlink) -> io::Result<u32> {
    if interface_index(DEAD_END).is_err() {
        let namespace = File::open("/proc/thread-self/ns/net")?;
        netlink.add_veth(DEAD_END, DEAD_END_PEER, namespace.as_fd())?;
    }

    netlink.set_up(DEAD_END_PEER, true)?;
    netlink.set_up(DEAD_END, true)?;
    interface_index(DEAD_END)
}

/// Returns whether the route is new.
fn add(netlink: &Netlink, route: BlockRoute) -> io::Result<bool> {
    match netlink.add_block_route(route) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
        outcome => outcome.map(|()| true),
    }
}

/// Removes the routes that are `unwanted`, and the dead end with the last that leads there.
fn remove(netlink: &Netlink, unwanted: impl Fn(BlockRoute) -> bool) -> io::Result<Vec<IpNet>> {
    let mut removed = Vec::new();
    let mut needs_dead_end = false;

    for route in netlink.block_routes()? {
        if unwanted(route) {
            netlink.remove_block_route(route)?;
            removed.push(route.prefix);
        } else {
            needs_dead_end |= route.dead_end.is_some();
        }
    }

    if !needs_dead_end && interface_index(DEAD_END).is_ok() {
        netlink.remove_link(DEAD_END)?;
    }
    Ok(removed)
}
