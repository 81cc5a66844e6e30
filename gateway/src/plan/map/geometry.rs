//! Points on the page.

use std::ops::{Add, Div, Mul, Sub};

/// A place on the page, the step from one place to another, or a width and a height. `y` grows
/// downwards.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub(super) x: f64,
    pub(super) y: f64,
}

impl Point {
    pub(super) const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    pub(super) fn length(self) -> f64 {
        self.x.hypot(self.y)
    }
}

impl Add for Point {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Point {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Mul<f64> for Point {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

impl Div<f64> for Point {
    type Output = Self;

    fn div(self, divisor: f64) -> Self {
        Self::new(self.x / divisor, self.y / divisor)
    }
}

/// The smallest rectangle around some points.
pub(super) struct Bounds {
    /// The corner with the least `x` and `y`.
    pub(super) origin: Point,
    pub(super) size: Point,
}

impl Bounds {
    pub(super) fn of(points: &[Point]) -> Self {
        let origin = corner(points, f64::min);
        Self { origin, size: corner(points, f64::max) - origin }
    }
}

fn corner(points: &[Point], pick: fn(f64, f64) -> f64) -> Point {
    let corner = points.iter().copied().reduce(|a, b| Point::new(pick(a.x, b.x), pick(a.y, b.y)));
    corner.unwrap_or(Point::new(0.0, 0.0))
}
