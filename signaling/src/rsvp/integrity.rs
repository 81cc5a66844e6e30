//! The INTEGRITY object (RFC 2747): a keyed digest and a sequence number on every message.

use std::collections::BTreeSet;
use std::fmt;

use hmac::{Hmac, Mac};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::wire::{Message, Object};

pub(super) const CLASS: u8 = 4;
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
pub struct Key {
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
pub(super) struct Seen(BTreeSet<u64>);

impl Algorithm {
    /// Every algorithm.
    pub const ALL: [Self; 3] = [Self::Md5, Self::Sha1, Self::Sha256];

    /// The name in settings.
    pub fn name(self) -> &'static str {
        ["hmac-md5", "hmac-sha1", "hmac-sha256"][self as usize]
    }
}

impl Key {
    /// Puts an INTEGRITY object first in `message`.
    pub(super) fn sign(&self, message: &mut Message, sequence: u64) {
        let len = DIGEST_AT + [16, 20, 32][self.algorithm as usize];
        let mut body =
            [self.id.unwrap_or(1) & 0xffff_ffff_ffff, sequence].map(u64::to_be_bytes).concat();
        body.resize(len, 0);
        message.objects.insert(0, Object { class: CLASS, c_type: 1, body });
        let digest = self.digest(message);
        message.objects[0].body[DIGEST_AT..].copy_from_slice(&digest);
    }

    /// Whether `message` has this key's digest, and was not seen before. Its digest is zeroed.
    pub(super) fn verify(&self, message: &mut Message, seen: &mut Seen) -> bool {
        let object =
            message.objects.iter_mut().find(|object| (object.class, object.c_type) == (CLASS, 1));
        let Some((header, digest)) =
            object.and_then(|object| object.body.split_first_chunk_mut::<DIGEST_AT>())
        else {
            return false;
        };
        let (header, claimed) = (u128::from_be_bytes(*header), digest.to_vec());
        digest.fill(0);
        let (id, sequence) = ((header >> 64) as u64 & 0xffff_ffff_ffff, header as u64);
        self.id.is_none_or(|own| own == id)
            && bool::from(self.digest(message).ct_eq(&claimed))
            && seen.admit(sequence)
    }

    /// Over the message with a zero checksum and a zero digest.
    fn digest(&self, message: &Message) -> Vec<u8> {
        let bytes = message.encode_without_checksum();
        let by_ring = |algorithm| {
            ring::hmac::sign(&ring::hmac::Key::new(algorithm, &self.secret), &bytes)
                .as_ref()
                .to_vec()
        };
        match self.algorithm {
            Algorithm::Md5 => {
                let mac = Hmac::<md5::Md5>::new_from_slice(&self.secret)
                    .expect("HMAC takes a key of any length");
                mac.chain_update(&bytes).finalize().into_bytes().to_vec()
            }
            Algorithm::Sha1 => by_ring(ring::hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY),
            Algorithm::Sha256 => by_ring(ring::hmac::HMAC_SHA256),
        }
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key")
            .field("id", &self.id)
            .field("algorithm", &self.algorithm)
            .finish_non_exhaustive()
    }
}

impl Seen {
    fn admit(&mut self, sequence: u64) -> bool {
        let fresh =
            self.0.first().is_none_or(|&oldest| sequence > oldest) && self.0.insert(sequence);
        if self.0.len() > WINDOW {
            self.0.pop_first();
        }
        fresh
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rsvp::wire::{Hello, Kind};

    fn key(algorithm: Algorithm) -> Key {
        Key { id: Some(7), algorithm, secret: b"secret".to_vec().into() }
    }

    fn signed(key: &Key, sequence: u64) -> Message {
        let mut message =
            Message::new(Kind::HELLO).with(&Hello::<false> { source: 1, destination: 2 });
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
            let mut seen = Seen::default();
            let verdicts =
                [5, 8, 6, 6, 4].map(|sequence| key.verify(&mut signed(&key, sequence), &mut seen));
            assert_eq!(verdicts, [true, true, true, false, false]);

            let other_id = signed(&Key { id: None, ..key.clone() }, 20);
            let other_secret = signed(&Key { secret: b"other".to_vec().into(), ..key.clone() }, 21);
            let altered = signed(&key, 22).with(&Hello::<true> { source: 0, destination: 0 });
            for mut message in [other_id, other_secret, altered, Message::new(Kind::HELLO)] {
                assert!(!key.verify(&mut message, &mut seen));
            }
        }
    }
}
