//! One tunnel's control plane, without I/O: frames and the time go in; frames, the next deadline
//! and a [`Directive`] for the data plane come out.
//!
//! Both ends dial, because either may be behind NAT or just restarted. The end with the lower public
//! key is the *leader*, and settles which connection is the session: the last on which the follower
//! said hello. Data keys outlive a session, so traffic flows while it is replaced.

mod clock;
pub mod group;
mod handshake;
mod hopping;
mod keys;
pub mod message;
mod mtu;
mod paths;
pub mod pieces;
mod problem;
mod quic;
pub mod sealed;
#[cfg(test)]
mod tests;
mod tls;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::hopping::Admission;
use braid_codec::wire::{Channel, ChannelHeader};
use braid_codec::{
    Counter, Counters, DataKey, Limits, MAX_PATHS, Outlet, Receiving, Sending, Slot, Threshold,
};
use rand::Rng;
use rand::rngs::StdRng;

use self::group::{GroupMessage, News};
use self::handshake::{Established, Handshake};
use self::hopping::Hopping;
use self::keys::{Keyring, Offer};
use self::message::{Message, Terms};
pub use self::paths::Path;
use self::paths::{PROBE_INTERVAL, Paths, Shares};
pub use self::problem::Problem;
use self::quic::{Event, Origin, Quic, Sources};
use self::sealed::{Opened, PathMessage};
use crate::config;
use crate::identity::Identity;

/// How often to dial while the peer is not heard.
const DIAL_INTERVAL: Duration = Duration::from_secs(1);
/// For this long after the peer first answers, a path that is not yet heard may just be slow.
const GRACE: Duration = Duration::from_secs(1);
/// A key is replaced after this many bytes of packets, if its time has not come first.
const REKEY_BYTES: u64 = 1 << 35;
/// A replaced key is kept for the longest wait and this much.
const KEY_OVERLAP: Duration = Duration::from_secs(3);
/// A failed handshake is reported for this long.
const PROBLEM_LIFE: Duration = Duration::from_secs(10);

/// What the data plane is to do.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Directive {
    pub sending: Option<Sending>,
    pub receiving: Option<Receiving>,
    /// `None` if incoming labels do not hop.
    pub admission: Option<Admission>,
    /// Each path's far address.
    pub remotes: [Option<SocketAddr>; MAX_PATHS],
}

/// A control frame to send.
pub struct Transmit {
    pub slot: Slot,
    pub to: SocketAddr,
    pub frame: Vec<u8>,
}

/// The control plane of one tunnel.
pub struct Session {
    config: config::Tunnel,
    /// One for each of this end's lanes.
    counters: Vec<Arc<Counters>>,
    rng: StdRng,
    paths: Paths,
    quic: Quic,
    pieces: [[pieces::Joiner; 2]; MAX_PATHS],
    next_datagram: u16,
    handshake: Handshake,
    established: Option<Established>,
    stream: Option<Stream>,
    next_epoch: u16,
    next_probe: Instant,
    next_dial: Instant,
    /// Since the peer was last heard.
    dials: usize,
    problem: Option<(Problem, Instant)>,
    transmits: VecDeque<Transmit>,
    news: VecDeque<News>,
    /// Control frames that were turned away.
    pub rejected: u64,
    /// Sessions established.
    pub sessions: u64,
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
    peer: Terms,
}

impl Session {
    /// A session that starts to dial when it is polled. `rng` must be fit for making keys.
    pub fn new(
        now: Instant,
        identity: &Identity,
        config: config::Tunnel,
        lanes: usize,
        mut rng: StdRng,
    ) -> Self {
        let handshake = Handshake::new(identity.public(), config.peer_key, rng.random());
        let mut paths = Paths::new(now);
        paths.configure(now, &config, config.label(identity.public()));
        Self {
            counters: (0..lanes).map(|_| Arc::default()).collect(),
            paths,
            quic: Quic::new(identity, config.peer_key, rng.random()),
            pieces: Default::default(),
            next_datagram: rng.random(),
            handshake,
            established: None,
            stream: None,
            next_epoch: rng.random(),
            next_probe: now,
            next_dial: now,
            dials: 0,
            problem: None,
            transmits: VecDeque::new(),
            news: VecDeque::new(),
            rejected: 0,
            sessions: 0,
            keys: 0,
            config,
            rng,
        }
    }

    /// Puts off dialling until `when`.
    pub fn hold_dial(&mut self, when: Instant) {
        self.next_dial = when;
    }

    /// Takes new settings, with the same peer and scheme.
    pub fn reconfigure(&mut self, now: Instant, config: config::Tunnel) {
        self.paths.configure(now, &config, config.label(self.handshake.own_key));
        self.config = config;
        self.tell(&Message::Terms(self.terms()));
        self.next_probe = now;
    }

    /// Takes the `payload` after the labels of a control frame that came on the path in `slot`.
    pub fn receive(&mut self, now: Instant, slot: Slot, from: SocketAddr, payload: &[u8]) {
        let Some(path) = self.paths.get(slot) else { return };
        let known = path.remote().is_some_and(|remote| remote.ip() == from.ip());
        match ChannelHeader::parse(payload) {
            Ok((Channel::Quic, piece)) => {
                if let Some(datagram) =
                    self.pieces[slot.index()][usize::from(known)].push(from, piece)
                {
                    self.quic.receive(now, Origin { slot, from, known }, &datagram);
                    self.drive_quic(now);
                }
            }
            Ok((Channel::Sealed, bytes)) => {
                match self.established.as_mut().and_then(|e| e.sealer.open(bytes)) {
                    Some(opened) => self.on_path_message(now, slot, from, opened),
                    None => self.rejected += 1,
                }
            }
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

    /// The next thing that the group must hear, if this is a group's session.
    pub fn news(&mut self) -> Option<News> {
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

    /// What the data plane is to do now.
    pub fn directive(&self, now: Instant) -> Directive {
        let remotes = std::array::from_fn(|at| self.paths.get(Slot::new(at)?)?.remote());
        let Some(stream) = &self.stream else {
            return Directive { remotes, ..Directive::default() };
        };
        let sending = stream.sending.clone().map(|key| Sending {
            key,
            hopper: stream.hopping.hopper(self.paths.origin),
            threshold: self.threshold(now),
            max_payload: self.paths.max_payload(),
            outlets: self
                .paths
                .iter()
                .map(|(slot, path)| Outlet { slot, stack: path.stack.clone() })
                .collect(),
        });
        let unmeasured =
            now < stream.began + GRACE && self.paths.iter().any(|(_, p)| !p.was_ever_heard());
        // In steps of 4 ms, so that the directive does not change with every probe.
        let skew = Duration::from_millis(self.paths.skew().as_millis() as u64 & !3);
        let lanes = usize::from(stream.peer.lanes).clamp(1, config::MAX_WORKERS);
        let limits = Limits {
            skew: if unmeasured { self.config.max_wait } else { skew.min(self.config.max_wait) },
            max_wait: self.config.max_wait,
            max_bytes: self.config.buffer_bytes / lanes,
            paths: self.paths.select(|_| true),
        };
        let receiving = Receiving { keys: stream.receiving.keys(), lanes, limits };
        let offset = self.paths.peer_clock(now).map_or(0, |(offset, _)| offset);
        let admission = stream.hopping.admission(self.paths.origin, offset);
        Directive {
            sending,
            admission,
            receiving: Some(receiving).filter(|r| !r.keys.is_empty()),
            remotes,
        }
    }

    /// The threshold in force: it follows the paths on which the peer hears this end.
    pub fn threshold(&self, now: Instant) -> Threshold {
        if self.stream.as_ref().is_none_or(|stream| now < stream.began + GRACE) {
            return self.config.threshold;
        }
        let live = self.paths.select(Path::heard_by_peer).len();
        self.config.threshold.stepped_down(live, self.config.min_threshold)
    }

    /// Whether there are keys for both directions.
    pub fn has_keys(&self) -> bool {
        self.stream.as_ref().is_some_and(|s| s.sending.is_some() && !s.receiving.keys().is_empty())
    }

    /// The settings in force.
    pub fn config(&self) -> &config::Tunnel {
        &self.config
    }

    /// The paths, by slot.
    pub fn paths(&self) -> impl Iterator<Item = (Slot, &Path)> + Clone {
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

    /// What is wrong between the two ends.
    pub fn problems(&self) -> Vec<Problem> {
        let peer =
            self.stream.as_ref().filter(|_| self.established.is_some()).map(|stream| &stream.peer);
        let disagreements = peer.into_iter().flat_map(|peer| self.terms().disagreements(peer));
        self.problem.iter().map(|(problem, _)| problem.clone()).chain(disagreements).collect()
    }

    fn terms(&self) -> Terms {
        Terms::new(&self.config, self.counters.len() as u8)
    }

    /// Whether there is a connection, and the peer is heard on some path.
    pub fn hears_peer(&self) -> bool {
        self.established.is_some() && self.paths.iter().any(|(_, path)| path.hears_peer())
    }

    fn tick(&mut self, now: Instant) {
        let counters = &self.counters;
        self.paths.update(now, |slot| Shares {
            received: total(counters, |c| &c.path(slot).received),
            full: total(counters, |c| &c.path(slot).received_full),
            lost: total(counters, |c| &c.path(slot).lost),
        });
        self.problem.take_if(|(_, since)| now >= *since + PROBLEM_LIFE);
        if self.hears_peer() {
            self.dials = 0;
        } else if now >= self.next_dial {
            self.dial(now);
        }
        if let Some(stream) = &mut self.stream {
            stream.receiving.expire(now);
        }
        self.renew_hopping(now);
        let messages = self.paths.probes(now).into_iter().chain(self.key_shares(now));
        for (slot, message) in messages {
            let to = self.paths.get(slot).and_then(Path::remote);
            if let Some((established, to)) = self.established.as_mut().zip(to) {
                let sealed = established.sealer.seal(slot, &message);
                self.queue(slot, to, Channel::Sealed, &sealed);
            }
        }
    }

    /// The shares of the secret on offer, which go out with each probe until the peer is ready.
    fn key_shares(&mut self, now: Instant) -> Vec<(Slot, PathMessage)> {
        let (threshold, sent) = (self.threshold(now), self.total(|c| &c.bytes_sent));
        let Some((established, stream)) = self.established.as_mut().zip(self.stream.as_ref())
        else {
            return Vec::new();
        };
        let (since, sent_before) = stream.sending_since;
        let worn = now >= since + self.config.rekey_after || sent - sent_before >= REKEY_BYTES;
        let compatible = stream.peer.scheme == self.config.scheme.name();
        if established.offer.is_none() && (worn || !established.has_keyed) && compatible {
            established.offer = Some(Offer::new(self.next_epoch, &mut self.rng));
            self.next_epoch = self.next_epoch.wrapping_add(1);
        }
        let Some(offer) = &mut established.offer else { return Vec::new() };
        let share =
            |(slot, _)| (slot, PathMessage::KeyShare(offer.share(threshold, slot, &mut self.rng)));
        self.paths.iter().map(share).collect()
    }

    fn on_path_message(&mut self, now: Instant, slot: Slot, from: SocketAddr, opened: Opened) {
        let Some((established, stream)) = self.established.as_mut().zip(self.stream.as_mut())
        else {
            return;
        };
        match opened.message {
            PathMessage::Probe(probe) if opened.newest => {
                self.quic.forget_sources(established.id);
                if self.paths.on_probe(now, slot, opened.slot, from, &probe) {
                    self.next_probe = now;
                }
            }
            PathMessage::Probe(_) => {}
            _ if !self.paths.may_pair(slot, opened.slot) => self.rejected += 1,
            PathMessage::Padding(len) => self.paths.on_padding(now, slot, len),
            PathMessage::KeyShare(share) => {
                let min_paths = self.config.min_threshold;
                if let Some(key) =
                    established.gatherer.push((opened.slot, slot), share, min_paths, stream.id)
                {
                    self.quic.send(established.id, &Message::KeyReady { epoch: key.epoch() });
                    stream.receiving.add(key);
                }
            }
        }
    }

    fn drive_quic(&mut self, now: Instant) {
        while let Some(event) = self.quic.poll(now) {
            let current = self.established.as_ref().map(|established| established.id);
            match event {
                Event::Connected(id) => self.on_connected(id),
                Event::Message(id, message) if Some(id) == current => self.on_message(now, message),
                Event::Message(id, Message::Hello(hello)) => self.on_hello(now, id, hello),
                Event::Closed(id) if Some(id) == current => self.established = None,
                Event::Message(..) | Event::Closed(_) => {}
                // Anyone can fail a handshake, so that is news only while the peer is not heard.
                Event::Problem(_) if self.hears_peer() => {}
                Event::Problem(problem) => self.problem = Some((problem, now)),
                Event::Datagram(datagram, sources, only) => {
                    self.broadcast(&datagram, &sources, only)
                }
                Event::Reply(datagram, origin) => {
                    self.queue_datagram(&datagram, &[(origin.slot, origin.from)])
                }
            }
        }
    }

    fn on_message(&mut self, now: Instant, message: Message) {
        let sent = self.total(|counters| &counters.bytes_sent);
        let Some((established, stream)) = self.established.as_mut().zip(self.stream.as_mut())
        else {
            return;
        };
        match message {
            Message::Terms(terms) => stream.peer = terms,
            Message::KeyReady { epoch } => {
                let Some(offer) = established.offer.take_if(|offer| offer.epoch == epoch) else {
                    return;
                };
                stream.sending = Some(offer.into_key(&mut established.chain, stream.id));
                stream.sending_since = (now, sent);
                established.has_keyed = true;
                self.keys += 1;
                self.tell(&Message::KeyInUse { epoch });
            }
            Message::KeyInUse { epoch } => {
                stream.receiving.retire_before(epoch, now, self.config.max_wait + KEY_OVERLAP);
            }
            Message::Hop { generation, terms } => self.on_hop(generation, terms),
            Message::HopInUse { generation } => self.on_hop_in_use(now, generation),
            Message::SharedKey => self.problem = Some((Problem::SharedKey, now)),
            Message::Group(message) if self.config.is_session() => {
                self.news.push_back(News::Message(message))
            }
            Message::Hello(_) | Message::Group(_) | Message::Unknown => {}
        }
    }

    fn tell(&mut self, message: &Message) {
        if let Some(established) = &self.established {
            self.quic.send(established.id, message);
        }
    }

    /// Sends a QUIC datagram on every path, or `only` one. Until a probe has proved the address of a
    /// peer behind NAT, that includes the connection's own `sources`, which nothing else trusts.
    fn broadcast(&mut self, datagram: &[u8], sources: &Sources, only: Option<Slot>) {
        let mut targets = Vec::new();
        for (slot, path) in
            self.paths.iter().filter(|(slot, _)| only.is_none_or(|only| only == *slot))
        {
            let learning = path.config.via.remote().is_none();
            let source =
                sources[slot.index()].filter(|&source| learning && Some(source) != path.remote());
            targets.extend(path.remote().into_iter().chain(source).map(|to| (slot, to)));
        }
        self.queue_datagram(datagram, &targets);
    }

    fn queue_datagram(&mut self, datagram: &[u8], targets: &[(Slot, SocketAddr)]) {
        self.next_datagram = self.next_datagram.wrapping_add(1);
        for piece in pieces::cut(self.next_datagram, datagram) {
            targets.iter().for_each(|&(slot, to)| self.queue(slot, to, Channel::Quic, &piece));
        }
    }

    fn queue(&mut self, slot: Slot, to: SocketAddr, channel: Channel, body: &[u8]) {
        if let Some(path) = self.paths.get(slot) {
            let frame = [path.stack.as_bytes(), &ChannelHeader::encode(channel), body].concat();
            self.transmits.push_back(Transmit { slot, to, frame });
        }
    }
}

/// The sum of one counter over all `lanes`.
pub fn total(lanes: &[Arc<Counters>], counter: impl Fn(&Counters) -> &Counter) -> u64 {
    lanes.iter().map(|counters| counter(counters).get()).sum()
}
