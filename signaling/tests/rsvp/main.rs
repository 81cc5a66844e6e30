//! RSVP-TE in whole networks, on a virtual clock.

mod borders;
mod forwarding;
mod multipath;
mod network;
mod protocol;
mod trees;

use std::net::Ipv4Addr;

use braid_codec::wire::Label;
use braid_signaling::forwarding::NextHop;
use braid_signaling::rsvp::wire::*;
use braid_signaling::rsvp::*;

use self::network::{Network, address, id};

const LINE: &[[usize; 2]] = &[[0, 1], [1, 2], [2, 3]];
/// From 0 to 1 by three ways of two hops, and a fourth of three.
const FOUR_WAYS: &[[usize; 2]] =
    &[[0, 2], [2, 1], [0, 3], [3, 1], [0, 4], [4, 1], [0, 5], [5, 6], [6, 1]];

fn lsp(tunnel_id: u16, lsp_id: u16) -> LspId {
    LspId {
        session: Session { endpoint: id(3), tunnel_id, extended_id: id(0) },
        sender: Sender { address: id(0), lsp_id },
        leaf: None,
    }
}

fn request(hops: &[Hop], mbit: f64) -> LspRequest {
    let attribute =
        Attribute { setup: 7, hold: 7, flags: Attribute::RECORD_LABELS, name: b"test".to_vec() };
    LspRequest { route: ExplicitRoute(hops.to_vec()), rate: mbit * 1e6, attribute }
}

fn along_the_line(mbit: f64) -> LspRequest {
    request(&[0, 1, 2].map(|link| Hop::strict(address(link, link + 1))), mbit)
}

/// The router `node` by its address on `link`.
fn strict(link: usize, node: usize) -> Hop {
    Hop::strict(address(link, node))
}

fn loose(address: Ipv4Addr) -> Hop {
    Hop::Ipv4 { address, prefix_len: 32, loose: true }
}

impl Network {
    /// What router 0 last heard of an LSP: the way that it takes, or who refused it and why.
    fn fate(&self, lsp: LspId) -> Result<Vec<usize>, Option<(Ipv4Addr, Cause)>> {
        let events = self.nodes[0].events.iter().rev();
        let mut events = events.filter(|(other, _)| *other == lsp).map(|(_, event)| event);
        if let Some(Event::Up(label, via, _)) = events.clone().next() {
            return self.trace(0, (*label, *via)).ok_or(None);
        }

        Err(events.find_map(|event| match event {
            Event::Down(Some(error)) => Some((error.node, error.cause)),
            _ => None,
        }))
    }

    /// The last message of this type that the router `from` has sent.
    fn last(&self, from: usize, kind: Kind) -> Message {
        self.sent
            .iter()
            .rev()
            .find(|(at, sent)| *at == from && sent.message.kind == kind)
            .unwrap()
            .1
            .message
            .clone()
    }
}

/// A line with one LSP of 10 Mbit/s up.
fn line() -> Network {
    let mut network = Network::new(LINE, 0);
    network.nodes[3].host.has_tunnels = true;
    network.signal(0, lsp(1, 1), along_the_line(10.0));
    network.run(0.1);
    network
}
