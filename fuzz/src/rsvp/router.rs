//! The target for what an RSVP router's neighbours may send.

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use braid_signaling::forwarding::NextHop;
use braid_signaling::rsvp::wire::{Hop, Message};
use braid_signaling::rsvp::{Action, Counts, EgressLabel, Host, Interface, Router, Settings};
use rand::SeedableRng;

use super::messages::{self, NEIGHBOURS, OWN, SeedMessage};
use crate::tunnel::{piece, take_piece};

/// A silence after which all of the router's state must have timed out.
const LONG_SILENCE: Duration = Duration::from_secs(5 * 3600);
/// The forwarder takes only labels below this, so that they can run out.
const LABEL_LIMIT: u32 = 20;

/// A host that routes everything to its second neighbour, and has a tunnel to its first.
struct TransitHost;

impl Host for TransitHost {
    fn addresses(&self) -> &[Ipv4Addr] {
        &OWN
    }

    fn route(&self, _: Ipv4Addr) -> Option<NextHop> {
        Some(NextHop { interface: 1, address: NEIGHBOURS[1] })
    }

    fn has_tunnel_to(&self, ingress: Ipv4Addr) -> bool {
        ingress == NEIGHBOURS[0]
    }
}

/// Any messages to a router with two neighbours. All that it sends must be sound, and once they stop
/// it must come to hold nothing.
///
/// A byte goes before each message. Its lowest bit is the interface by which the message comes, and
/// the others are the seconds since the last message.
pub fn router(mut bytes: &[u8]) {
    let mut now = Instant::now();
    let mut router = transit_router(now);

    while let Some(&[arrival, ref message @ ..]) = take_piece(&mut bytes) {
        let interface = arrival & 1;
        let neighbour = NEIGHBOURS[usize::from(interface)];
        now += Duration::from_secs((arrival >> 1).into());

        check_encodes_as_it_came(message);
        router.receive(now, &TransitHost, interface.into(), neighbour, message);
        confirm_entries(now, &mut router);

        let due = router.poll(now, &TransitHost);
        assert!(due > now);
        carry_out_actions(now, &mut router);
    }

    router.poll(now + LONG_SILENCE, &TransitHost);
    assert!(matches!(
        router.counts(),
        Counts { lsps: 0, labels: 0, reserved: 0, neighbours: 0, .. }
    ));
}

/// A router whose first interface leads to another domain.
fn transit_router(now: Instant) -> Router {
    let settings = Settings {
        router_id: OWN[0],
        refresh: Duration::from_secs(30),
        hello: Duration::from_secs(1),
        egress_label: EgressLabel::ImplicitNull,
        max_lsps: 4,
        keys: Default::default(),
    };
    let interfaces = (0..).zip(OWN).map(|(index, address)| {
        let addresses = vec![(address, 24)];
        (index, Interface { addresses, bandwidth: Some(10_000), external: index == 0 })
    });

    let mut router = Router::new(now, settings.clone(), 0, SeedableRng::seed_from_u64(0));
    router.configure(now, settings, interfaces.collect());
    router
}

/// A message that decodes must encode to the same bytes, from after the checksum on.
fn check_encodes_as_it_came(message: &[u8]) {
    let Ok((decoded, _)) = Message::decode(message) else { return };
    let encoded = decoded.encode();
    assert_eq!(encoded[4..], message[4..encoded.len()]);
}

/// Plays a forwarder that takes every entry.
fn confirm_entries(now: Instant, router: &mut Router) {
    let table = router.table_mut();
    table.recover(now, LABEL_LIMIT, []);
    table.resolve(|_| Some(Default::default()));

    for key in table.changes() {
        table.settle(key, Ok(()));
    }
}

/// Checks each message that the router sends, and plays a PCE that expands every path key.
fn carry_out_actions(now: Instant, router: &mut Router) {
    while let Some(action) = router.action() {
        match action {
            Action::Send(sent) => {
                assert_eq!(Message::decode(&sent.message.encode()), Ok((sent.message, true)));
            }
            Action::Expand(id, key, _) => {
                let hops = vec![Hop::strict(OWN[0]), Hop::strict(NEIGHBOURS[1])];
                router.expand(now, &TransitHost, id, key, Ok(hops));
            }
            _ => {}
        }
    }
}

/// The life of an LSP and that of a tree, each cut short after every message.
pub fn router_seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();

    for life in [messages::of_lsp(), messages::of_tree()] {
        let mut seed = Vec::new();
        for message in &life {
            seed.extend(encode_piece(message));
            seeds.push(seed.clone());
        }
    }
    seeds
}

fn encode_piece(SeedMessage { link, message }: &SeedMessage) -> Vec<u8> {
    // With no checksum, so that a changed message still gets in.
    let mut bytes = message.encode();
    bytes[2..4].fill(0);

    bytes.insert(0, *link as u8);
    piece(&bytes)
}
