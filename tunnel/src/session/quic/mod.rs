//! The QUIC connections of one tunnel: the session's, and those still shaking hands.
//!
//! A connection's datagrams go out on all paths at once, and QUIC discards the copies itself. Only a
//! handshake may be confined to one path, so that no other path sees enough of it to spoil it.

mod connection;
mod route;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::wire::Label;
use braid_codec::{MAX_PATHS, PathId, Secret};
use bytes::BytesMut;
pub(super) use quinn_proto::ConnectionHandle;
use quinn_proto::crypto::rustls::HandshakeData;
use quinn_proto::{
    AcceptError, ClientConfig, ConnectionId, DatagramEvent, Endpoint, EndpointConfig, Incoming,
    ServerConfig, TransportConfig, VarInt,
};
use tracing::debug;

pub(super) use self::connection::QuicEvent;
use self::connection::{HANDSHAKE_LIMIT, MAX_BACKLOG, QuicConnection};
pub(super) use self::route::{DatagramRoute, DatagramSource};
use super::message::Message;
use super::tls::{KeyExchange, KeyPin};
use super::{Problem, tls};
use crate::config::TunnelConfig;
use crate::identity::{Identity, random_secret};
use crate::rate_limiter::RateLimiter;

/// The address that QUIC is told to dial. It is for documentation (RFC 5737), and gets nothing.
const PEER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(192, 0, 2, 1)), 1);
/// A caller whose first connection id starts with this asks for the answer on the same path only.
const CONFINED: &[u8] = b"path";
/// With this many handshakes in progress in one quota, a caller must first prove with a round trip
/// that it is not a forgery or a recording.
const UNPROVED_HANDSHAKES: usize = 4;
/// The most handshakes in progress in one quota, and for one address within it.
const MAX_HANDSHAKES: usize = 32;
const MAX_HANDSHAKES_FOR_AN_ADDRESS: usize = 8;
/// The calls that come on one path are answered on all paths this far apart, after a burst of so many.
/// Further ones are answered on that path alone, or it could have this end flood the others.
const WIDE_ANSWER_SPACING: Duration = Duration::from_millis(500);
const WIDE_ANSWER_BURST: u32 = 8;

/// A tunnel's QUIC endpoint, which both dials and answers.
pub(super) struct Quic {
    /// The tunnel's name in the log.
    tunnel: String,
    endpoint: Endpoint,
    client: ClientConfig,
    pin: Arc<KeyPin>,
    connections: BTreeMap<ConnectionHandle, QuicConnection>,
    /// By the path on which the calls come.
    wide_answers: [RateLimiter; MAX_PATHS],
    events: VecDeque<QuicEvent>,
}

/// Whether a call is sent again while it has had no answer.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Resend {
    Yes,
    No,
}

/// A call that this end has answered, and whose caller may be anyone.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct PendingCall {
    expires: Instant,
    id: ConnectionHandle,
    caller: IpAddr,
}

impl Quic {
    pub(super) fn new(identity: &Identity, config: &TunnelConfig, seed: [u8; 32]) -> Self {
        let (client_tls, server_tls, pin) = tls::configure(identity, config.peer_key);
        let transport = Arc::new(transport_config());

        let mut client = ClientConfig::new(Arc::new(client_tls));
        client.transport_config(transport.clone());
        let mut server = ServerConfig::with_crypto(Arc::new(server_tls));
        server.transport_config(transport).migration(false).retry_token_lifetime(HANDSHAKE_LIMIT);

        let endpoint_config = Arc::new(EndpointConfig::default());
        Self {
            tunnel: config.title(),
            endpoint: Endpoint::new(endpoint_config, Some(Arc::new(server)), false, Some(seed)),
            client,
            pin,
            connections: BTreeMap::new(),
            wide_answers: Default::default(),
            events: VecDeque::new(),
        }
    }

    /// Starts a handshake under `label`, on all paths or `only` one.
    pub(super) fn dial(
        &mut self,
        now: Instant,
        only: Option<PathId>,
        label: Label,
        resend: Resend,
    ) {
        let mut client = self.client.clone();
        if resend == Resend::No {
            // The first answer replaces this guess, and with it the timeout.
            let mut transport = transport_config();
            transport.initial_rtt(HANDSHAKE_LIMIT);
            client.transport_config(Arc::new(transport));
        }
        if only.is_some() {
            client.initial_dst_cid_provider(Arc::new(confined_connection_id));
        }
        let Ok((id, inner)) = self.endpoint.connect(now, client, PEER, "braid") else { return };

        let route = DatagramRoute::new(only, label);
        self.connections.insert(id, QuicConnection::new(now, id, inner, None, route));
    }

    pub(super) fn receive(&mut self, now: Instant, source: DatagramSource, datagram: &[u8]) {
        // Anyone can forge a Version Negotiation, and the peer has no cause to send one.
        if matches!(datagram, [0x80..=0xff, 0, 0, 0, 0, ..]) {
            return;
        }

        match self.handle(now, source.address(), datagram) {
            Some(DatagramEvent::NewConnection(incoming)) => self.answer(now, source, incoming),
            Some(DatagramEvent::ConnectionEvent(id, _)) => self.deliver(now, id, source, datagram),
            // A stateless reset or a version negotiation: strangers get no answer.
            Some(DatagramEvent::Response(_)) | None => {}
        }
    }

    /// The next thing that happened. Call it until `None` after anything else.
    pub(super) fn poll(&mut self, now: Instant) -> Option<QuicEvent> {
        if self.events.is_empty() {
            self.connections.retain(|_, connection| {
                connection.drive(now, &self.tunnel, &mut self.endpoint, &mut self.events)
            });
            self.events.extend(self.pin.take_refusal().map(QuicEvent::Problem));
        }
        self.events.pop_front()
    }

    /// When [`poll`](Self::poll) is next due.
    pub(super) fn deadline(&mut self) -> Option<Instant> {
        let connections = self.connections.values_mut();
        connections.flat_map(|it| [it.inner.poll_timeout(), it.expires]).flatten().min()
    }

    /// Makes `id` the session's connection, and closes all others.
    pub(super) fn keep_only(&mut self, now: Instant, id: ConnectionHandle) {
        for (&other, connection) in &mut self.connections {
            if other == id {
                connection.expires = None;
            } else {
                connection.close(now, 0);
            }
        }
    }

    /// Stops answering to where the handshake came from, now that probes prove the addresses.
    pub(super) fn forget_sources(&mut self, id: ConnectionHandle) {
        if let Some(connection) = self.connections.get_mut(&id) {
            connection.route.sources = Default::default();
        }
    }

    /// Closes a connection, telling the peer why.
    pub(super) fn close(&mut self, now: Instant, id: ConnectionHandle, why: Option<&Problem>) {
        if let Some(connection) = self.connections.get_mut(&id) {
            connection.close(now, why.map_or(0, Problem::code));
        }
    }

    pub(super) fn is_open(&self, id: ConnectionHandle) -> bool {
        self.connections.get(&id).is_some_and(|connection| !connection.inner.is_closed())
    }

    pub(super) fn send(&mut self, id: ConnectionHandle, message: &Message) {
        if let Some(connection) = self.connections.get_mut(&id) {
            connection.send(message);
        }
    }

    /// The bottom label of a connection's frames.
    pub(super) fn label(&self, id: ConnectionHandle) -> Option<Label> {
        Some(self.connections.get(&id)?.route.label)
    }

    /// The key exchange that a connection has completed.
    pub(super) fn key_exchange(&self, id: ConnectionHandle) -> Option<KeyExchange> {
        let connection = self.connections.get(&id).filter(|it| it.is_established())?;
        let data = connection.inner.crypto_session().handshake_data()?;
        Some(KeyExchange::of(data.downcast_ref::<HandshakeData>()?.negotiated_key_exchange_group))
    }

    /// A secret that only the two ends of a connection can work out (RFC 8446, section 7.5).
    pub(super) fn export(
        &self,
        id: ConnectionHandle,
        label: &str,
        context: &[u8],
    ) -> Option<Secret> {
        let tls = self.connections.get(&id)?.inner.crypto_session();

        let mut secret = Secret::default();
        tls.export_keying_material(&mut *secret, label.as_bytes(), context).ok()?;
        Some(secret)
    }

    fn handle(&mut self, now: Instant, from: SocketAddr, datagram: &[u8]) -> Option<DatagramEvent> {
        self.endpoint.handle(now, from, None, None, BytesMut::from(datagram), &mut Vec::new())
    }

    /// Gives a connection its datagram, as if from the one address that it knows.
    fn deliver(
        &mut self,
        now: Instant,
        id: ConnectionHandle,
        source: DatagramSource,
        datagram: &[u8],
    ) {
        let Some(connection) = self.connections.get(&id) else { return };
        let address = connection.inner.remote_address();

        let event = self.handle(now, address, datagram);
        let Some(DatagramEvent::ConnectionEvent(id, event)) = event else { return };
        let Some(connection) = self.connections.get_mut(&id) else { return };

        if connection.expires.is_some() {
            connection.route.sources[source.path_id.index()].get_or_insert(source.way_back());
        }
        connection.inner.handle_event(event);
    }

    /// Takes a new call.
    fn answer(&mut self, now: Instant, source: DatagramSource, incoming: Incoming) {
        let mut reply = Vec::new();
        let pending = self.pending_calls(source);

        if pending.len() >= UNPROVED_HANDSHAKES && incoming.may_retry() {
            debug!(
                tunnel = self.tunnel,
                from = %source.from,
                pending = pending.len(),
                "asking a caller to prove its address"
            );
            if self.endpoint.retry(incoming, &mut reply).is_ok() {
                self.events.push_back(QuicEvent::Reply(reply, source));
            }
            return;
        }

        let is_confined = incoming.orig_dst_cid().starts_with(CONFINED);
        let (id, inner) = match self.endpoint.accept(incoming, now, &mut reply, None) {
            Ok(accepted) => accepted,
            // A stray packet of an earlier handshake ends here too, and is not worth a line.
            Err(AcceptError { response: None, .. }) => return,
            Err(AcceptError { cause, .. }) => {
                return debug!(tunnel = self.tunnel, from = %source.from, %cause, "refusing a call");
            }
        };
        debug!(
            tunnel = self.tunnel,
            connection = id.0,
            from = %source.from,
            pending = pending.len(),
            "answering a call"
        );

        let limiter = &mut self.wide_answers[source.path_id.index()];
        let is_wide = !is_confined && limiter.admit(now, WIDE_ANSWER_SPACING, WIDE_ANSWER_BURST);
        let only = (!is_wide).then_some(source.path_id);

        let mut route = DatagramRoute::new(only, source.answer_label);
        route.sources[source.path_id.index()] = Some(source.way_back());
        self.connections.insert(id, QuicConnection::new(now, id, inner, Some(source), route));

        // The oldest handshake makes room, so that those left hanging cannot shut the peer out.
        if let Some(oldest) = call_to_drop(&pending, source.from.ip())
            && let Some(connection) = self.connections.get_mut(&oldest)
        {
            connection.expires = Some(now);
        }
    }

    /// The calls in the quota of `source` whose callers have not yet proved their key, oldest first.
    fn pending_calls(&self, source: DatagramSource) -> Vec<PendingCall> {
        let mut pending = Vec::new();
        for (&id, connection) in &self.connections {
            if let Some(expires) = connection.expires
                && let Some(caller) = connection.caller
                && caller.shares_quota_with(&source)
                && !connection.is_established()
            {
                pending.push(PendingCall { expires, id, caller: caller.from.ip() });
            }
        }

        pending.sort();
        pending
    }
}

/// The call that must go if one from `caller` is added to the `pending` ones.
fn call_to_drop(pending: &[PendingCall], caller: IpAddr) -> Option<ConnectionHandle> {
    let from_caller: Vec<_> = pending.iter().filter(|call| call.caller == caller).collect();

    if from_caller.len() >= MAX_HANDSHAKES_FOR_AN_ADDRESS {
        Some(from_caller[0].id)
    } else if pending.len() >= MAX_HANDSHAKES {
        Some(pending[0].id)
    } else {
        None
    }
}

fn transport_config() -> TransportConfig {
    let mut transport = TransportConfig::default();
    transport
        .max_concurrent_bidi_streams(VarInt::from_u32(0))
        .max_concurrent_uni_streams(VarInt::from_u32(1))
        .stream_receive_window(VarInt::from_u32(MAX_BACKLOG as u32))
        .datagram_receive_buffer_size(None)
        .initial_rtt(Duration::from_millis(100))
        .keep_alive_interval(Some(Duration::from_secs(10)))
        .mtu_discovery_config(None);
    transport
}

fn confined_connection_id() -> ConnectionId {
    ConnectionId::new(&[CONFINED, &random_secret()[..16]].concat())
}
