//! Checks the settings with which a tunnel or a group names routers of a topology, and says how to
//! plan routes between them.

use std::sync::Arc;

use braid_signaling::plan::{Disjoint, Metric};
use braid_signaling::topology::{NodeId, Topology};

use super::files::ConfigFiles;
use crate::config::settings::rsvp::RsvpConfig;
use crate::config::tables::Text;
use crate::input::source::{BadInput, Source};

/// The topology that `file` names, and this router in it.
pub(super) fn topology_and_own_node(
    files: &ConfigFiles<'_>,
    file: &Text,
    rsvp: &RsvpConfig,
) -> Result<(Arc<Topology>, NodeId), BadInput> {
    let topology = files.source.value("topology", file, |name| files.topology(name))?;

    let id = rsvp.settings.router_id;
    let Some(own) = topology.nodes().iter().position(|node| node.router_id == Some(id)) else {
        let why = format!("no node of the topology has this router's router_id, {id}; add it");
        return Err(files.source.error(file.span(), why));
    };
    Ok((topology, NodeId(own)))
}

/// The router called `name`, which must have a router id.
pub(super) fn find(topology: &Topology, name: &str) -> Result<NodeId, String> {
    let node = topology.find(name).map_err(|error| error.to_string())?;
    if topology[node].router_id.is_none() {
        return Err(format!(
            "\"{name}\" cannot be signalled, as the topology gives it no router_id; add one"
        ));
    }
    Ok(node)
}

pub(super) fn disjoint(source: &Source, setting: &Option<Text>) -> Result<Disjoint, BadInput> {
    let disjoint = source.choice("disjoint", setting, &Disjoint::ALL, Disjoint::name)?;
    Ok(disjoint.unwrap_or_default())
}

pub(super) fn metric(source: &Source, setting: &Option<Text>) -> Result<Metric, BadInput> {
    let metric = source.choice("metric", setting, &Metric::ALL, Metric::name)?;
    Ok(metric.unwrap_or_default())
}
