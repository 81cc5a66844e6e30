//! How packets are laid into frames, and the bytes on the wire.

use braid_codec::{Packet, PathId, Scheme};
use proptest::prelude::*;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::loopback::{LABEL_LEN, Loopback, Share, repeatable_cases};

proptest! {
    #![proptest_config(repeatable_cases())]

    #[test]
    fn bundled_and_fragmented_packets_come_out_as_they_went_in(
        lens in prop::collection::vec(prop_oneof![1..80usize, 1..1501usize, 1..65536usize], 1..30),
        (k, max_payload, scheme) in (1..5usize, 500..9000usize, prop::sample::select(&Scheme::ALL[..])),
    ) {
        let mut tunnel = Loopback::new(scheme, k, k + 1);
        tunnel.ingress_config.max_payload = max_payload;
        tunnel.egress_config.limits.max_bytes = 64 << 20;
        tunnel.configure();

        let mut bytes = StdRng::seed_from_u64(0).random_iter::<u8>();
        let packets: Vec<Vec<u8>> =
            lens.iter().map(|&len| bytes.by_ref().take(len).collect()).collect();
        let shares = tunnel.send_all(packets.iter().map(|packet| Packet::single(packet)));
        prop_assert!(shares.iter().all(|share| share.payload.len() <= max_payload));

        tunnel.receive_all(shares.iter().filter(|share| share.path_id != PathId::FIRST));
        prop_assert_eq!(tunnel.delivered, packets);
    }
}

#[test]
fn a_path_carries_under_56_percent_of_1400_byte_packets() {
    let shares = Loopback::new(Scheme::Sealed, 2, 3).send(&[0; 1400]);
    assert_eq!(
        shares.iter().map(|share| LABEL_LEN + share.payload.len()).collect::<Vec<_>>(),
        [740; 3]
    );
}

#[test]
fn the_test_vectors_in_the_manual_are_what_the_code_sends() {
    let manual: String = include_str!("../../../docs/wire-format.md").split_whitespace().collect();
    for scheme in [Scheme::Sealed, Scheme::Ramp] {
        for Share { path_id, payload } in Loopback::new(scheme, 2, 3).send(b"Braid") {
            let hex: String = payload.iter().map(|byte| format!("{byte:02x}")).collect();
            let line = format!("{scheme}{}003e81ff{hex}", path_id.get());
            assert!(manual.contains(&line), "{line}");
        }
    }
}
