//! When keys and key exchanges are renewed, and when old keys go.

use braid_codec::Scheme;

use super::pair::*;
use crate::keyring::REKEY_BYTES;
use crate::pipeline::QueuedFrame;

fn receiving_epochs(pair: &Pair, end: usize) -> Vec<u16> {
    pair.forwarding(end).egress.unwrap().keys.iter().map(|key| key.epoch()).collect()
}

fn sending_epoch(pair: &Pair, end: usize) -> u16 {
    pair.forwarding(end).ingress.unwrap().key.epoch()
}

#[test]
fn a_key_is_replaced_when_it_has_sealed_its_bytes_and_the_peer_keeps_it_for_a_while() {
    let mut pair = Pair::usual();

    for _ in 0..2 {
        let old = sending_epoch(&pair, LEADER);
        pair.ends[LEADER].counters()[0].bytes_sent.add(REKEY_BYTES as usize - 1);
        pair.run(300 * MS);
        assert_eq!(sending_epoch(&pair, LEADER), old);

        pair.ends[LEADER].counters()[1].bytes_sent.add(1);
        pair.run(200 * MS);
        let new = old.wrapping_add(1);
        assert_eq!(sending_epoch(&pair, LEADER), new);

        // For the longest wait and three seconds.
        pair.run(3000 * MS);
        assert_eq!(receiving_epochs(&pair, FOLLOWER), [old, new]);
        pair.run(400 * MS);
        assert_eq!(receiving_epochs(&pair, FOLLOWER), [new]);
    }
    assert_eq!(pair.ends[LEADER].keys, 3);
}

#[test]
fn the_exchange_is_renewed_by_the_leader_on_time_and_by_the_follower_two_seconds_later() {
    for (hasty, seconds) in [(LEADER, 5), (FOLLOWER, 7)] {
        let mut pair = Pair::new(|end, config| {
            if end == hasty {
                config.rekey_after = 5 * SECOND;
            }
        });

        pair.run(seconds * SECOND - 100 * MS);
        assert_eq!(pair.ends[hasty].key_exchanges, 1);
        pair.run(400 * MS);
        assert_eq!([pair.ends[hasty].key_exchanges, pair.ends[hasty].sessions], [2, 1]);
    }
}

#[test]
fn a_key_that_has_had_its_time_is_replaced_without_waiting_for_a_new_exchange() {
    let mut pair = Pair::connected(|end, config| {
        if end == FOLLOWER {
            config.rekey_after = 2 * SECOND;
        }
    });
    assert_eq!(pair.ends[FOLLOWER].keys, 1);

    pair.run(SECOND);
    assert_eq!([pair.ends[FOLLOWER].keys, pair.ends[FOLLOWER].key_exchanges], [2, 1]);
}

#[test]
fn a_renewal_waits_ten_seconds_for_a_key_that_cannot_cross_either_way() {
    for from in BOTH {
        let mut pair = Pair::new(|_, config| config.rekey_after = 2 * SECOND);
        pair.delays[from] = [Some(MS), None, None];

        pair.run(11_900 * MS);
        assert!(!pair.ends[LEADER].has_keys() && !pair.ends[FOLLOWER].has_keys());
        assert_eq!(pair.ends[LEADER].key_exchanges, 1);
        pair.run(400 * MS);
        assert_eq!(pair.ends[LEADER].key_exchanges, 2);
    }
}

#[test]
fn ends_with_different_schemes_make_no_key() {
    let pair = Pair::connected(|end, config| config.scheme = [Scheme::Sealed, Scheme::Ramp][end]);
    assert!(pair.ends[LEADER].is_connected());
    assert!(pair.forwarding(LEADER).ingress.is_none() && pair.forwarding(LEADER).egress.is_none());
}

#[test]
fn a_renewal_whose_hello_is_held_up_costs_no_probe_and_no_spare() {
    let mut pair = Pair::connected(|_, config| config.rekey_after = 3 * SECOND);
    while pair.ends[FOLLOWER].handshake.candidates.is_empty() {
        pair.run(MS);
    }

    pair.loses_quic[LEADER] = true;
    for step in 0..25 {
        pair.loses_quic[LEADER] &= step < 10;
        pair.run(100 * MS);
        assert_eq!(pair.spares(), [1, 1], "after {step} probes");
    }
    assert_eq!(pair.ends.each_ref().map(|end| end.key_exchanges), [2, 2]);
}

#[test]
fn a_follower_that_waits_for_a_renewals_hello_does_not_say_that_it_hears_nothing() {
    let mut pair = Pair::connected(|_, config| config.rekey_after = 3 * SECOND);
    while pair.ends[FOLLOWER].handshake.candidates.is_empty() {
        pair.run(MS);
    }

    // The old connection's close has come, and the new one's hello has not.
    pair.loses_quic[LEADER] = true;
    let follower = &mut pair.ends[FOLLOWER];
    follower.on_closed(pair.now, follower.established.as_ref().unwrap().id);

    for _ in 0..500 {
        pair.run(MS);
        assert_eq!(pair.spares(), [1, 1]);
    }
}

#[test]
fn a_key_share_counts_for_its_own_path_though_a_copy_came_first_on_another() {
    let mut pair = Pair::usual();
    pair.ends[LEADER].counters()[0].bytes_sent.add(REKEY_BYTES as usize);
    pair.set(2, None);
    pair.delays[LEADER][1] = Some(20 * MS);
    pair.sent[LEADER].clear();

    for _ in 0..300 {
        pair.run(MS);
        for frame in pair.sent[LEADER].drain(..).filter(|frame| frame.path_id == path_id(1)) {
            pair.ends[FOLLOWER].receive(pair.now, &QueuedFrame { path_id: path_id(0), ..frame });
        }
    }
    assert_eq!(pair.ends[LEADER].keys, 2);
}
