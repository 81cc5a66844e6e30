//! How an authenticated connection becomes the session, and how a new one takes its place.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use braid_codec::PathId;
use braid_codec::wire::{Channel, VERSION};
use rand::Rng;
use tracing::debug;

use super::hopping::Hopping;
use super::keys::{Chain, Gatherer, Offer};
use super::message::{Hello, Message};
use super::naming::TunnelIdentity;
use super::quic::Id;
use super::tls::KeyExchange;
use super::{Problem, Session, Stream};
use crate::group::GroupEvent;
use crate::identity::PublicKey;
use crate::keyring::{KEY_OVERLAP, Keyring};
use crate::paths::PROBE_INTERVAL;
use crate::paths::sealed::{PathMessage, Probe, Sealer};

/// How often to dial while the peer is not heard, or a new key exchange is due.
const DIAL_INTERVAL: Duration = Duration::from_secs(1);
/// How long to wait for the peer's next connection when it has closed the session's.
const REDIAL_DELAY: Duration = Duration::from_millis(300);
/// The follower leaves a renewal to the leader for this long, so that the two do not cross.
const FOLLOWER_LAG: Duration = Duration::from_secs(2);
/// A renewal waits this long at most for the keys of the exchange before it.
const KEYING_LIMIT: Duration = Duration::from_secs(10);
/// How many of the peer's starts are remembered.
const INSTANCES: usize = 8;

/// Who the two ends are, and the connections that may become the session.
pub(super) struct Handshake {
    leader: bool,
    instance: u64,
    /// The peer's instances, newest first. A process that was replaced never comes back, so one
    /// that does is a second node with the same key.
    peer_instances: VecDeque<u64>,
    /// The connections on which this end, as the follower, waits for the leader's hello.
    candidates: BTreeMap<Id, Established>,
    pub(super) next_dial: Instant,
    /// Rounds of dialling since the last session began.
    rounds: usize,
}

/// The connection that is the session, and the secrets that end with it.
pub(super) struct Established {
    pub(super) id: Id,
    pub(super) key_exchange: KeyExchange,
    since: Instant,
    pub(super) sealer: Sealer,
    pub(super) chain: Chain,
    pub(super) offer: Option<Offer>,
    pub(super) gatherer: Gatherer,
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
    pub(super) fn new(
        now: Instant,
        own_key: PublicKey,
        peer_key: PublicKey,
        instance: u64,
    ) -> Self {
        Self {
            leader: own_key < peer_key,
            instance,
            peer_instances: VecDeque::new(),
            candidates: BTreeMap::new(),
            next_dial: now,
            rounds: 0,
        }
    }

    /// How many starts ago the peer was `instance`, if it ever was.
    fn age_of(&self, instance: u64) -> Option<usize> {
        self.peer_instances.iter().position(|&seen| seen == instance)
    }

    fn remember(&mut self, instance: u64) {
        self.peer_instances.retain(|&seen| seen != instance);
        self.peer_instances.truncate(INSTANCES - 1);
        self.peer_instances.push_front(instance);
    }
}

impl Session {
    /// Dials if the peer is not heard, or if it is time for a new key exchange.
    pub(super) fn dial_if_due(&mut self, now: Instant) {
        let is_in_touch = self.is_in_touch(now);
        if is_in_touch && !self.is_renewal_due(now) {
            self.handshake.rounds = 0;
            return;
        }
        let reachable = self.paths.select(|path| path.remote().is_some());
        if now < self.handshake.next_dial || reachable.is_empty() {
            return;
        }

        // A call on all paths is the quickest, and works where each path works one way only. But
        // whoever sees a handshake's first packet can spoil it (RFC 9000, section 21.2). So later
        // rounds also call on single paths: on one more than may be hostile, taking them in turn.
        let round = self.handshake.rounds;
        let mut calls = vec![None];
        if round > 0 && self.paths.iter().count() > 1 {
            let hostile = self.config.threshold.n() - self.config.threshold.k();
            let count = reachable.len().min(hostile + 1);
            let in_turn = reachable.iter().chain(reachable.iter()).skip(round % reachable.len());
            calls.extend(in_turn.take(count).map(Some));
        }
        let labels = match is_in_touch {
            true => vec![self.pairing.label(&self.config)],
            false => self.pairing.labels_to_call(&self.config),
        };

        debug!(tunnel = self.config.title(), round, renewal = is_in_touch, "calling the peer");
        for label in labels {
            for &only in &calls {
                self.quic.dial(now, only, label);
            }
        }
        self.handshake.rounds += 1;
        self.handshake.next_dial = now + DIAL_INTERVAL;
    }

    /// Probes under the key of each connection whose hello has had no answer. A leader that learns
    /// its addresses may so far know only a hostile path's, and be answering there in vain.
    pub(super) fn probe_candidates(&mut self, now: Instant) {
        if self.is_in_touch(now) {
            return;
        }

        let probe = PathMessage::Probe(Probe::blank(self.paths.clock(now)));
        let mut frames: Vec<(PathId, Vec<u8>)> = Vec::new();
        for candidate in self.handshake.candidates.values_mut() {
            if now >= candidate.since + PROBE_INTERVAL {
                let path_ids = self.paths.iter().map(|(path_id, _)| path_id);
                frames.extend(
                    path_ids.map(|path_id| (path_id, candidate.sealer.seal(path_id, &probe))),
                );
            }
        }

        let label = self.pairing.label(&self.config);
        for (path_id, sealed) in frames {
            if let Some(to) = self.paths.get(path_id).and_then(|path| path.config.via.remote()) {
                self.queue(path_id, to, label, Channel::Sealed, &sealed);
            }
        }
    }

    pub(super) fn on_connected(&mut self, now: Instant, id: Id) {
        if !self.handshake.leader
            && let Some(candidate) = self.derive(now, id)
        {
            self.handshake.candidates.insert(id, candidate);
            self.say_hello(id);
        }
    }

    pub(super) fn on_closed(&mut self, now: Instant, id: Id) {
        self.handshake.candidates.remove(&id);
        if self.established.as_ref().is_some_and(|established| established.id == id) {
            debug!(tunnel = self.config.title(), "the session's connection has closed");
            self.retire(now);
            self.handshake.next_dial = now + REDIAL_DELAY;
        }
    }

    /// Makes the connection `id` the session, unless something in the peer's `hello` forbids it.
    pub(super) fn on_hello(&mut self, now: Instant, id: Id, hello: Hello) {
        if !self.quic.is_open(id) {
            return;
        }
        if let Some(problem) = self.objection(now, &hello) {
            return self.refuse(now, id, problem);
        }
        // A candidate's key has sealed probes already, so its counters must go on.
        let candidate = self.handshake.candidates.remove(&id);
        let Some(established) = candidate.or_else(|| self.derive(now, id)) else { return };

        self.retire(now);
        if self.handshake.age_of(hello.instance) != Some(0) {
            self.handshake.remember(hello.instance);
            self.paths.forget_peer();
            self.retired = None;
        }
        self.pairing.pair(&self.config, &hello);
        self.paths.configure(now, &self.config, self.pairing.label(&self.config));

        let is_same_stream = self.join_stream(now, hello);
        let is_renewal = is_same_stream && self.is_peer_heard(now);
        let key_exchange = established.key_exchange;
        debug!(tunnel = self.config.title(), %key_exchange, is_renewal, "a session has begun");

        self.quic.keep_only(now, id);
        self.handshake.candidates.clear();
        self.established = Some(Established { since: now, ..established });
        if self.handshake.leader {
            self.say_hello(id);
        } else {
            // The settings may have been reloaded since this end's hello.
            self.tell(&Message::Terms(self.terms()));
        }
        self.offer_hopping();
        self.renew_hopping(now);
        if self.config.is_session() {
            self.news.push_back(if is_renewal {
                GroupEvent::Renewed
            } else {
                GroupEvent::Connected
            });
        }

        self.sessions += u64::from(!is_renewal);
        self.key_exchanges += 1;
        self.problem = None;
        self.next_probe = now;
        self.handshake.rounds = 0;
        self.handshake.next_dial = now + (2 * DIAL_INTERVAL).min(self.config.rekey_after);
    }

    /// Whether it is time for a new key exchange, which shuts out whoever has stolen this one's state.
    fn is_renewal_due(&self, now: Instant) -> bool {
        let Some(established) = &self.established else { return false };

        let mut due = established.since + self.config.rekey_after;
        if !self.handshake.leader {
            due += FOLLOWER_LAG;
        }
        if !established.has_keyed || !established.peer_has_keyed {
            due += KEYING_LIMIT;
        }
        now >= due
    }

    fn objection(&self, now: Instant, hello: &Hello) -> Option<Problem> {
        if !hello.versions.contains(&VERSION) {
            return Some(Problem::Version);
        }

        let has_returned = self.handshake.age_of(hello.instance).is_some_and(|age| age > 0);
        let shares_a_key = has_returned && self.is_in_touch(now);
        self.pairing.objection(&self.config, hello).or(shares_a_key.then_some(Problem::SharedKey))
    }

    fn refuse(&mut self, now: Instant, id: Id, problem: Problem) {
        debug!(tunnel = self.config.title(), "refusing a connection: {problem}");
        self.handshake.candidates.remove(&id);
        self.quic.close(now, id, Some(&problem));

        if problem == Problem::SharedKey {
            self.tell(&Message::SharedKey);
            self.problem = Some((problem, now));
        } else {
            self.on_failed_handshake(now, problem);
        }
    }

    /// Anyone can fail a handshake, as can the peer's other tunnels, so that is news only while the
    /// peer is not heard.
    pub(super) fn on_failed_handshake(&mut self, now: Instant, problem: Problem) {
        if !self.is_in_touch(now) {
            self.pairing.on_refusal(&problem);
            self.problem = Some((problem, now));
        }
    }

    /// Carries on with the stream that `hello` names, or starts a new one. Returns whether it carried on.
    fn join_stream(&mut self, now: Instant, hello: Hello) -> bool {
        if let Some(stream) = self.stream.as_mut().filter(|it| Some(it.id) == hello.stream) {
            stream.peer = hello.terms;
            return true;
        }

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
        false
    }

    fn retire(&mut self, now: Instant) {
        if let Some(Established { sealer, .. }) = self.established.take() {
            self.retired = Some(Retired { sealer, expires: now + KEY_OVERLAP });
        }
    }

    fn say_hello(&mut self, id: Id) {
        let Some(label) = self.quic.label(id) else { return };
        let hello = Hello {
            versions: vec![VERSION],
            instance: self.handshake.instance,
            stream: self.stream.as_ref().map(|stream| stream.id),
            label: label.get(),
            terms: self.terms(),
            tunnel: TunnelIdentity::of(&self.config),
        };
        self.quic.send(id, &Message::Hello(hello));
    }

    /// Each secret is bound to the key of the end that sends with it, so the directions differ.
    fn derive(&self, now: Instant, id: Id) -> Option<Established> {
        const PATH: &str = "EXPERIMENTAL braid path";
        const DATA: &str = "EXPERIMENTAL braid data";
        let own = &self.own_key.0;
        let peer = &self.config.peer_key.0;

        Some(Established {
            id,
            key_exchange: self.quic.key_exchange(id)?,
            since: now,
            sealer: Sealer::new(
                &self.quic.export(id, PATH, own)?,
                &self.quic.export(id, PATH, peer)?,
            ),
            chain: Chain(self.quic.export(id, DATA, own)?),
            offer: None,
            gatherer: Gatherer::new(Chain(self.quic.export(id, DATA, peer)?)),
            has_keyed: false,
            peer_has_keyed: false,
        })
    }
}
