//! The INTEGRITY object (RFC 2747): a keyed digest and a sequence number on every message.

use std::collections::BTreeSet;
use std::fmt;

use hmac::{Hmac, Mac};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::wire::{Message, Object};

pub(super) const CLASS: u8 = 4;
const C_TYPE: u8 = 1;
/// A key identifier has 48 bits.
const KEY_ID_MASK: u64 = 0xffff_ffff_ffff;
/// Flags, a reserved byte, the key's identifier and the sequence number come before the digest.
const DIGEST_AT: usize = 16;
/// Messages may come this far out of order.
const WINDOW: usize = 64;

/// The keyed hash.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Algorithm {
    /// The one that RFC 2747 requires, and so the one that every router has.
    #[default]
    Md5,
    /// HMAC-SHA-1.
    Sha1,
    /// HMAC-SHA-256.
    Sha256,
}

/// What is shared with one neighbour, for both directions.
#[derive(Clone, PartialEq)]
pub struct IntegrityKey {
    /// The 48-bit identifier to send, and to require. Without one, 1 is sent and any is accepted,
    /// since many routers choose their own.
    pub id: Option<u64>,
    /// The keyed hash.
    pub algorithm: Algorithm,
    /// The secret.
    pub secret: Zeroizing<Vec<u8>>,
}

/// The sequence numbers lately accepted from one neighbour.
#[derive(Default)]
pub(super) struct ReplayWindow(BTreeSet<u64>);

/// Why a message fails the INTEGRITY check.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum Unauthentic {
    #[error("it has no INTEGRITY object")]
    Unsigned,
    #[error("it has another key identifier")]
    KeyId,
    #[error("its digest is wrong")]
    Digest,
    #[error("its sequence number is old or repeated")]
    Replayed,
    #[error("its link needs a key, and its sender has none")]
    NoKey,
}

impl Algorithm {
    /// Every algorithm.
    pub const ALL: [Self; 3] = [Self::Md5, Self::Sha1, Self::Sha256];

    /// The name in settings.
    pub fn name(self) -> &'static str {
        match self {
            Self::Md5 => "hmac-md5",
            Self::Sha1 => "hmac-sha1",
            Self::Sha256 => "hmac-sha256",
        }
    }

    fn digest_len(self) -> usize {
        match self {
            Self::Md5 => 16,
            Self::Sha1 => 20,
            Self::Sha256 => 32,
        }
    }
}

impl IntegrityKey {
    /// Puts an INTEGRITY object first in `message`.
    pub(super) fn sign(&self, message: &mut Message, sequence: u64) {
        let key_id = self.id.unwrap_or(1) & KEY_ID_MASK;
        let mut body = [key_id.to_be_bytes(), sequence.to_be_bytes()].concat();
        body.resize(DIGEST_AT + self.algorithm.digest_len(), 0);
        message.objects.insert(0, Object { class: CLASS, c_type: C_TYPE, body });

        let digest = self.digest(message);
        message.objects[0].body[DIGEST_AT..].copy_from_slice(&digest);
    }

    /// Checks that `message` has this key's digest, and was not seen before. Its digest is zeroed.
    pub(super) fn verify(
        &self,
        message: &mut Message,
        window: &mut ReplayWindow,
    ) -> Result<(), Unauthentic> {
        let (header, digest) = message
            .objects
            .iter_mut()
            .find(|object| object.class == CLASS && object.c_type == C_TYPE)
            .and_then(|object| object.body.split_first_chunk_mut::<DIGEST_AT>())
            .ok_or(Unauthentic::Unsigned)?;

        let header = u128::from_be_bytes(*header);
        let key_id = (header >> 64) as u64 & KEY_ID_MASK;
        let sequence = header as u64;
        let claimed = digest.to_vec();
        digest.fill(0);

        if self.id.is_some_and(|own| own != key_id) {
            return Err(Unauthentic::KeyId);
        }
        if !bool::from(self.digest(message).ct_eq(&claimed)) {
            return Err(Unauthentic::Digest);
        }
        if !window.admit(sequence) {
            return Err(Unauthentic::Replayed);
        }
        Ok(())
    }

    /// The digest of `message` with a zero checksum. Its own digest must be zero too.
    fn digest(&self, message: &Message) -> Vec<u8> {
        let bytes = message.encode_without_checksum();
        match self.algorithm {
            Algorithm::Md5 => {
                let mac = Hmac::<md5::Md5>::new_from_slice(&self.secret)
                    .expect("HMAC takes a key of any length");
                mac.chain_update(&bytes).finalize().into_bytes().to_vec()
            }
            Algorithm::Sha1 => self.ring_hmac(ring::hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, &bytes),
            Algorithm::Sha256 => self.ring_hmac(ring::hmac::HMAC_SHA256, &bytes),
        }
    }

    fn ring_hmac(&self, algorithm: ring::hmac::Algorithm, bytes: &[u8]) -> Vec<u8> {
        let key = ring::hmac::Key::new(algorithm, &self.secret);
        ring::hmac::sign(&key, bytes).as_ref().to_vec()
    }
}

impl fmt::Debug for IntegrityKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key")
            .field("id", &self.id)
            .field("algorithm", &self.algorithm)
            .finish_non_exhaustive()
    }
}

impl ReplayWindow {
    /// Records `sequence`, and returns whether it is new and within the window.
    fn admit(&mut self, sequence: u64) -> bool {
        if self.0.first().is_some_and(|&oldest| sequence <= oldest) {
            return false;
        }

        let fresh = self.0.insert(sequence);
        if self.0.len() > WINDOW {
            self.0.pop_first();
        }
        fresh
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rsvp::wire::{Hello, MessageType};

    fn key(algorithm: Algorithm) -> IntegrityKey {
        IntegrityKey { id: Some(7), algorithm, secret: b"secret".to_vec().into() }
    }

    fn signed(key: &IntegrityKey, sequence: u64) -> Message {
        let mut message =
            Message::new(MessageType::HELLO).with(&Hello::<false> { source: 1, destination: 2 });
        key.sign(&mut message, sequence);
        message
    }

    /// The digest is from Python's `hmac`, over the message laid out as in RFC 2747, section 4.1.
    #[test]
    fn the_digest_is_that_of_an_independent_implementation() {
        let hex: String = signed(&key(Algorithm::Md5), 9).objects[0]
            .body
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect();
        assert_eq!(hex, "00000000000000070000000000000009154bc16dbdd7a932a8594f3efbc56d28");
    }

    #[test]
    fn only_an_unaltered_new_message_under_the_right_key_passes() {
        for key in Algorithm::ALL.map(key) {
            let mut window = ReplayWindow::default();
            let verdicts = [5, 8, 6, 6, 4]
                .map(|sequence| key.verify(&mut signed(&key, sequence), &mut window).is_ok());
            assert_eq!(verdicts, [true, true, true, false, false]);

            let other_id = signed(&IntegrityKey { id: None, ..key.clone() }, 20);
            let other_secret =
                signed(&IntegrityKey { secret: b"other".to_vec().into(), ..key.clone() }, 21);
            let altered = signed(&key, 22).with(&Hello::<true> { source: 0, destination: 0 });
            for mut message in [other_id, other_secret, altered, Message::new(MessageType::HELLO)] {
                assert!(key.verify(&mut message, &mut window).is_err());
            }
        }
    }
}
