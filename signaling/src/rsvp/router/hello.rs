//! The Hellos that show when a neighbour dies or restarts (RFC 3209, section 5).
//!
//! A neighbour is missed only once it has answered: many routers do not speak Hello at all.

use std::time::{Duration, Instant};

use tracing::debug;

use super::Router;
use super::neighbours::{LastHello, Neighbour, Role};
use super::receive::Incoming;
use crate::forwarding::NextHop;
use crate::rsvp::names;
use crate::rsvp::wire::{Cause, Field, Hello, LspId, Malformed, Message, MessageType};

/// After a neighbour restarts, an LSP that it does not signal again within this time is over.
const RECOVERY: Duration = Duration::from_secs(10);
/// A neighbour is dead after this many Hello intervals of silence.
const DEAD_INTERVALS: f64 = 3.5;

type HelloRequest = Hello<false>;
type HelloAck = Hello<true>;

impl Router {
    /// Notes that `via` is a hop of the LSP `id`. A new neighbour gets a Hello at once.
    pub(super) fn attach_neighbour(&mut self, via: NextHop, id: LspId, role: Role) {
        let is_new = self.neighbours.get(via).is_none();
        self.neighbours.attach(via, id, role);
        if is_new {
            self.send_hello_request(via);
        }
    }

    /// Gives up the neighbours that have fallen silent, and sends the others a Hello.
    pub(super) fn on_hello_timer(&mut self, now: Instant) {
        // If this router has stalled, the answers may be waiting unread.
        let stalled_for = now - self.next_hello;
        let dead_interval = self.settings.hello.mul_f64(DEAD_INTERVALS) + stalled_for;
        self.next_hello = now + self.settings.hello;

        for via in self.neighbours.addresses() {
            let Some(neighbour) = self.neighbours.get(via) else { continue };
            match neighbour.last_hello {
                Some(last) if now >= last.heard + dead_interval => {
                    debug!(
                        neighbour = %via.address,
                        interface = via.interface,
                        silent_for = ?(now - last.heard),
                        "neighbour lost: its Hellos have stopped"
                    );
                    self.lose_neighbour(now, via);
                }
                _ => self.send_hello_request(via),
            }
        }
    }

    pub(super) fn on_hello(&mut self, incoming: &Incoming<'_>) -> Result<(), Malformed> {
        let &Incoming { now, from, message } = incoming;
        let instance = match message.get::<HelloRequest>()? {
            Some(request) => {
                let ack = HelloAck { source: self.instance, destination: request.source };
                self.send(from, hello_message(&ack));
                request.source
            }
            None => message.need::<HelloAck>()?.source,
        };

        let Some(neighbour) = self.neighbours.get_mut(from) else { return Ok(()) };
        let has_restarted = neighbour.last_hello.is_some_and(|last| last.instance != instance);
        neighbour.last_hello = Some(LastHello { instance, heard: now });

        if has_restarted {
            debug!(
                neighbour = %from.address,
                interface = from.interface,
                "neighbour has restarted"
            );
            let neighbour = neighbour.clone();
            self.resend_state(now, neighbour);
        }
        Ok(())
    }

    /// Tells a neighbour that has restarted all that it has forgotten, without waiting for a refresh.
    fn resend_state(&mut self, now: Instant, neighbour: Neighbour) {
        for id in neighbour.outgoing {
            debug!(lsp = %names::lsp(id), "the next hop has restarted: sending the Path again");
            self.send_path(id);
        }

        for id in neighbour.incoming {
            debug!(
                lsp = %names::lsp(id),
                within = ?RECOVERY,
                "the previous hop has restarted, and must send the Path again"
            );
            if let Some(lsp) = self.lsps.get_mut(&id)
                && let Some(previous_hop) = &mut lsp.previous_hop
            {
                previous_hop.has_restarted = true;
                previous_hop.expires = previous_hop.expires.min(now + RECOVERY);
            }
            self.set_timer(id);
            self.send_resv(id);
        }
    }

    /// Ends every LSP that goes to or comes from `via`.
    pub(super) fn lose_neighbour(&mut self, now: Instant, via: NextHop) {
        let Some(neighbour) = self.neighbours.get(via).cloned() else { return };

        for id in neighbour.outgoing {
            debug!(lsp = %names::lsp(id), next_hop = %via.address, "the next hop is lost");
            self.fail(now, id, Cause::NO_ROUTE);
        }

        for id in neighbour.incoming {
            debug!(lsp = %names::lsp(id), previous_hop = %via.address, "the previous hop is lost");
            // It may still hear this router, and must not go on using the label.
            self.send_resv_tear(id);
            self.remove(id);
        }
    }

    fn send_hello_request(&mut self, via: NextHop) {
        let last_hello = self.neighbours.get(via).and_then(|neighbour| neighbour.last_hello);
        let destination = last_hello.map_or(0, |last| last.instance);
        self.send(via, hello_message(&HelloRequest { source: self.instance, destination }));
    }
}

/// A Hello is for the next router only.
fn hello_message(object: &impl Field) -> Message {
    let mut message = Message::new(MessageType::HELLO).with(object);
    message.ttl = 1;
    message
}
