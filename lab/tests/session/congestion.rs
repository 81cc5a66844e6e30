//! Congestion control: each path's rate is found, followed, capped and shared.

use braid_lab::Side::{A, B};
use braid_lab::link::{CrossTraffic, Link, LinkSet};
use braid_lab::sim::{Ecn, Simulation};
use braid_lab::traffic::StreamShape;
use braid_tunnel::congestion::Estimate;

use crate::scenario::{MS, at_rate, carried, connect, on_links, scaled};

/// One link, under a stream that wants more than it can ever carry.
fn flooded(link: Link, mbit: f64) -> Simulation {
    let mut pair = on_links(&LinkSet::new(1, [link]), "balanced");
    pair.start_stream(A, StreamShape::mbit(mbit));
    pair.run(2000 * MS);
    pair
}

fn estimate(pair: &Simulation) -> Estimate {
    pair.session(A).paths().next().unwrap().1.link.estimate(pair.now)
}

/// Requires that the link is full, with a short queue, and that the gateway knows its rate.
#[track_caller]
fn assert_follows(pair: &mut Simulation, mbit: f64) {
    let call = pair.start_stream(A, StreamShape::CALL);
    let before = pair.link_counts(0, A);
    let start = pair.now;
    let rate = carried(pair, 1000 * MS)[0];
    let dropped = (pair.link_counts(0, A) - before).dropped;

    let capacity = estimate(pair).capacity.unwrap() * 8e-6;
    assert!(rate > 0.9 * mbit && dropped == 0, "{rate} of {mbit}, {dropped} dropped");
    assert!((0.9..1.1).contains(&(capacity / mbit)), "{capacity} of {mbit}");

    let queue_ms = pair.loads[call].report(start..pair.now).p99_ms() - delay_ms(pair);
    assert!(queue_ms < 25.0 + 30.0 / mbit, "{queue_ms} ms");
    pair.loads[call].stop();
}

fn delay_ms(pair: &Simulation) -> f64 {
    pair.lines[0][A].link().delay.as_secs_f64() * 1e3
}

#[test]
fn a_rate_that_falls_or_rises_tenfold_is_followed() {
    let link = Link::new(20, 10);
    let mut pair = flooded(link.clone(), 30.0);
    assert_follows(&mut pair, 20.0);

    for mbit in [2.0, 20.0] {
        pair.set_link(0, at_rate(&link, mbit));
        pair.run(1500 * MS);
        assert_follows(&mut pair, mbit);
    }
}

#[test]
fn a_longer_or_shorter_route_is_not_taken_for_a_queue() {
    for longer_ms in [15, 40, 120] {
        let mut pair = flooded(Link::new(10, 10), 15.0);

        // The sender's own queue can hide a small fall, until it lets the path run low.
        let noticed_ms = if longer_ms < 20 { 11_000 } else { 3000 };
        for (delay_ms, wait_ms) in [(10 + longer_ms, 3000), (10, noticed_ms)] {
            pair.set_link(0, Link::new(10, delay_ms));
            pair.run(wait_ms * MS);
            assert_follows(&mut pair, 10.0);
        }
    }
}

#[test]
fn a_short_queue_is_not_kept_overflowing() {
    let mut pair = flooded(Link::new(20, 15).with_queue_ms(5), 30.0);

    let before = pair.link_counts(0, A);
    let rate = carried(&mut pair, 6000 * MS)[0];
    let dropped = (pair.link_counts(0, A) - before).drop_share();
    assert!(rate > 16.0 && dropped < 0.01, "{rate} Mbit/s, {dropped} dropped");
}

#[test]
fn a_links_own_loss_is_measured_and_does_not_slow_it_down() {
    let mut pair = flooded(Link::new(10, 15).with_loss(0.03, 3.0), 15.0);
    pair.run(3000 * MS);

    let rate = carried(&mut pair, 5000 * MS)[0];
    let loss = estimate(&pair).loss.unwrap();
    assert!(rate > 8.0 && (0.01..0.06).contains(&loss), "{rate} Mbit/s, {loss} lost");
}

#[test]
fn a_link_is_shared_with_tcp_and_its_queue_is_short_again_afterwards() {
    let link = Link::new(10, 10);
    let mut pair = flooded(link.clone(), 15.0);
    pair.set_link_from(0, A, link.clone().with_cross_traffic(CrossTraffic::Cubic));
    pair.run(4000 * MS);

    let before = pair.link_counts(0, A);
    pair.run(20_000 * MS);
    let counts = pair.link_counts(0, A) - before;
    let share =
        counts.delivered_bytes as f64 / (counts.delivered_bytes + counts.cross_bytes) as f64;
    assert!((0.25..0.75).contains(&share), "{share}");

    // The path is drained every ten seconds, to see whether the rival is still there.
    pair.set_link_from(0, A, link);
    pair.run(11_000 * MS);
    assert!(!estimate(&pair).is_contested);
    assert_follows(&mut pair, 10.0);
}

#[test]
fn a_rate_is_never_exceeded_and_is_used() {
    let set = scaled(LinkSet::equal());
    let mut pair = connect(&set, &set.blueprint());
    let mut config = pair.configs[A].clone();
    config.paths[0].rate = Some(3_000_000);
    pair.nodes[A].as_mut().unwrap().reconfigure(pair.now, config);

    for from in [A, B] {
        pair.start_download(from, Ecn::Off);
    }
    pair.run(1000 * MS);
    for _ in 0..3 {
        let rates = carried(&mut pair, 1000 * MS);
        assert!((2.6..3.05).contains(&rates[0]) && rates[1] > 8.0, "{rates:?}");
    }
    assert!(estimate(&pair).is_at_cap);
}

#[test]
fn reports_on_a_download_obey_the_rate_too() {
    let set = LinkSet::new(1, [Link::new(40, 5), Link::new(40, 10)]);
    let mut pair = connect(&set, &set.blueprint());
    let mut config = pair.configs[A].clone();
    config.paths[0].rate = Some(128_000);
    pair.nodes[A].as_mut().unwrap().reconfigure(pair.now, config);

    let stream = pair.start_stream(B, StreamShape::mbit(30));
    pair.run(2000 * MS);
    let start = pair.now;
    let rate = carried(&mut pair, 2000 * MS)[0];
    assert!(rate < 0.131, "{rate}");

    let span = start..pair.now;
    pair.run(100 * MS);
    assert!(pair.loads[stream].report(span).counts.is_perfect());
}

#[test]
fn downloads_both_ways_fill_the_links_and_leave_a_call_alone() {
    let mut pair = on_links(&scaled(LinkSet::equal()), "balanced");
    let call = pair.start_stream(A, StreamShape::CALL);
    let downloads = [A, A, A, B].map(|from| pair.start_download(from, Ecn::Off));
    pair.run(3000 * MS);

    let span = pair.run_span(5000 * MS);
    let rates = downloads.map(|id| pair.loads[id].mbit(span.clone()));
    assert!(
        rates[..3].iter().all(|rate| (4.5..7.0).contains(rate)) && rates[3] > 14.0,
        "{rates:?}"
    );
    assert!(pair.loads[call].report(span).p99_ms() < 45.0);
}

#[test]
fn a_download_that_takes_ecn_is_marked_and_loses_nothing() {
    let mut pair = on_links(&scaled(LinkSet::equal()), "balanced");
    let download = pair.start_download(A, Ecn::Capable);
    pair.run(4000 * MS);

    let drops = pair.session(A).total(|counters| &counters.load.queue_drops);
    let marked = pair.loads[download].marked;
    let span = pair.run_span(5000 * MS);
    assert!(pair.loads[download].marked > marked && pair.loads[download].mbit(span) > 16.0);
    assert_eq!(pair.session(A).total(|counters| &counters.load.queue_drops), drops);
}
