//! What a configuration allows, but is probably a mistake.

use std::collections::HashSet;
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;

use braid_codec::Scheme;
use braid_signaling::rsvp::Spec;
use braid_tunnel::config::TunnelConfig;

use super::settings::forwarder::OpenFlowAddress;
use super::settings::group::GroupConfig;
use super::settings::node::{Config, NodeConfig};
use super::settings::pce::PceConfig;
use super::settings::rsvp::RsvpConfig;

/// The bits of a file's mode that are for other users.
const MODE_OTHERS: u32 = 0o007;

impl Config {
    /// What is allowed but probably unwise.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();

        warnings.extend(exposed_private_key(&self.node));
        warnings.extend(self.rsvp.as_ref().and_then(exposed_openflow));
        warnings.extend(of_topologies(self));
        warnings.extend(self.pce.iter().flat_map(of_pce));
        warnings.extend(self.groups.iter().flat_map(of_group));
        warnings.extend(self.data_tunnels().flat_map(of_tunnel));
        warnings
    }
}

fn exposed_private_key(node: &NodeConfig) -> Option<String> {
    let (path, _) = node.private_key.as_ref()?;
    let mode = path.metadata().ok()?.mode();
    if mode & MODE_OTHERS == 0 {
        return None;
    }

    Some(format!("other users can read the private key; run `chmod 600 {}`", path.display()))
}

fn exposed_openflow(rsvp: &RsvpConfig) -> Option<String> {
    let listen = &rsvp.forwarder.listen;
    let OpenFlowAddress::Tcp(address) = listen else { return None };
    if address.ip().is_loopback() {
        return None;
    }

    Some(format!(
        "{}: OpenFlow has no authentication, and any host that reaches {listen} can pose \
         as the switch; filter that port",
        rsvp.place
    ))
}

/// Each topology's warnings, once, at the first table that uses it.
fn of_topologies(config: &Config) -> Vec<String> {
    let tunnels = config
        .data_tunnels()
        .filter_map(|tunnel| Some((&tunnel.place, &tunnel.lsps.as_ref()?.topology)));
    let groups = config.groups.iter().map(|group| (&group.place, &group.trees.topology));
    let pce = config.pce.iter().map(|pce| (&pce.place, &pce.topology));

    let mut seen = HashSet::new();
    let mut warnings = Vec::new();
    for (place, topology) in tunnels.chain(groups).chain(pce) {
        let is_new = seen.insert(Arc::as_ptr(topology));
        if !is_new {
            continue;
        }

        for warning in topology.warnings() {
            warnings.push(format!("{place}: in the topology, {warning}"));
        }
    }
    warnings
}

fn of_pce(pce: &PceConfig) -> Vec<String> {
    let place = &pce.place;
    let nodes = pce.topology.nodes();
    let mut warnings = Vec::new();

    if pce.history.is_none() && pce.peers.iter().any(|(peer, _)| peer.external) {
        warnings.push(format!(
            "{place}: without `history`, a restart clears every external peer's record; set it"
        ));
    }

    let without_id: Vec<_> = nodes.iter().filter(|node| node.router_id.is_none()).collect();
    if let Some((first, others)) = without_id.split_first() {
        warnings.push(format!(
            "{place}: \"{}\" and {} other nodes have no router_id, so no path will pass them",
            first.name,
            others.len()
        ));
    }

    for domain in pce.peers.iter().filter_map(|(peer, _)| peer.domain.as_ref()) {
        if nodes.iter().all(|node| node.domain.as_ref() != Some(domain)) {
            warnings.push(format!(
                "{place}: no node has domain={domain}, so no path will lead there; add its \
                 border routers to the topology"
            ));
        }
    }
    warnings
}

fn of_group(group: &GroupConfig) -> Vec<String> {
    let subject = format!("{}: group \"{}\"", group.place, group.name);
    let signals_trees = group.sends || group.is_rendezvous();
    let mut warnings = Vec::new();

    if !signals_trees && group.own_key.is_none() {
        warnings.push(format!(
            "{subject} has no part for this router, which is no member and no rendezvous point"
        ));
    }

    let unprotected = unprotected_receivers(group);
    if signals_trees && !unprotected.is_empty() {
        let names = unprotected.join(", ");
        warnings.push(format!("{subject} cannot protect {names}; `braid plan` shows why"));
    }

    if group.scheme == Scheme::Ramp {
        warnings.push(format!(
            "{subject} uses the ramp scheme, which does not encrypt; use \"sealed\" for secrecy"
        ));
    }

    if group.threshold().k() == group.threshold().n() {
        warnings.push(format!(
            "{subject} has no spare tree, so any cut stops it; add a tree or lower the threshold"
        ));
    }
    warnings
}

/// The names of the receivers that the planned trees do not protect. With no plan, all of them.
fn unprotected_receivers(group: &GroupConfig) -> Vec<&str> {
    let topology = &group.trees.topology;
    let request = &group.trees.request;

    let nodes = match group.trees.plan() {
        Ok(trees) => trees.unprotected(topology, request),
        Err(_) => request.receivers.clone(),
    };
    nodes.iter().map(|&node| topology[node].name.as_str()).collect()
}

fn of_tunnel(tunnel: &TunnelConfig) -> Vec<String> {
    let place = &tunnel.place;
    let name = tunnel.title();
    let mut warnings = Vec::new();

    if tunnel.lsps.as_ref().is_some_and(routes_overlap) {
        warnings.push(format!(
            "{place}: the topology has too few disjoint paths for the LSPs of tunnel \
             \"{name}\", so some overlap; `braid plan` shows where"
        ));
    }

    if tunnel.scheme == Scheme::Ramp {
        warnings.push(format!(
            "{place}: tunnel \"{name}\" uses the ramp scheme, which does not encrypt: a \
             tap on one path learns linear combinations of the plaintext; use \"sealed\" \
             for secrecy"
        ));
    }

    if tunnel.threshold.k() == tunnel.threshold.n() {
        warnings.push(format!(
            "{place}: tunnel \"{name}\" has no spare path, so any cut stops it; add a \
             path or lower the threshold"
        ));
    }
    warnings
}

fn routes_overlap(lsps: &Spec) -> bool {
    lsps.plan(Vec::new(), []).is_ok_and(|plan| !plan.disjoint)
}
