//! One peer's session with the PCE: its queries, judged, computed and answered in turn.

use std::collections::BTreeMap;
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use braid_signaling::pce::{self, Decision, Domain, Peer, Verdict};
use braid_signaling::pcep::wire::{ErrorCode, Message, MessageType, Object, class};
use braid_signaling::pcep::{Answer, Assembler, NoPath, Query, SessionEnd};
use tracing::{debug, error, info, warn};

use super::client::Client;
use super::seats::{ConnectionLimiter, Seat};
use super::store::{self, Store};
use crate::config;
use crate::pcep::{Connection, Settings};

/// How soon an idle session notices a reload, or a stop.
pub(super) const TICK: Duration = Duration::from_millis(250);

/// What all sessions have in common.
pub(super) struct Server {
    pub(super) edition: Mutex<Arc<LoadedConfig>>,
    pub(super) store: Mutex<Store>,
    pub(super) seats: ConnectionLimiter,
    pub(super) is_stopping: AtomicBool,
}

/// What one reading of the configuration gives.
pub(super) struct LoadedConfig {
    pub(super) config: config::Pce,
    pub(super) domain: Domain,
    /// By the domain's name.
    neighbours: BTreeMap<String, Arc<Client>>,
}

impl LoadedConfig {
    /// Sessions with the neighbours of the edition `before` go on, where they are to be the same.
    pub(super) fn new(config: config::Pce, before: Option<&Self>) -> std::io::Result<Self> {
        let mut neighbours = BTreeMap::new();
        for (name, way) in
            config.peers.iter().filter_map(|(peer, way)| Some((peer.domain.clone()?, way)))
        {
            let kept = before
                .and_then(|it| it.neighbours.get(&name))
                .filter(|client| client.config == *way);
            neighbours
                .insert(name, kept.cloned().map_or_else(|| Client::start(way).map(Arc::new), Ok)?);
        }
        Ok(Self { domain: config.domain(), config, neighbours })
    }

    /// How the peer at `address` is to speak, if it is one.
    pub(super) fn settings(&self, address: std::net::IpAddr) -> Option<&Settings> {
        let prefix = self.domain.peer(address)?.address;
        self.config
            .peers
            .iter()
            .find(|(peer, _)| peer.address == prefix)
            .map(|(_, way)| &way.settings)
    }

    fn ask(&self, next: &Peer, query: Query) -> Answer {
        let client = next.domain.as_ref().and_then(|name| self.neighbours.get(name));
        let outcome = client.and_then(|it| {
            it.wait_for(query).inspect_err(|why| warn!(domain = next.domain, "{why}")).ok()
        });
        if outcome == Some(Answer::Error(ErrorCode::POLICY)) {
            warn!(domain = next.domain, "the next domain's PCE has denied a request");
        }
        outcome.unwrap_or(Answer::NoPath(NoPath::BROKEN_CHAIN))
    }
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

impl Server {
    pub(super) fn edition(&self) -> Arc<LoadedConfig> {
        lock(&self.edition).clone()
    }

    /// Serves a connection to its end.
    pub(super) fn serve(&self, socket: TcpStream, mut seat: Seat, settings: &Settings) {
        let peer = seat.address;
        match Connection::over(socket, true, settings) {
            Ok(mut connection) => {
                let why = self.converse(&mut connection, &mut seat, settings).err();
                info!(%peer, "session down: {}", why.map_or("the PCE is stopping".to_owned(), |why| format!("{why:#}")));
                seat.end_session();
                connection.hang_up();
            }
            Err(why) => warn!(%peer, "no session: {why:#}"),
        }
    }

    fn converse(
        &self,
        connection: &mut Connection,
        seat: &mut Seat,
        settings: &Settings,
    ) -> anyhow::Result<()> {
        let (mut assembler, mut was_up, peer) = (Assembler::default(), false, seat.address);
        while !self.is_stopping.load(Relaxed) {
            let (message, edition) = (connection.step(Instant::now() + TICK)?, self.edition());
            if edition.settings(peer).is_none_or(|now| now.tls.is_some() != settings.tls.is_some())
            {
                connection.end(None);
                bail!("it is no longer configured so");
            }
            if connection.is_up() && !std::mem::replace(&mut was_up, true) {
                if !seat.claim_session() {
                    connection.end(Some(SessionEnd::Failed(ErrorCode::SECOND_SESSION)));
                    bail!("it has a session already");
                }
                info!(%peer, "session up");
            }
            if message.as_ref().is_some_and(|it| it.kind != MessageType::REQUEST) {
                seat.wait_for_turn(edition.config.requests_per_second);
            }
            match message {
                Some(message) if message.kind == MessageType::REPLY => {
                    let named = message
                        .by_request()
                        .filter_map(|it| Some(Object::new(class::RP, it[0].body.get(..8)?)));
                    connection.send(
                        &ErrorCode::UNKNOWN_REQUEST.message(named.take(braid_codec::MAX_PATHS)),
                    )?;
                }
                Some(message) if message.kind == MessageType::ERROR => ErrorCode::of(&message)
                    .into_iter()
                    .for_each(|it| warn!(%peer, "the peer says: {it}")),
                Some(message) => assembler
                    .push(Instant::now(), &message)
                    .inspect_err(|&why| connection.end(Some(SessionEnd::Malformed(why))))?,
                None => {}
            }
            while let Some(query) = assembler.next(Instant::now()) {
                seat.wait_for_turn(edition.config.requests_per_second);
                let client = pce::Client {
                    address: peer,
                    peer: edition.domain.peer(peer).context("it is no peer")?,
                };
                connection.send(&query.map_or_else(
                    |refusal: Message| refusal,
                    |it| self.answer(&edition, client, &it).message(&it),
                ))?;
            }
        }
        connection.end(None);
        Ok(())
    }

    /// Nothing is answered before it is on the disk. No lock is held while paths are computed.
    fn answer(&self, edition: &LoadedConfig, client: pce::Client<'_>, query: &Query) -> Answer {
        let (domain, peer) = (&edition.domain, client.address);
        let admitted = lock(&self.store).pce.admit(store::now(), domain, client, query);
        let Verdict { answer, denial } = admitted.map_or_else(
            |verdict| verdict,
            |ticket| {
                let found = pce::compute(domain, client, query, &ticket, &mut |next, query| {
                    edition.ask(next, query)
                });
                lock(&self.store).pce.finish(store::now(), domain, client, query, ticket, found)
            },
        );
        if let Some(Decision { target, score, reason, .. }) = denial {
            warn!(%peer, target, score = (score * 1000.0).round() / 1000.0, reason, "request denied");
        }
        debug!(%peer, destination = %query.requests[0].destination, paths = query.requests.len(), "answered: {answer}");
        self.save();
        answer
    }

    pub(super) fn save(&self) {
        if let Err(error) = lock(&self.store).save() {
            error!("cannot write the history, so a restart would lose the latest of it: {error:#}");
        }
    }
}
