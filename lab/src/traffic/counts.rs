//! How many packets were sent, delivered and harmed.

use std::ops::AddAssign;

use serde::Serialize;

/// What became of some packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Counts {
    pub sent: u64,
    pub delivered: u64,
    pub lost: u64,
    pub duplicated: u64,
    pub reordered: u64,
}

impl Counts {
    /// The headings of a table of counts.
    pub fn headings(first: &str) -> [&str; 6] {
        [first, "sent", "delivered", "lost", "duplicated", "reordered"]
    }

    /// A row of a table that has those [`headings`](Self::headings).
    pub fn row(&self, name: &str) -> Vec<String> {
        let numbers = [self.sent, self.delivered, self.lost, self.duplicated, self.reordered];
        let mut row = vec![name.to_owned()];
        row.extend(numbers.iter().map(u64::to_string));
        row
    }

    /// Whether every packet came, once and in order.
    pub fn is_perfect(&self) -> bool {
        self.lost == 0 && self.duplicated == 0 && self.reordered == 0
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.sent += other.sent;
        self.delivered += other.delivered;
        self.lost += other.lost;
        self.duplicated += other.duplicated;
        self.reordered += other.reordered;
    }
}

impl std::iter::Sum for Counts {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        let mut sum = Self::default();
        for counts in all {
            sum += counts;
        }
        sum
    }
}
