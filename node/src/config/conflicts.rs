//! Checks between settings, each of which is sound on its own.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;

use super::{Config, Endpoint, Group, Naming, PathConfig, TunnelConfig, Via};
use crate::input::source::BadInput;

/// Refuses what cannot work together, and settles how each tunnel's label is chosen.
pub(super) fn check(Config { tunnels, groups, .. }: &mut Config) -> Result<(), BadInput> {
    name_twins(tunnels);
    let (mut names, mut addresses, mut routes) =
        (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
    for tunnel in tunnels.iter() {
        let (place, name) = (&tunnel.place, tunnel.title());
        let fault = |why: String| Err(BadInput(format!("{place}: tunnel \"{name}\" {why}")));
        if !names.insert(name.clone()) {
            return fault("has the name of an earlier one; rename it".to_owned());
        }
        if tunnel.class.is_none() {
            let is_repeated = |net: &&IpNet| !addresses.insert((&tunnel.name, net.addr()));
            if let Some(net) = tunnel.addresses.iter().find(is_repeated) {
                return fault(format!("repeats the address {net}; remove one"));
            }
            if let Some(net) = tunnel.routes.iter().find(|&net| !routes.insert(net)) {
                return fault(format!(
                    "repeats the route {net}; a route goes into one tunnel, once"
                ));
            }
        }
        for (at, path) in tunnel.paths.iter().enumerate() {
            check_distinct(path, &tunnel.paths[..at])?;
            check_no_loop(path, tunnels)?;
        }
    }
    let mut ids = BTreeSet::new();
    for Group { place, name, id, routes: own, .. } in groups.iter() {
        let why = if !names.insert(name.clone()) {
            "has the name of a tunnel or an earlier group; rename it".to_owned()
        } else if !ids.insert(id) {
            "has the id of an earlier one; set another `id` on all its routers".to_owned()
        } else if let Some(net) = own.iter().find(|&net| !routes.insert(net)) {
            format!("repeats the route {net}; a route goes into one tunnel or group, once")
        } else {
            continue;
        };
        return Err(BadInput(format!("{place}: group \"{name}\" {why}")));
    }
    check_endpoints(tunnels)?;
    check_labels(tunnels)
}

/// Linux gives a datagram to the narrower of two sockets, and the other's path would starve.
fn check_endpoints(tunnels: &[TunnelConfig]) -> Result<(), BadInput> {
    let mut first_users = BTreeMap::<&Endpoint, &PathConfig>::new();
    let paths = tunnels.iter().flat_map(|tunnel| &tunnel.paths);
    for (path, local) in paths.filter_map(|path| Some((path, path.via.endpoint()?))) {
        if first_users.contains_key(local) {
            continue;
        }
        if let Some((_, other)) = first_users.iter().find(|(other, _)| other.overlaps(local)) {
            return Err(BadInput(format!(
                "{}: path \"{}\" listens on part of what the path at {} does; give both the same \
                 `local` and `interface`, or different ports",
                path.place, path.name, other.place
            )));
        }
        first_users.insert(local, path);
    }
    Ok(())
}

/// Where a path's frames arrive, in words. Tunnels that have this in common need different labels.
fn arrival(path: &PathConfig) -> String {
    match (&path.via, path.via.interface()) {
        (Via::Udp { local, .. }, None) => local.address.to_string(),
        (Via::Udp { local, .. }, Some(interface)) => format!("{} on {interface}", local.address),
        (_, interface) => interface.unwrap_or("signalled LSPs").to_owned(),
    }
}

fn name_twins(tunnels: &mut [TunnelConfig]) {
    let mut first_user = BTreeMap::new();
    for at in 0..tunnels.len() {
        if tunnels[at].naming != Naming::ByKey {
            continue;
        }
        let peer =
            (tunnels[at].peer_key, tunnels[at].class.as_ref().map(|class| class.name.clone()));
        for local in tunnels[at].paths.iter().map(arrival).collect::<Vec<_>>() {
            let first = *first_user.entry((peer.clone(), local)).or_insert(at);
            if first != at {
                tunnels[at].naming = Naming::ByName { first: false };
                if tunnels[first].naming == Naming::ByKey {
                    tunnels[first].naming = Naming::ByName { first: true };
                }
            }
        }
    }
}

/// Carries over from the `running` tunnels what their siblings must not change.
pub(super) fn keep_naming(tunnels: &mut [TunnelConfig], running: &[TunnelConfig]) {
    let before: BTreeMap<_, _> =
        running.iter().map(|tunnel| ((tunnel.title(), tunnel.peer_key), tunnel.naming)).collect();

    for at in 0..tunnels.len() {
        let was = before.get(&(tunnels[at].title(), tunnels[at].peer_key));
        match (was, tunnels[at].naming) {
            // The peer's tunnel of another name, if it is the one that stays there, is not its other end.
            (Some(Naming::ByName { .. }), Naming::ByKey) => {
                tunnels[at].naming = Naming::ByName { first: true };
            }
            (
                Some(Naming::ByKey | Naming::ByName { first: true }),
                Naming::ByName { first: false },
            ) => {
                make_first(tunnels, at);
            }
            _ => {}
        }
    }
}

/// Has the tunnel `at` answer to the label of the peer's key, in place of its siblings.
fn make_first(tunnels: &mut [TunnelConfig], at: usize) {
    let label = tunnels[at].label_by_key(tunnels[at].peer_key);
    let arrivals: Vec<_> = tunnels[at].paths.iter().map(arrival).collect();

    for other in tunnels.iter_mut().filter(|it| it.naming == Naming::ByName { first: true }) {
        let shares_a_socket = other.paths.iter().any(|path| arrivals.contains(&arrival(path)));
        if shares_a_socket && other.label_by_key(other.peer_key) == label {
            other.naming = Naming::ByName { first: false };
        }
    }
    tunnels[at].naming = Naming::ByName { first: true };
}

fn check_distinct(path: &PathConfig, earlier: &[PathConfig]) -> Result<(), BadInput> {
    for other in earlier {
        let why = if other.name == path.name {
            "has the name of an earlier one; rename it".to_owned()
        } else if let (
            Via::Native { interface: ours, in_label: own, .. },
            Via::Native { interface, in_label, .. },
        ) = (&path.via, &other.via)
            && (ours, own) == (interface, in_label)
        {
            format!(
                "arrives on {interface} like path \"{}\"; give each its own `in_label`",
                other.name
            )
        } else if other.via == path.via {
            format!(
                "cannot be told from path \"{}\"; give it its own local address, port or interface",
                other.name
            )
        } else {
            continue;
        };
        return Err(BadInput(format!("{}: path \"{}\" {why}", path.place, path.name)));
    }
    Ok(())
}

fn check_no_loop(path: &PathConfig, tunnels: &[TunnelConfig]) -> Result<(), BadInput> {
    for tunnel in tunnels {
        let mut nets = tunnel.routes.iter().chain(&tunnel.addresses);
        let why = match (path.via.interface(), path.via.endpoint().and(path.via.remote())) {
            (Some(interface), _) if interface == tunnel.name => {
                format!("leaves by tunnel \"{interface}\"; name an interface of the underlay")
            }
            (None, Some(remote)) => match nets.find(|net| net.contains(&remote.ip())) {
                Some(net) => format!(
                    "goes to {}, which {net} routes into tunnel \"{}\", so its shares would loop; \
                     narrow that prefix, or set the path's `interface`",
                    remote.ip(),
                    tunnel.name
                ),
                None => continue,
            },
            _ => continue,
        };
        return Err(BadInput(format!("{}: path \"{}\" {why}", path.place, path.name)));
    }
    Ok(())
}

fn check_labels(tunnels: &[TunnelConfig]) -> Result<(), BadInput> {
    let mut owners = BTreeMap::new();
    for tunnel in tunnels {
        let (labels, name) = (tunnel.peer_labels(), tunnel.title());
        for (path, &label) in
            tunnel.paths.iter().flat_map(|path| labels.iter().map(move |label| (path, label)))
        {
            let owner = owners.entry((arrival(path), label)).or_insert_with(|| name.clone());
            if *owner != name {
                return Err(BadInput(format!(
                    "{}: tunnels \"{owner}\" and \"{name}\" share {} and the label {label}; set \
                     another `label` on both ends of one of them",
                    tunnel.place,
                    arrival(path)
                )));
            }
        }
    }
    Ok(())
}
