use std::sync::Arc;
use std::time::{Duration, Instant};

use super::*;

const MS: Duration = Duration::from_millis(1);

fn emulator(start: Instant, link: Link) -> LinkEmulator<usize> {
    let mut emulator = LinkEmulator::new(1);
    emulator.set(start, link);
    emulator
}

/// The milliseconds after `start` at which the packets that are in the link arrive.
fn arrivals(emulator: &mut LinkEmulator<usize>, start: Instant) -> Vec<u128> {
    let packets = std::iter::from_fn(|| emulator.pop(start + 10_000 * MS));
    packets.map(|(at, _)| (at - start).as_millis()).collect()
}

#[test]
fn a_full_queue_drops_newcomers_and_the_rest_leave_at_the_rate() {
    let start = Instant::now();
    let mut link = emulator(start, Link::new(1, 5).with_queue_ms(30));

    for number in 0..5 {
        link.push(start, number, 1250);
    }

    assert_eq!(arrivals(&mut link, start), [15, 25, 35]);
    let expected =
        LinkCounts { offered: 5, dropped: 2, delivered_bytes: 3750, ..Default::default() };
    assert_eq!(link.counts(), expected);
}

#[test]
fn packets_that_wait_leave_at_a_new_rate() {
    let start = Instant::now();
    let mut link = emulator(start, Link::new(1, 0));
    for number in 0..3 {
        link.push(start, number, 1250);
    }

    link.set(start + 10 * MS, Link::new(10, 0));

    assert_eq!(arrivals(&mut link, start), [10, 11, 12]);
}

#[test]
fn a_trace_repeats_and_keeps_spare_bytes_only_for_packets_that_wait() {
    let start = Instant::now();
    let trace = Arc::new(Trace::parse("4\n10\n").unwrap());
    let mut link = emulator(start, Link::traced(trace, 0));

    for number in 0..4 {
        link.push(start, number, 1000);
    }
    link.push(start + 15 * MS, 4, 100);
    link.push(start + 30 * MS, 5, 100);

    assert_eq!(arrivals(&mut link, start), [4, 10, 10, 14, 20, 30]);
}

#[test]
fn a_bad_trace_is_refused_with_its_line() {
    let cases = [
        ("1\n\nsoon\n", "line 3 is not a time"),
        ("-1\n", "line 1 is not a time"),
        ("99999999999\n", "line 1 is not a time"),
        ("5\n4\n", "line 2 goes back"),
        ("0\n0\n", "no time above 0"),
        ("", "no time above 0"),
    ];
    for (text, expected) in cases {
        let error = Trace::parse(text).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn a_generated_trace_has_its_mean_and_outages() {
    let trace = Trace::generate(7, 12.0);

    let chances = 0..trace.first_chance_from(trace.period());
    let gaps = chances.map(|chance| trace.time_of(chance + 1) - trace.time_of(chance));
    let longest_gap = gaps.max().unwrap();

    assert!((trace.mean_mbit() - 12.0).abs() < 0.1, "{trace:?}");
    assert!((100 * MS..2000 * MS).contains(&longest_gap), "{longest_gap:?}");
    assert_eq!(trace, Trace::generate(7, 12.0));
}

#[test]
fn burst_loss_has_its_mean_and_its_burst_length() {
    let start = Instant::now();
    let mut link = emulator(start, Link::default().with_loss(0.02, 4.0));

    let mut bursts = 0;
    let mut expected = 0;
    for number in 0..200_000 {
        link.push(start, number, 100);
        if link.pop(start).is_some() {
            bursts += u32::from(number != expected);
            expected = number + 1;
        }
    }

    let lost = link.counts().lost as f64;
    assert!((3500.0..4500.0).contains(&lost), "{lost}");
    assert!((3.6..4.4).contains(&(lost / f64::from(bursts))), "{lost} in {bursts}");
}

#[test]
fn cross_traffic_takes_its_rate_and_cubic_fills_link_and_queue() {
    let start = Instant::now();
    let link = Link::new(20, 10);
    let mut steady =
        emulator(start, link.clone().with_cross_traffic(CrossTraffic::Steady(8_000_000)));
    let mut cubic = emulator(start, link.clone().with_cross_traffic(CrossTraffic::Cubic));

    steady.pop(start + 10_000 * MS);
    cubic.pop(start + 10_000 * MS);

    assert!(steady.counts().cross_bytes.abs_diff(10_000_000) < 3000);
    assert!((24_000_000..=25_000_000).contains(&cubic.counts().cross_bytes));
    assert!(cubic.queued_bytes() > link.queue_bytes() / 2);
}

#[test]
fn the_ceiling_leaves_out_the_fastest_links() {
    let sets = [LinkSet::equal(), LinkSet::unequal(), LinkSet::four()];

    assert_eq!(sets.map(|set| set.ceiling_mbit()), [100.0, 50.0, 120.0]);
}
