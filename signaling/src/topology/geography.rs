//! Distances on the Earth, and places for the nodes that have none.

use std::collections::VecDeque;
use std::time::Duration;

use super::{NodeId, Topology};

const EARTH_RADIUS_KM: f64 = 6371.0;
/// Light in fibre covers a kilometre in this many microseconds.
const MICROS_PER_KM: f64 = 5.0;
/// Enough for a chain of unplaced nodes to spread out between its ends.
const SMOOTHING_ROUNDS: usize = 30;

/// The great-circle distance between two places, each a longitude and a latitude.
pub(super) fn kilometres(a: [f64; 2], b: [f64; 2]) -> f64 {
    let ([lon_a, lat_a], [lon_b, lat_b]) = (a.map(f64::to_radians), b.map(f64::to_radians));
    let haversine = |angle: f64| (angle / 2.0).sin().powi(2);
    let central = haversine(lat_b - lat_a) + lat_a.cos() * lat_b.cos() * haversine(lon_b - lon_a);
    2.0 * EARTH_RADIUS_KM * central.clamp(0.0, 1.0).sqrt().asin()
}

/// The time that light needs for that much fibre.
pub(super) fn delay(kilometres: f64) -> Duration {
    Duration::from_micros((kilometres * MICROS_PER_KM).round() as u64)
}

/// Puts each node without a position at the mean of its neighbours'. Returns how many it placed.
pub(super) fn estimate_positions(topology: &mut Topology) -> usize {
    let mut queue: VecDeque<_> =
        (0..topology.nodes.len()).filter(|&at| topology.nodes[at].position.is_some()).collect();
    let mut placed = Vec::new();
    while let Some(at) = queue.pop_front() {
        for &(_, NodeId(other)) in &topology.adjacent[at] {
            if topology.nodes[other].position.is_none() {
                topology.nodes[other].position = topology.nodes[at].position;
                queue.push_back(other);
                placed.push(other);
            }
        }
    }
    for &at in placed.iter().cycle().take(SMOOTHING_ROUNDS * placed.len()) {
        let around =
            || topology.adjacent[at].iter().filter_map(|&(_, other)| topology[other].position);
        let mean = [0, 1].map(|axis| {
            around().map(|position| position[axis]).sum::<f64>() / around().count() as f64
        });
        topology.nodes[at].position = Some(mean);
    }
    placed.len()
}
