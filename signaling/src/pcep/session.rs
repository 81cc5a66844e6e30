//! A PCEP session (RFC 5440, section 6.2 and appendix A): bytes and the time in; messages and bytes out.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use tracing::debug;

use super::open::OpenObject;
use super::wire::{ErrorCode, Malformed, Message, MessageType, Object, class};

/// How long each of the peer's Open and its first Keepalive may take.
const OPEN_WAIT: Duration = Duration::from_secs(60);
/// So many unknown messages within a minute end the session.
const MAX_UNKNOWN: usize = 5;
const MINUTE: Duration = Duration::from_secs(60);

/// The error by which the peer proposes other timers: unacceptable but negotiable characteristics.
const NEGOTIABLE: ErrorCode = ErrorCode(1, 4);

/// One end of a session.
pub struct Session {
    state: SessionState,
    /// What this end announces.
    local: OpenObject,
    /// Whether this end has taken the timers that the peer proposed, which it does only once.
    has_renegotiated: bool,
    max_len: usize,
    started: Instant,
    last_received: Instant,
    last_sent: Instant,
    /// When each unknown message of the last minute came.
    unknown_messages: VecDeque<Instant>,
    receive_buffer: Vec<u8>,
    send_buffer: Vec<u8>,
}

/// The states of RFC 5440, appendix A. The later two have the peer's Open.
#[derive(Clone, Copy)]
enum SessionState {
    /// Waiting for the peer's Open.
    OpenWait,
    /// Waiting for the Keepalive by which the peer accepts this end's Open.
    KeepWait(OpenObject),
    Up(OpenObject),
}

/// The reasons of a CLOSE object (RFC 5440, section 7.17).
#[derive(Clone, Copy, Debug)]
enum CloseReason {
    NoExplanation = 1,
    DeadTimerExpired = 2,
    MalformedMessage = 3,
    TooManyUnknownMessages = 5,
}

/// Why a session is over.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum SessionEnd {
    /// The peer has sent Close, with this reason.
    #[error("the peer has closed the session (reason {0})")]
    Closed(u8),
    /// The peer has refused the session.
    #[error("the peer says: {0}")]
    Refused(ErrorCode),
    /// This end has refused the session.
    #[error("{0}")]
    Failed(ErrorCode),
    /// The dead timer has run out.
    #[error("the peer is silent")]
    Dead,
    /// The peer has sent a malformed message.
    #[error(transparent)]
    Malformed(Malformed),
    /// The peer has sent too many unknown messages.
    #[error("too many unknown messages")]
    Unknown,
}

impl Session {
    /// Sends Open, as a PCE or as a client. Longer messages than `max_len` will end the session.
    pub fn new(now: Instant, is_pce: bool, keepalive: u8, id: u8, max_len: usize) -> Self {
        let local = OpenObject {
            keepalive,
            dead_timer: keepalive.saturating_mul(4),
            session_id: id,
            is_stateful: is_pce,
        };
        let mut session = Self {
            state: SessionState::OpenWait,
            local,
            has_renegotiated: false,
            max_len,
            started: now,
            last_received: now,
            last_sent: now,
            unknown_messages: VecDeque::new(),
            receive_buffer: Vec::new(),
            send_buffer: Vec::new(),
        };

        session.send_open(now);
        session
    }

    /// Whether both ends have accepted the other's Open.
    pub fn is_up(&self) -> bool {
        matches!(self.state, SessionState::Up(_))
    }

    /// Whether it has no whole message to look at. Only then is it to be given more.
    pub fn is_starved(&self) -> bool {
        let Some(&header) = self.receive_buffer.first_chunk() else { return true };
        Message::len_of(header, self.max_len).is_ok_and(|len| len > self.receive_buffer.len())
    }

    /// Takes bytes from the peer.
    pub fn receive(&mut self, bytes: &[u8]) {
        self.receive_buffer.extend_from_slice(bytes);
    }

    /// The next PCReq, PCRep, PCNtf or PCErr. It answers all else itself.
    pub fn poll(&mut self, now: Instant) -> Result<Option<Message>, SessionEnd> {
        let result = self.next_message(now);
        if let Err(why) = result {
            self.end(now, Some(why));
        }
        result
    }

    /// When [`poll`](Self::poll) has something to do if nothing comes.
    pub fn deadline(&self) -> Option<Instant> {
        [self.expiry(), self.next_keepalive()].into_iter().flatten().min()
    }

    /// Queues a message.
    pub fn send(&mut self, now: Instant, message: &Message) {
        if message.kind == MessageType::ERROR {
            self.log_error(message, "sending PCErr");
        }

        self.send_buffer.extend(message.encode());
        self.last_sent = now;
    }

    /// Takes the bytes that are to be sent.
    pub fn transmit(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.send_buffer)
    }

    /// Queues the Close or the PCErr that ends the session: for this reason, or for none.
    pub fn end(&mut self, now: Instant, why: Option<SessionEnd>) {
        let sid = self.local.session_id;
        let state = self.state.name();
        let Some(why) = why else {
            debug!(sid, state, "session down: this end closes it");
            return self.send_close(now, CloseReason::NoExplanation);
        };

        debug!(sid, state, "session down: {why}");
        match why {
            SessionEnd::Closed(_) | SessionEnd::Refused(_) => {}
            SessionEnd::Failed(error) => self.send_error(now, error),
            SessionEnd::Malformed(_) if self.is_up() => {
                self.send_close(now, CloseReason::MalformedMessage)
            }
            SessionEnd::Malformed(Malformed::Version(_)) => {
                self.send_error(now, ErrorCode::VERSION)
            }
            SessionEnd::Malformed(_) => self.send_error(now, ErrorCode::NOT_OPEN),
            SessionEnd::Dead => self.send_close(now, CloseReason::DeadTimerExpired),
            SessionEnd::Unknown => self.send_close(now, CloseReason::TooManyUnknownMessages),
        }
    }

    fn next_message(&mut self, now: Instant) -> Result<Option<Message>, SessionEnd> {
        if self.next_keepalive().is_some_and(|due| now >= due) {
            self.send_keepalive(now);
        }

        while let Some(message) = self.take_message().map_err(SessionEnd::Malformed)? {
            self.last_received = now;
            if let Some(message) = self.dispatch(now, message)? {
                return Ok(Some(message));
            }
        }

        self.check_timers(now)?;
        Ok(None)
    }

    fn take_message(&mut self) -> Result<Option<Message>, Malformed> {
        let mut rest = &self.receive_buffer[..];
        let message = Message::take(&mut rest, self.max_len)?;
        let taken = self.receive_buffer.len() - rest.len();
        self.receive_buffer.drain(..taken);
        Ok(message)
    }

    /// Handles a message, or returns it if it is for the caller.
    fn dispatch(&mut self, now: Instant, message: Message) -> Result<Option<Message>, SessionEnd> {
        if message.kind == MessageType::ERROR {
            self.log_error(&message, "received PCErr");
        }

        match (message.kind, self.state) {
            (MessageType::CLOSE, _) => Err(self.on_close(&message)),
            (MessageType::START_TLS, SessionState::Up(_)) => {
                Err(SessionEnd::Failed(ErrorCode::LATE_TLS))
            }
            (MessageType::START_TLS, _) => Err(SessionEnd::Failed(ErrorCode::NO_TLS)),
            (_, SessionState::Up(peer)) => self.dispatch_when_up(now, message, peer),
            _ => self.negotiate(now, &message).map(|()| None),
        }
    }

    /// Handles a message while the session is not yet up.
    fn negotiate(&mut self, now: Instant, message: &Message) -> Result<(), SessionEnd> {
        let sid = self.local.session_id;

        match (message.kind, self.state) {
            (MessageType::OPEN, _) => {
                let peer = OpenObject::read(message).map_err(SessionEnd::Malformed)?;
                debug!(
                    sid,
                    peer_sid = peer.session_id,
                    keepalive = peer.keepalive,
                    dead_timer = peer.dead_timer,
                    stateful = peer.is_stateful,
                    "the peer's Open is accepted; now in KeepWait"
                );
                self.state = SessionState::KeepWait(peer);
                self.send_keepalive(now);
            }
            (MessageType::KEEPALIVE, SessionState::KeepWait(peer)) => {
                debug!(sid, "session up: the peer has accepted this end's Open");
                self.state = SessionState::Up(peer);
            }
            (MessageType::ERROR, _) => self.on_open_refused(now, message)?,
            (other, state) => {
                debug!(sid, state = state.name(), "received {other} before the session is up");
                return Err(SessionEnd::Failed(ErrorCode::NOT_OPEN));
            }
        }
        Ok(())
    }

    /// Sends another Open if the peer's PCErr proposes other timers.
    fn on_open_refused(&mut self, now: Instant, message: &Message) -> Result<(), SessionEnd> {
        let error = ErrorCode::of(message).unwrap_or(ErrorCode::NOT_OPEN);
        if error != NEGOTIABLE || self.has_renegotiated {
            return Err(SessionEnd::Refused(error));
        }
        let Ok(proposal) = OpenObject::read(message) else {
            return Err(SessionEnd::Refused(error));
        };

        debug!(sid = self.local.session_id, "taking the timers that the peer proposes");
        self.local.keepalive = proposal.keepalive;
        self.local.dead_timer = proposal.dead_timer;
        self.has_renegotiated = true;
        self.send_open(now);
        Ok(())
    }

    fn dispatch_when_up(
        &mut self,
        now: Instant,
        message: Message,
        peer: OpenObject,
    ) -> Result<Option<Message>, SessionEnd> {
        match message.kind {
            MessageType::REQUEST
            | MessageType::REPLY
            | MessageType::NOTIFICATION
            | MessageType::ERROR => return Ok(Some(message)),
            MessageType::KEEPALIVE => {}
            MessageType::REPORT if peer.is_stateful => {}
            other => self.on_unknown(now, other)?,
        }
        Ok(None)
    }

    fn on_unknown(&mut self, now: Instant, message_type: MessageType) -> Result<(), SessionEnd> {
        self.unknown_messages.retain(|&when| now < when + MINUTE);
        self.unknown_messages.push_back(now);

        let in_last_minute = self.unknown_messages.len();
        debug!(sid = self.local.session_id, %message_type, in_last_minute, "unexpected message");
        self.send_error(now, ErrorCode::CAPABILITY);

        if in_last_minute >= MAX_UNKNOWN {
            return Err(SessionEnd::Unknown);
        }
        Ok(())
    }

    fn on_close(&self, message: &Message) -> SessionEnd {
        let close = message.find(class::CLOSE);
        let reason = close.and_then(|close| close.body.get(3).copied()).unwrap_or(0);
        debug!(sid = self.local.session_id, reason, "received Close");
        SessionEnd::Closed(reason)
    }

    fn check_timers(&self, now: Instant) -> Result<(), SessionEnd> {
        if self.expiry().is_none_or(|due| now < due) {
            return Ok(());
        }

        let sid = self.local.session_id;
        match self.state {
            SessionState::OpenWait => {
                debug!(sid, "the OpenWait timer has expired: the peer has sent no Open");
                Err(SessionEnd::Failed(ErrorCode::NO_OPEN))
            }
            SessionState::KeepWait(_) => {
                debug!(sid, "the KeepWait timer has expired: the peer has not accepted the Open");
                Err(SessionEnd::Failed(ErrorCode::NO_KEEPALIVE))
            }
            SessionState::Up(peer) => {
                debug!(sid, seconds = peer.dead_timer, "the DeadTimer has expired");
                Err(SessionEnd::Dead)
            }
        }
    }

    /// When the timer of the present state runs out.
    fn expiry(&self) -> Option<Instant> {
        match self.state {
            SessionState::OpenWait => Some(self.started + OPEN_WAIT),
            SessionState::KeepWait(_) => Some(self.started + 2 * OPEN_WAIT),
            SessionState::Up(peer) => Some(self.last_received + peer.dead_interval()?),
        }
    }

    fn next_keepalive(&self) -> Option<Instant> {
        if !self.is_up() {
            return None;
        }
        Some(self.last_sent + self.local.keepalive_interval()?)
    }

    fn send_open(&mut self, now: Instant) {
        let OpenObject { keepalive, dead_timer, session_id: sid, .. } = self.local;
        debug!(sid, state = self.state.name(), keepalive, dead_timer, "sending Open");
        self.send(now, &Message::new(MessageType::OPEN, [self.local.object()]));
    }

    fn send_keepalive(&mut self, now: Instant) {
        self.send(now, &Message::new(MessageType::KEEPALIVE, []));
    }

    fn send_error(&mut self, now: Instant, error: ErrorCode) {
        self.send(now, &error.message([]));
    }

    fn send_close(&mut self, now: Instant, reason: CloseReason) {
        debug!(sid = self.local.session_id, ?reason, "sending Close");
        let close = Object::new(class::CLOSE, [0, 0, 0, reason as u8]);
        self.send(now, &Message::new(MessageType::CLOSE, [close]));
    }

    /// Logs a PCErr, with the first request that it is about.
    fn log_error(&self, message: &Message, event: &str) {
        debug!(
            sid = self.local.session_id,
            request = message.find(class::RP).and_then(|rp| rp.request_id().ok()),
            error = ErrorCode::of(message).map(tracing::field::display),
            "{event}"
        );
    }
}

impl SessionState {
    fn name(self) -> &'static str {
        match self {
            Self::OpenWait => "OpenWait",
            Self::KeepWait(_) => "KeepWait",
            Self::Up(_) => "UP",
        }
    }
}
