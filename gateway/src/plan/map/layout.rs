//! Where on the page each node goes.

use std::collections::{HashMap, VecDeque};

use braid_signaling::topology::{NodeId, Topology};

use super::geometry::{Bounds, Point};

/// Without coordinates, nodes are placed by their hop distances to this many landmarks.
const LANDMARKS: usize = 40;
/// How often each node is then moved.
const ROUNDS: usize = 60;
/// No drawing is more than this many times as wide as high, or as high as wide.
const MAX_ASPECT: f64 = 3.0;
/// In radians. Points that turn by it, one after another, never line up.
const GOLDEN_ANGLE: f64 = 2.399_963;

/// A node by which the others take their bearings.
struct Landmark {
    node: usize,
    /// To each node.
    hops: Vec<f64>,
}

/// A point for each node, from the origin at the top left, on a page of about `area`.
pub(super) fn place(topology: &Topology, area: f64) -> Vec<Point> {
    let mut points = by_coordinates(topology).unwrap_or_else(|| by_hops(topology));

    let Bounds { origin, size } = Bounds::of(&points);
    let longest = size.x.max(size.y).max(f64::MIN_POSITIVE);
    let width = (size.x / longest).max(1.0 / MAX_ASPECT);
    let height = (size.y / longest).max(1.0 / MAX_ASPECT);
    let scale = (area / (width * height)).sqrt();
    for point in &mut points {
        *point = (*point - origin) / longest * scale;
    }

    spread_coincident(&mut points);
    points
}

/// `None` unless the topology puts nodes in two places at least.
fn by_coordinates(topology: &Topology) -> Option<Vec<Point>> {
    let positions = topology.nodes().iter().filter_map(|node| node.position);
    let known: Vec<Point> = positions.map(|[x, y]| Point::new(x, y)).collect();
    let Bounds { origin, size } = Bounds::of(&known);
    let has_extent = size.x + size.y > 0.0;
    if !has_extent {
        return None;
    }

    // Meridians draw together away from the equator.
    let squeeze = if topology.is_geographic() {
        let middle_latitude = origin.y + size.y / 2.0;
        middle_latitude.to_radians().cos().max(0.2)
    } else {
        1.0
    };

    // Nodes that reach no placed one have no position, and go in a row below the rest.
    let row_len = (topology.nodes().len() - known.len()) as f64;
    let row_y = origin.y - 0.06 * size.x.max(size.y);
    let mut in_row = 0.0;

    let mut points = Vec::new();
    for node in topology.nodes() {
        let [x, y] = match node.position {
            Some(position) => position,
            None => {
                in_row += 1.0;
                [origin.x + size.x * in_row / (row_len + 1.0), row_y]
            }
        };
        // North is up.
        points.push(Point::new(x * squeeze, -y));
    }
    Some(points)
}

/// Moves each node towards where its distances on the page to the landmarks and to its neighbours
/// would match those in hops (stress majorisation).
fn by_hops(topology: &Topology) -> Vec<Point> {
    let count = topology.nodes().len();
    let landmarks = choose_landmarks(topology);
    let mut points: Vec<Point> = (0..count).map(|node| first_guess(&landmarks, node)).collect();

    for _ in 0..ROUNDS {
        for node in 0..count {
            points[node] = better_place(topology, &landmarks, &points, node);
        }
    }
    points
}

/// Each landmark is the node farthest from all those before it.
fn choose_landmarks(topology: &Topology) -> Vec<Landmark> {
    let count = topology.nodes().len();
    let mut landmarks = Vec::new();
    let mut hops_to_nearest = vec![f64::MAX; count];

    while landmarks.len() < LANDMARKS.min(count) {
        let farthest = (0..count)
            .max_by(|&a, &b| hops_to_nearest[a].total_cmp(&hops_to_nearest[b]))
            .unwrap_or(0);
        let hops = hops_from(topology, farthest);

        for (nearest, &hops) in hops_to_nearest.iter_mut().zip(&hops) {
            *nearest = nearest.min(hops);
        }
        landmarks.push(Landmark { node: farthest, hops });
    }
    landmarks
}

/// The first two landmarks span one axis, and the next two the other.
fn first_guess(landmarks: &[Landmark], node: usize) -> Point {
    let hops: [f64; 4] = std::array::from_fn(|at| landmarks[at % landmarks.len()].hops[node]);
    // A nudge of its own keeps like nodes from sharing a point for ever.
    let nudge = Point::new((node as f64).sin(), (node as f64).cos()) / 3.0;

    Point::new(hops[0] - hops[1], hops[2] - hops[3]) + nudge
}

/// The mean of the places where each landmark and each neighbour would have `node`. The near ones
/// count for more.
fn better_place(
    topology: &Topology,
    landmarks: &[Landmark],
    points: &[Point],
    node: usize,
) -> Point {
    let to_landmarks = landmarks
        .iter()
        .filter(|landmark| landmark.node != node)
        .map(|landmark| (landmark.node, landmark.hops[node]));
    let to_neighbours = topology.adjacent(NodeId(node)).iter().map(|(_, other)| (other.0, 1.0));

    let mut sum = Point::new(0.0, 0.0);
    let mut total_weight = 0.0;
    for (other, hops) in to_landmarks.chain(to_neighbours) {
        let away = points[node] - points[other];
        let stretch = hops / away.length().max(1e-6);
        let wanted = points[other] + away * stretch;

        let weight = 1.0 / (hops * hops);
        sum = sum + wanted * weight;
        total_weight += weight;
    }

    if total_weight > 0.0 { sum / total_weight } else { points[node] }
}

/// The hops to each node; for one out of reach, a little more than the most.
fn hops_from(topology: &Topology, first: usize) -> Vec<f64> {
    let mut hops = vec![None; topology.nodes().len()];
    let mut most = 0.0;

    let mut queue = VecDeque::from([(first, 0.0)]);
    while let Some((node, distance)) = queue.pop_front() {
        if hops[node].is_some() {
            continue;
        }
        hops[node] = Some(distance);
        most = distance;

        for (_, neighbour) in topology.adjacent(NodeId(node)) {
            queue.push_back((neighbour.0, distance + 1.0));
        }
    }

    hops.into_iter().map(|hops| hops.unwrap_or(most + 2.0)).collect()
}

/// Spreads nodes that share a place, as those of one city do, along a small spiral.
fn spread_coincident(points: &mut [Point]) {
    let mut nodes_by_cell: HashMap<[i64; 2], f64> = HashMap::new();

    for point in points {
        let cell = [(point.x / 4.0) as i64, (point.y / 4.0) as i64];
        let earlier = nodes_by_cell.entry(cell).or_default();

        let radius = 9.0 * earlier.sqrt();
        let angle = GOLDEN_ANGLE * *earlier;
        *point = *point + Point::new(angle.cos(), angle.sin()) * radius;
        *earlier += 1.0;
    }
}
