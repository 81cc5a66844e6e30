//! A PCEP session (RFC 5440, section 6.2 and appendix A): bytes and the time in; messages and bytes out.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::wire::{Fault, Kind, Malformed, Message, Object, VERSION, class, tlv};

/// How long each of the peer's Open and its first Keepalive may take.
const OPEN_WAIT: Duration = Duration::from_secs(60);
/// So many unknown messages within a minute end the session.
const MAX_UNKNOWN: usize = 5;
const MINUTE: Duration = Duration::from_secs(60);
/// The Open's TLVs for reports (RFC 8231) and for kinds of path (RFC 8408).
const STATEFUL: u16 = 16;
const SETUP_TYPES: u16 = 34;
/// RSVP-TE and segment routing, with the latter's sub-TLV, in which a PCE sets only X (RFC 8664).
const BOTH_SETUP_TYPES: [u8; 16] = [0, 0, 0, 2, 0, 1, 0, 0, 0, 26, 0, 4, 0, 0, 1, 0];

/// One end of a session.
pub struct Session {
    /// In seconds, as this end has announced it; 0 is never.
    keepalive: u8,
    /// The body of its Open.
    open: Vec<u8>,
    max_len: usize,
    /// What the peer's Open has said: its dead timer, and whether it reports its LSPs.
    peer: Option<(Option<Duration>, bool)>,
    /// Whether the peer has accepted this end's Open, and whether it has asked for another.
    is_accepted: bool,
    has_yielded: bool,
    began: Instant,
    heard: Instant,
    spoke: Instant,
    unknown: VecDeque<Instant>,
    unread: Vec<u8>,
    unsent: Vec<u8>,
}

/// Why a session is over.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Ended {
    /// With the peer's reason.
    #[error("the peer has closed the session (reason {0})")]
    Closed(u8),
    /// The peer has refused the session.
    #[error("the peer says: {0}")]
    Refused(Fault),
    /// This end has.
    #[error("{0}")]
    Failed(Fault),
    /// The dead timer has run out.
    #[error("the peer is silent")]
    Dead,
    /// The peer has sent this.
    #[error(transparent)]
    Malformed(Malformed),
    /// The peer has sent too many.
    #[error("too many unknown messages")]
    Unknown,
}

impl Session {
    /// Says Open, as a PCE or as a client. Longer messages than `max_len` will end it.
    pub fn new(now: Instant, is_pce: bool, keepalive: u8, id: u8, max_len: usize) -> Self {
        // A client of segment routing needs to see both. It may report; nothing is ever updated.
        let tlvs = [tlv(STATEFUL, &[0; 4]), tlv(SETUP_TYPES, &BOTH_SETUP_TYPES)].concat();
        let timers = vec![VERSION, keepalive, keepalive.saturating_mul(4), id];
        let open = if is_pce { [timers, tlvs].concat() } else { timers };
        let (peer, is_accepted, has_yielded, unknown, unread, unsent) = Default::default();
        let [began, heard, spoke] = [now; 3];
        let mut session = Self {
            keepalive,
            open,
            max_len,
            peer,
            is_accepted,
            has_yielded,
            began,
            heard,
            spoke,
            unknown,
            unread,
            unsent,
        };
        session.say_open(now);
        session
    }

    /// Whether both ends have accepted the other's Open.
    pub fn is_up(&self) -> bool {
        self.is_accepted && self.peer.is_some()
    }

    /// Whether it has no whole message to look at. Only then is it to be given more.
    pub fn is_starved(&self) -> bool {
        let len = self.unread.first_chunk().map(|&header| Message::len_of(header, self.max_len));
        len.is_none_or(|len| len.is_ok_and(|len| len > self.unread.len()))
    }

    /// Takes bytes from the peer.
    pub fn receive(&mut self, bytes: &[u8]) {
        self.unread.extend_from_slice(bytes);
    }

    /// The next PCReq, PCRep, PCNtf or PCErr. It answers all else itself.
    pub fn poll(&mut self, now: Instant) -> Result<Option<Message>, Ended> {
        self.next_message(now).inspect_err(|&why| self.end(now, Some(why)))
    }

    /// When [`poll`](Self::poll) has something to do if nothing comes.
    pub fn deadline(&self) -> Option<Instant> {
        [self.expiry(), self.next_keepalive()].into_iter().flatten().min()
    }

    /// Queues a message.
    pub fn send(&mut self, now: Instant, message: &Message) {
        self.unsent.extend(message.encode());
        self.spoke = now;
    }

    /// The bytes to send.
    pub fn transmit(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.unsent)
    }

    /// Queues the last words: for this reason, or for none.
    pub fn end(&mut self, now: Instant, why: Option<Ended>) {
        let close =
            |reason| Message::new(Kind::CLOSE, [Object::new(class::CLOSE, [0, 0, 0, reason])]);
        let message = match why {
            Some(Ended::Closed(_) | Ended::Refused(_)) => return,
            Some(Ended::Failed(fault)) => fault.message([]),
            Some(Ended::Malformed(Malformed::Version(_))) if !self.is_up() => {
                Fault::VERSION.message([])
            }
            Some(Ended::Malformed(_)) if !self.is_up() => Fault::NOT_OPEN.message([]),
            None => close(1),
            Some(Ended::Dead) => close(2),
            Some(Ended::Malformed(_)) => close(3),
            Some(Ended::Unknown) => close(5),
        };
        self.send(now, &message);
    }

    fn next_message(&mut self, now: Instant) -> Result<Option<Message>, Ended> {
        if self.next_keepalive().is_some_and(|due| now >= due) {
            self.send(now, &Message::new(Kind::KEEPALIVE, []));
        }
        loop {
            let mut rest = &self.unread[..];
            let Some(message) = Message::take(&mut rest, self.max_len).map_err(Ended::Malformed)?
            else {
                break;
            };
            self.unread.drain(..self.unread.len() - rest.len());
            self.heard = now;
            if let Some(message) = self.dispatch(now, message)? {
                return Ok(Some(message));
            }
        }
        match self.peer {
            _ if self.expiry().is_none_or(|due| now < due) => Ok(None),
            None => Err(Ended::Failed(Fault::NO_OPEN)),
            Some(_) if !self.is_accepted => Err(Ended::Failed(Fault::NO_KEEPALIVE)),
            Some(_) => Err(Ended::Dead),
        }
    }

    fn dispatch(&mut self, now: Instant, message: Message) -> Result<Option<Message>, Ended> {
        match (message.kind, self.is_up()) {
            (Kind::CLOSE, _) => {
                let reason =
                    message.find(class::CLOSE).and_then(|close| close.body.get(3).copied());
                return Err(Ended::Closed(reason.unwrap_or(0)));
            }
            (Kind::START_TLS, up) => {
                return Err(Ended::Failed(if up { Fault::LATE_TLS } else { Fault::NO_TLS }));
            }
            (Kind::OPEN, false) => {
                let (keepalive, dead, is_stateful) =
                    read_open(&message).map_err(Ended::Malformed)?;
                let dead = (keepalive > 0 && dead > 0).then(|| Duration::from_secs(dead.into()));
                self.peer = Some((dead, is_stateful));
                self.send(now, &Message::new(Kind::KEEPALIVE, []));
            }
            (Kind::KEEPALIVE, _) if self.peer.is_some() => self.is_accepted = true,
            (Kind::ERROR, false) => match (Fault::of(&message), read_open(&message)) {
                // The peer proposes other timers.
                (Some(Fault(1, 4)), Ok((keepalive, dead, _))) if !self.has_yielded => {
                    (self.keepalive, self.open[1], self.open[2], self.has_yielded) =
                        (keepalive, keepalive, dead, true);
                    self.say_open(now);
                }
                (fault, _) => return Err(Ended::Refused(fault.unwrap_or(Fault::NOT_OPEN))),
            },
            (_, false) => return Err(Ended::Failed(Fault::NOT_OPEN)),
            (Kind::REQUEST | Kind::REPLY | Kind::NOTIFICATION | Kind::ERROR, true) => {
                return Ok(Some(message));
            }
            (Kind::REPORT, true) if self.peer.is_some_and(|(_, is_stateful)| is_stateful) => {}
            (_, true) => {
                self.send(now, &Fault::CAPABILITY.message([]));
                self.unknown.retain(|&when| now < when + MINUTE);
                self.unknown.push_back(now);
                if self.unknown.len() >= MAX_UNKNOWN {
                    return Err(Ended::Unknown);
                }
            }
        }
        Ok(None)
    }

    fn say_open(&mut self, now: Instant) {
        self.send(now, &Message::new(Kind::OPEN, [Object::new(class::OPEN, self.open.clone())]));
    }

    fn expiry(&self) -> Option<Instant> {
        match self.peer {
            None => Some(self.began + OPEN_WAIT),
            Some(_) if !self.is_accepted => Some(self.began + 2 * OPEN_WAIT),
            Some((dead, _)) => Some(self.heard + dead?),
        }
    }

    fn next_keepalive(&self) -> Option<Instant> {
        (self.is_up() && self.keepalive > 0)
            .then(|| self.spoke + Duration::from_secs(self.keepalive.into()))
    }
}

/// The two timers, and whether the peer is stateful.
fn read_open(message: &Message) -> Result<(u8, u8, bool), Malformed> {
    let open = message.find(class::OPEN).ok_or(Malformed::Contents(class::OPEN))?;
    let [version, keepalive, dead, _] = open.words::<1>()?[0].to_be_bytes();
    if version >> 5 != VERSION >> 5 {
        return Err(Malformed::Version(version >> 5));
    }
    Ok((keepalive, dead, open.tlvs(4)?.iter().any(|(kind, _)| *kind == STATEFUL)))
}
