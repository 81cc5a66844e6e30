//! The QUIC connections of one tunnel: the session's, and those still shaking hands.
//!
//! A connection's datagrams go out on all paths at once, and QUIC discards the copies itself. Only a
//! handshake may be confined to one path, so that no other path sees enough of it to spoil it.

use std::collections::{BTreeMap, VecDeque};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::wire::Label;
use braid_codec::{MAX_PATHS, PathId, Secret};
use bytes::{Bytes, BytesMut};
use quinn_proto::crypto::rustls::HandshakeData;
use quinn_proto::{
    ClientConfig, Connection, ConnectionError, ConnectionId, DatagramEvent, Dir, Endpoint,
    EndpointConfig, Incoming, ServerConfig, StreamId, TransportConfig, VarInt,
};
use zeroize::Zeroizing;

use super::message::Message;
use super::tls::KeyExchange;
use super::{Problem, tls};
use crate::identity::{Identity, PublicKey, random_secret};

pub(super) use quinn_proto::ConnectionHandle as Id;

/// The address that QUIC is told to dial. It is for documentation (RFC 5737), and gets nothing.
const PEER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(192, 0, 2, 1)), 1);
/// A caller whose first connection id starts with this asks for the answer on the same path only.
const CONFINED: &[u8] = b"path";
/// A connection that has not become the session by then is dropped.
const HANDSHAKE_LIMIT: Duration = Duration::from_secs(6);
/// With this many handshakes in progress for one kind of [`Origin`], a caller must first prove with a
/// round trip that it is not a forgery or a recording.
const UNPROVED_HANDSHAKES: usize = 4;
/// The most handshakes in progress for one kind of origin, and for one address within it.
const MAX_HANDSHAKES: usize = 32;
const MAX_HANDSHAKES_FOR_AN_ADDRESS: usize = 8;
/// The most unread or unsent bytes of messages.
const MAX_BACKLOG: usize = 64 << 10;
/// Room for any message that holds a secret, so that its text is never moved and leaves no copy.
const SECRET_MESSAGE_LEN: usize = 512;

/// Where a datagram came from. Each origin has its own quota, so a flood from one starves no other.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) path_id: PathId,
    pub(super) from: SocketAddr,
    /// Whether `from` is the path's remote address.
    pub(super) known: bool,
    /// The bottom label that reaches the caller.
    pub(super) answer_label: Label,
}

/// Where a connection's datagrams go.
#[derive(Clone, Copy)]
pub(super) struct Route {
    /// The path to which the handshake is confined.
    only: Option<PathId>,
    pub(super) label: Label,
    /// For each path, the source of the connection's datagrams.
    pub(super) sources: [Option<SocketAddr>; MAX_PATHS],
}

pub(super) enum Event {
    /// The peer has proved its key.
    Connected(Id),
    Message(Id, Message),
    Closed(Id),
    Problem(Problem),
    Datagram(Vec<u8>, Box<Route>),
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
    route: Route,
    /// `None` once the connection is the session's.
    expires: Option<Instant>,
    send: Option<StreamId>,
    receive: Option<StreamId>,
    /// Messages as text, each wiped when it has been dealt with.
    unsent: VecDeque<Zeroizing<Vec<u8>>>,
    unread: Zeroizing<Vec<u8>>,
}

impl Origin {
    /// The caller's address as QUIC is told it. A Retry token holds only for the address that it was
    /// sent to, and with the slot for a port, only on that path.
    fn address(&self) -> SocketAddr {
        SocketAddr::new(self.from.ip(), 1 + u16::from(self.path_id.get()))
    }
}

impl Route {
    fn new(only: Option<PathId>, label: Label) -> Self {
        Self { only, label, sources: Default::default() }
    }

    /// Whether the datagrams go on the path in `path_id`.
    pub(super) fn takes(&self, path_id: PathId) -> bool {
        self.only.is_none_or(|only| only == path_id)
    }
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

    /// Starts a handshake under `label`, on all paths or `only` one.
    pub(super) fn dial(&mut self, now: Instant, only: Option<PathId>, label: Label) {
        let mut client = self.client.clone();
        if only.is_some() {
            client.initial_dst_cid_provider(Arc::new(confined_connection_id));
        }
        if let Ok((id, connection)) = self.endpoint.connect(now, client, PEER, "braid") {
            self.links.insert(id, Link::new(now, connection, None, Route::new(only, label)));
        }
    }

    pub(super) fn receive(&mut self, now: Instant, origin: Origin, datagram: &[u8]) {
        // Anyone can forge a Version Negotiation, and the peer has no cause to send one.
        if matches!(datagram, [0x80..=0xff, 0, 0, 0, 0, ..]) {
            return;
        }

        match self.handle(now, origin.address(), datagram) {
            Some(DatagramEvent::NewConnection(incoming)) => self.answer(now, origin, incoming),
            Some(DatagramEvent::ConnectionEvent(id, _)) => self.deliver(now, id, origin, datagram),
            // A stateless reset or a version negotiation: strangers get no answer.
            Some(DatagramEvent::Response(_)) | None => {}
        }
    }

    fn handle(&mut self, now: Instant, from: SocketAddr, datagram: &[u8]) -> Option<DatagramEvent> {
        self.endpoint.handle(now, from, None, None, BytesMut::from(datagram), &mut Vec::new())
    }

    /// Gives a connection its datagram, as if from the one address that it knows.
    fn deliver(&mut self, now: Instant, id: Id, origin: Origin, datagram: &[u8]) {
        let Some(address) = self.links.get(&id).map(|link| link.connection.remote_address()) else {
            return;
        };
        if let Some(DatagramEvent::ConnectionEvent(id, event)) = self.handle(now, address, datagram)
            && let Some(link) = self.links.get_mut(&id)
        {
            if link.expires.is_some() {
                link.route.sources[origin.path_id.index()].get_or_insert(origin.from);
            }
            link.connection.handle_event(event);
        }
    }

    fn answer(&mut self, now: Instant, origin: Origin, incoming: Incoming) {
        let mut reply = Vec::new();
        let pending = self.pending(origin);
        if pending.len() >= UNPROVED_HANDSHAKES && incoming.may_retry() {
            if self.endpoint.retry(incoming, &mut reply).is_ok() {
                self.events.push_back(Event::Reply(reply, origin));
            }
            return;
        }

        let only = incoming.orig_dst_cid().starts_with(CONFINED).then_some(origin.path_id);
        let Ok((id, connection)) = self.endpoint.accept(incoming, now, &mut reply, None) else {
            return;
        };
        let mut route = Route::new(only, origin.answer_label);
        route.sources[origin.path_id.index()] = Some(origin.from);
        self.links.insert(id, Link::new(now, connection, Some(origin), route));

        // The oldest handshake makes room, so that those left hanging cannot shut the peer out.
        let from_caller: Vec<_> =
            pending.iter().filter(|(_, from)| *from == origin.from.ip()).collect();
        let oldest = if from_caller.len() >= MAX_HANDSHAKES_FOR_AN_ADDRESS {
            from_caller.first().copied()
        } else {
            pending.first().filter(|_| pending.len() >= MAX_HANDSHAKES)
        };
        if let Some(link) = oldest.and_then(|(id, _)| self.links.get_mut(id)) {
            link.expires = Some(now);
        }
    }

    /// The handshakes in progress for the kind of `origin`, oldest first, each with its caller.
    fn pending(&self, origin: Origin) -> Vec<(Id, IpAddr)> {
        let mut pending = Vec::new();
        for (&id, link) in &self.links {
            if let (Some(expires), Some(other)) = (link.expires, link.origin)
                && (other.path_id, other.known) == (origin.path_id, origin.known)
            {
                pending.push((expires, id, other.from.ip()));
            }
        }
        pending.sort();
        pending.into_iter().map(|(_, id, caller)| (id, caller)).collect()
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
            link.route.sources = Default::default();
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
            let mut line = Zeroizing::new(Vec::with_capacity(SECRET_MESSAGE_LEN));
            serde_json::to_writer(&mut *line, message).expect("a message has only string keys");
            line.push(b'\n');
            link.unsent.push_back(line);
        }
    }

    /// The bottom label of a connection's frames.
    pub(super) fn label(&self, id: Id) -> Option<Label> {
        Some(self.links.get(&id)?.route.label)
    }

    /// The key exchange that a connection has completed.
    pub(super) fn key_exchange(&self, id: Id) -> Option<KeyExchange> {
        let connection = &self.links.get(&id)?.connection;
        if connection.is_handshaking() || connection.is_closed() {
            return None;
        }
        let data = connection.crypto_session().handshake_data()?;
        Some(KeyExchange::of(data.downcast_ref::<HandshakeData>()?.negotiated_key_exchange_group))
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
    fn new(now: Instant, connection: Connection, origin: Option<Origin>, route: Route) -> Self {
        Self {
            connection,
            origin,
            route,
            expires: Some(now + HANDSHAKE_LIMIT),
            send: None,
            receive: None,
            unsent: VecDeque::new(),
            unread: Zeroizing::default(),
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
                    self.route.only = None;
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
            let unsent = self.unsent.iter().map(|line| line.len()).sum();
            if self.unread.len().max(unsent) > MAX_BACKLOG {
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
            events.push_back(Event::Datagram(std::mem::take(&mut datagram), Box::new(self.route)));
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
                self.unread = Zeroizing::new([&self.unread[..], &chunk.bytes].concat());
            }
            let _ = chunks.finalize();
        }
        while let Some(end) = self.unread.iter().position(|&byte| byte == b'\n') {
            let message = serde_json::from_slice(&self.unread[..end]).unwrap_or(Message::Unknown);
            events.push_back(Event::Message(id, message));
            self.unread = Zeroizing::new(self.unread[end + 1..].to_vec());
        }
    }

    fn write(&mut self) {
        self.send = self.send.or_else(|| self.connection.streams().open(Dir::Uni));
        let Some(stream) = self.send else { return };

        while let Some(line) = self.unsent.front_mut() {
            let written = self.connection.send_stream(stream).write(line).unwrap_or(0);
            if written < line.len() {
                line.drain(..written);
                return;
            }
            self.unsent.pop_front();
        }
    }
}

fn confined_connection_id() -> ConnectionId {
    ConnectionId::new(&[CONFINED, &random_secret()[..16]].concat())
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
