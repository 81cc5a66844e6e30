//! The warnings of the topologies that a configuration names.

use std::collections::HashSet;
use std::sync::Arc;

use super::Config;

/// Each topology's warnings, once, at the first table that uses it.
pub(super) fn warnings(config: &Config) -> Vec<String> {
    let tunnels = config
        .data_tunnels()
        .filter_map(|tunnel| Some((&tunnel.place, &tunnel.lsps.as_ref()?.topology)));
    let groups = config.groups.iter().map(|group| (&group.place, &group.trees.topology));
    let pce = config.pce.iter().map(|pce| (&pce.place, &pce.topology));

    let mut seen = HashSet::new();
    let mut warnings = Vec::new();
    for (place, topology) in tunnels.chain(groups).chain(pce) {
        if !seen.insert(Arc::as_ptr(topology)) {
            continue;
        }
        for warning in topology.warnings() {
            warnings.push(format!("{place}: in the topology, {warning}"));
        }
    }
    warnings
}
