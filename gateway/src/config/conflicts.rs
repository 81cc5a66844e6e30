//! Checks between settings, each of which is sound on its own.

use std::collections::{BTreeMap, BTreeSet};

use super::{Endpoint, Naming, Path, Tunnel};
use crate::source::BadInput;

/// Refuses what cannot work together, and settles how each tunnel's label is chosen.
pub(super) fn check(tunnels: &mut [Tunnel]) -> Result<(), BadInput> {
    name_twins(tunnels);
    let (mut names, mut addresses, mut routes) =
        (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
    for tunnel in tunnels.iter() {
        let Tunnel { place, name, .. } = tunnel;
        let fault = |why: String| Err(BadInput(format!("{place}: tunnel \"{name}\" {why}")));
        if !names.insert(name) {
            return fault("has the name of an earlier one; rename it".to_owned());
        }
        if let Some(net) = tunnel.addresses.iter().find(|net| !addresses.insert((name, net.addr())))
        {
            return fault(format!("repeats the address {net}; remove one"));
        }
        if let Some(net) = tunnel.routes.iter().find(|&net| !routes.insert(net)) {
            return fault(format!("repeats the route {net}; a route goes into one tunnel, once"));
        }
        for (at, path) in tunnel.paths.iter().enumerate() {
            check_distinct(path, &tunnel.paths[..at])?;
            check_no_loop(path, tunnels)?;
        }
    }
    check_endpoints(tunnels)?;
    check_labels(tunnels)
}

/// Linux gives a datagram to the narrower of two sockets, and the other's path would starve.
fn check_endpoints(tunnels: &[Tunnel]) -> Result<(), BadInput> {
    let mut first_users = BTreeMap::<&Endpoint, &Path>::new();
    for path in tunnels.iter().flat_map(|tunnel| &tunnel.paths) {
        if first_users.contains_key(&path.local) {
            continue;
        }
        if let Some(other) = first_users.values().find(|other| other.local.overlaps(&path.local)) {
            return Err(BadInput(format!(
                "{}: path \"{}\" listens on part of what the path at {} does; give both the same \
                 `local` and `interface`, or different ports",
                path.place, path.name, other.place
            )));
        }
        first_users.insert(&path.local, path);
    }
    Ok(())
}

fn name_twins(tunnels: &mut [Tunnel]) {
    let mut first_user = BTreeMap::new();
    for at in 0..tunnels.len() {
        if tunnels[at].naming != Naming::ByKey {
            continue;
        }
        let peer = tunnels[at].peer_key;
        for local in tunnels[at].paths.iter().map(|path| path.local.clone()).collect::<Vec<_>>() {
            let first = *first_user.entry((peer, local)).or_insert(at);
            if first != at {
                tunnels[at].naming = Naming::ByName { first: false };
                if tunnels[first].naming == Naming::ByKey {
                    tunnels[first].naming = Naming::ByName { first: true };
                }
            }
        }
    }
}

fn check_distinct(path: &Path, earlier: &[Path]) -> Result<(), BadInput> {
    for other in earlier {
        let why = if other.name == path.name {
            "has the name of an earlier one; rename it".to_owned()
        } else if (&other.local, other.remote) == (&path.local, path.remote) {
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

fn check_no_loop(path: &Path, tunnels: &[Tunnel]) -> Result<(), BadInput> {
    for tunnel in tunnels {
        let mut nets = tunnel.routes.iter().chain(&tunnel.addresses);
        let why = match (&path.local.interface, path.remote) {
            (Some(interface), _) if *interface == tunnel.name => {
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

fn check_labels(tunnels: &[Tunnel]) -> Result<(), BadInput> {
    let mut owners = BTreeMap::new();
    for tunnel @ Tunnel { place, name, paths, .. } in tunnels {
        let labels = tunnel.peer_labels();
        for (path, &label) in paths.iter().flat_map(|path| labels.iter().map(move |l| (path, l))) {
            let owner = *owners.entry((&path.local, label)).or_insert(name);
            if owner != name {
                return Err(BadInput(format!(
                    "{place}: tunnels \"{owner}\" and \"{name}\" share {} and the label {label}; \
                     set another `label` on both ends of one of them",
                    path.local.address
                )));
            }
        }
    }
    Ok(())
}
