//! One tunnel's control plane, without I/O: frames and the time go in; frames, the next deadline
//! and a [`ForwardingState`](crate::pipeline::ForwardingState) for the data plane come out.
//!
//! Both ends dial, because either may be behind NAT or just restarted. The end with the lower public
//! key is the *leader*, and settles which connection is the session: the last on which the follower
//! said hello. Data keys outlive a connection, so traffic flows while it is replaced.
//!
//! This file has the entry points. The steps behind them are `impl Session` blocks, by subject:
//! `dial`, `handshake`, `receive`, `transmit`, `rekey` and `hopping`. What a session tells others is
//! in `forwarding`, `protection`, `load` and `status`.

mod dial;
mod forwarding;
mod handshake;
mod hop_patterns;
mod hopping;
mod keys;
mod lanes;
mod load;
mod load_watch;
pub mod message;
mod pairing;
pub mod pieces;
mod problem;
mod protection;
mod quic;
mod receive;
mod rekey;
mod state;
mod status;
mod test_traffic;
#[cfg(test)]
mod tests;
pub mod tls;
mod transmit;
mod tunnel_identity;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::wire::{Channel, ChannelHeader};
use braid_codec::{Counters, MAX_PATHS, PathId};
use rand::Rng;
use rand::rngs::StdRng;
use tracing::debug;

pub use self::lanes::{arrivals, total};
pub use self::load::LoadStatus;
use self::load_watch::LoadWatch;
use self::message::{Message, PeerSettings};
use self::pairing::Pairing;
use self::pieces::PathReassemblers;
pub use self::problem::Problem;
pub use self::protection::Protection;
use self::quic::Quic;
use self::state::{DataStream, Established, Handshake, Retired};
use self::test_traffic::{PeerVerdict, TestTraffic};
use crate::Destination;
use crate::config::TunnelConfig;
use crate::congestion::Link;
use crate::group::{GroupEvent, GroupMessage};
use crate::identity::{Identity, PublicKey};
use crate::paths::delivery::Delivery;
pub use crate::paths::path::{Path, PathFault, Uplink};
use crate::paths::{PROBE_INTERVAL, Paths};
use crate::pipeline::QueuedFrame;

/// A failed handshake is reported for this long.
const PROBLEM_LIFE: Duration = Duration::from_secs(10);

/// A control frame to send.
pub struct Transmit {
    pub path_id: PathId,
    pub to: Destination,
    pub frame: Vec<u8>,
    /// Whether it ends in a tag that no other path's frames have.
    pub is_sealed: bool,
}

/// The control plane of one tunnel.
pub struct Session {
    config: TunnelConfig,
    own_key: PublicKey,
    /// One for each of this end's lanes.
    counters: Vec<Arc<Counters>>,
    rng: StdRng,

    paths: Paths,
    next_probe: Instant,
    test_traffic: TestTraffic,
    test_fragments: Vec<usize>,
    load: LoadWatch,

    quic: Quic,
    pieces: [PathReassemblers; MAX_PATHS],
    handshake: Handshake,
    pairing: Pairing,
    established: Option<Established>,
    retired: Option<Retired>,
    /// When a frame with the peer's label last came while there was no connection.
    last_call: Option<Instant>,
    /// Why a handshake last failed, and when.
    problem: Option<(Problem, Instant)>,

    stream: Option<DataStream>,
    next_epoch: u16,

    transmits: VecDeque<Transmit>,
    group_events: VecDeque<GroupEvent>,

    /// Control frames that were turned away.
    pub rejected: u64,
    /// How often the peer was found, at first or after it was lost.
    pub sessions: u64,
    /// Handshakes completed: those, and the renewals.
    pub key_exchanges: u64,
    /// Keys taken into use for sending.
    pub keys: u64,
}

impl Session {
    /// A session that starts to dial when it is polled. `rng` must be fit for making keys.
    pub fn new(
        now: Instant,
        identity: &Identity,
        config: TunnelConfig,
        lanes: usize,
        mut rng: StdRng,
    ) -> Self {
        let own_key = identity.public();
        let pairing = Pairing::new(own_key);
        let mut paths = Paths::new(now, config.title());
        paths.configure(now, &config, pairing.label(&config));

        let quic = Quic::new(identity, &config, rng.random());
        let handshake = Handshake::new(now, own_key, config.peer_key, rng.random());
        let next_epoch = rng.random();

        Self {
            config,
            own_key,
            counters: (0..lanes).map(|_| Arc::default()).collect(),
            rng,
            paths,
            next_probe: now,
            test_traffic: TestTraffic::new(now),
            test_fragments: Vec::new(),
            load: LoadWatch::default(),
            quic,
            pieces: Default::default(),
            handshake,
            pairing,
            established: None,
            retired: None,
            last_call: None,
            problem: None,
            stream: None,
            next_epoch,
            transmits: VecDeque::new(),
            group_events: VecDeque::new(),
            rejected: 0,
            sessions: 0,
            key_exchanges: 0,
            keys: 0,
        }
    }

    /// Puts off dialling until `when`.
    pub fn hold_dial(&mut self, when: Instant) {
        self.handshake.next_dial = when;
    }

    /// Takes new settings, with the same peer and scheme.
    pub fn reconfigure(&mut self, now: Instant, config: TunnelConfig) {
        self.paths.configure(now, &config, self.pairing.label(&config));
        self.config = config;

        self.tell(&Message::Settings(self.own_settings()));
        self.next_probe = now;
    }

    /// Takes what the host's routes do with a path.
    pub fn set_uplink(&mut self, path_id: PathId, uplink: Uplink) {
        self.paths.set_uplink(path_id, uplink);
    }

    /// Gives a path the address that the name in its `remote` stands for.
    pub fn set_remote(&mut self, now: Instant, path_id: PathId, address: SocketAddr) {
        self.paths.set_remote(path_id, address);
        self.next_probe = now;
    }

    /// Has a path use the congestion control of another tunnel's, which is the same path.
    pub fn set_link(&mut self, path_id: PathId, link: Link) {
        self.paths.set_link(path_id, link);
    }

    /// Takes a control frame.
    pub fn receive(&mut self, now: Instant, frame: &QueuedFrame) {
        let Some(path) = self.paths.get(frame.path_id) else { return };

        let is_unexpected = path.remote() != Some(frame.from);
        let is_alone = !self.is_connected();
        if (is_unexpected || is_alone) && self.config.peer_labels().contains(&frame.label) {
            self.paths.note_source(now, frame.path_id, frame.from);
            self.last_call = is_alone.then_some(now);
        }

        match ChannelHeader::parse(&frame.payload) {
            Ok((Channel::Quic, piece)) => self.receive_piece(now, frame, piece),
            Ok((Channel::Sealed, sealed)) => self.receive_sealed(now, frame, sealed),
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

        match self.quic.deadline() {
            Some(deadline) => deadline.min(self.next_probe),
            None => self.next_probe,
        }
    }

    /// The next frame to send. Apply the [forwarding state](Self::forwarding_state) first: a frame
    /// may tell the peer that a key is ready.
    pub fn transmit(&mut self) -> Option<Transmit> {
        let transmit = self.transmits.pop_front()?;
        self.paths.count_sent(transmit.path_id, transmit.frame.len(), transmit.is_sealed);
        Some(transmit)
    }

    /// The share length of each fragment of padding that the data plane is to send now.
    pub fn take_test_fragments(&mut self) -> Vec<usize> {
        std::mem::take(&mut self.test_fragments)
    }

    /// The next thing that the group must hear, if this is a group's session.
    pub fn next_group_event(&mut self) -> Option<GroupEvent> {
        self.group_events.pop_front()
    }

    /// Sends a message of the group's at the next poll. Without a connection it is lost.
    pub fn tell_member(&mut self, message: GroupMessage) {
        self.tell(&Message::Group(message));
    }

    /// Tells the peer that this end is stopping.
    pub fn close(&mut self, now: Instant) {
        let Some(established) = self.established.take() else { return };

        debug!(tunnel = self.config.title(), "telling the peer that this end stops");
        self.quic.close(now, established.id, None);
        self.drive_quic(now);
    }

    /// What is done with each round of probes.
    fn tick(&mut self, now: Instant) {
        let window = self.window();
        self.paths.update(now, window, |peer_path_id| arrivals(&self.counters, peer_path_id));
        self.load.update(now, &self.counters);
        self.expire(now);

        if self.is_in_touch(now) {
            self.handshake.last_contact = now;
        }
        self.dial_if_due(now);
        self.probe_candidates(now);
        self.renew_hopping(now);
        self.send_probes(now);
        self.offer_key_if_due(now);
        self.send_key_shares(now);
        self.plan_test_traffic(now);
    }

    fn expire(&mut self, now: Instant) {
        self.problem.take_if(|(_, since)| now >= *since + PROBLEM_LIFE);

        let expired = self.retired.take_if(|retired| now >= retired.expires);
        if expired.is_some() && self.established.is_none() {
            debug!(tunnel = self.config.title(), "no connection has replaced the one that closed");
        }

        if let Some(stream) = &mut self.stream {
            stream.receiving.expire(now);
        }
    }

    fn plan_test_traffic(&mut self, now: Instant) {
        if !self.is_in_touch(now) {
            return;
        }

        let lossy = self.paths.select(|path| path.outbound == Some(Delivery::Lossy));
        let useless = self.paths.select(|path| path.outbound == Some(Delivery::Useless));
        let are_metered =
            lossy.with(useless).without(self.paths.select(Path::is_metered)).is_empty();

        let verdict = PeerVerdict { lossy, useless, are_metered };
        let shares =
            self.paths.iter().map(|(id, _)| (id, self.total(|it| &it.path(id).sent))).collect();
        self.test_fragments = self.test_traffic.poll(now, verdict, shares);
    }

    /// Whether there is a connection, and no reason to call the peer.
    fn is_in_touch(&self, now: Instant) -> bool {
        self.established.is_some() && self.is_peer_heard(now)
    }

    fn is_peer_heard(&self, now: Instant) -> bool {
        self.paths.is_peer_heard(now)
    }

    fn own_settings(&self) -> PeerSettings {
        PeerSettings::new(&self.config, self.counters.len() as u8)
    }

    /// Sends `message` on the session's connection, if there is one.
    fn tell(&mut self, message: &Message) {
        if let Some(established) = &self.established {
            self.quic.send(established.id, message);
        }
    }
}
