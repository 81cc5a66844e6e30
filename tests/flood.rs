//! Floods of junk, forged and incomplete shares, from the test's own namespaces.

use std::time::Instant;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::rig::*;

/// `docs/limits.md`: a node with one worker and one tunnel needs its `buffer_mib` and this much.
const OVERHEAD_MIB: u64 = 32;

fn peak_mib(lab: &Lab, side: Side) -> u64 {
    process_kib(lab.gateways[side].pid().unwrap(), "VmHWM").unwrap() >> 10
}

#[test]
fn junk_and_forgeries_neither_stop_traffic_nor_fill_memory_or_the_log() {
    let _machine = whole_machine();
    let mut lab = build(Blueprint::new(2, 3));
    (0..3).for_each(|path| lab.wires.tap(path, A));
    lab.start_gateways().unwrap();
    assert_lossless(&mut lab, |_| {});
    let genuine = [0, 1, 2].map(|path| lab.wires.untap(path, A));

    let (mut rng, mut count) = (StdRng::seed_from_u64(1), 0);
    assert_lossless(&mut lab, |lab| {
        let end = Instant::now() + 3 * SECOND;
        while Instant::now() < end {
            for (path, genuine) in genuine.iter().enumerate().cycle().take(60) {
                // The handshake is at the start of the recording, and gets its share of attention.
                let pool = if rng.random_bool(0.3) { &genuine[..20] } else { genuine };
                let mut datagram = pool.choose(&mut rng).unwrap().clone();
                let at = rng.random_range(0..datagram.payload.len());
                match rng.random_range(0..5) {
                    0 => rng.fill(&mut datagram.payload[..]),
                    1 => datagram.payload.truncate(at),
                    2 => datagram.payload[at % 24] = rng.random(),
                    3 => datagram.payload[at] = rng.random(),
                    _ => {
                        datagram.from =
                            ([10, path as u8 + 1, 0, rng.random_range(3..250)], rng.random()).into()
                    }
                }
                lab.wires.inject(path, B, &datagram);
                count += 1;
            }
            sleep(MS);
        }
    });
    let after = status(&lab, B);
    assert!(count > 20_000 && after.frames_rejected > 1000, "{count} sent, {after:?}");
    assert_eq!((after.state, after.sessions), (TunnelState::Up, 1));
    assert!(peak_mib(&lab, B) < OVERHEAD_MIB);
    assert!(lab.gateways[B].log().lines().count() < 20);
}

#[test]
fn incomplete_shares_stay_within_the_buffer() {
    let _machine = whole_machine();
    let mut lab =
        start(Blueprint { tunnel: "buffer_mib = 8\nmax_wait_ms = 10000".to_owned(), ..veth() });
    sleep(500 * MS);
    (1..3).for_each(|path| {
        drop(run(lab.host(A), &format!("ip route add blackhole 10.{path}.0.2/32")))
    });
    let flow =
        Flow::start(lab.host(A), lab.host(B), B.inner(false), 100_000, Payloads(1400..=1400))
            .unwrap();
    within(60 * SECOND, "the buffer overflows many times", || {
        status(&lab, B).fragments_lost > 40_000
    });
    drop(flow);
    assert!((4 << 20..=8 << 20).contains(&status(&lab, B).buffered_bytes));
    assert!(peak_mib(&lab, B) < 8 + OVERHEAD_MIB);

    sleep(200 * MS);
    (1..3).for_each(|path| drop(run(lab.host(A), &format!("ip route del 10.{path}.0.2/32"))));
    assert_lossless(&mut lab, |_| {});
}

#[test]
fn a_message_that_repeats_is_held_back_and_counted() {
    let _machine = share_of_machine();
    let lab = start(veth());
    within(20 * SECOND, "lines are suppressed", || {
        lab.gateways[A].reload().unwrap();
        lab.gateways[A].status().unwrap().logs_suppressed > 50
    });
    assert!(lab.gateways[A].log().matches("reloaded").count() <= 120);
}
