//! Settles how each tunnel's bottom label is chosen.
//!
//! The label comes from the sender's key. Siblings, which are tunnels to one peer whose frames
//! arrive at one place, would then have the same label. So theirs come from their names too.

use std::collections::BTreeMap;

use braid_tunnel::config::{Naming, PathConfig, TunnelConfig, Via};

/// The sibling that also answers to the label of the key alone.
const FIRST_SIBLING: Naming = Naming::ByName { first: true };
const LATER_SIBLING: Naming = Naming::ByName { first: false };

/// Where a path's frames arrive, in words. Tunnels that have this in common need different labels.
pub(super) fn arrival(path: &PathConfig) -> String {
    match (&path.via, path.via.interface()) {
        (Via::Udp { local, .. }, None) => local.address.to_string(),
        (Via::Udp { local, .. }, Some(interface)) => format!("{} on {interface}", local.address),
        (_, interface) => interface.unwrap_or("signalled LSPs").to_owned(),
    }
}

fn arrivals(tunnel: &TunnelConfig) -> Vec<String> {
    tunnel.paths.iter().map(arrival).collect()
}

/// Finds the siblings among `tunnels`, and has them take their labels from their names.
pub(super) fn assign(tunnels: &mut [TunnelConfig]) {
    let mut first_users = BTreeMap::new();

    for index in 0..tunnels.len() {
        if tunnels[index].naming != Naming::ByKey {
            continue;
        }
        let peer_key = tunnels[index].peer_key;
        let class = tunnels[index].class.as_ref().map(|class| class.name.clone());

        for arrival in arrivals(&tunnels[index]) {
            let first = *first_users.entry((peer_key, class.clone(), arrival)).or_insert(index);
            if first == index {
                continue;
            }

            tunnels[index].naming = LATER_SIBLING;
            if tunnels[first].naming == Naming::ByKey {
                tunnels[first].naming = FIRST_SIBLING;
            }
        }
    }
}

/// Carries over from the `running` tunnels what their siblings must not change.
pub(crate) fn carry_over(tunnels: &mut [TunnelConfig], running: &[TunnelConfig]) {
    let before: BTreeMap<_, _> =
        running.iter().map(|tunnel| ((tunnel.title(), tunnel.peer_key), tunnel.naming)).collect();

    for index in 0..tunnels.len() {
        let tunnel = &mut tunnels[index];
        let Some(&old) = before.get(&(tunnel.title(), tunnel.peer_key)) else { continue };

        match (old, tunnel.naming) {
            // It keeps its name, though its siblings have gone. The tunnel that stays at the peer
            // may be one of another name, and that is not its other end.
            (Naming::ByName { .. }, Naming::ByKey) => tunnel.naming = FIRST_SIBLING,
            (Naming::ByKey | FIRST_SIBLING, LATER_SIBLING) => make_first(tunnels, index),
            _ => {}
        }
    }
}

/// Has the tunnel at `index` answer to the label of the peer's key, in place of its siblings.
fn make_first(tunnels: &mut [TunnelConfig], index: usize) {
    let label = tunnels[index].label_by_key(tunnels[index].peer_key);
    let arrivals = arrivals(&tunnels[index]);

    for other in tunnels.iter_mut().filter(|other| other.naming == FIRST_SIBLING) {
        let shares_a_socket = other.paths.iter().any(|path| arrivals.contains(&arrival(path)));
        if shares_a_socket && other.label_by_key(other.peer_key) == label {
            other.naming = LATER_SIBLING;
        }
    }
    tunnels[index].naming = FIRST_SIBLING;
}
