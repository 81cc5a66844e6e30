//! One tunnel's control plane, without I/O: frames and the time go in; frames, the next deadline
//! and a [`ForwardingState`] for the data plane come out.
//!
//! Both ends dial, because either may be behind NAT or just restarted. The end with the lower public
//! key is the *leader*, and settles which connection is the session: the last on which the follower
//! said hello. Data keys outlive a connection, so traffic flows while it is replaced.

mod forwarding;
mod handshake;
mod hopping;
mod keys;
pub mod message;
mod naming;
pub mod pieces;
mod problem;
mod protection;
mod quic;
mod rekey;
mod test_traffic;
pub mod tls;
mod transmit;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::wire::{Channel, ChannelHeader};
use braid_codec::{Arrivals, Counter, Counters, DataKey, MAX_PATHS, PathId};
use rand::Rng;
use rand::rngs::StdRng;

use self::handshake::{Established, Handshake, Retired};
use self::hopping::Hopping;
use self::message::{Message, PeerSettings};
use self::naming::Pairing;
pub use self::problem::Problem;
pub use self::protection::Protection;
use self::quic::{Event, Origin, Quic};
use self::test_traffic::TestTraffic;
use self::tls::KeyExchange;
use crate::config;
use crate::group::{GroupEvent, GroupMessage};
use crate::identity::{Identity, PublicKey};
use crate::keyring::{KEY_OVERLAP, Keyring};
use crate::paths::delivery::Delivery;
pub use crate::paths::path::{Path, PathFault, Uplink};
use crate::paths::sealed::{Freshness, Opened, PathMessage};
use crate::paths::{Arrival, PROBE_INTERVAL, Paths, SILENCE};
use crate::pipeline::QueuedFrame;

/// A failed handshake is reported for this long.
const PROBLEM_LIFE: Duration = Duration::from_secs(10);

/// A control frame to send.
pub struct Transmit {
    pub path_id: PathId,
    pub to: SocketAddr,
    pub frame: Vec<u8>,
    /// Whether it ends in a tag that no other path's frames have.
    pub is_sealed: bool,
}

/// The control plane of one tunnel.
pub struct Session {
    config: config::TunnelConfig,
    own_key: PublicKey,
    /// One for each of this end's lanes.
    counters: Vec<Arc<Counters>>,
    rng: StdRng,
    paths: Paths,
    quic: Quic,
    pieces: [[pieces::Joiner; 2]; MAX_PATHS],
    handshake: Handshake,
    pairing: Pairing,
    established: Option<Established>,
    retired: Option<Retired>,
    stream: Option<Stream>,
    next_epoch: u16,
    next_probe: Instant,
    test_traffic: TestTraffic,
    test_fragments: Vec<usize>,
    problem: Option<(Problem, Instant)>,
    transmits: VecDeque<Transmit>,
    news: VecDeque<GroupEvent>,
    /// Control frames that were turned away.
    pub rejected: u64,
    /// How often the peer was found, at first or after it was lost.
    pub sessions: u64,
    /// Handshakes completed: those, and the renewals.
    pub key_exchanges: u64,
    /// Keys taken into use for sending.
    pub keys: u64,
}

/// One run of counters in both directions, and its keys. It lasts until either end restarts.
struct Stream {
    id: u64,
    began: Instant,
    sending: Option<Arc<DataKey>>,
    /// When `sending` was taken into use, and the bytes sent until then.
    sending_since: (Instant, u64),
    receiving: Keyring,
    hopping: Hopping,
    peer: PeerSettings,
}

impl Session {
    /// A session that starts to dial when it is polled. `rng` must be fit for making keys.
    pub fn new(
        now: Instant,
        identity: &Identity,
        config: config::TunnelConfig,
        lanes: usize,
        mut rng: StdRng,
    ) -> Self {
        let own_key = identity.public();
        let pairing = Pairing::new(own_key);
        let mut paths = Paths::new(now);
        paths.configure(now, &config, pairing.label(&config));

        Self {
            own_key,
            counters: (0..lanes).map(|_| Arc::default()).collect(),
            paths,
            quic: Quic::new(identity, config.peer_key, rng.random()),
            pieces: Default::default(),
            handshake: Handshake::new(now, own_key, config.peer_key, rng.random()),
            pairing,
            established: None,
            retired: None,
            stream: None,
            next_epoch: rng.random(),
            next_probe: now,
            test_traffic: TestTraffic::new(now),
            test_fragments: Vec::new(),
            problem: None,
            transmits: VecDeque::new(),
            news: VecDeque::new(),
            rejected: 0,
            sessions: 0,
            key_exchanges: 0,
            keys: 0,
            config,
            rng,
        }
    }

    /// Puts off dialling until `when`.
    pub fn hold_dial(&mut self, when: Instant) {
        self.handshake.next_dial = when;
    }

    /// Takes new settings, with the same peer and scheme.
    pub fn reconfigure(&mut self, now: Instant, config: config::TunnelConfig) {
        self.paths.configure(now, &config, self.pairing.label(&config));
        self.config = config;
        self.tell(&Message::Terms(self.terms()));
        self.next_probe = now;
    }

    /// Takes what the host's routes do with the path in `path_id`.
    pub fn set_uplink(&mut self, path_id: PathId, uplink: Uplink) {
        self.paths.set_uplink(path_id, uplink);
    }

    /// Takes a control frame.
    pub fn receive(&mut self, now: Instant, frame: &QueuedFrame) {
        let QueuedFrame { path_id, from, label, ref payload, .. } = *frame;
        let Some(path) = self.paths.get(path_id) else { return };
        let known = path.remote().is_some_and(|remote| remote.ip() == from.ip());

        match ChannelHeader::parse(payload) {
            Ok((Channel::Quic, piece)) => {
                let joiner = &mut self.pieces[path_id.index()][usize::from(known)];
                let Some(datagram) = joiner.push(from, piece) else { return };

                let answer_label = self.pairing.label_to_answer(&self.config, label);
                self.quic.receive(now, Origin { path_id, from, known, answer_label }, &datagram);
                self.drive_quic(now);
            }
            Ok((Channel::Sealed, bytes)) => match self.open(bytes) {
                Some(opened) => self.on_path_message(now, path_id, from, opened),
                None => self.rejected += 1,
            },
            Err(_) => self.rejected += 1,
        }
    }

    /// Does what is due. Call it after [`receive`](Self::receive), and at the deadline it returns.
    pub fn poll(&mut self, now: Instant) -> Instant {
        self.drive_quic(now);
        if now >= self.next_probe {
            self.next_probe = now + PROBE_INTERVAL;
            self.tick(now);
            self.drive_quic(now);
        }
        self.quic.deadline().map_or(self.next_probe, |quic| quic.min(self.next_probe))
    }

    /// The next frame to send. Apply the [`directive`](Self::directive) first: a frame may tell the
    /// peer that a key is ready.
    pub fn transmit(&mut self) -> Option<Transmit> {
        self.transmits.pop_front()
    }

    /// The share length of each fragment of padding that the data plane is to send now.
    pub fn take_test_fragments(&mut self) -> Vec<usize> {
        std::mem::take(&mut self.test_fragments)
    }

    /// The next thing that the group must hear, if this is a group's session.
    pub fn news(&mut self) -> Option<GroupEvent> {
        self.news.pop_front()
    }

    /// Sends a message of the group's at the next poll. Without a connection it is lost.
    pub fn tell_member(&mut self, message: GroupMessage) {
        self.tell(&Message::Group(message));
    }

    /// Tells the peer that this end is stopping.
    pub fn close(&mut self, now: Instant) {
        if let Some(established) = self.established.take() {
            self.quic.close(now, established.id, None);
            self.drive_quic(now);
        }
    }

    /// Whether each end seals with a key that the other has.
    pub fn has_keys(&self) -> bool {
        self.stream.as_ref().is_some_and(|it| it.sending.is_some() && it.receiving.is_in_use())
    }

    /// The key exchange of the session's connection, if there is one.
    pub fn key_exchange(&self) -> Option<KeyExchange> {
        Some(self.established.as_ref()?.key_exchange)
    }

    /// The settings in force.
    pub fn config(&self) -> &config::TunnelConfig {
        &self.config
    }

    /// The paths, by slot.
    pub fn paths(&self) -> impl Iterator<Item = (PathId, &Path)> + Clone {
        self.paths.iter()
    }

    /// The counters that the data plane is to use, one set for each lane.
    pub fn counters(&self) -> &[Arc<Counters>] {
        &self.counters
    }

    /// The sum of one counter over all lanes.
    pub fn total(&self, counter: impl Fn(&Counters) -> &Counter) -> u64 {
        total(&self.counters, counter)
    }

    /// How long a packet may wait for an earlier one, in the lane where that is longest.
    pub fn window(&self) -> Duration {
        let micros = self.counters.iter().map(|counters| counters.window_micros.get()).max();
        Duration::from_micros(micros.unwrap_or(0))
    }

    /// What is wrong between the two ends.
    pub fn problems(&self) -> Vec<Problem> {
        let mut problems: Vec<_> = self.problem.iter().map(|(it, _)| it.clone()).collect();
        if let Some(stream) = self.stream.as_ref().filter(|_| self.is_connected()) {
            problems.extend(self.terms().disagreements(&stream.peer));
            problems.extend(self.paths_meet_at_peer().then_some(Problem::PathsMeet));
        }
        problems
    }

    /// What may be wrong between the two ends, though packets pass.
    pub fn note(&self) -> Option<&str> {
        self.pairing.doubt().filter(|_| self.is_connected())
    }

    /// Whether there is a connection, and the peer is heard on some path.
    pub fn hears_peer(&self) -> bool {
        self.is_connected() && self.paths.iter().any(|(_, path)| path.hears_peer())
    }

    /// Whether there is a connection, or was until a moment ago.
    pub fn is_connected(&self) -> bool {
        self.established.is_some() || self.retired.is_some()
    }

    /// Whether there is a connection, and no reason to call the peer.
    fn is_in_touch(&self, now: Instant) -> bool {
        self.established.is_some() && self.is_peer_heard(now)
    }

    fn is_peer_heard(&self, now: Instant) -> bool {
        self.paths.has_progress(now, SILENCE)
    }

    fn terms(&self) -> PeerSettings {
        PeerSettings::new(&self.config, self.counters.len() as u8)
    }

    /// What is done with each round of probes.
    fn tick(&mut self, now: Instant) {
        let window = self.window();
        self.paths.update(now, window, |peer_path_id| arrivals(&self.counters, peer_path_id));

        self.problem.take_if(|(_, since)| now >= *since + PROBLEM_LIFE);
        self.retired.take_if(|retired| now >= retired.expires);
        if let Some(stream) = &mut self.stream {
            stream.receiving.expire(now);
        }

        self.dial_if_due(now);
        self.probe_candidates(now);
        self.renew_hopping(now);
        self.send_probes(now);
        self.offer_key_if_due(now);
        self.send_key_shares(now);
        self.plan_test_traffic(now);
    }

    fn send_probes(&mut self, now: Instant) {
        let threshold = self.threshold(now).k();
        let packets_sent = self.total(|counters| &counters.packets_sent);
        for (path_id, message) in self.paths.probes(now, threshold, packets_sent) {
            let Some(path) = self.paths.get(path_id) else { continue };
            self.send_sealed(path_id, &message, path.destinations().collect());
        }
    }

    fn plan_test_traffic(&mut self, now: Instant) {
        let verdict = [Delivery::Lossy, Delivery::Useless]
            .map(|verdict| self.paths.select(|path| path.outbound == Some(verdict)));
        let packets = self.total(|counters| &counters.packets_sent);

        if self.is_in_touch(now) {
            self.test_fragments = self.test_traffic.poll(now, verdict, packets);
        }
    }

    /// Opens a path message. Under the last connection's key, only probes and padding still count.
    fn open(&mut self, bytes: &[u8]) -> Option<Opened> {
        if let Some(established) = &mut self.established
            && let Some(opened) = established.sealer.open(bytes)
        {
            if let PathMessage::Probe(_) = opened.message {
                self.quic.forget_sources(established.id);
            }
            return Some(opened);
        }

        let opened = self.retired.as_mut()?.sealer.open(bytes)?;
        (!matches!(opened.message, PathMessage::KeyShare(_))).then_some(opened)
    }

    fn on_path_message(&mut self, now: Instant, path_id: PathId, from: SocketAddr, opened: Opened) {
        let Opened { message, path_id: peer_path_id, freshness } = opened;
        self.rejected += u64::from(freshness == Freshness::Repeated);

        match message {
            PathMessage::Probe(probe) => {
                if self.paths.on_probe(
                    now,
                    Arrival { path_id, from, peer_path_id, freshness },
                    &probe,
                ) {
                    self.next_probe = now;
                }
            }
            _ if freshness == Freshness::Repeated => {}
            PathMessage::Padding(len) => self.paths.on_padding(now, peer_path_id, len),
            PathMessage::KeyShare(share) => self.on_key_share(path_id, peer_path_id, share),
        }
    }

    fn drive_quic(&mut self, now: Instant) {
        while let Some(event) = self.quic.poll(now) {
            let current = self.established.as_ref().map(|established| established.id);
            match event {
                Event::Connected(id) => self.on_connected(now, id),
                Event::Message(id, message) if Some(id) == current => self.on_message(now, message),
                Event::Message(id, Message::Hello(hello)) => self.on_hello(now, id, hello),
                Event::Message(..) => {}
                Event::Closed(id) => self.on_closed(now, id),
                Event::Problem(problem) => self.on_failed_handshake(now, problem),
                Event::Datagram(datagram, route) => self.send_datagram(&datagram, &route),
                Event::Reply(datagram, Origin { path_id, from, answer_label, .. }) => {
                    self.queue_pieces(&datagram, path_id, from, answer_label);
                }
            }
        }
    }

    fn on_message(&mut self, now: Instant, message: Message) {
        let (Some(established), Some(stream)) = (&mut self.established, &mut self.stream) else {
            return;
        };

        match message {
            Message::Terms(terms) => stream.peer = terms,
            Message::KeyReady { epoch } => self.on_key_ready(now, epoch),
            Message::KeyInUse { epoch } => {
                established.peer_has_keyed = true;
                stream.receiving.retire_before(epoch, now, self.config.max_wait + KEY_OVERLAP);
            }
            Message::Hop { generation, terms } => self.on_hop(generation, terms),
            Message::HopInUse { generation } => self.on_hop_in_use(now, generation),
            Message::SharedKey => self.problem = Some((Problem::SharedKey, now)),
            Message::Group(message) if self.config.is_session() => {
                self.news.push_back(GroupEvent::Message(message))
            }
            Message::Hello(_) | Message::Group(_) | Message::Unknown => {}
        }
    }

    fn tell(&mut self, message: &Message) {
        if let Some(established) = &self.established {
            self.quic.send(established.id, message);
        }
    }
}

/// The sum of one counter over all `lanes`.
pub fn total(lanes: &[Arc<Counters>], counter: impl Fn(&Counters) -> &Counter) -> u64 {
    lanes.iter().map(|counters| counter(counters).get()).sum()
}

/// What all `lanes` have counted of the shares that the peer sent on its path `peer_path_id`.
pub fn arrivals(lanes: &[Arc<Counters>], peer_path_id: PathId) -> Arrivals {
    let mut sum = Arrivals::default();
    for counters in lanes {
        counters.add_arrivals(peer_path_id, &mut sum);
    }
    sum
}
