//! How an authenticated connection becomes the session.

use std::collections::VecDeque;
use std::time::Instant;

use braid_codec::wire::VERSION;
use rand::Rng;

use super::group::News;
use super::hopping::Hopping;
use super::keys::{Chain, Gatherer, Keyring, Offer};
use super::message::{Hello, Message};
use super::quic::Id;
use super::sealed::Sealer;
use super::{DIAL_INTERVAL, Problem, Session, Stream};
use crate::identity::PublicKey;

/// How many of the peer's starts are remembered.
const INSTANCES: usize = 8;

/// Who the two ends are.
pub(super) struct Handshake {
    pub(super) own_key: PublicKey,
    leader: bool,
    instance: u64,
    /// The peer's instances, newest first. A process that was replaced never comes back, so one
    /// that does is a second node with the same key.
    peer_instances: VecDeque<u64>,
}

/// The connection that is the session, and the secrets that end with it.
pub(super) struct Established {
    pub(super) id: Id,
    pub(super) sealer: Sealer,
    pub(super) chain: Chain,
    pub(super) offer: Option<Offer>,
    pub(super) gatherer: Gatherer,
    /// Whether this session has made a key for sending.
    pub(super) has_keyed: bool,
}

impl Handshake {
    pub(super) fn new(own_key: PublicKey, peer_key: PublicKey, instance: u64) -> Self {
        Self { own_key, leader: own_key < peer_key, instance, peer_instances: VecDeque::new() }
    }
}

impl Session {
    /// Dials on all paths. Whoever sees a handshake's first packet can spoil it (RFC 9000, section
    /// 21.2), so every later attempt also dials on a single path, each in turn.
    pub(super) fn dial(&mut self, now: Instant) {
        let reachable = self.paths.select(|path| path.remote().is_some());
        if reachable.is_empty() {
            return;
        }
        self.quic.dial(now, None);
        if self.dials > 0 && reachable.len() > 1 {
            self.quic.dial(now, reachable.iter().nth(self.dials % reachable.len()));
        }
        self.dials += 1;
        self.next_dial = now + DIAL_INTERVAL;
    }

    pub(super) fn on_connected(&mut self, id: Id) {
        if !self.handshake.leader {
            self.say_hello(id);
        }
    }

    pub(super) fn on_hello(&mut self, now: Instant, id: Id, hello: Hello) {
        if !self.quic.is_open(id) {
            return;
        }
        let age = self.handshake.peer_instances.iter().position(|&seen| seen == hello.instance);
        let twin = age.is_some_and(|age| age > 0) && self.hears_peer();
        if let Some(problem) = hello.objection(&self.config).or(twin.then_some(Problem::SharedKey))
        {
            self.quic.close(now, id, Some(&problem));
            if twin {
                self.tell(&Message::SharedKey);
            }
            self.problem = Some((problem, now));
            return;
        }
        let Some(established) = self.derive(id) else { return };
        if age != Some(0) {
            self.handshake.peer_instances.retain(|&seen| seen != hello.instance);
            self.handshake.peer_instances.truncate(INSTANCES - 1);
            self.handshake.peer_instances.push_front(hello.instance);
            self.paths.forget_peer();
        }

        match &mut self.stream {
            Some(stream) if Some(stream.id) == hello.stream => stream.peer = hello.terms,
            _ => {
                let chosen = hello.stream.filter(|_| !self.handshake.leader);
                self.stream = Some(Stream {
                    id: chosen.unwrap_or_else(|| self.rng.random()),
                    began: now,
                    sending: None,
                    sending_since: (now, 0),
                    receiving: Keyring::default(),
                    hopping: Hopping::default(),
                    peer: hello.terms,
                });
            }
        }
        self.quic.keep_only(now, id);
        self.established = Some(established);
        if self.handshake.leader {
            self.say_hello(id);
        } else {
            // The settings may have been reloaded since this end's hello.
            self.tell(&Message::Terms(self.terms()));
        }
        self.offer_hopping();
        self.renew_hopping(now);
        self.news.extend(self.config.is_session().then_some(News::Connected));
        self.sessions += 1;
        self.problem = None;
        (self.next_probe, self.next_dial) = (now, now + 2 * DIAL_INTERVAL);
    }

    fn say_hello(&mut self, id: Id) {
        let hello = Hello {
            versions: vec![VERSION],
            instance: self.handshake.instance,
            stream: self.stream.as_ref().map(|stream| stream.id),
            label: self.config.label(self.handshake.own_key).get(),
            terms: self.terms(),
        };
        self.quic.send(id, &Message::Hello(hello));
    }

    /// Each secret is bound to the key of the end that sends with it, so the directions differ.
    fn derive(&self, id: Id) -> Option<Established> {
        let (own, peer) = (&self.handshake.own_key.0, &self.config.peer_key.0);
        let path = |sender| self.quic.export(id, "EXPERIMENTAL braid path", sender);
        let data = |sender| self.quic.export(id, "EXPERIMENTAL braid data", sender).map(Chain);
        Some(Established {
            id,
            sealer: Sealer::new(&path(own)?, &path(peer)?),
            chain: data(own)?,
            offer: None,
            gatherer: Gatherer::new(data(peer)?),
            has_keyed: false,
        })
    }
}
