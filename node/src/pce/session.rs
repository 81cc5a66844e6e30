//! The PCE's side of one peer's session. It runs on its own thread, and answers queries in turn.

use std::net::{IpAddr, TcpStream};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use braid_signaling::pce;
use braid_signaling::pcep::wire::{ErrorCode, Message, MessageType, Object, class};
use braid_signaling::pcep::{Assembler, SessionEnd};
use tracing::{debug, info, warn};

use super::limiter::ConnectionPermit;
use super::loaded_config::LoadedConfig;
use super::server::PceServer;
use crate::pcep::{PcepConnection, PcepSettings};

/// How soon an idle session notices a reload, or a stop.
pub(super) const TICK: Duration = Duration::from_millis(250);
/// An RP object's flags and request id, which come before its TLVs (RFC 5440, section 7.4.1).
const RP_FIXED_LEN: usize = 8;

struct PeerSession<'a> {
    server: &'a PceServer,
    peer: IpAddr,
    connection: PcepConnection,
    permit: ConnectionPermit,
    /// Gathers the requests that are to be computed together.
    assembler: Assembler,
    uses_tls: bool,
}

/// Serves a connection to its end.
pub(super) fn serve(
    server: &PceServer,
    socket: TcpStream,
    permit: ConnectionPermit,
    settings: &PcepSettings,
) {
    let peer = permit.address();
    let connection = match PcepConnection::accept(socket, settings) {
        Ok(connection) => connection,
        Err(why) => {
            warn!(%peer, "no session: {why:#}");
            return;
        }
    };

    let mut session = PeerSession {
        server,
        peer,
        connection,
        permit,
        assembler: Assembler::default(),
        uses_tls: settings.tls.is_some(),
    };
    match session.run() {
        Ok(()) => info!(%peer, "session down: the PCE is stopping"),
        Err(why) => info!(%peer, "session down: {why:#}"),
    }

    // The peer may open its next session while this connection lingers.
    session.permit.release_session();
    session.connection.hang_up();
}

impl PeerSession<'_> {
    /// Runs until the PCE stops, or returns why the session has ended before that.
    fn run(&mut self) -> anyhow::Result<()> {
        while !self.server.is_stopping() {
            let message = self.connection.receive(Instant::now() + TICK)?;
            let loaded = self.server.config();

            self.check_still_configured(&loaded)?;
            if self.connection.is_up() && !self.permit.has_session() {
                self.on_up()?;
            }

            if let Some(message) = message {
                self.on_message(&loaded, &message)?;
            }
            self.answer_queries(&loaded)?;
        }

        self.connection.end(None);
        Ok(())
    }

    /// Ends the session if a reload has removed the peer, or turned its TLS on or off.
    fn check_still_configured(&mut self, loaded: &LoadedConfig) -> anyhow::Result<()> {
        let peer = self.peer;
        match loaded.settings(peer) {
            Some(settings) if settings.tls.is_some() == self.uses_tls => return Ok(()),
            Some(_) => {
                debug!(%peer, had_tls = self.uses_tls, "closing: a reload has changed `tls`")
            }
            None => debug!(%peer, "closing: a reload has removed the peer"),
        }

        self.connection.end(None);
        bail!("it is no longer configured so");
    }

    /// Ends the session if the peer's address has another.
    fn on_up(&mut self) -> anyhow::Result<()> {
        let is_only_session = self.permit.claim_session();
        if !is_only_session {
            self.connection.end(Some(SessionEnd::Failed(ErrorCode::SECOND_SESSION)));
            bail!("it has a session already");
        }

        info!(peer = %self.peer, "session up");
        Ok(())
    }

    fn on_message(&mut self, loaded: &LoadedConfig, message: &Message) -> anyhow::Result<()> {
        // Requests count against the rate later, one query at a time.
        if message.kind != MessageType::REQUEST {
            self.permit.wait_for_turn(loaded.config.requests_per_second);
        }

        match message.kind {
            MessageType::REPLY => self.refuse_reply(message)?,
            MessageType::ERROR => {
                if let Some(error) = ErrorCode::of(message) {
                    warn!(peer = %self.peer, "the peer says: {error}");
                }
            }
            _ => {
                if let Err(why) = self.assembler.push(Instant::now(), message) {
                    self.connection.end(Some(SessionEnd::Malformed(why)));
                    return Err(why.into());
                }
            }
        }
        Ok(())
    }

    /// The PCE asks nothing in this session, so every request that a reply names is unknown.
    fn refuse_reply(&mut self, reply: &Message) -> anyhow::Result<()> {
        debug!(peer = %self.peer, "reply refused: the PCE has asked nothing in this session");

        let requests = reply
            .by_request()
            .filter_map(|objects| objects[0].body.get(..RP_FIXED_LEN))
            .map(|body| Object::new(class::RP, body))
            .take(braid_codec::MAX_PATHS);
        self.connection.send(&ErrorCode::UNKNOWN_REQUEST.message(requests))?;
        Ok(())
    }

    /// Answers each query whose requests have all come, or sends the assembler's refusal of it.
    fn answer_queries(&mut self, loaded: &LoadedConfig) -> anyhow::Result<()> {
        while let Some(assembled) = self.assembler.next(Instant::now()) {
            self.permit.wait_for_turn(loaded.config.requests_per_second);

            let peer = loaded.domain.peer(self.peer).context("it is no peer")?;
            let client = pce::Client { address: self.peer, peer };
            let reply = match assembled {
                Ok(query) => self.server.answer(loaded, client, &query).message(&query),
                Err(refusal) => refusal,
            };

            self.connection.send(&reply)?;
        }
        Ok(())
    }
}
