//! The QUIC connections of one tunnel: the session's, and those still shaking hands.
//!
//! QUIC sees one fixed peer address. Its datagrams go out on all paths at once, and it discards the
//! copies itself.

use std::collections::{BTreeMap, VecDeque};
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::{MAX_PATHS, Secret, Slot};
use bytes::{Bytes, BytesMut};
use quinn_proto::{
    ClientConfig, Connection, ConnectionError, DatagramEvent, Dir, Endpoint, EndpointConfig,
    Incoming, ServerConfig, StreamId, TransportConfig, VarInt,
};

use super::message::Message;
use super::{Problem, tls};
use crate::identity::{Identity, PublicKey};

pub(super) use quinn_proto::ConnectionHandle as Id;

/// An address for documentation (RFC 5737). Nothing is ever sent to it.
const PEER: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::new(192, 0, 2, 1)), 1);
/// A connection that has not become the session by then is dropped.
const HANDSHAKE_LIMIT: Duration = Duration::from_secs(6);
/// With this many handshakes in progress for one kind of [`Origin`], a caller must first prove with a
/// round trip that it is not a forgery or a recording.
const UNPROVED_HANDSHAKES: usize = 2;
/// The most handshakes in progress for one kind of origin, and for one address within it.
const MAX_HANDSHAKES: usize = 32;
const MAX_HANDSHAKES_FOR_AN_ADDRESS: usize = 6;
/// The most unread or unsent bytes of messages.
const MAX_BACKLOG: usize = 64 << 10;

/// Where a datagram came from. Each origin has its own quota, so a flood from one starves no other.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) slot: Slot,
    pub(super) from: SocketAddr,
    /// Whether `from` is the path's remote address.
    pub(super) known: bool,
}

/// For each path, the source of a connection's datagrams.
pub(super) type Sources = [Option<SocketAddr>; MAX_PATHS];

pub(super) enum Event {
    /// The peer has proved its key.
    Connected(Id),
    Message(Id, Message),
    Closed(Id),
    Problem(Problem),
    /// A datagram for every path, or for the one named.
    Datagram(Vec<u8>, Box<Sources>, Option<Slot>),
    /// A datagram for one caller, of whom nothing is remembered.
    Reply(Vec<u8>, Origin),
}

pub(super) struct Quic {
    endpoint: Endpoint,
    client: ClientConfig,
    pin: Arc<tls::Pin>,
    links: BTreeMap<Id, Link>,
    events: VecDeque<Event>,
}

struct Link {
    connection: Connection,
    /// `None` if this end dialled.
    origin: Option<Origin>,
    /// The path to which the handshake is confined.
    only: Option<Slot>,
    /// `None` once the connection is the session's.
    expires: Option<Instant>,
    sources: Sources,
    send: Option<StreamId>,
    receive: Option<StreamId>,
    unsent: Vec<u8>,
    unread: Vec<u8>,
}

impl Quic {
    pub(super) fn new(identity: &Identity, peer: PublicKey, seed: [u8; 32]) -> Self {
        let mut transport = TransportConfig::default();
        transport
            .max_concurrent_bidi_streams(VarInt::from_u32(0))
            .max_concurrent_uni_streams(VarInt::from_u32(1))
            .stream_receive_window(VarInt::from_u32(MAX_BACKLOG as u32))
            .datagram_receive_buffer_size(None)
            .initial_rtt(Duration::from_millis(100))
            .keep_alive_interval(Some(Duration::from_secs(10)))
            .mtu_discovery_config(None);
        let transport = Arc::new(transport);

        let (client, server, pin) = tls::configure(identity, peer);
        let mut client = ClientConfig::new(Arc::new(client));
        client.transport_config(transport.clone());
        let mut server = ServerConfig::with_crypto(Arc::new(server));
        server.transport_config(transport).migration(false).retry_token_lifetime(HANDSHAKE_LIMIT);

        let config = Arc::new(EndpointConfig::default());
        let endpoint = Endpoint::new(config, Some(Arc::new(server)), false, Some(seed));
        Self { endpoint, client, pin, links: BTreeMap::new(), events: VecDeque::new() }
    }

    /// Starts a handshake, on all paths or `only` one.
    pub(super) fn dial(&mut self, now: Instant, only: Option<Slot>) {
        if let Ok((id, connection)) = self.endpoint.connect(now, self.client.clone(), PEER, "braid")
        {
            self.links.insert(id, Link { only, ..Link::new(now, connection, None) });
        }
    }

    pub(super) fn receive(&mut self, now: Instant, origin: Origin, datagram: &[u8]) {
        match self.endpoint.handle(now, PEER, None, None, BytesMut::from(datagram), &mut Vec::new())
        {
            Some(DatagramEvent::NewConnection(incoming)) => self.answer(now, origin, incoming),
            Some(DatagramEvent::ConnectionEvent(id, event)) => {
                let may_hear = |link: &&mut Link| link.only.is_none_or(|only| only == origin.slot);
                if let Some(link) = self.links.get_mut(&id).filter(may_hear) {
                    if link.expires.is_some() {
                        link.sources[origin.slot.index()].get_or_insert(origin.from);
                    }
                    link.connection.handle_event(event);
                }
            }
            // A stateless reset or a version negotiation: strangers get no answer.
            Some(DatagramEvent::Response(_)) | None => {}
        }
    }

    fn answer(&mut self, now: Instant, origin: Origin, incoming: Incoming) {
        let pending = self.links.values().filter(|link| link.expires.is_some());
        let same_origin = |other: &Origin| (other.slot, other.known) == (origin.slot, origin.known);
        let pending: Vec<_> = pending.filter_map(|link| link.origin).filter(same_origin).collect();
        let from_caller =
            pending.iter().filter(|other| other.from.ip() == origin.from.ip()).count();
        let mut reply = Vec::new();
        if pending.len() >= UNPROVED_HANDSHAKES && incoming.may_retry() {
            if self.endpoint.retry(incoming, &mut reply).is_ok() {
                self.events.push_back(Event::Reply(reply, origin));
            }
        } else if pending.len() >= MAX_HANDSHAKES || from_caller >= MAX_HANDSHAKES_FOR_AN_ADDRESS {
            self.endpoint.ignore(incoming);
        } else if let Ok((id, connection)) = self.endpoint.accept(incoming, now, &mut reply, None) {
            self.links.insert(id, Link::new(now, connection, Some(origin)));
        }
    }

    /// Makes `id` the session's connection, and closes all others.
    pub(super) fn keep_only(&mut self, now: Instant, id: Id) {
        for (&other, link) in &mut self.links {
            if other == id {
                link.expires = None;
            } else {
                link.close(now, 0);
            }
        }
    }

    /// Stops answering to where the handshake came from, now that probes prove the addresses.
    pub(super) fn forget_sources(&mut self, id: Id) {
        if let Some(link) = self.links.get_mut(&id) {
            link.sources = Sources::default();
        }
    }

    /// Closes a connection, telling the peer why.
    pub(super) fn close(&mut self, now: Instant, id: Id, why: Option<&Problem>) {
        if let Some(link) = self.links.get_mut(&id) {
            link.close(now, why.map_or(0, Problem::code));
        }
    }

    pub(super) fn is_open(&self, id: Id) -> bool {
        self.links.get(&id).is_some_and(|link| !link.connection.is_closed())
    }

    pub(super) fn send(&mut self, id: Id, message: &Message) {
        if let Some(link) = self.links.get_mut(&id) {
            link.unsent
                .extend(serde_json::to_vec(message).expect("a message has only string keys"));
            link.unsent.push(b'\n');
        }
    }

    /// A secret that only the two ends of a connection can work out (RFC 8446, section 7.5).
    pub(super) fn export(&self, id: Id, label: &str, context: &[u8]) -> Option<Secret> {
        let (mut secret, session) =
            (Secret::default(), self.links.get(&id)?.connection.crypto_session());
        session.export_keying_material(&mut *secret, label.as_bytes(), context).ok()?;
        Some(secret)
    }

    /// The next thing that happened. Call it until `None` after anything else.
    pub(super) fn poll(&mut self, now: Instant) -> Option<Event> {
        if self.events.is_empty() {
            self.links
                .retain(|&id, link| link.drive(now, id, &mut self.endpoint, &mut self.events));
            self.events.extend(self.pin.take_refusal().map(Event::Problem));
        }
        self.events.pop_front()
    }

    pub(super) fn deadline(&mut self) -> Option<Instant> {
        self.links
            .values_mut()
            .flat_map(|link| [link.connection.poll_timeout(), link.expires])
            .flatten()
            .min()
    }
}

impl Link {
    fn new(now: Instant, connection: Connection, origin: Option<Origin>) -> Self {
        let mut sources = Sources::default();
        if let Some(origin) = origin {
            sources[origin.slot.index()] = Some(origin.from);
        }
        let expires = Some(now + HANDSHAKE_LIMIT);
        let (unsent, unread) = Default::default();
        Self {
            connection,
            origin,
            only: None,
            expires,
            sources,
            send: None,
            receive: None,
            unsent,
            unread,
        }
    }

    fn close(&mut self, now: Instant, code: u32) {
        self.connection.close(now, code.into(), Bytes::new());
    }

    /// Does all that the connection has to do. Returns whether it is still there.
    fn drive(
        &mut self,
        now: Instant,
        id: Id,
        endpoint: &mut Endpoint,
        events: &mut VecDeque<Event>,
    ) -> bool {
        self.connection.handle_timeout(now);
        while let Some(event) = self.connection.poll() {
            match event {
                quinn_proto::Event::Connected => {
                    self.only = None;
                    events.push_back(Event::Connected(id));
                }
                quinn_proto::Event::ConnectionLost { reason } => {
                    events.extend(explain(reason).map(Event::Problem));
                    events.push_back(Event::Closed(id));
                }
                _ => {}
            }
        }
        if !self.connection.is_handshaking() && !self.connection.is_closed() {
            self.read(id, events);
            self.write();
            if self.unread.len().max(self.unsent.len()) > MAX_BACKLOG {
                self.close(now, 0);
            }
        }
        let mut drained = false;
        while let Some(event) = self.connection.poll_endpoint_events() {
            drained |= event.is_drained();
            if let Some(answer) = endpoint.handle_event(id, event) {
                self.connection.handle_event(answer);
            }
        }
        let mut datagram = Vec::new();
        while self.connection.poll_transmit(now, 1, &mut datagram).is_some() {
            events.push_back(Event::Datagram(
                std::mem::take(&mut datagram),
                Box::new(self.sources),
                self.only,
            ));
        }
        let expired = self.expires.is_some_and(|expires| now >= expires);
        if expired && !drained {
            endpoint.handle_event(id, quinn_proto::EndpointEvent::drained());
        }
        if expired || drained {
            events.push_back(Event::Closed(id));
        }
        !expired && !drained
    }

    fn read(&mut self, id: Id, events: &mut VecDeque<Event>) {
        self.receive = self.receive.or_else(|| self.connection.streams().accept(Dir::Uni));
        let Some(stream) = self.receive else { return };
        if let Ok(mut chunks) = self.connection.recv_stream(stream).read(true) {
            while let Ok(Some(chunk)) = chunks.next(MAX_BACKLOG) {
                self.unread.extend_from_slice(&chunk.bytes);
            }
            let _ = chunks.finalize();
        }
        while let Some(end) = self.unread.iter().position(|&byte| byte == b'\n') {
            let message = serde_json::from_slice(&self.unread[..end]).unwrap_or(Message::Unknown);
            events.push_back(Event::Message(id, message));
            self.unread.drain(..=end);
        }
    }

    fn write(&mut self) {
        self.send = self.send.or_else(|| self.connection.streams().open(Dir::Uni));
        if let Some(stream) = self.send.filter(|_| !self.unsent.is_empty()) {
            let written = self.connection.send_stream(stream).write(&self.unsent).unwrap_or(0);
            self.unsent.drain(..written);
        }
    }
}

fn explain(reason: ConnectionError) -> Option<Problem> {
    match reason {
        ConnectionError::ConnectionClosed(close) => tls::refusal_by_peer(close.error_code),
        ConnectionError::ApplicationClosed(close) => {
            Problem::from_code(close.error_code.into_inner())
        }
        _ => None,
    }
}
