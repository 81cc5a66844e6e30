//! How long the reorder buffer waits, how much it holds, and what it counts as lost.

use std::collections::VecDeque;

use braid_codec::Scheme;

use crate::loopback::{Loopback, MS, collect};

#[test]
fn what_waits_behind_a_loss_is_released_when_the_window_ends() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    let lost = tunnel.send(b"lost");
    let next = tunnel.send(b"next");

    tunnel.receive_all(lost[..1].iter().chain(&next));
    tunnel.wait(49 * MS);
    assert!(tunnel.delivered.is_empty());

    tunnel.wait(MS);
    tunnel.receive_all(&lost[1..]);
    assert_eq!(tunnel.delivered, [b"next"]);
    assert_eq!(tunnel.counters.fragments_lost.get(), 1);
    assert_eq!(tunnel.per_path(|path| &path.late), [0, 1, 1]);
}

#[test]
fn a_path_that_suddenly_slows_down_costs_no_packet() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    let shares = tunnel.send(b"slow");
    tunnel.receive_all(&shares[..1]);
    tunnel.wait(900 * MS);
    tunnel.receive_all(&shares[1..2]);
    assert_eq!(tunnel.delivered, [b"slow"]);
}

#[test]
fn the_buffer_keeps_within_its_bytes_and_empties_in_time() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    for _ in 0..5000 {
        let shares = tunnel.send(&[7; 1400]);
        tunnel.receive_all(&shares[..1]);
    }

    assert!((900_000..=1 << 20).contains(&buffered_bytes(&mut tunnel)));
    tunnel.wait(1100 * MS);
    assert_eq!(buffered_bytes(&mut tunnel), 0);
    assert_eq!(tunnel.counters.fragments_lost.get(), 5000);
    assert_eq!(tunnel.egress.deadline(tunnel.now), None);
}

#[test]
fn traffic_that_outruns_the_buffer_loses_only_the_excess() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 2);
    tunnel.egress_config.limits.skew = 200 * MS;
    tunnel.configure();

    // The buffer holds about 680 fragments, and 1000 are under way on the slow path.
    let mut slow = VecDeque::new();
    for _ in 0..10_000 {
        let mut shares = tunnel.send(&[7; 1400]);
        slow.extend(shares.pop());
        shares.extend(slow.drain(..slow.len().saturating_sub(1000)));
        tunnel.receive_all(&shares);
        tunnel.wait(MS / 5);
    }

    assert!((5500..7000).contains(&tunnel.delivered.len()), "{}", tunnel.delivered.len());
}

#[test]
fn shares_a_whole_wrap_apart_are_never_joined() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    tunnel.egress_config.limits.max_bytes = 32 << 20;
    tunnel.configure();

    let old = tunnel.send(b"old");
    for _ in 1..65535 {
        tunnel.send(b"gap");
    }
    let new = tunnel.send(b"new");
    assert_eq!(
        old[0].payload[2..4],
        new[0].payload[2..4],
        "the control words have the same sequence"
    );

    tunnel.receive_all([&old[0], &new[1]]);
    tunnel.wait(500 * MS);
    assert!(tunnel.delivered.is_empty());

    tunnel.receive_all([&new[2]]);
    tunnel.wait(1000 * MS);
    assert_eq!(tunnel.delivered, [b"new"]);
}

#[test]
fn after_a_long_outage_traffic_resumes_and_the_loss_is_counted() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 1, 2);
    for number in 0..100_000u32 {
        let shares = tunnel.send(&number.to_be_bytes());
        tunnel.receive_all(shares.iter().filter(|_| number == 0 || number == 99_999));
    }

    tunnel.wait(1000 * MS);
    assert_eq!(tunnel.delivered, [0u32, 99_999].map(u32::to_be_bytes));
    assert_eq!(tunnel.counters.fragments_lost.get(), 99_998);
    assert_eq!(tunnel.per_path(|path| &path.lost), [99_998; 2]);
}

#[test]
fn loss_is_counted_on_its_own_path_only() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    for number in 0..100 {
        let shares = tunnel.send(b"packet");
        tunnel.receive_all(
            shares.iter().filter(|share| share.path_id.get() != 1 || number % 10 != 0),
        );
    }

    tunnel.wait(600 * MS);
    assert_eq!(tunnel.per_path(|path| &path.lost), [0, 10, 0]);
}

#[test]
fn what_waits_behind_a_gap_is_delivered_when_the_stream_ends() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    tunnel.send(b"lost");
    let shares = tunnel.send(b"waiting");
    tunnel.receive_all(&shares);
    assert!(tunnel.delivered.is_empty());

    tunnel.egress.configure(tunnel.now, None, &mut collect(&mut tunnel.delivered));
    assert_eq!(tunnel.delivered, [b"waiting"]);
}

#[test]
fn a_buffer_that_overflows_behind_a_gap_gives_the_gap_up_at_once() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    tunnel.egress_config.limits.max_bytes = 10_000;
    tunnel.configure();

    tunnel.send(b"lost");
    for _ in 0..20 {
        let shares = tunnel.send(&[7; 1000]);
        tunnel.receive_all(&shares);
    }
    assert_eq!(tunnel.delivered.len(), 20);
}

#[test]
fn a_leap_in_the_counter_keeps_no_more_records_than_the_buffer_allows() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    tunnel.egress_config.limits.max_bytes = 100 * 64;
    tunnel.configure();

    let fragments: Vec<_> = (0..=1000).map(|_| tunnel.send(b"packet")).collect();
    tunnel.receive_all(&fragments[0]);
    tunnel.receive_all(&fragments[1000]);
    assert_eq!(tunnel.counters.fragments_lost.get(), 899);

    tunnel.receive_all(&fragments[899]);
    assert_eq!(tunnel.per_path(|path| &path.late), [1, 1, 1]);
    tunnel.receive_all(&fragments[900]);
    assert_eq!(tunnel.delivered.len(), 2);
}

#[test]
fn shares_of_one_fragment_that_differ_in_length_or_k_are_not_joined() {
    for (k, packet) in [(2, &[7; 200][..]), (3, &[7; 150])] {
        let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
        let first = tunnel.send(&[7; 100]);
        let other = Loopback::new(Scheme::Sealed, k, 3).send(packet);

        tunnel.receive_all([&first[0], &other[1]]);
        assert!(tunnel.delivered.is_empty());
        tunnel.receive_all([&first[2]]);
        assert_eq!(tunnel.delivered, [[7; 100]]);
    }
}

/// Polls the egress, to bring its gauge up to date, and reads the gauge.
fn buffered_bytes(tunnel: &mut Loopback) -> u64 {
    tunnel.egress.poll(tunnel.now, &mut |_| {});
    tunnel.counters.buffered_bytes.get()
}
