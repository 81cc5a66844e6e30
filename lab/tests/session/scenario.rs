//! What the tests do again and again.

use std::time::Duration;

use braid_lab::sim::Simulation;
use braid_lab::{Blueprint, Side};

pub const MS: Duration = Duration::from_millis(1);

/// A (2,3) pair for each of some seeds, so that either end is the leader in some.
pub fn pairs(settings: &str) -> impl Iterator<Item = Simulation> {
    let blueprint = Blueprint { tunnel: settings.to_owned(), ..Blueprint::new(2, 3) };
    (0..6).map(move |seed| Simulation::new(&blueprint, seed).unwrap())
}

/// Short ways to say what the tests do again and again.
pub trait Scenario {
    fn restart_both(&mut self);
    fn paths_up(&self, side: Side) -> Vec<bool>;
    fn assert_lossless(&mut self, scenario: impl FnOnce(&mut Self));
}

impl Scenario for Simulation {
    fn restart_both(&mut self) {
        Side::BOTH.into_iter().for_each(|side| self.start(side));
    }

    fn paths_up(&self, side: Side) -> Vec<bool> {
        self.session(side).paths().map(|(_, path)| path.is_up()).collect()
    }

    /// Sends traffic both ways during `scenario`, and requires all of it, once and in order.
    #[track_caller]
    fn assert_lossless(&mut self, scenario: impl FnOnce(&mut Self)) {
        let first = self.sent;
        self.rate = if self.rate == 0 { 500 } else { self.rate };
        scenario(self);
        self.run(300 * MS);
        self.rate = 0;
        self.run(1000 * MS);
        for tally in &self.tallies {
            let counts = tally.counts(first..self.sent);
            assert!(counts.sent > 0 && counts.is_perfect() && tally.altered == 0, "{counts:?}");
        }
    }
}
