//! A multicast group at one router: its keys, joined to the members' sessions and to the workers.
//!
//! To the workers a group is one tunnel that only sends, and one that only receives for each sender.

mod attach;
mod log;
mod logged;
mod members;
mod sender;
mod status;
mod stream;
mod trees;

use std::collections::BTreeMap;
use std::time::Instant;

use braid_codec::{IngressConfig, MAX_PATHS, OutgoingPath, PathId};
use braid_tunnel::config::NO_ADDRESS;
use braid_tunnel::group::Issuer;
use braid_tunnel::identity::PublicKey;
use braid_tunnel::pipeline::{ForwardingState, TunnelId};
use rand::SeedableRng;
use rand::rngs::StdRng;
use tracing::debug;

use self::logged::LoggedMembers;
use self::sender::RemoteSender;
use self::stream::ShareStream;
use self::trees::TreeReport;
use super::lsps::SilentLsp;
use super::tunnel::TunnelsById;
use super::tunnel_ids::TunnelIds;
use crate::config;
use crate::dataplane::relay::Relay;

/// The bytes of the tree's label and the sender's.
const LABELS_LEN: usize = 8;

/// This router's part in a group: as a sender, a receiver, a rendezvous point, or several of those.
pub(super) struct RunningGroup {
    config: config::GroupConfig,
    /// What this router sends. It reads the device even if it may send nothing.
    own_stream: ShareStream,
    /// The keys of what this router sends.
    issuer: Issuer,
    /// The labels that its shares get on each tree.
    outgoing_paths: Vec<OutgoingPath>,
    senders: BTreeMap<PublicKey, RemoteSender>,
    /// The tunnel that has the session with each member.
    sessions: BTreeMap<PublicKey, TunnelId>,
    /// What each receiver last said of its trees.
    reports: BTreeMap<PublicKey, TreeReport>,
    /// Copies packets between the device and the LAN.
    relay: Option<Relay>,
    next_tick: Instant,
    started: Instant,
    logged: LoggedMembers,
}

impl RunningGroup {
    /// A group with no members yet. [`reconfigure`](Self::reconfigure) adds them.
    pub(super) fn new(
        now: Instant,
        config: &config::GroupConfig,
        workers: usize,
        ids: &mut TunnelIds,
    ) -> Self {
        Self {
            config: config.clone(),
            own_stream: ShareStream::new(ids.allocate(), workers),
            issuer: Issuer::new(workers, StdRng::from_os_rng()),
            outgoing_paths: Vec::new(),
            senders: BTreeMap::new(),
            sessions: BTreeMap::new(),
            reports: BTreeMap::new(),
            relay: None,
            next_tick: now,
            started: now,
            logged: LoggedMembers::default(),
        }
    }

    /// Why its keys and counters cannot go on under `config`, if they cannot.
    pub(super) fn restart_cause(&self, config: &config::GroupConfig) -> Option<&'static str> {
        if self.config.id != config.id {
            Some("its id has changed")
        } else if self.config.scheme != config.scheme {
            Some("the scheme has changed")
        } else if self.config.own_key != config.own_key {
            Some("this router's key or membership has changed")
        } else {
            None
        }
    }

    /// Takes up the members of `config`, and finds their sessions among the `tunnels`.
    pub(super) fn reconfigure(
        &mut self,
        now: Instant,
        config: &config::GroupConfig,
        tunnels: &TunnelsById,
        ids: &mut TunnelIds,
    ) {
        for peer in self.config.receivers.iter().filter(|peer| !is_receiver(config, peer.key)) {
            debug!(group = config.name, member = peer.name, "the member is no longer a receiver");
        }
        self.config = config.clone();
        self.next_tick = now;

        self.issuer.retain(now, |key| is_receiver(config, *key));
        self.reports.retain(|key, _| is_receiver(config, *key));
        self.reconcile_senders(now, ids);
        self.find_sessions(tunnels);
    }

    /// The legs that their receivers find to carry nothing.
    pub(super) fn silent_legs(&self) -> Vec<SilentLsp<'_>> {
        let group = &self.config.name;
        let mut legs = Vec::new();
        for peer in &self.config.receivers {
            let Some(report) = self.reports.get(&peer.key) else { continue };
            for tree in report.silent.iter() {
                legs.push(SilentLsp::Leg { group, receiver: peer.node, tree: tree.index() });
            }
        }
        legs
    }

    fn reconcile_senders(&mut self, now: Instant, ids: &mut TunnelIds) {
        let workers = self.own_stream.counters.len();
        let mut old = std::mem::take(&mut self.senders);

        for peer in &self.config.senders {
            let mut sender = match old.remove(&peer.key) {
                Some(sender) => sender,
                None => RemoteSender::new(now, ShareStream::new(ids.allocate(), workers)),
            };
            sender.name.clone_from(&peer.name);
            self.senders.insert(peer.key, sender);
        }

        for sender in old.values() {
            let member = &sender.name;
            debug!(group = self.config.name, member, "the member is no longer a sender");
        }
    }

    fn find_sessions(&mut self, tunnels: &TunnelsById) {
        let ids_by_title: BTreeMap<_, _> =
            tunnels.iter().map(|(&id, tunnel)| (&tunnel.title, id)).collect();

        self.sessions.clear();
        for peer in self.config.peers() {
            if let Some(&id) = ids_by_title.get(&self.config.session_title(peer)) {
                self.sessions.insert(peer.key, id);
            }
        }
    }

    /// What the workers need to send this router's own shares.
    fn own_forwarding_state(&self) -> ForwardingState {
        let key = self.issuer.key().filter(|_| self.config.sends);
        let ingress = key.map(|key| IngressConfig {
            key,
            threshold: self.config.threshold(),
            max_payload: usize::from(self.config.path_mtu) - LABELS_LEN,
            outlets: self.outgoing_paths.clone(),
            hopper: None,
        });

        ForwardingState {
            ingress,
            remotes: [Some(NO_ADDRESS.into()); MAX_PATHS],
            ..ForwardingState::default()
        }
    }

    /// To the workers, each of the n trees is a path.
    fn trees(&self) -> impl Iterator<Item = PathId> + use<> {
        PathId::all().take(self.config.threshold().n())
    }

    fn has_receiver(&self, key: PublicKey) -> bool {
        is_receiver(&self.config, key)
    }
}

fn is_receiver(config: &config::GroupConfig, key: PublicKey) -> bool {
    config.receivers.iter().any(|peer| peer.key == key)
}
