//! The example topology, on which the simulations run.

use braid_signaling::topology::Topology;

pub(super) fn topology() -> anyhow::Result<Topology> {
    Ok(Topology::parse(include_str!("../../../configs/topologies/europe.txt"))?)
}
