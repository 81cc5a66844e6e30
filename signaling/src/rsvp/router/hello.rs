//! Neighbours, and the Hellos that show when one dies or restarts (RFC 3209, section 5).
//!
//! A neighbour is remembered only while it shares an LSP, and is missed only once it has answered:
//! many routers do not speak Hello at all.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use super::super::wire::{Cause, Hello, Kind, Malformed, Message};
use super::{Incoming, LspId, Router};
use crate::forwarding::NextHop;

/// After a neighbour restarts, an LSP that it does not signal again within this time is over.
const RECOVERY: Duration = Duration::from_secs(10);
/// The most neighbours on one interface.
const MAX_NEIGHBOURS: usize = 256;
/// An interface may have as many LSPs as this many neighbours at their limit.
const FULL_NEIGHBOURS: usize = 4;

#[derive(Default)]
pub(super) struct Neighbour {
    /// The LSPs that go to it, and those that come from it.
    lsps: [BTreeSet<LspId>; 2],
    /// Its instance, and when it last said so.
    heard: Option<(u32, Instant)>,
}

impl Router {
    pub(super) fn link(&mut self, via: NextHop, id: LspId, from_it: bool) {
        let is_new = !self.neighbours.contains_key(&via);
        self.neighbours.entry(via).or_default().lsps[usize::from(from_it)].insert(id);
        if is_new {
            self.send_hello(via);
        }
    }

    pub(super) fn unlink(&mut self, via: NextHop, id: LspId, from_it: bool) {
        let Some(neighbour) = self.neighbours.get_mut(&via) else { return };
        neighbour.lsps[usize::from(from_it)].remove(&id);
        if neighbour.lsps.iter().all(BTreeSet::is_empty) {
            self.neighbours.remove(&via);
        }
    }

    /// Whether `from` may have one more LSP. It can claim any address, so its interface is limited too.
    pub(super) fn has_room_for(&self, from: NextHop) -> bool {
        let [first, last] =
            [Ipv4Addr::UNSPECIFIED, Ipv4Addr::BROADCAST].map(|address| NextHop { address, ..from });
        let counts =
            || self.neighbours.range(first..=last).map(|(_, neighbour)| neighbour.lsps[1].len());
        let fits = self.neighbours.get(&from).map_or(counts().count() < MAX_NEIGHBOURS, |own| {
            own.lsps[1].len() < self.settings.max_lsps
        });
        fits && counts().sum::<usize>() < FULL_NEIGHBOURS * self.settings.max_lsps
    }

    pub(super) fn greet(&mut self, now: Instant) {
        // If this router has stalled, the answers may be waiting unread.
        let late = now - std::mem::replace(&mut self.next_hello, now + self.settings.hello);
        let patience = self.settings.hello.mul_f64(3.5) + late;
        for via in self.neighbours.keys().copied().collect::<Vec<_>>() {
            match self.neighbours.get(&via).map(|neighbour| neighbour.heard) {
                Some(Some((_, heard))) if now >= heard + patience => self.lose_neighbour(now, via),
                Some(_) => self.send_hello(via),
                None => {}
            }
        }
    }

    pub(super) fn on_hello(
        &mut self,
        &Incoming { now, from, message }: &Incoming<'_>,
    ) -> Result<(), Malformed> {
        let instance = match message.get::<Hello<false>>()? {
            Some(Hello { source, .. }) => {
                self.send(
                    from,
                    hello().with(&Hello::<true> { source: self.instance, destination: source }),
                );
                source
            }
            None => message.need::<Hello<true>>()?.source,
        };
        let Some(neighbour) = self.neighbours.get_mut(&from) else { return Ok(()) };
        if neighbour.heard.replace((instance, now)).is_some_and(|(before, _)| before != instance) {
            // It has forgotten everything. Tell it again, without waiting for the next refresh.
            let [to_it, from_it] = neighbour.lsps.clone();
            to_it.into_iter().for_each(|id| self.send_path(id, Kind::PATH));
            for id in from_it {
                self.lsps.get_mut(&id).and_then(|lsp| lsp.upstream.as_mut()).into_iter().for_each(
                    |upstream| {
                        (upstream.owed, upstream.expires) =
                            (true, upstream.expires.min(now + RECOVERY));
                    },
                );
                self.set_timer(id);
                self.send_resv(id);
            }
        }
        Ok(())
    }

    pub(super) fn lose_neighbour(&mut self, now: Instant, via: NextHop) {
        let [to_it, from_it] =
            self.neighbours.get(&via).map(|neighbour| neighbour.lsps.clone()).unwrap_or_default();
        to_it.into_iter().for_each(|id| self.fail(now, id, Cause::NO_ROUTE));
        for id in from_it {
            // It may still hear this router, and must not go on using the label.
            self.send_resv_tear(id);
            self.remove(id);
        }
    }

    fn send_hello(&mut self, via: NextHop) {
        let destination = self
            .neighbours
            .get(&via)
            .and_then(|neighbour| neighbour.heard)
            .map_or(0, |(instance, _)| instance);
        self.send(via, hello().with(&Hello::<false> { source: self.instance, destination }));
    }
}

/// A Hello is for the next router only.
fn hello() -> Message {
    let mut message = Message::new(Kind::HELLO);
    message.ttl = 1;
    message
}
