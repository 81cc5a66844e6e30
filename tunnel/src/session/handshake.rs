//! How an authenticated connection becomes the session, and how a new one takes its place.

use std::time::{Duration, Instant};

use braid_codec::wire::{self, v2};
use rand::Rng;
use tracing::debug;

use super::dial::DIAL_INTERVAL;
use super::keys::{KeyChain, KeyShareCollector};
use super::message::{Message, SessionHello};
use super::quic::ConnectionHandle;
use super::state::{DataStream, Established, Retired};
use super::tunnel_identity::TunnelIdentity;
use super::{Problem, Session};
use crate::group::GroupEvent;
use crate::keyring::KEY_OVERLAP;
use crate::paths::sealer::Sealer;

/// How long to wait for the peer's next connection when it has closed the session's.
const REDIAL_DELAY: Duration = Duration::from_millis(300);

/// The versions of the wire format that this release speaks, oldest first.
const VERSIONS: [u8; 2] = [wire::VERSION, v2::VERSION];

/// The TLS exporter's labels (RFC 5705, section 4), for path messages and for data keys.
const PATH_SECRET: &str = "EXPERIMENTAL braid path";
const DATA_SECRET: &str = "EXPERIMENTAL braid data";

impl Session {
    /// The peer has proved its key. The follower speaks first.
    pub(super) fn on_connected(&mut self, now: Instant, id: ConnectionHandle) {
        if self.handshake.is_leader {
            return;
        }
        let Some(candidate) = self.derive_secrets(now, id) else { return };

        debug!(tunnel = self.config.title(), connection = id.0, "saying hello to the leader");
        self.handshake.candidates.insert(id, candidate);
        self.say_hello(id);
    }

    pub(super) fn on_closed(&mut self, now: Instant, id: ConnectionHandle) {
        self.handshake.candidates.remove(&id);

        if self.established.as_ref().is_some_and(|established| established.id == id) {
            debug!(tunnel = self.config.title(), "the session's connection has closed");
            self.retire(now);
            self.handshake.next_dial = now + REDIAL_DELAY;
        }
    }

    /// Makes the connection `id` the session, unless something in the peer's `hello` forbids it.
    pub(super) fn on_hello(&mut self, now: Instant, id: ConnectionHandle, hello: SessionHello) {
        if !self.quic.is_open(id) {
            return;
        }
        if let Some(problem) = self.objection(now, &hello) {
            return self.refuse(now, id, problem);
        }

        // A candidate's key has sealed probes already, so its counters must go on.
        let candidate = self.handshake.candidates.remove(&id);
        let Some(established) = candidate.or_else(|| self.derive_secrets(now, id)) else { return };

        self.retire(now);
        self.recognise_peer(now, &hello);
        let is_same_stream = self.join_stream(now, hello);
        let is_renewal = is_same_stream && self.is_peer_heard(now);
        debug!(
            tunnel = self.config.title(),
            connection = id.0,
            key_exchange = %established.key_exchange,
            is_renewal,
            "a session has begun"
        );

        self.establish(now, established);
        if !is_renewal {
            self.sessions += 1;
        }
        if self.config.is_session() {
            let event = if is_renewal { GroupEvent::Renewed } else { GroupEvent::Connected };
            self.group_events.push_back(event);
        }
    }

    /// Anyone can fail a handshake, as can the peer's other tunnels, so that is news only while the
    /// peer is not heard.
    pub(super) fn on_failed_handshake(&mut self, now: Instant, problem: Problem) {
        let is_in_touch = self.is_in_touch(now);
        debug!(
            tunnel = self.config.title(),
            ignored = is_in_touch,
            "a handshake failed: {problem}"
        );

        if !is_in_touch {
            self.pairing.on_refusal(&problem);
            self.problem = Some((problem, now));
        }
    }

    /// Why the sender of `hello` cannot be this tunnel's other end.
    fn objection(&self, now: Instant, hello: &SessionHello) -> Option<Problem> {
        if common_version(hello).is_none() {
            return Some(Problem::Version);
        }
        if let Some(problem) = self.pairing.objection(&self.config, hello) {
            return Some(problem);
        }

        let shares_a_key = self.handshake.was_replaced(hello.instance) && self.is_in_touch(now);
        shares_a_key.then_some(Problem::SharedKey)
    }

    fn refuse(&mut self, now: Instant, id: ConnectionHandle, problem: Problem) {
        debug!(tunnel = self.config.title(), connection = id.0, "refusing a hello: {problem}");
        self.handshake.candidates.remove(&id);
        self.quic.close(now, id, Some(&problem));

        if problem == Problem::SharedKey {
            self.tell(&Message::SharedKey);
            self.problem = Some((problem, now));
        } else {
            self.on_failed_handshake(now, problem);
        }
    }

    /// Takes note of which process the peer is, and which of its tunnels.
    fn recognise_peer(&mut self, now: Instant, hello: &SessionHello) {
        if !self.handshake.is_current(hello.instance) {
            debug!(tunnel = self.config.title(), "the peer is new, or has restarted");
            self.handshake.make_current(hello.instance);
            self.paths.forget_peer();
            self.retired = None;
        }

        self.pairing.pair(&self.config, hello);
        self.paths.configure(now, &self.config, self.pairing.label(&self.config));
    }

    /// Carries on with the stream that `hello` names, or starts a new one. Returns whether it carried on.
    fn join_stream(&mut self, now: Instant, hello: SessionHello) -> bool {
        if let Some(stream) = &mut self.stream
            && Some(stream.id) == hello.stream
        {
            stream.peer = hello.settings;
            return true;
        }

        let id = match hello.stream {
            Some(id) if !self.handshake.is_leader => id,
            _ => self.rng.random(),
        };
        let version = common_version(&hello).unwrap_or(wire::VERSION);
        debug!(tunnel = self.config.title(), version, settings = ?hello.settings, "starting with no keys");
        self.stream = Some(DataStream::new(now, id, version, hello.settings));
        false
    }

    /// Closes every other connection, and tells the peer what it needs on this one.
    fn establish(&mut self, now: Instant, established: Established) {
        let id = established.id;
        self.quic.keep_only(now, id);
        self.handshake.candidates.clear();
        self.established = Some(Established { since: now, ..established });

        if self.handshake.is_leader {
            self.say_hello(id);
        } else {
            // The settings may have been reloaded since this end's hello.
            self.tell(&Message::Settings(self.own_settings()));
        }
        self.offer_hopping();
        self.renew_hopping(now);

        self.key_exchanges += 1;
        self.problem = None;
        self.next_probe = now;
        self.handshake.rounds = 0;
        self.handshake.last_contact = now;

        // The peer's probes take a round trip to begin, unless they are coming already.
        let patience = if self.is_peer_heard(now) { Duration::ZERO } else { 2 * DIAL_INTERVAL };
        self.handshake.next_dial = now + patience.min(self.config.rekey_after);
    }

    fn retire(&mut self, now: Instant) {
        if let Some(Established { sealer, .. }) = self.established.take() {
            self.retired = Some(Retired { sealer, expires: now + KEY_OVERLAP });
        }
    }

    fn say_hello(&mut self, id: ConnectionHandle) {
        let Some(label) = self.quic.label(id) else { return };

        let hello = SessionHello {
            versions: VERSIONS.to_vec(),
            instance: self.handshake.instance,
            stream: self.stream.as_ref().map(|stream| stream.id),
            label: label.get(),
            settings: self.own_settings(),
            tunnel: TunnelIdentity::of(&self.config),
        };
        self.quic.send(id, &Message::Hello(hello));
    }

    /// Each secret is bound to the key of the end that sends with it, so the directions differ.
    fn derive_secrets(&self, now: Instant, id: ConnectionHandle) -> Option<Established> {
        let own = &self.own_key.0;
        let peer = &self.config.peer_key.0;

        let own_path_secret = self.quic.export(id, PATH_SECRET, own)?;
        let peer_path_secret = self.quic.export(id, PATH_SECRET, peer)?;
        let own_chain = KeyChain(self.quic.export(id, DATA_SECRET, own)?);
        let peer_chain = KeyChain(self.quic.export(id, DATA_SECRET, peer)?);

        Some(Established {
            id,
            key_exchange: self.quic.key_exchange(id)?,
            since: now,
            sealer: Sealer::new(&own_path_secret, &peer_path_secret),
            is_sealer_confirmed: !self.handshake.is_leader,
            chain: own_chain,
            offer: None,
            collector: KeyShareCollector::new(peer_chain),
            has_keyed: false,
            peer_has_keyed: false,
        })
    }
}

/// The highest version that both ends speak.
fn common_version(hello: &SessionHello) -> Option<u8> {
    VERSIONS.into_iter().rfind(|version| hello.versions.contains(version))
}
