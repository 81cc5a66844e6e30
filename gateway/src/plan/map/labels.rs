//! Finding room on the map for the nodes' names, so that none covers another.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use super::geometry::Point;

/// Room is handed out in squares of this many pixels.
const CELL: f64 = 3.0;
/// A generous width for a character of a bold sans-serif font, as a share of its size.
const CHARACTER_WIDTH: f64 = 0.68;
/// From here on, characters may be as wide as they are high, as East Asian ones are.
const FIRST_WIDE_CHARACTER: char = '\u{1100}';
/// Labels are tried on rings around their node, this many pixels apart.
const RING_SPACING: f64 = 11.0;
/// Where a label may go, in order of preference: right, left, above, below, and the corners.
const DIRECTIONS: [Point; 8] = [
    Point::new(1.0, 0.0),
    Point::new(-1.0, 0.0),
    Point::new(0.0, -1.0),
    Point::new(0.0, 1.0),
    Point::new(1.0, -1.0),
    Point::new(1.0, 1.0),
    Point::new(-1.0, -1.0),
    Point::new(-1.0, 1.0),
];

/// Which parts of a page are taken.
pub(super) struct Occupancy {
    page_size: Point,
    taken: HashSet<[i32; 2]>,
}

/// A place for a label.
pub(super) struct Placement {
    pub(super) centre: Point,
    /// The point of the label's edge that faces its node.
    pub(super) edge: Point,
    /// SVG's word for the part of the text that is at `edge`.
    pub(super) text_anchor: &'static str,
    /// Whether it is so far away that it needs a line to its node.
    pub(super) needs_leader: bool,
}

impl Occupancy {
    pub(super) fn new(page_size: Point) -> Self {
        Self { page_size, taken: HashSet::new() }
    }

    /// Keeps labels off a square around `centre`.
    pub(super) fn reserve(&mut self, centre: Point, radius: f64) {
        self.taken.extend(cells(centre, Point::new(radius, radius)));
    }

    /// Keeps labels off a line.
    pub(super) fn reserve_line(&mut self, from: Point, to: Point) {
        let line = to - from;
        let steps = (line.length() / CELL).ceil().max(1.0);

        for step in 0..=steps as usize {
            let along = step as f64 / steps;
            self.reserve(from + line * along, 1.0);
        }
    }

    /// Takes the nearest free place for `text`, trying `rings` distances from `node`.
    pub(super) fn claim(
        &mut self,
        node: Point,
        text: &str,
        font_size: f64,
        rings: usize,
    ) -> Option<Placement> {
        let half_size = text_size(text, font_size) / 2.0;
        let placement = self.find_free(node, half_size, font_size, rings)?;

        self.taken.extend(cells(placement.centre, half_size));
        if placement.needs_leader {
            self.reserve_line(node, placement.edge);
        }
        Some(placement)
    }

    fn find_free(
        &self,
        node: Point,
        half_size: Point,
        font_size: f64,
        rings: usize,
    ) -> Option<Placement> {
        for ring in 0..rings {
            let distance = font_size * 0.9 + RING_SPACING * ring as f64;

            for direction in DIRECTIONS {
                let edge = node + direction * (distance / direction.length());
                let centre =
                    edge + Point::new(direction.x * half_size.x, direction.y * half_size.y);

                if self.is_free(centre, half_size) {
                    let text_anchor = text_anchor(direction);
                    return Some(Placement { centre, edge, text_anchor, needs_leader: ring > 0 });
                }
            }
        }
        None
    }

    /// Whether a rectangle is on the page, and clear of all that is taken.
    fn is_free(&self, centre: Point, half_size: Point) -> bool {
        let fits_across = centre.x >= half_size.x && centre.x + half_size.x <= self.page_size.x;
        let fits_down = centre.y >= half_size.y && centre.y + half_size.y <= self.page_size.y;

        fits_across && fits_down && !cells(centre, half_size).any(|cell| self.taken.contains(&cell))
    }
}

fn text_size(text: &str, font_size: f64) -> Point {
    let width: f64 = text.chars().map(character_width).sum();
    Point::new(width * font_size, font_size)
}

fn character_width(character: char) -> f64 {
    if character >= FIRST_WIDE_CHARACTER { 1.0 } else { CHARACTER_WIDTH }
}

/// A label to the left of its node ends there, and one to the right starts there.
fn text_anchor(direction: Point) -> &'static str {
    if direction.x < 0.0 {
        "end"
    } else if direction.x > 0.0 {
        "start"
    } else {
        "middle"
    }
}

/// The cells that a rectangle touches.
fn cells(centre: Point, half_size: Point) -> impl Iterator<Item = [i32; 2]> {
    let columns = cell_span(centre.x, half_size.x);
    let rows = cell_span(centre.y, half_size.y);
    columns.flat_map(move |column| rows.clone().map(move |row| [column, row]))
}

fn cell_span(centre: f64, half_len: f64) -> RangeInclusive<i32> {
    let first = ((centre - half_len) / CELL) as i32;
    let last = ((centre + half_len) / CELL) as i32;
    first..=last
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_of_one_place_stay_on_the_page_and_never_overlap() {
        let mut page = Occupancy::new(Point::new(300.0, 300.0));
        let near_the_left_edge = Point::new(20.0, 150.0);

        let mut centres = Vec::new();
        for _ in 0..100 {
            if let Some(placement) = page.claim(near_the_left_edge, "Koblenz", 10.0, 8) {
                centres.push(placement.centre);
            }
        }

        // Each label is 47 pixels wide and 10 high.
        assert!((5..100).contains(&centres.len()));
        for (at, &centre) in centres.iter().enumerate() {
            assert!(centre.x >= 23.0);
            for &earlier in &centres[..at] {
                let apart = centre - earlier;
                assert!(apart.x.abs() >= 47.0 || apart.y.abs() >= 10.0);
            }
        }
    }
}
