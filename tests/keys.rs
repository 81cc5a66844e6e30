//! Changes of key, and the key exchange.

use std::collections::BTreeSet;

use braid_codec::wire::FrameHeader;
use braid_codec::wire::v2::{Content, Header};

use crate::rig::shim::*;
use crate::rig::*;

#[test]
fn the_hybrid_key_exchange_is_renewed_on_a_timer_with_no_loss() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint { tunnel: "rekey_seconds = 1".into(), ..Blueprint::new(2, 3) });
    (0..3).for_each(|path| lab.wires.set(path, Faults::delay(5 + 20 * path as u64)));
    lab.start_gateways().unwrap();

    assert_lossless(&mut lab, |lab| {
        within(10 * SECOND, "three renewals", || {
            assert_eq!(spares(lab), [1, 1]);
            status(lab, A).key_exchanges >= 4
        });
    });
    for side in Side::BOTH {
        let tunnel = status(&lab, side);
        assert_eq!((tunnel.sessions, tunnel.key_exchange.unwrap()), (1, "X25519MLKEM768".into()));
    }
}

#[test]
fn reloads_that_race_with_changes_of_key_lose_nothing_and_repeat_no_nonce() {
    let _machine = whole_machine();
    let mut lab = build(Blueprint { tunnel: "rekey_seconds = 1".into(), ..Blueprint::new(2, 3) });
    preload_shim(&mut lab);
    lab.gateways[A].environment.clear();
    lab.start_gateways().unwrap();
    lab.wires.tap(0, A);
    switch(&lab, "slow-workers", true);

    assert_lossless(&mut lab, |lab| {
        within(30 * SECOND, "several keys", || {
            lab.gateways.iter().for_each(|gateway| gateway.reload().unwrap());
            status(lab, A).keys >= 7
        });
    });

    let mut nonces = BTreeSet::new();
    for datagram in lab.wires.untap(0, A) {
        let offset = FrameHeader::parse(&datagram.payload).unwrap().offset;
        if let Ok((header, _)) = Header::parse(&datagram.payload[offset..]) {
            let is_message = header.content == Content::Message;
            let number = if is_message { header.base.counter } else { header.number.into() };
            let nonce = (header.base.epoch, header.base.lane, is_message, number);
            assert!(nonces.insert(nonce), "{header:?}");
        }
    }
    let epochs: BTreeSet<_> = nonces.iter().map(|(epoch, ..)| epoch).collect();
    assert!(epochs.len() >= 6, "{epochs:?}");
}
