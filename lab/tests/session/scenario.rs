//! What the tests do again and again.

use std::time::Duration;

use braid_codec::wire::v2::{Content, Header};
use braid_lab::link::{Link, LinkSet};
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

/// A pair on `set`, with this `protection`, that has had time to connect.
pub fn on_links(set: &LinkSet, protection: &str) -> Simulation {
    let tunnel = format!("protection = \"{protection}\"");
    connect(set, &Blueprint { tunnel, ..set.blueprint() })
}

pub fn connect(set: &LinkSet, blueprint: &Blueprint) -> Simulation {
    let mut pair = Simulation::new(blueprint, 1).unwrap();
    pair.set_links(&set.links);
    pair.run(1500 * MS);
    pair
}

/// `set` at a fifth of its rates, which is five times as quick to simulate.
pub fn scaled(set: LinkSet) -> LinkSet {
    set.map(|link| at_rate(&link, link.mbit() / 5.0))
}

pub fn at_rate(link: &Link, mbit: f64) -> Link {
    Link { capacity: Link::new(mbit, 0).capacity, ..link.clone() }
}

/// What each link has carried from A while `duration` passes, in Mbit/s.
pub fn carried(pair: &mut Simulation, duration: Duration) -> Vec<f64> {
    let paths = 0..pair.lines.len();
    let before: Vec<_> = paths.clone().map(|path| pair.link_counts(path, Side::A)).collect();
    pair.run(duration);

    let counts = paths.map(|path| pair.link_counts(path, Side::A) - before[path]);
    counts.map(|it| it.delivered_bytes as f64 * 8e-6 / duration.as_secs_f64()).collect()
}

/// The headers of the shares that A has sent since the tap began, which goes on.
pub fn tapped_shares(pair: &mut Simulation) -> Vec<Header> {
    let datagrams = pair.tap.replace(Vec::new()).unwrap_or_default();
    let from_a = datagrams.iter().filter(|it| it.from.ip().to_string().ends_with(".1"));

    let headers = from_a.filter_map(|it| Some(Header::parse(&it.payload[4..]).ok()?.0));
    headers.filter(|header| matches!(header.content, Content::Share(_))).collect()
}
