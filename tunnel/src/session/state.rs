//! What a session keeps, by how long it lasts: the process, a stream of data, or one connection.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::DataKey;

use super::hop_patterns::HopPatterns;
use super::keys::{KeyChain, KeyOffer, KeyShareCollector};
use super::message::PeerSettings;
use super::quic::ConnectionHandle;
use super::tls::KeyExchange;
use crate::identity::PublicKey;
use crate::keyring::Keyring;
use crate::paths::sealer::Sealer;

/// How many of the peer's starts are remembered.
const INSTANCES: usize = 8;
/// For this long after the peer first answers, a path that is not yet heard may just be slow.
const GRACE: Duration = Duration::from_secs(1);

/// Who the two ends are, and the connections that may become the session.
pub(super) struct Handshake {
    pub(super) is_leader: bool,
    /// Random, and new at each start.
    pub(super) instance: u64,
    /// The peer's instances, newest first. A process that was replaced never comes back, so one
    /// that does is a second node with the same key.
    peer_instances: VecDeque<u64>,
    /// The connections on which this end, as the follower, waits for the leader's hello.
    pub(super) candidates: BTreeMap<ConnectionHandle, Established>,
    pub(super) next_dial: Instant,
    /// When the peer was last in touch, or else when this end started.
    pub(super) last_contact: Instant,
    /// Rounds of dialling since the last session began.
    pub(super) rounds: usize,
    /// Whether this end knows no address to dial.
    pub(super) awaits_call: bool,
}

/// One run of counters in both directions, and its keys. It lasts until either end restarts.
pub(super) struct DataStream {
    pub(super) id: u64,
    /// The version of the wire format in which shares go.
    pub(super) version: u8,
    began: Instant,
    pub(super) sending: Option<Arc<DataKey>>,
    /// When `sending` was taken into use, and the bytes sent until then.
    pub(super) sending_since: Instant,
    pub(super) bytes_before: u64,
    pub(super) receiving: Keyring,
    pub(super) hopping: HopPatterns,
    pub(super) peer: PeerSettings,
}

/// The connection that is the session, and the secrets that end with it.
pub(super) struct Established {
    pub(super) id: ConnectionHandle,
    pub(super) key_exchange: KeyExchange,
    pub(super) since: Instant,
    pub(super) sealer: Sealer,
    /// Whether the peer is known to open what `sealer` seals. The follower does so only once it has
    /// the leader's hello.
    pub(super) is_sealer_confirmed: bool,
    pub(super) chain: KeyChain,
    pub(super) offer: Option<KeyOffer>,
    pub(super) collector: KeyShareCollector,
    /// Whether this end, and the peer, seal with a key that this connection has made.
    pub(super) has_keyed: bool,
    pub(super) peer_has_keyed: bool,
}

/// The last connection's key for probes. It is kept while the two ends change to the next, one after
/// the other, so that no path seems silent in between.
pub(super) struct Retired {
    pub(super) sealer: Sealer,
    pub(super) expires: Instant,
}

impl Handshake {
    pub(super) fn new(now: Instant, own: PublicKey, peer: PublicKey, instance: u64) -> Self {
        Self {
            is_leader: own < peer,
            instance,
            peer_instances: VecDeque::new(),
            candidates: BTreeMap::new(),
            next_dial: now,
            last_contact: now,
            rounds: 0,
            awaits_call: false,
        }
    }

    /// Whether `instance` is the peer's process as it was last heard.
    pub(super) fn is_current(&self, instance: u64) -> bool {
        self.peer_instances.front() == Some(&instance)
    }

    /// Whether `instance` was the peer's process, until another took its place.
    pub(super) fn was_replaced(&self, instance: u64) -> bool {
        self.peer_instances.contains(&instance) && !self.is_current(instance)
    }

    pub(super) fn make_current(&mut self, instance: u64) {
        self.peer_instances.retain(|&seen| seen != instance);
        self.peer_instances.truncate(INSTANCES - 1);
        self.peer_instances.push_front(instance);
    }
}

impl DataStream {
    /// A stream with no keys yet.
    pub(super) fn new(now: Instant, id: u64, version: u8, peer: PeerSettings) -> Self {
        Self {
            id,
            version,
            began: now,
            sending: None,
            sending_since: now,
            bytes_before: 0,
            receiving: Keyring::default(),
            hopping: HopPatterns::default(),
            peer,
        }
    }

    pub(super) fn is_young(&self, now: Instant) -> bool {
        now < self.began + GRACE
    }
}
