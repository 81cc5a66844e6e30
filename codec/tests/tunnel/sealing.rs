//! Altered and replayed shares, and changes of key.

use std::collections::BTreeSet;
use std::sync::Arc;

use braid_codec::wire::ShareHeader;
use braid_codec::{Ingress, Packet, Reject, Scheme, Threshold};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::loopback::{LABEL_LEN, Loopback, MS, Share, key};

#[test]
fn a_change_to_any_bit_of_a_share_is_refused_early_or_late() {
    for scheme in Scheme::ALL {
        let mut tunnel = Loopback::new(scheme, 2, 3);
        let shares = tunnel.send(&[5; 100]);
        let share = &shares[0];

        // First before any share of the fragment has come, then after it has been delivered.
        for then in [&shares[1..], &shares[..1]] {
            for bit in 0..8 * share.payload.len() {
                let mut altered = share.clone();
                altered.payload[bit / 8] ^= 1 << (bit % 8);
                assert!(tunnel.receive(&altered).is_err(), "{scheme}, bit {bit}");
            }
            tunnel.receive_all(then);
            assert_eq!(tunnel.delivered, [[5; 100]]);
        }
    }
}

#[test]
fn replays_change_nothing_but_a_counter() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    let shares = tunnel.send(b"once");
    let on_another_path = Share { path_id: shares[1].path_id, ..shares[0].clone() };

    tunnel.receive_all([&shares[0], &shares[0], &on_another_path]);
    assert!(tunnel.delivered.is_empty());

    tunnel.receive_all(&shares[1..]);
    tunnel.wait(5000 * MS);
    tunnel.receive_all(&shares);
    assert_eq!(tunnel.delivered, [b"once"]);
    assert_eq!(tunnel.per_path(|path| &path.replayed), [1, 1, 0]);
    assert_eq!(tunnel.per_path(|path| &path.late), [1; 3]);
}

#[test]
fn counters_run_on_through_a_new_key_and_restart_only_with_a_new_stream() {
    let mut tunnel = Loopback::new(Scheme::Sealed, 2, 3);
    let before = tunnel.send(b"before");

    tunnel.ingress_config.key = key(0, 2);
    tunnel.ingress_config.threshold = Threshold::new(1, 3).unwrap();
    tunnel.egress_config.keys.push(key(0, 2));
    tunnel.configure();
    let after = tunnel.send(b"after");
    tunnel.receive_all(after.iter().chain(&before));

    tunnel.ingress_config.key = key(9, 3);
    tunnel.egress_config.keys = vec![key(9, 3)];
    tunnel.configure();
    let fresh = tunnel.send(b"fresh");
    assert_eq!(tunnel.receive(&before[0]), Err(Reject::UnknownKey));
    tunnel.receive_all(&fresh);

    assert_eq!([&before, &after, &fresh].map(|shares| shares[0].counter()), [0, 1, 0]);
    assert_eq!(tunnel.delivered, [&b"before"[..], b"after", b"fresh"]);
}

#[test]
fn no_two_lanes_paths_or_fragments_share_a_key_stream() {
    let tunnel = Loopback::new(Scheme::Sealed, 1, 3);
    let mut ciphertexts = BTreeSet::new();

    for lane in 0..4 {
        let mut ingress =
            Ingress::new(Scheme::Sealed, lane, StdRng::seed_from_u64(0), Arc::default());
        for _ in 0..5 {
            // At k = 1 every share is the same plaintext.
            ingress.configure(Some(tunnel.ingress_config.clone()));
            ingress.push(Packet::single(&[0; 64]));
            ingress.flush(|frames| {
                let ciphertext = &frames.bytes[LABEL_LEN + ShareHeader::LEN..][..32];
                let is_new = ciphertexts.insert(ciphertext.to_vec());
                assert!(is_new);
            });
        }
    }
    assert_eq!(ciphertexts.len(), 4 * 5 * 3);
}

#[test]
fn a_rightly_sealed_share_of_another_scheme_or_a_lane_too_many_is_refused() {
    let shares = Loopback::new(Scheme::Shamir, 2, 3).send(b"packet");
    assert_eq!(Loopback::new(Scheme::Sealed, 2, 3).receive(&shares[0]), Err(Reject::Corrupt));

    let mut tunnel = Loopback::new(Scheme::Shamir, 2, 3);
    tunnel.egress_config.lanes = 0;
    tunnel.configure();
    assert_eq!(tunnel.receive(&shares[0]), Err(Reject::Corrupt));
}

#[test]
fn keys_are_the_same_only_in_both_stream_and_epoch_and_show_no_secret() {
    assert_eq!(key(5, 1), key(5, 1));
    assert!(key(5, 1) != key(5, 2) && key(5, 1) != key(6, 1));
    assert_eq!(format!("{:?}", key(5, 1)), "DataKey { epoch: 1, .. }");
}
