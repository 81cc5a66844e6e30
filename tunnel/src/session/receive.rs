//! What the session does with each control frame, QUIC event and message that comes.

use std::time::Instant;

use tracing::debug;

use super::message::Message;
use super::quic::{DatagramSource, QuicEvent};
use super::{Problem, Session};
use crate::Destination;
use crate::group::GroupEvent;
use crate::paths::ProbeArrival;
use crate::paths::message::PathMessage;
use crate::paths::sealer::{Freshness, Opened};
use crate::pipeline::QueuedFrame;

impl Session {
    /// Takes a `piece` of a QUIC datagram, which came in `frame`.
    pub(super) fn receive_piece(&mut self, now: Instant, frame: &QueuedFrame, piece: &[u8]) {
        let QueuedFrame { path_id, from, called, label, .. } = *frame;
        let remote = self.paths.get(path_id).and_then(|path| path.remote());
        let is_remote = remote.is_some_and(|remote| remote.ip() == from.ip());

        let reassemblers = &mut self.pieces[path_id.index()];
        let reassembler = match is_remote {
            true => &mut reassemblers.peer,
            false => &mut reassemblers.strangers,
        };
        let Some(datagram) = reassembler.push(from, piece) else { return };

        let answer_label = self.pairing.label_to_answer(&self.config, label);
        let source = DatagramSource { path_id, from, called, is_remote, answer_label };
        self.quic.receive(now, source, &datagram);
        self.drive_quic(now);
    }

    /// Takes a `sealed` path message, which came in `frame`.
    pub(super) fn receive_sealed(&mut self, now: Instant, frame: &QueuedFrame, sealed: &[u8]) {
        let Some(Opened { message, path_id: peer_path_id, freshness }) = self.open(sealed) else {
            self.rejected += 1;
            return;
        };
        if freshness == Freshness::Repeated {
            self.rejected += 1;
        }

        let path_id = frame.path_id;
        let from = Destination { address: frame.from, source: frame.called };
        match message {
            PathMessage::Probe(probe) => {
                let arrival = ProbeArrival { path_id, from, peer_path_id, freshness };
                let has_path_come_up = self.paths.on_probe(now, arrival, &probe);
                if has_path_come_up {
                    self.next_probe = now;
                }
            }
            PathMessage::Padding(_) if freshness == Freshness::Repeated => {}
            PathMessage::Padding(len) => self.paths.on_padding(now, peer_path_id, len),
            // A repeat counts too: the first copy may have been misdelivered, to hide its own path.
            PathMessage::KeyShare(share) => self.on_key_share(path_id, peer_path_id, share),
        }
    }

    /// Deals with all that has happened on the QUIC connections.
    pub(super) fn drive_quic(&mut self, now: Instant) {
        while let Some(event) = self.quic.poll(now) {
            let current = self.established.as_ref().map(|established| established.id);

            match event {
                QuicEvent::Connected(id) => self.on_connected(now, id),
                QuicEvent::Message(id, it) if Some(id) == current => self.on_message(now, it),
                QuicEvent::Message(id, Message::Hello(hello)) => self.on_hello(now, id, hello),
                QuicEvent::Message(..) => {}
                QuicEvent::Closed(id) => self.on_closed(now, id),
                QuicEvent::Problem(problem) => self.on_failed_handshake(now, problem),
                QuicEvent::Datagram(datagram, route) => self.send_datagram(&datagram, &route),
                QuicEvent::Reply(datagram, to) => {
                    self.queue_pieces(&datagram, to.path_id, to.way_back(), to.answer_label);
                }
            }
        }
    }

    /// Opens a path message. Under the last connection's key, only probes and padding still count.
    fn open(&mut self, sealed: &[u8]) -> Option<Opened> {
        if let Some(established) = &mut self.established
            && let Some(opened) = established.sealer.open(sealed)
        {
            established.is_sealer_confirmed = true;
            if let PathMessage::Probe(_) = opened.message {
                self.quic.forget_sources(established.id);
            }
            return Some(opened);
        }

        let opened = self.retired.as_mut()?.sealer.open(sealed)?;
        match opened.message {
            PathMessage::Probe(_) | PathMessage::Padding(_) => Some(opened),
            PathMessage::KeyShare(_) => None,
        }
    }

    /// Takes a message from the session's own connection.
    fn on_message(&mut self, now: Instant, message: Message) {
        let Some(stream) = &mut self.stream else { return };

        match message {
            Message::Settings(settings) => {
                debug!(tunnel = self.config.title(), ?settings, "the peer has told its settings");
                stream.peer = settings;
            }
            Message::KeyReady { epoch } => self.on_key_ready(now, epoch),
            Message::KeyInUse { epoch } => self.on_key_in_use(now, epoch),
            Message::Hop { generation, settings } => self.on_hop(generation, settings),
            Message::HopInUse { generation } => self.on_hop_in_use(now, generation),
            Message::SharedKey => {
                debug!(
                    tunnel = self.config.title(),
                    "the peer has seen another node with this key"
                );
                self.problem = Some((Problem::SharedKey, now));
            }
            Message::Group(message) if self.config.is_session() => {
                self.group_events.push_back(GroupEvent::Message(message));
            }
            Message::Hello(_) | Message::Group(_) | Message::Unknown => {
                debug!(tunnel = self.config.title(), "ignoring an unknown or misplaced message");
            }
        }
    }
}
