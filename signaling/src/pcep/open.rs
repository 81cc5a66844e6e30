//! The OPEN object (RFC 5440, section 7.3): what one end of a session announces.

use std::time::Duration;

use super::wire::{Malformed, Message, Object, VERSION, class, tlv};

/// The Open's TLVs for reports (RFC 8231) and for kinds of path (RFC 8408).
const STATEFUL: u16 = 16;
const SETUP_TYPES: u16 = 34;
/// RSVP-TE and segment routing, with the latter's sub-TLV, in which a PCE sets only X (RFC 8664).
const BOTH_SETUP_TYPES: [u8; 16] = [0, 0, 0, 2, 0, 1, 0, 0, 0, 26, 0, 4, 0, 0, 1, 0];

/// The characteristics that one end gives a session.
#[derive(Clone, Copy)]
pub(super) struct OpenObject {
    /// The most seconds between two of the sender's messages; 0 if it sends no Keepalives.
    pub(super) keepalive: u8,
    /// After this many seconds of silence the sender may be taken for dead; 0 is never.
    pub(super) dead_timer: u8,
    pub(super) session_id: u8,
    /// Whether the sender sends or takes reports of LSPs.
    pub(super) is_stateful: bool,
}

impl OpenObject {
    /// Reads the OPEN object of an Open, or of a PCErr that proposes other timers.
    pub(super) fn read(message: &Message) -> Result<Self, Malformed> {
        let object = message.find(class::OPEN).ok_or(Malformed::Contents(class::OPEN))?;
        let [word] = object.words()?;
        let [version, keepalive, dead_timer, session_id] = word.to_be_bytes();
        if version >> 5 != VERSION >> 5 {
            return Err(Malformed::Version(version >> 5));
        }

        let is_stateful = object.find_tlv(4, STATEFUL)?.is_some();
        Ok(Self { keepalive, dead_timer, session_id, is_stateful })
    }

    pub(super) fn object(self) -> Object {
        let mut body = vec![VERSION, self.keepalive, self.dead_timer, self.session_id];

        // A client of segment routing needs to see both. It may report; nothing is ever updated.
        if self.is_stateful {
            body.extend(tlv(STATEFUL, &[0; 4]));
            body.extend(tlv(SETUP_TYPES, &BOTH_SETUP_TYPES));
        }
        Object::new(class::OPEN, body)
    }

    pub(super) fn keepalive_interval(self) -> Option<Duration> {
        (self.keepalive > 0).then(|| Duration::from_secs(self.keepalive.into()))
    }

    /// The dead timer, which does not count if the sender sends no Keepalives.
    pub(super) fn dead_interval(self) -> Option<Duration> {
        let is_set = self.keepalive > 0 && self.dead_timer > 0;
        is_set.then(|| Duration::from_secs(self.dead_timer.into()))
    }
}
