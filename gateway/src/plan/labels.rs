//! Finding room on the map for labels, so that none covers another.

use std::collections::HashSet;

use super::layout::Point;

/// Room is handed out in squares of this many pixels.
const CELL: f64 = 3.0;
/// A generous width for a character of a bold sans-serif font, as a share of its size.
const CHARACTER_WIDTH: f64 = 0.68;
/// Where a label may go, in order of preference: right, left, above, below, and the corners.
const DIRECTIONS: [Point; 8] = [
    [1.0, 0.0],
    [-1.0, 0.0],
    [0.0, -1.0],
    [0.0, 1.0],
    [1.0, -1.0],
    [1.0, 1.0],
    [-1.0, -1.0],
    [-1.0, 1.0],
];

/// What is taken of a page.
pub(super) struct Room {
    page: Point,
    taken: HashSet<[i32; 2]>,
}

/// A place for a label.
pub(super) struct Spot {
    pub(super) centre: Point,
    /// The point of the label's edge that faces its node.
    pub(super) edge: Point,
    /// -1, 0 or 1, as it lies left of the node, over or under it, or right.
    pub(super) side: f64,
    /// Whether it is so far away that it needs a line to its node.
    pub(super) far: bool,
}

impl Room {
    pub(super) fn new(page: Point) -> Self {
        Self { page, taken: HashSet::new() }
    }

    /// Keeps labels off a square around `centre`.
    pub(super) fn reserve(&mut self, centre: Point, radius: f64) {
        self.taken.extend(cells(centre, [radius; 2]));
    }

    /// Keeps labels off a line.
    pub(super) fn reserve_line(&mut self, from: Point, to: Point) {
        let steps = ((to[0] - from[0]).hypot(to[1] - from[1]) / CELL).ceil().max(1.0);
        for along in (0..=steps as usize).map(|step| step as f64 / steps) {
            self.reserve([0, 1].map(|axis| from[axis] + along * (to[axis] - from[axis])), 1.0);
        }
    }

    /// Takes the nearest free place for `text` at font `size`, trying `rings` distances from `node`.
    pub(super) fn claim(
        &mut self,
        node: Point,
        text: &str,
        size: f64,
        rings: usize,
    ) -> Option<Spot> {
        let width: f64 =
            text.chars().map(|c| if c >= '\u{1100}' { 1.0 } else { CHARACTER_WIDTH }).sum();
        let half = [width * size / 2.0, size / 2.0];
        let spot = |ring: usize, direction: Point| {
            let gap = (size * 0.9 + 11.0 * ring as f64) / direction[0].hypot(direction[1]);
            let edge = [0, 1].map(|axis| node[axis] + direction[axis] * gap);
            Spot {
                centre: [0, 1].map(|axis| edge[axis] + direction[axis] * half[axis]),
                edge,
                side: direction[0],
                far: ring > 0,
            }
        };
        let on_page = |centre: Point| {
            (0..2).all(|axis| {
                centre[axis] >= half[axis] && centre[axis] + half[axis] <= self.page[axis]
            })
        };
        let mut spots =
            (0..rings).flat_map(|ring| DIRECTIONS.map(|direction| spot(ring, direction)));
        let spot = spots.find(|spot| {
            on_page(spot.centre) && !cells(spot.centre, half).any(|cell| self.taken.contains(&cell))
        })?;
        self.taken.extend(cells(spot.centre, half));
        if spot.far {
            self.reserve_line(node, spot.edge);
        }
        Some(spot)
    }
}

fn cells(centre: Point, half: Point) -> impl Iterator<Item = [i32; 2]> {
    let span = move |axis: usize| {
        ((centre[axis] - half[axis]) / CELL) as i32..=((centre[axis] + half[axis]) / CELL) as i32
    };
    span(0).flat_map(move |x| span(1).map(move |y| [x, y]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_of_one_place_stay_on_the_page_and_never_overlap() {
        let mut room = Room::new([300.0, 300.0]);
        let centres: Vec<_> = (0..100)
            .filter_map(|_| room.claim([20.0, 150.0], "Koblenz", 10.0, 8))
            .map(|spot| spot.centre)
            .collect();
        assert!((5..100).contains(&centres.len()));
        for (at, a) in centres.iter().enumerate() {
            assert!(
                a[0] >= 23.0
                    && centres[..at]
                        .iter()
                        .all(|b| (a[0] - b[0]).abs() >= 47.0 || (a[1] - b[1]).abs() >= 10.0)
            );
        }
    }
}
