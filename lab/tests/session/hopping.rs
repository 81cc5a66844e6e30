//! Label hopping, under traffic.

use braid_codec::hopping::Variant;
use braid_lab::Side;
use braid_lab::Side::A;
use braid_lab::fault::Faults;
use braid_tunnel::config::TunnelConfig;

use crate::scenario::*;

#[test]
fn hopping_is_switched_on_changed_and_switched_off_one_end_at_a_time_with_no_loss() {
    for mut pair in pairs("") {
        pair.set(2, Faults::delay(250));
        pair.run(3000 * MS);
        pair.assert_lossless(|pair| {
            pair.set(0, Faults::cut());
            for hopping in Variant::ALL.map(Some).into_iter().chain([None]) {
                for side in Side::BOTH {
                    let config = TunnelConfig { hopping, ..pair.configs[side].clone() };
                    pair.nodes[side].as_mut().unwrap().reconfigure(pair.now, config);
                    pair.run(3000 * MS);
                    assert_eq!(pair.session(side).hopping().map(|(own, _)| own.variant), hopping);
                }
                let gate = pair.session(A).forwarding_state(pair.now).gate;
                assert_eq!(gate.map(|gate| gate.plain), hopping.map(|_| false));
            }
        });
    }
}

#[test]
fn a_time_slot_grows_with_the_skew_and_a_restarted_peer_hops_again() {
    for mut pair in pairs("hopping = \"seeded\"\nhop_slot_ms = 50") {
        pair.set(2, Faults::delay(250));
        pair.run(60_000 * MS);
        pair.start(A);
        pair.run(8000 * MS);
        let slots = Side::BOTH.map(|side| pair.session(side).hopping().unwrap().0.slot_ms);
        assert!(slots.iter().all(|slot| (300..=1000).contains(slot)), "{slots:?}");
        let (offset, uncertainty) = pair.session(A).clock_offset(pair.now).unwrap();
        assert!(
            offset.abs_diff(60_000_000) <= uncertainty.as_micros() as u64 && uncertainty < 5 * MS
        );
        pair.assert_lossless(|pair| {
            pair.set(0, Faults::cut());
            pair.run(3000 * MS);
        });
    }
}
