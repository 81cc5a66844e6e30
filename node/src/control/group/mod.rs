//! A multicast group at one router: its keys, joined to the members' sessions and to the workers.
//!
//! To the workers a group is one tunnel that only sends, and one that only receives for each sender.

mod report;
mod source;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::wire::{Label, LabelStack};
use braid_codec::{Counters, IngressConfig, MAX_PATHS, OutgoingPath, PathId, PathSet};
use rand::SeedableRng;
use rand::rngs::StdRng;
use tokio::sync::watch;

use self::source::Source;
use super::lsps::Silence;
use super::tunnel::Tunnel;
use super::underlay::Underlay;
use crate::config::{self, Peer};
use crate::dataplane::relay::{self, Relay};
use crate::dataplane::{PathSockets, TunnelIo};
use crate::sys::netlink::interface_index;
use braid_tunnel::config::NO_ADDRESS;
use braid_tunnel::group::{GroupEvent, GroupMessage, Issuer};
use braid_tunnel::identity::PublicKey;
use braid_tunnel::pipeline::ForwardingState;
use braid_tunnel::pipeline::{Scope, TunnelId};
use braid_tunnel::session::total;

/// How often keys and trees are looked at when no member has spoken.
const TICK: Duration = Duration::from_millis(100);
/// The tree's label, and the sender's.
const LABELS_LEN: usize = 8;

type Tunnels = BTreeMap<TunnelId, Tunnel>;

pub(super) struct Group {
    config: config::Group,
    /// What this router sends. It reads the device even if it may send nothing.
    own: Stream,
    issuer: Issuer,
    outlets: Vec<OutgoingPath>,
    sources: BTreeMap<PublicKey, Source>,
    sessions: BTreeMap<PublicKey, TunnelId>,
    /// What each receiver last said of its trees: those that end there, those that are silent, and
    /// those that lose shares.
    reports: BTreeMap<PublicKey, [PathSet; 3]>,
    relay: Option<Relay>,
    next_tick: Instant,
    began: Instant,
    /// The spare trees that the log last gave for each receiver and sender.
    logged: BTreeMap<(bool, String), Option<i32>>,
}

/// One sender's shares, as the workers know them.
struct Stream {
    id: TunnelId,
    forwarding_state: watch::Sender<ForwardingState>,
    /// One for each worker.
    counters: Vec<Arc<Counters>>,
}

impl Group {
    /// `last_id` is that of the last tunnel that the workers were told of.
    pub(super) fn new(
        now: Instant,
        config: &config::Group,
        workers: usize,
        last_id: &mut u64,
    ) -> Self {
        let (outlets, sources, sessions, reports, logged) = Default::default();
        Self {
            config: config.clone(),
            own: Stream::new(workers, last_id),
            issuer: Issuer::new(workers, StdRng::from_os_rng()),
            outlets,
            sources,
            sessions,
            reports,
            relay: None,
            next_tick: now,
            began: now,
            logged,
        }
    }

    /// Whether its keys and counters can go on under `config`.
    pub(super) fn can_become(&self, config: &config::Group) -> bool {
        let old = &self.config;
        (old.id, old.scheme, old.own_key) == (config.id, config.scheme, config.own_key)
    }

    pub(super) fn reconfigure(
        &mut self,
        now: Instant,
        config: &config::Group,
        tunnels: &Tunnels,
        last_id: &mut u64,
    ) {
        let is_receiver = |key: &PublicKey| config.receivers.iter().any(|peer| peer.key == *key);
        self.issuer.retain(now, is_receiver);
        self.reports.retain(|key, _| is_receiver(key));
        let mut old = std::mem::take(&mut self.sources);
        for Peer { key, .. } in &config.senders {
            let new = || Source::new(now, Stream::new(self.own.counters.len(), last_id));
            self.sources.insert(*key, old.remove(key).unwrap_or_else(new));
        }
        let ids: BTreeMap<_, _> = tunnels.iter().map(|(&id, tunnel)| (&tunnel.title, id)).collect();
        let session = |peer| Some(((peer as &Peer).key, *ids.get(&config.session_title(peer))?));
        self.sessions = config.peers().filter_map(session).collect();
        (self.config, self.next_tick) = (config.clone(), now);
    }

    /// Describes the group for the workers; `None` if it should have a device and has none.
    pub(super) fn wire(&mut self, now: Instant, underlay: Underlay<'_>) -> Option<Vec<TunnelIo>> {
        let config = &self.config;
        let Some(own_key) = config.own_key else { return Some(Vec::new()) };
        let (device, scope) =
            (underlay.host.device(&config.name)?, Scope(config.routes[..].into()));
        let path_ids = || PathId::all().take(config.threshold().n());
        let (paths, labels): (Vec<_>, Vec<_>) =
            path_ids().map(|path_id| underlay.wire_tree(config, path_id)).unzip();
        let outlet = |(path_id, top): (PathId, Option<Label>)| {
            let label = config.label(own_key);
            OutgoingPath { slot: path_id, stack: LabelStack::new(&[top.unwrap_or(label)], label) }
        };
        self.outlets = path_ids().zip(labels).map(outlet).collect();
        let wiring =
            |stream: &mut Stream, forwarding_state, labels: Vec<_>, paths: Vec<PathSockets>| {
                // A new channel, so that a worker gets new paths and the labels for them in one step.
                stream.forwarding_state = watch::Sender::new(forwarding_state);
                TunnelIo {
                    id: stream.id,
                    name: config.name.clone(),
                    dscp: (!labels.is_empty()).then_some(0),
                    scope: Some(scope.clone()),
                    scheme: config.scheme,
                    device: device.clone(),
                    counters: stream.counters.clone(),
                    state: stream.forwarding_state.subscribe(),
                    labels,
                    paths,
                    rejects: None,
                }
            };
        let sending = self.forwarding_state();
        let mut wirings = vec![wiring(&mut self.own, sending, Vec::new(), paths)];
        for peer in &config.senders {
            let Some(source) = self.sources.get_mut(&peer.key) else { continue };
            let paths: Vec<_> =
                path_ids().map(|path_id| underlay.wire_leaf(config, peer, path_id)).collect();
            source.set_signalled(
                now,
                paths.iter().filter(|it| !it.arrivals.is_empty()).map(|it| it.path_id).collect(),
            );
            let receiving = source.forwarding_state(now, config);
            wirings.push(wiring(
                &mut source.stream,
                receiving,
                vec![config.label(peer.key)],
                paths,
            ));
        }
        self.align_relay(scope);
        Some(wirings)
    }

    fn align_relay(&mut self, scope: Scope) {
        let config::Group { name, lan, sends, .. } = &self.config;
        let indices =
            interface_index(name).ok().zip(lan.as_ref().and_then(|lan| interface_index(lan).ok()));
        let route = indices.map(|(device, lan)| relay::Route { device, lan, scope, sends: *sends });
        if route.as_ref() != self.relay.as_ref().map(|relay| &relay.route) {
            self.relay = None;
            let complain =
                |error: &_| tracing::error!(group = name, "cannot relay to the LAN: {error}");
            self.relay = route.and_then(|route| Relay::start(route).inspect_err(complain).ok());
        }
    }

    /// Hears the members, and does what is due. Returns when more will be.
    pub(super) fn poll(&mut self, now: Instant, tunnels: &mut Tunnels) -> Instant {
        let mut outbox = Vec::new();
        for (&key, id) in &self.sessions {
            while let Some(news) = tunnels.get_mut(id).and_then(|tunnel| tunnel.session.news()) {
                self.next_tick = now;
                let is_receiver = self.config.receivers.iter().any(|peer| peer.key == key);
                let answer = self
                    .sources
                    .get_mut(&key)
                    .and_then(|it| it.hear(now, &news, self.config.max_wait));
                outbox.extend(answer.map(|answer| (key, answer)));
                match news {
                    GroupEvent::Message(GroupMessage::Report { signalled, silent, lossy })
                        if is_receiver =>
                    {
                        self.reports.insert(key, [signalled, silent, lossy].map(PathSet));
                    }
                    GroupEvent::Message(message) if is_receiver => {
                        self.issuer.receive(now, key, &message)
                    }
                    GroupEvent::Connected => _ = self.reports.remove(&key),
                    GroupEvent::Renewed | GroupEvent::Message(_) => {}
                }
            }
        }
        if now < self.next_tick {
            return self.next_tick;
        }
        self.next_tick = now + TICK;
        self.issuer.poll(
            now,
            self.config.rekey_after,
            total(&self.own.counters, |c| &c.bytes_sent),
        );
        self.own.direct(self.forwarding_state());
        for (&key, source) in &mut self.sources {
            outbox.extend(source.poll(now, &self.config).into_iter().map(|message| (key, message)));
        }
        // A receiver that was there before this sender knew of it has spoken to no avail.
        for peer in &self.config.receivers {
            if let std::collections::btree_map::Entry::Vacant(place) = self.reports.entry(peer.key)
            {
                place.insert(Default::default());
                outbox.push((peer.key, GroupMessage::Invite));
            }
        }
        outbox.extend(std::iter::from_fn(|| self.issuer.transmit()));
        let due = if outbox.is_empty() { self.next_tick } else { now };
        for (key, message) in outbox {
            if let Some(tunnel) = self.sessions.get(&key).and_then(|id| tunnels.get_mut(id)) {
                tunnel.tell_member(now, message);
            }
        }
        due
    }

    /// The legs that their receivers find to carry nothing.
    pub(super) fn silent_legs(&self) -> impl Iterator<Item = Silence<'_>> {
        self.config.receivers.iter().flat_map(|peer| {
            let silent =
                self.reports.get(&peer.key).into_iter().flat_map(|[_, silent, _]| silent.iter());
            silent.map(|path_id| Silence::Leg(&self.config.name, peer.node, path_id.index()))
        })
    }

    fn forwarding_state(&self) -> ForwardingState {
        let sending = self.issuer.key().filter(|_| self.config.sends).map(|key| IngressConfig {
            key,
            threshold: self.config.threshold(),
            max_payload: usize::from(self.config.path_mtu) - LABELS_LEN,
            outlets: self.outlets.clone(),
            hopper: None,
        });
        ForwardingState {
            sending,
            remotes: [Some(NO_ADDRESS); MAX_PATHS],
            ..ForwardingState::default()
        }
    }
}

impl Stream {
    fn new(workers: usize, last_id: &mut u64) -> Self {
        *last_id += 1;
        let counters = (0..workers).map(|_| Arc::default()).collect();
        Self { id: TunnelId(*last_id), forwarding_state: watch::Sender::default(), counters }
    }

    fn direct(&self, forwarding_state: ForwardingState) {
        if *self.forwarding_state.borrow() != forwarding_state {
            self.forwarding_state.send_replace(forwarding_state);
        }
    }
}
