//! Distances on the Earth, and positions for the nodes that have none.

use std::collections::VecDeque;
use std::time::Duration;

use super::graph::{NodeId, Topology};

const EARTH_RADIUS_KM: f64 = 6371.0;
/// Light in fibre covers a kilometre in this many microseconds.
const MICROS_PER_KM: f64 = 5.0;
/// Enough for a chain of unplaced nodes to spread out between its ends.
const SMOOTHING_ROUNDS: usize = 30;

/// The great-circle distance between two places, each a longitude and a latitude.
pub(super) fn kilometres(a: [f64; 2], b: [f64; 2]) -> f64 {
    let [lon_a, lat_a] = a.map(f64::to_radians);
    let [lon_b, lat_b] = b.map(f64::to_radians);

    let central = haversine(lat_b - lat_a) + lat_a.cos() * lat_b.cos() * haversine(lon_b - lon_a);
    2.0 * EARTH_RADIUS_KM * central.clamp(0.0, 1.0).sqrt().asin()
}

fn haversine(angle: f64) -> f64 {
    (angle / 2.0).sin().powi(2)
}

/// Whether `position` can be a longitude and a latitude.
pub(super) fn is_on_earth(position: [f64; 2]) -> bool {
    let [longitude, latitude] = position;
    longitude.abs() <= 180.0 && latitude.abs() <= 90.0
}

/// The time that light needs for that much fibre.
pub(super) fn delay(kilometres: f64) -> Duration {
    Duration::from_micros((kilometres * MICROS_PER_KM).round() as u64)
}

/// Puts each node without a position at the mean of its neighbours'. Returns how many it placed.
pub(super) fn estimate_positions(topology: &mut Topology) -> usize {
    let placed = copy_nearest_positions(topology);
    for _ in 0..SMOOTHING_ROUNDS {
        for &node in &placed {
            topology.nodes[node.0].position = Some(mean_of_neighbours(topology, node));
        }
    }
    placed.len()
}

/// Gives each node without a position that of the nearest node with one, breadth first. Returns the
/// nodes that it placed, in that order.
fn copy_nearest_positions(topology: &mut Topology) -> Vec<NodeId> {
    let nodes = (0..topology.nodes.len()).map(NodeId);
    let mut queue: VecDeque<_> = nodes.filter(|&node| topology[node].position.is_some()).collect();

    let mut placed = Vec::new();
    while let Some(node) = queue.pop_front() {
        for &(_, neighbour) in &topology.adjacent[node.0] {
            if topology.nodes[neighbour.0].position.is_none() {
                topology.nodes[neighbour.0].position = topology.nodes[node.0].position;
                queue.push_back(neighbour);
                placed.push(neighbour);
            }
        }
    }
    placed
}

fn mean_of_neighbours(topology: &Topology, node: NodeId) -> [f64; 2] {
    let positions =
        topology.adjacent(node).iter().filter_map(|&(_, neighbour)| topology[neighbour].position);
    let count = positions.clone().count() as f64;

    [0, 1].map(|axis| positions.clone().map(|position| position[axis]).sum::<f64>() / count)
}
