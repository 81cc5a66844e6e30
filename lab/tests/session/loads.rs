//! The simulation's links and loads, checked where the gateway has little say.

use braid_lab::Side;
use braid_lab::fault::Faults;
use braid_lab::link::{Link, LinkSet};
use braid_lab::sim::{Ecn, Simulation};
use braid_lab::traffic::StreamShape;

use crate::scenario::MS;

fn connected(set: &LinkSet) -> Simulation {
    let mut simulation = Simulation::new(&set.blueprint(), 1).unwrap();
    simulation.set_links(&set.links);
    simulation.run(2000 * MS);
    simulation
}

#[test]
fn a_call_takes_as_long_as_the_kth_fastest_link_that_is_left() {
    let mut simulation = connected(&LinkSet::unequal());
    let call = simulation.start_stream(Side::B, StreamShape::CALL);

    let before = simulation.run_span(1000 * MS);
    simulation.set(0, Faults::cut());
    // Until the path is called down, the call goes at a lower k.
    simulation.run(1000 * MS);
    let during = simulation.run_span(1000 * MS);
    simulation.loads[call].stop();
    simulation.run(200 * MS);

    for (span, delay_ms) in [(before, 15.0), (during, 30.0)] {
        let report = simulation.loads[call].report(span);
        assert!(report.counts.sent >= 99 && report.counts.is_perfect(), "{report:?}");
        assert!((delay_ms..delay_ms + 3.0).contains(&report.delay_ms(50.0)), "{report:?}");
    }
}

#[test]
fn a_download_fills_a_link_and_follows_its_rate() {
    let mut simulation = connected(&LinkSet::new(1, [Link::new(10, 10)]));
    let download = simulation.start_download(Side::A, Ecn::Off);

    simulation.run(3000 * MS);
    let fast = simulation.run_span(3000 * MS);
    simulation.set_link(0, Link::new(4, 10));
    simulation.run(3000 * MS);
    let slow = simulation.run_span(3000 * MS);

    let rates = [fast, slow].map(|span| simulation.loads[download].mbit(span));
    assert!((7.0..10.0).contains(&rates[0]) && (2.5..4.0).contains(&rates[1]), "{rates:?}");
}
