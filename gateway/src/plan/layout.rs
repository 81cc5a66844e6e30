//! Where on the page each node goes.

use std::collections::VecDeque;

use braid_signaling::topology::{NodeId, Topology};

pub(super) type Point = [f64; 2];

/// Without coordinates, nodes are placed by their hop distances to this many landmarks.
const LANDMARKS: usize = 40;
const ROUNDS: usize = 60;
/// No drawing is more than this many times as wide as high, or as high as wide.
const MAX_ASPECT: f64 = 3.0;

/// A point for each node, from the origin at the top left, on a page of about `area`.
pub(super) fn place(topology: &Topology, area: f64) -> Vec<Point> {
    let mut points = by_coordinates(topology).unwrap_or_else(|| by_hops(topology));
    let (low, size) = bounds(&points);
    let longest = size[0].max(size[1]).max(f64::MIN_POSITIVE);
    let [width, height] = size.map(|side| (side / longest).max(1.0 / MAX_ASPECT));
    let scale = (area / (width * height)).sqrt();
    points
        .iter_mut()
        .for_each(|point| *point = [0, 1].map(|axis| (point[axis] - low[axis]) / longest * scale));
    part_twins(&mut points);
    points
}

/// The top left corner of `points`, and their width and height.
pub(super) fn bounds(points: &[Point]) -> (Point, Point) {
    let extreme = |axis: usize, pick: fn(f64, f64) -> f64| {
        points.iter().map(|point| point[axis]).reduce(pick).unwrap_or(0.0)
    };
    let low = [0, 1].map(|axis| extreme(axis, f64::min));
    (low, [0, 1].map(|axis| extreme(axis, f64::max) - low[axis]))
}

fn by_coordinates(topology: &Topology) -> Option<Vec<Point>> {
    let known: Vec<Point> = topology.nodes().iter().filter_map(|node| node.position).collect();
    let (low, size) = Some(bounds(&known)).filter(|(_, size)| size[0] + size[1] > 0.0)?;
    // Meridians draw together away from the equator.
    let squeeze = if topology.is_geographic() {
        (low[1] + size[1] / 2.0).to_radians().cos().max(0.2)
    } else {
        1.0
    };
    // Nodes that reach no placed one go in a row below the rest.
    let (homeless, mut count) = ((topology.nodes().len() - known.len()) as f64, 0.0);
    let mut in_the_row = || {
        count += 1.0;
        [low[0] + size[0] * count / (homeless + 1.0), low[1] - 0.06 * size[0].max(size[1])]
    };
    Some(
        topology
            .nodes()
            .iter()
            .map(|node| node.position.unwrap_or_else(&mut in_the_row))
            .map(|[x, y]| [x * squeeze, -y])
            .collect(),
    )
}

/// Moves each node towards where its distances on the page to the landmarks and to its neighbours
/// would match those in hops (stress majorisation).
fn by_hops(topology: &Topology) -> Vec<Point> {
    let count = topology.nodes().len();
    let (mut landmarks, mut nearest) = (Vec::<(usize, Vec<f64>)>::new(), vec![f64::MAX; count]);
    while landmarks.len() < LANDMARKS.min(count) {
        let farthest = (0..count).max_by(|&a, &b| nearest[a].total_cmp(&nearest[b])).unwrap_or(0);
        let hops = hops_from(topology, farthest);
        nearest.iter_mut().zip(&hops).for_each(|(nearest, &hops)| *nearest = nearest.min(hops));
        landmarks.push((farthest, hops));
    }
    let to = |landmark: usize, node: usize| landmarks[landmark % landmarks.len()].1[node];
    // A nudge of its own keeps like nodes from sharing a point for ever.
    let start = |node| {
        [
            to(0, node) - to(1, node) + (node as f64).sin() / 3.0,
            to(2, node) - to(3, node) + (node as f64).cos() / 3.0,
        ]
    };
    let mut points: Vec<Point> = (0..count).map(start).collect();

    for node in (0..count).cycle().take(ROUNDS * count) {
        let neighbours = topology.adjacent(NodeId(node)).iter().map(|(_, other)| (other.0, 1.0));
        let others = landmarks
            .iter()
            .map(|(landmark, hops)| (*landmark, hops[node]))
            .filter(|&(other, _)| other != node);
        let (mut sum, mut total) = ([0.0; 2], 0.0);
        for (other, hops) in others.chain(neighbours) {
            let away = [0, 1].map(|axis| points[node][axis] - points[other][axis]);
            let (stretch, weight) = (hops / away[0].hypot(away[1]).max(1e-6), 1.0 / (hops * hops));
            sum = [0, 1]
                .map(|axis| sum[axis] + weight * (points[other][axis] + stretch * away[axis]));
            total += weight;
        }
        if total > 0.0 {
            points[node] = sum.map(|sum| sum / total);
        }
    }
    points
}

/// The hops to each node; for one out of reach, a little more than the most.
fn hops_from(topology: &Topology, first: usize) -> Vec<f64> {
    let (mut hops, mut queue, mut most) =
        (vec![None; topology.nodes().len()], VecDeque::from([(first, 0.0)]), 0.0);
    while let Some((node, distance)) = queue.pop_front() {
        if hops[node].is_none() {
            (hops[node], most) = (Some(distance), distance);
            queue.extend(
                topology.adjacent(NodeId(node)).iter().map(|(_, other)| (other.0, distance + 1.0)),
            );
        }
    }
    hops.into_iter().map(|hops| hops.unwrap_or(most + 2.0)).collect()
}

/// Spreads nodes that share a place, as those of one city do, along a small spiral.
fn part_twins(points: &mut [Point]) {
    const GOLDEN_ANGLE: f64 = 2.399_963;
    let mut seen = std::collections::HashMap::new();
    for point in points {
        let earlier = seen.entry(point.map(|value| (value / 4.0) as i64)).or_insert(0.0f64);
        let (radius, angle) = (9.0 * earlier.sqrt(), GOLDEN_ANGLE * *earlier);
        *point = [point[0] + radius * angle.cos(), point[1] + radius * angle.sin()];
        *earlier += 1.0;
    }
}
