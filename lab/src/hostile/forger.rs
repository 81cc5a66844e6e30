//! Forging QUIC's first packets, which anyone can who has seen a connection's id (RFC 9000, section 21.2).

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Instant;

use braid_tunnel::identity::Identity;
use braid_tunnel::session::tls;
use bytes::BytesMut;
use quinn_proto::{
    ClientConfig, Connection, ConnectionHandle, ConnectionId, DatagramEvent, Endpoint,
    EndpointEvent, Incoming, ServerConfig,
};
use rand::Rng;
use rand::rngs::StdRng;

/// Where QUIC is told that the gateways are.
const GATEWAY: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 1);
/// How many of its own calls the forger waits on.
const MAX_CALLS: usize = 8;

/// A QUIC endpoint with a stranger's key. Each method returns the datagrams to send.
pub(super) struct Forger {
    endpoint: Endpoint,
    client: ClientConfig,
    /// Its calls that have not yet earned a Retry token.
    calls: BTreeMap<ConnectionHandle, Connection>,
}

impl Forger {
    pub(super) fn new(rng: &mut StdRng) -> Self {
        let stranger = Identity::from_seed(rng.random::<[u8; 32]>().into());
        let (client, server, _) = tls::configure(&stranger, stranger.public());
        let server = Arc::new(ServerConfig::with_crypto(Arc::new(server)));

        Self {
            endpoint: Endpoint::new(Arc::default(), Some(server), false, Some(rng.random())),
            client: ClientConfig::new(Arc::new(client)),
            calls: BTreeMap::new(),
        }
    }

    /// A Retry for the caller that sent `datagram`.
    pub(super) fn retry(&mut self, now: Instant, datagram: &[u8]) -> Vec<Vec<u8>> {
        let Some(incoming) = self.incoming(now, datagram) else { return Vec::new() };
        let mut answer = Vec::new();
        match self.endpoint.retry(incoming, &mut answer) {
            Ok(_) => vec![answer],
            Err(error) => {
                self.endpoint.ignore(error.into_incoming());
                Vec::new()
            }
        }
    }

    /// A refusal for the caller that sent `datagram`.
    pub(super) fn refusal(&mut self, now: Instant, datagram: &[u8]) -> Vec<Vec<u8>> {
        let Some(incoming) = self.incoming(now, datagram) else { return Vec::new() };
        let mut answer = Vec::new();
        let _ = self.endpoint.refuse(incoming, &mut answer);
        vec![answer]
    }

    /// A call under the same connection id as the one in `datagram`.
    pub(super) fn same_id(&mut self, now: Instant, datagram: &[u8]) -> Vec<Vec<u8>> {
        let Some(incoming) = self.incoming(now, datagram) else { return Vec::new() };
        let id: ConnectionId = *incoming.orig_dst_cid();
        self.endpoint.ignore(incoming);

        let mut client = self.client.clone();
        client.initial_dst_cid_provider(Arc::new(move || id));
        self.connect(now, client)
    }

    /// A call of the forger's own.
    pub(super) fn call(&mut self, now: Instant) -> Vec<Vec<u8>> {
        self.connect(now, self.client.clone())
    }

    /// If `datagram` is a Retry for one of its calls, that call again with the token.
    pub(super) fn follow_up(&mut self, now: Instant, datagram: &[u8]) -> Vec<Vec<u8>> {
        if datagram.first().is_none_or(|first| first & 0xb0 != 0xb0) {
            return Vec::new();
        }
        let Some(DatagramEvent::ConnectionEvent(id, event)) = self.handle(now, datagram) else {
            return Vec::new();
        };
        let Some(mut call) = self.hang_up(id) else { return Vec::new() };

        call.handle_event(event);
        transmits(now, &mut call)
    }

    fn connect(&mut self, now: Instant, client: ClientConfig) -> Vec<Vec<u8>> {
        if let Some(&id) = self.calls.keys().nth(MAX_CALLS - 1) {
            self.hang_up(id);
        }
        let Ok((id, mut call)) = self.endpoint.connect(now, client, GATEWAY, "braid") else {
            return Vec::new();
        };

        let datagrams = transmits(now, &mut call);
        self.calls.insert(id, call);
        datagrams
    }

    fn hang_up(&mut self, id: ConnectionHandle) -> Option<Connection> {
        let call = self.calls.remove(&id)?;
        self.endpoint.handle_event(id, EndpointEvent::drained());
        Some(call)
    }

    fn incoming(&mut self, now: Instant, datagram: &[u8]) -> Option<Incoming> {
        match self.handle(now, datagram)? {
            DatagramEvent::NewConnection(incoming) => Some(incoming),
            _ => None,
        }
    }

    fn handle(&mut self, now: Instant, datagram: &[u8]) -> Option<DatagramEvent> {
        self.endpoint.handle(now, GATEWAY, None, None, BytesMut::from(datagram), &mut Vec::new())
    }
}

/// A Version Negotiation for the sender of `datagram`, if that has a long header.
pub(super) fn version_negotiation(datagram: &[u8]) -> Vec<Vec<u8>> {
    fn connection_ids(datagram: &[u8]) -> Option<(&[u8], &[u8])> {
        let ids = datagram.get(5..).filter(|_| datagram[0] & 0x80 != 0)?;
        let (to, rest) = ids.split_at_checked(1 + usize::from(*ids.first()?))?;
        Some((to, rest.get(..1 + usize::from(*rest.first()?))?))
    }

    const UNKNOWN_VERSION: [u8; 4] = [9; 4];
    let Some((to, from)) = connection_ids(datagram) else { return Vec::new() };
    vec![[&[0xc0, 0, 0, 0, 0][..], from, to, &UNKNOWN_VERSION].concat()]
}

fn transmits(now: Instant, connection: &mut Connection) -> Vec<Vec<u8>> {
    let mut datagrams = Vec::new();
    let mut datagram = Vec::new();
    while connection.poll_transmit(now, 1, &mut datagram).is_some() {
        datagrams.push(std::mem::take(&mut datagram));
    }
    datagrams
}
