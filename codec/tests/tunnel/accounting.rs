//! What the receiver counts of each path's shares, from which the spare follows.

use braid_codec::{Arrivals, PathId, PathSet, Scheme};

use crate::loopback::{Loopback, MS};

/// How many shares of `path` were due, and how many of them came in time.
fn due_and_in_time(tunnel: &Loopback, path: u8) -> [u64; 2] {
    let mut arrivals = Arrivals::default();
    tunnel.counters.add_arrivals(PathId::from_nibble(path), &mut arrivals);
    [arrivals.due, arrivals.in_time]
}

#[test]
fn a_share_that_takes_longer_than_the_longest_wait_is_not_in_time() {
    for (delay, in_time) in [(1, 1), (100, 1), (101, 0), (300, 0)] {
        let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
        tunnel.egress_config.limits.max_wait = 100 * MS;
        tunnel.configure();

        let shares = tunnel.send(b"packet");
        tunnel.receive_all(&shares[..2]);
        tunnel.wait(delay * MS);
        tunnel.receive_all(&shares[2..]);
        tunnel.wait(1000 * MS);

        assert_eq!(due_and_in_time(&tunnel, 0), [1, 1]);
        assert_eq!(due_and_in_time(&tunnel, 2), [1, in_time], "after {delay} ms");
    }
}

#[test]
fn a_new_path_owes_nothing_for_earlier_fragments_and_the_others_still_do() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    let shares = tunnel.send(b"packet");
    tunnel.receive_all(&shares[..2]);

    tunnel.egress_config.limits.paths = PathSet(0b1111);
    tunnel.configure();
    tunnel.wait(1000 * MS);
    assert_eq!(tunnel.per_path(|path| &path.lost), [0, 0, 1, 0]);
}

#[test]
fn fragments_from_before_the_first_that_came_are_not_lost() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    for _ in 0..5 {
        tunnel.send(b"too early");
    }

    let shares = tunnel.send(b"packet");
    tunnel.receive_all(&shares);
    tunnel.wait(2000 * MS);

    assert_eq!(tunnel.delivered, [b"packet"]);
    assert_eq!(tunnel.counters.fragments_lost.get(), 0);
    assert_eq!(due_and_in_time(&tunnel, 0), [1, 1]);
}

#[test]
fn a_share_that_comes_after_its_fragment_is_forgotten_is_late() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);

    for (delay, late) in [(450, 0), (560, 1)] {
        let shares = tunnel.send(b"packet");
        tunnel.receive_all(&shares[..2]);
        tunnel.wait(delay * MS);
        tunnel.receive_all(&shares[2..]);

        assert_eq!(tunnel.per_path(|path| &path.late), [0, 0, late]);
        tunnel.wait(5000 * MS);
        tunnel.egress.poll(tunnel.now, &mut |_| {});
    }
}

#[test]
fn an_unfinished_fragment_costs_its_k_shares_and_a_fixed_overhead() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);

    // Twice, since the second time its buffer is one that was used before.
    for _ in 0..2 {
        let shares = tunnel.send(&[7; 997]);
        tunnel.receive_all(&shares[..1]);
        tunnel.egress.poll(tunnel.now, &mut |_| {});
        assert_eq!(tunnel.counters.buffered_bytes.get(), 1000 + 128);

        tunnel.receive_all(&shares[1..]);
        tunnel.egress.poll(tunnel.now, &mut |_| {});
        assert_eq!(tunnel.counters.buffered_bytes.get(), 0);
    }
}
