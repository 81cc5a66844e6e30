//! Checks between settings, each of which is sound on its own.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::net::IpAddr;

use braid_tunnel::config::{Endpoint, PathConfig, Remote, TunnelConfig, Via};
use ipnet::IpNet;

use super::naming::arrival;
use crate::config::settings::group::GroupConfig;
use crate::input::source::BadInput;

/// Refuses what cannot work together.
pub(super) fn check(tunnels: &[TunnelConfig], groups: &[GroupConfig]) -> Result<(), BadInput> {
    let mut claims = Claims::default();

    for tunnel in tunnels {
        claims.add_tunnel(tunnel).map_err(|why| {
            BadInput(format!("{}: tunnel \"{}\" {why}", tunnel.place, tunnel.title()))
        })?;
        check_paths(tunnel, tunnels)?;
    }

    for group in groups {
        claims
            .add_group(group)
            .map_err(|why| BadInput(format!("{}: group \"{}\" {why}", group.place, group.name)))?;
    }

    check_endpoints(tunnels)?;
    check_labels(tunnels)
}

/// What the tunnels and groups so far have taken, and no other may have.
#[derive(Default)]
struct Claims {
    names: BTreeSet<String>,
    routes: BTreeSet<IpNet>,
    group_ids: BTreeSet<u32>,
}

impl Claims {
    fn add_tunnel(&mut self, tunnel: &TunnelConfig) -> Result<(), String> {
        if !self.names.insert(tunnel.title()) {
            return Err("has the name of an earlier one; rename it".to_owned());
        }

        // A class has the addresses and routes of its tunnel.
        if tunnel.class.is_some() {
            return Ok(());
        }

        let mut addresses = BTreeSet::<IpAddr>::new();
        for net in &tunnel.addresses {
            if !addresses.insert(net.addr()) {
                return Err(format!("repeats the address {net}; remove one"));
            }
        }

        for &net in &tunnel.routes {
            if !self.routes.insert(net) {
                return Err(format!("repeats the route {net}; a route goes into one tunnel, once"));
            }
        }
        Ok(())
    }

    fn add_group(&mut self, group: &GroupConfig) -> Result<(), String> {
        if !self.names.insert(group.name.clone()) {
            return Err("has the name of a tunnel or an earlier group; rename it".to_owned());
        }

        if !self.group_ids.insert(group.id) {
            let why = "has the id of an earlier one; set another `id` on all its routers";
            return Err(why.to_owned());
        }

        for &net in &group.routes {
            if !self.routes.insert(net) {
                return Err(format!(
                    "repeats the route {net}; a route goes into one tunnel or group, once"
                ));
            }
        }
        Ok(())
    }
}

fn check_paths(tunnel: &TunnelConfig, all_tunnels: &[TunnelConfig]) -> Result<(), BadInput> {
    for (index, path) in tunnel.paths.iter().enumerate() {
        for earlier in &tunnel.paths[..index] {
            check_distinct(path, earlier)?;
        }
        for other in all_tunnels {
            check_stays_out_of(path, other)?;
        }
    }
    Ok(())
}

/// Two paths of a tunnel must differ in name, and in how their frames arrive.
fn check_distinct(path: &PathConfig, earlier: &PathConfig) -> Result<(), BadInput> {
    let name = &earlier.name;
    if path.name == *name {
        return Err(path_error(path, "has the name of an earlier one; rename it"));
    }

    if let Via::Native { interface, in_label, .. } = &path.via
        && let Via::Native { interface: other_interface, in_label: other_label, .. } = &earlier.via
        && interface == other_interface
        && in_label == other_label
    {
        let why =
            format!("arrives on {interface} like path \"{name}\"; give each its own `in_label`");
        return Err(path_error(path, why));
    }

    let both_learn = path.is_learning() && earlier.is_learning();
    if path.via == earlier.via || (both_learn && path.via.endpoint() == earlier.via.endpoint()) {
        let why = format!(
            "cannot be told from path \"{name}\"; give it its own local address, port or interface"
        );
        return Err(path_error(path, why));
    }
    Ok(())
}

/// A path whose frames the host would send into a tunnel makes a loop.
fn check_stays_out_of(path: &PathConfig, tunnel: &TunnelConfig) -> Result<(), BadInput> {
    if let Some(interface) = path.via.interface() {
        if interface != tunnel.name {
            return Ok(());
        }
        let why = format!("leaves by tunnel \"{interface}\"; name an interface of the underlay");
        return Err(path_error(path, why));
    }

    let Via::Udp { remote: Some(Remote::Address(remote)), .. } = path.via else { return Ok(()) };
    let remote = remote.ip();

    for net in tunnel.routes.iter().chain(&tunnel.addresses) {
        if net.contains(&remote) {
            let why = format!(
                "goes to {remote}, which {net} routes into tunnel \"{}\", so its shares would \
                 loop; narrow that prefix, or set the path's `interface`",
                tunnel.name
            );
            return Err(path_error(path, why));
        }
    }
    Ok(())
}

/// Linux gives a datagram to the narrower of two sockets, and the other's path would starve.
fn check_endpoints(tunnels: &[TunnelConfig]) -> Result<(), BadInput> {
    let mut first_users = BTreeMap::<&Endpoint, &PathConfig>::new();

    for path in tunnels.iter().flat_map(|tunnel| &tunnel.paths) {
        let Some(local) = path.via.endpoint() else { continue };
        if first_users.contains_key(local) {
            continue;
        }

        if let Some((_, other)) = first_users.iter().find(|(other, _)| other.overlaps(local)) {
            let why = format!(
                "listens on part of what the path at {} does; give both the same `local` and \
                 `interface`, or different ports",
                other.place
            );
            return Err(path_error(path, why));
        }
        first_users.insert(local, path);
    }
    Ok(())
}

/// Where the frames of several tunnels arrive, only the bottom label tells whose each is.
fn check_labels(tunnels: &[TunnelConfig]) -> Result<(), BadInput> {
    let mut owners = BTreeMap::new();

    for tunnel in tunnels {
        let name = tunnel.title();
        let labels = tunnel.peer_labels();

        for arrival in tunnel.paths.iter().map(arrival) {
            for &label in &labels {
                let owner = owners.entry((arrival.clone(), label)).or_insert_with(|| name.clone());
                if *owner != name {
                    return Err(BadInput(format!(
                        "{}: tunnels \"{owner}\" and \"{name}\" share {arrival} and the label \
                         {label}; set another `label` on both ends of one of them",
                        tunnel.place
                    )));
                }
            }
        }
    }
    Ok(())
}

fn path_error(path: &PathConfig, why: impl Display) -> BadInput {
    BadInput(format!("{}: path \"{}\" {why}", path.place, path.name))
}
