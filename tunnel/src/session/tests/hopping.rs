//! Offers of hopping patterns.

use braid_codec::hopping::Variant;

use super::pair::*;
use crate::session::message::Message;

fn hopping_pair() -> Pair {
    Pair::connected(|_, config| config.hopping = Some(Variant::ALL[0]))
}

/// The time slot and the generation of the leader's newest pattern.
fn newest(pair: &Pair) -> (u32, u64) {
    let (parameters, generation) = pair.ends[LEADER].hopping().unwrap();
    (parameters.slot_ms, generation)
}

fn patterns_accepted(pair: &Pair) -> usize {
    pair.forwarding(LEADER).gate.map_or(0, |gate| gate.patterns.len())
}

#[test]
fn a_pattern_stays_while_it_fits_and_each_end_labels_as_the_other_asks() {
    let mut pair = hopping_pair();
    pair.run(3 * SECOND);

    assert_eq!(newest(&pair), (100, 0));
    for end in BOTH {
        assert!(pair.forwarding(end).ingress.unwrap().hopper.is_some());
        assert!(!pair.forwarding(end).gate.unwrap().plain);
    }
}

#[test]
fn plain_labels_are_taken_for_a_while_after_hopping_is_switched_on() {
    let mut pair = Pair::usual();
    assert!(pair.forwarding(LEADER).gate.is_none() && pair.ends[LEADER].hopping().is_none());

    pair.reload(LEADER, |config| config.hopping = Some(Variant::ALL[0]));
    pair.run(3200 * MS);
    assert!(pair.forwarding(LEADER).gate.unwrap().plain);
    pair.run(300 * MS);
    assert!(!pair.forwarding(LEADER).gate.unwrap().plain);

    pair.reload(LEADER, |config| config.hopping = None);
    pair.run(10 * MS);
    assert!(pair.forwarding(FOLLOWER).ingress.unwrap().hopper.is_none());
}

#[test]
fn a_pattern_is_renewed_on_time_but_never_beyond_three_at_once() {
    let mut pair = hopping_pair();
    pair.reload(LEADER, |config| config.rekey_after = 2 * SECOND);
    pair.run(400 * MS);
    assert_eq!(newest(&pair).1, 0);
    pair.run(300 * MS);
    assert_eq!(newest(&pair).1, 1);

    pair.reload(LEADER, |config| config.rekey_after = 200 * MS);
    pair.run(2 * SECOND);
    assert_eq!((newest(&pair).1, patterns_accepted(&pair)), (2, 3));
}

#[test]
fn no_pattern_is_offered_while_the_last_has_had_no_answer() {
    let mut pair = hopping_pair();
    pair.set_all(None);

    for variant in &Variant::ALL[1..] {
        pair.reload(LEADER, |config| config.hopping = Some(*variant));
        pair.run(200 * MS);
        pair.ends[LEADER].on_hop_in_use(pair.now, 0);
    }
    assert_eq!(newest(&pair).1, 1);
}

#[test]
fn the_time_slot_is_half_as_long_again_as_a_share_can_be_under_way() {
    // The clocks are known to within the shortest delay, which is added at each end of a share's way.
    for (delays, slot_ms) in [([1, 1, 150], 300), ([90, 90, 90], 300), ([40, 40, 200], 400)] {
        let mut pair = Pair::new(|_, config| config.hopping = Some(Variant::ALL[0]));
        pair.delays = [delays.map(|delay| Some(delay * MS)); 2];
        pair.run(6 * SECOND);
        assert_eq!(newest(&pair).0, slot_ms, "{delays:?}");
    }
}

#[test]
fn the_gate_follows_the_peers_clock_in_steps() {
    let mut pair = hopping_pair();
    pair.restart(FOLLOWER);
    pair.run(SECOND);

    let (offset, uncertainty) = pair.ends[FOLLOWER].clock_offset(pair.now).unwrap();
    assert!(offset.abs_diff(1_500_000) <= 1000 && uncertainty < 2 * MS);
    assert_eq!(pair.forwarding(FOLLOWER).gate.unwrap().clock.reading, 366 * 4096);
}

#[test]
fn an_offer_of_an_unknown_variant_leaves_the_labels_as_they_were() {
    let mut pair = hopping_pair();
    let offer = serde_json::json!({
        "type": "hop", "generation": 9,
        "terms": { "variant": "new", "algorithm": 1, "set_size": 256, "first_bit": 44, "slot_ms": 100, "seed": vec![0; 32] },
    });
    pair.ends[LEADER].tell(&serde_json::from_value::<Message>(offer).unwrap());
    pair.run(10 * MS);

    assert!(pair.forwarding(FOLLOWER).ingress.unwrap().hopper.is_some());
}
