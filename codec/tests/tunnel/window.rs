//! How the reorder window follows the skew.

use std::time::Duration;

use braid_codec::Scheme;

use crate::loopback::{Loopback, MS, collect};

fn window(tunnel: &mut Loopback) -> Duration {
    tunnel.egress.poll(tunnel.now, &mut collect(&mut tunnel.delivered));
    Duration::from_micros(tunnel.counters.window_micros.get())
}

/// A tunnel that has just had a share 200 ms after the rest of its fragment.
fn after_a_late_share() -> Loopback {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    let shares = tunnel.send(b"packet");

    tunnel.receive_all(&shares[..2]);
    tunnel.wait(200 * MS);
    tunnel.receive_all(&shares[2..]);
    tunnel
}

#[test]
fn the_window_is_50_ms_and_a_quarter_more_than_the_probes_skew_up_to_the_longest_wait() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    let shares = tunnel.send(b"packet");
    tunnel.receive_all(&shares);

    for (skew, expected) in [(0, 50), (200, 300), (900, 1000)] {
        tunnel.egress_config.limits.skew = skew * MS;
        tunnel.configure();
        assert_eq!(window(&mut tunnel), expected * MS);
    }
}

#[test]
fn a_late_share_widens_the_window_until_the_end_of_the_next_period() {
    let mut tunnel = after_a_late_share();

    for (wait, expected) in [(0, 300), (1000, 300), (800, 300), (1999, 300), (1, 50)] {
        tunnel.now += wait * MS;
        assert_eq!(window(&mut tunnel), expected * MS, "after {wait} ms more");
    }
}

#[test]
fn a_late_share_is_forgotten_after_a_long_silence() {
    let mut tunnel = after_a_late_share();
    tunnel.now += 3800 * MS;
    assert_eq!(window(&mut tunnel), 50 * MS);
}
