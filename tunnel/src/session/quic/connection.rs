//! One QUIC connection, and the lines of JSON on its one stream each way.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use bytes::Bytes;
use quinn_proto::{
    Connection, ConnectionError, ConnectionHandle, Dir, Endpoint, EndpointEvent, Event, StreamId,
};
use tracing::debug;
use zeroize::Zeroizing;

use super::route::{DatagramRoute, DatagramSource};
use crate::session::message::Message;
use crate::session::{Problem, tls};

/// A connection that has not become the session by then is dropped.
pub(super) const HANDSHAKE_LIMIT: Duration = Duration::from_secs(6);
/// The most unread or unsent bytes of messages.
pub(super) const MAX_BACKLOG: usize = 64 << 10;
/// The most datagrams that a connection sends while it shakes hands, and once it has closed. QUIC
/// answers packets that anyone can forge, and two closed connections can answer each other for ever.
const HANDSHAKE_DATAGRAMS: usize = 24;
pub(super) const CLOSING_DATAGRAMS: usize = 4;
/// Room for any message that holds a secret, so that its text is never moved and leaves no copy.
const SECRET_MESSAGE_LEN: usize = 512;

/// What the session must deal with.
pub(in crate::session) enum QuicEvent {
    /// The peer has proved its key.
    Connected(ConnectionHandle),
    Message(ConnectionHandle, Message),
    Closed(ConnectionHandle),
    Problem(Problem),
    Datagram(Vec<u8>, Box<DatagramRoute>),
    /// A datagram for one caller, of whom nothing is remembered.
    Reply(Vec<u8>, DatagramSource),
}

pub(super) struct QuicConnection {
    id: ConnectionHandle,
    pub(super) inner: Connection,
    /// `None` if this end dialled.
    pub(super) caller: Option<DatagramSource>,
    pub(super) route: DatagramRoute,
    /// `None` once the connection is the session's.
    pub(super) expires: Option<Instant>,
    handshake_datagrams: usize,
    closing_datagrams: usize,
    send_stream: Option<StreamId>,
    receive_stream: Option<StreamId>,
    /// Messages as text, each wiped when it has been dealt with.
    unsent: VecDeque<Zeroizing<Vec<u8>>>,
    unread: Zeroizing<Vec<u8>>,
}

impl QuicConnection {
    pub(super) fn new(
        now: Instant,
        id: ConnectionHandle,
        inner: Connection,
        caller: Option<DatagramSource>,
        route: DatagramRoute,
    ) -> Self {
        Self {
            id,
            inner,
            caller,
            route,
            expires: Some(now + HANDSHAKE_LIMIT),
            handshake_datagrams: 0,
            closing_datagrams: 0,
            send_stream: None,
            receive_stream: None,
            unsent: VecDeque::new(),
            unread: Zeroizing::default(),
        }
    }

    pub(super) fn send(&mut self, message: &Message) {
        let mut line = Zeroizing::new(Vec::with_capacity(SECRET_MESSAGE_LEN));
        serde_json::to_writer(&mut *line, message).expect("a message has only string keys");
        line.push(b'\n');
        self.unsent.push_back(line);
    }

    pub(super) fn close(&mut self, now: Instant, code: u32) {
        self.inner.close(now, code.into(), Bytes::new());
    }

    /// Whether the handshake is over, and the connection is not.
    pub(super) fn is_established(&self) -> bool {
        !self.inner.is_handshaking() && !self.inner.is_closed()
    }

    /// Does all that the connection has to do. Returns whether it is still there.
    pub(super) fn drive(
        &mut self,
        now: Instant,
        tunnel: &str,
        endpoint: &mut Endpoint,
        events: &mut VecDeque<QuicEvent>,
    ) -> bool {
        self.inner.handle_timeout(now);
        self.poll_events(tunnel, events);

        if self.is_established() {
            self.read(events);
            self.write();
            if self.backlog() > MAX_BACKLOG {
                debug!(tunnel, connection = self.id.0, "closing: too many bytes are waiting");
                self.close(now, 0);
            }
        }

        let is_drained = self.poll_endpoint_events(endpoint);
        self.poll_datagrams(now, events);

        let is_expired = self.expires.is_some_and(|expires| now >= expires);
        if is_expired && !is_drained {
            if self.inner.is_handshaking() {
                let dialled = self.caller.is_none();
                debug!(tunnel, connection = self.id.0, dialled, "a handshake has had no answer");
            }
            endpoint.handle_event(self.id, EndpointEvent::drained());
        }

        let has_ended = is_expired || is_drained;
        if has_ended {
            events.push_back(QuicEvent::Closed(self.id));
        }
        !has_ended
    }

    fn poll_events(&mut self, tunnel: &str, events: &mut VecDeque<QuicEvent>) {
        let connection = self.id.0;

        while let Some(event) = self.inner.poll() {
            match event {
                Event::Connected => {
                    debug!(tunnel, connection, "the peer has proved its key");
                    self.route.only = None;
                    events.push_back(QuicEvent::Connected(self.id));
                }
                Event::ConnectionLost { reason } => {
                    debug!(tunnel, connection, %reason, "a connection is lost");
                    events.extend(explain(reason).map(QuicEvent::Problem));
                    events.push_back(QuicEvent::Closed(self.id));
                }
                _ => {}
            }
        }
    }

    /// Returns whether the endpoint has now forgotten the connection.
    fn poll_endpoint_events(&mut self, endpoint: &mut Endpoint) -> bool {
        let mut is_drained = false;
        while let Some(event) = self.inner.poll_endpoint_events() {
            is_drained |= event.is_drained();
            if let Some(answer) = endpoint.handle_event(self.id, event) {
                self.inner.handle_event(answer);
            }
        }
        is_drained
    }

    fn poll_datagrams(&mut self, now: Instant, events: &mut VecDeque<QuicEvent>) {
        loop {
            let mut datagram = Vec::new();
            if self.inner.poll_transmit(now, 1, &mut datagram).is_none() {
                return;
            }
            if self.count_datagram() {
                events.push_back(QuicEvent::Datagram(datagram, Box::new(self.route)));
            }
        }
    }

    /// Returns whether the datagram may be sent.
    fn count_datagram(&mut self) -> bool {
        if self.inner.is_closed() {
            self.closing_datagrams += 1;
            self.closing_datagrams <= CLOSING_DATAGRAMS
        } else if self.inner.is_handshaking() {
            self.handshake_datagrams += 1;
            self.handshake_datagrams <= HANDSHAKE_DATAGRAMS
        } else {
            true
        }
    }

    /// The unread or the unsent bytes, whichever are more.
    fn backlog(&self) -> usize {
        let unsent = self.unsent.iter().map(|line| line.len()).sum();
        self.unread.len().max(unsent)
    }

    fn read(&mut self, events: &mut VecDeque<QuicEvent>) {
        if self.receive_stream.is_none() {
            self.receive_stream = self.inner.streams().accept(Dir::Uni);
        }
        let Some(stream) = self.receive_stream else { return };

        // Each step makes a new buffer, since one that grew or shrank in place would leave a copy.
        if let Ok(mut chunks) = self.inner.recv_stream(stream).read(true) {
            while let Ok(Some(chunk)) = chunks.next(MAX_BACKLOG) {
                self.unread = Zeroizing::new([&self.unread[..], &chunk.bytes].concat());
            }
            let _ = chunks.finalize();
        }

        while let Some(end) = self.unread.iter().position(|&byte| byte == b'\n') {
            let message = serde_json::from_slice(&self.unread[..end]).unwrap_or(Message::Unknown);
            events.push_back(QuicEvent::Message(self.id, message));
            self.unread = Zeroizing::new(self.unread[end + 1..].to_vec());
        }
    }

    fn write(&mut self) {
        if self.send_stream.is_none() {
            self.send_stream = self.inner.streams().open(Dir::Uni);
        }
        let Some(stream) = self.send_stream else { return };

        while let Some(line) = self.unsent.front_mut() {
            let written = self.inner.send_stream(stream).write(line).unwrap_or(0);
            if written < line.len() {
                line.drain(..written);
                return;
            }
            self.unsent.pop_front();
        }
    }
}

/// What the peer meant by closing a connection, if it meant anything.
fn explain(reason: ConnectionError) -> Option<Problem> {
    match reason {
        ConnectionError::ConnectionClosed(close) => tls::refusal_by_peer(close.error_code),
        ConnectionError::ApplicationClosed(close) => {
            Problem::from_code(close.error_code.into_inner())
        }
        _ => None,
    }
}
