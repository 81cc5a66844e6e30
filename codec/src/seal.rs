//! Keys, and the sealing of shares with AES-256-GCM.
//!
//! Each share is sealed on its own. A forged or altered share then fails at the door, where its
//! path is known, for one pass over its bytes; no search for a sound subset is ever needed.

use std::fmt;

use ring::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, Tag, UnboundKey};
use zeroize::Zeroizing;

use crate::Scheme;
use crate::wire::ShareHeader;

/// The length of an authentication tag.
pub const TAG_LEN: usize = 16;

/// 256 secret bits, zeroed when dropped.
pub type Secret = Zeroizing<[u8; 32]>;

/// AES-256-GCM with one key, which is overwritten when dropped.
pub struct Cipher(Box<LessSafeKey>);

impl Cipher {
    /// Expands `secret`.
    pub fn new(secret: &Secret) -> Self {
        Self(Box::new(expand(secret)))
    }

    /// Encrypts `text` in place and returns the tag. A nonce must never be used twice.
    #[inline]
    pub fn seal(&self, nonce: [u8; 12], clear: &[u8], text: &mut [u8]) -> [u8; TAG_LEN] {
        let nonce = Nonce::assume_unique_for_key(nonce);
        let tag = self.0.seal_in_place_separate_tag(nonce, Aad::from(clear), text);
        let tag = tag.expect("a frame is far below GCM's limit of 64 GiB");
        tag.as_ref().try_into().expect("GCM's tag has 16 bytes")
    }

    /// Decrypts `text` in place, and says whether it and `clear` are authentic.
    #[inline]
    #[must_use]
    pub fn open(&self, nonce: [u8; 12], clear: &[u8], text: &mut [u8], tag: [u8; TAG_LEN]) -> bool {
        let nonce = Nonce::assume_unique_for_key(nonce);
        let tag = Tag::from(tag);
        self.0.open_in_place_separate_tag(nonce, Aad::from(clear), tag, text, 0..).is_ok()
    }
}

fn expand(key: &[u8; 32]) -> LessSafeKey {
    LessSafeKey::new(UnboundKey::new(&AES_256_GCM, key).expect("the key has 256 bits"))
}

impl Drop for Cipher {
    fn drop(&mut self) {
        // `ring` does not wipe a key schedule, so put the all-zero key's in its place.
        *self.0 = expand(&[0; 32]);
        std::hint::black_box(&mut *self.0);
    }
}

/// The key for one direction of a tunnel during one epoch.
pub struct DataKey {
    stream: u64,
    epoch: u16,
    cipher: Cipher,
}

/// A share that has passed its check. Only [`DataKey::open`] makes one.
pub(crate) struct Authentic<'a> {
    header: ShareHeader,
    bytes: &'a [u8],
}

impl DataKey {
    /// A key for the counters of `stream`. Counters start again only with a new stream, and a key
    /// belongs to one stream, so that no nonce repeats.
    pub fn new(stream: u64, epoch: u16, secret: &Secret) -> Self {
        Self { stream, epoch, cipher: Cipher::new(secret) }
    }

    /// The run of counters that this key belongs to.
    pub fn stream(&self) -> u64 {
        self.stream
    }

    /// The number by which shares name this key.
    pub fn epoch(&self) -> u16 {
        self.epoch
    }

    /// Seals `payload` in place: an encoded `header`, a share, and room for the tag.
    #[inline]
    pub fn seal(&self, header: &ShareHeader, payload: &mut [u8]) {
        let (rest, tag) = payload.split_at_mut(payload.len() - TAG_LEN);
        let (clear, text) = divide(header.scheme, rest);
        tag.copy_from_slice(&self.cipher.seal(nonce(header), clear, text));
    }

    /// Opens `payload` in place, given what [`ShareHeader::parse`] made of it.
    #[inline]
    pub(crate) fn open<'a>(
        &self,
        header: ShareHeader,
        payload: &'a mut [u8],
    ) -> Option<Authentic<'a>> {
        let (rest, tag) = payload.split_last_chunk_mut()?;
        let (clear, text) = divide(header.scheme, rest);
        let sound = self.cipher.open(nonce(&header), clear, text, *tag);
        sound.then(|| Authentic { header, bytes: &rest[ShareHeader::LEN..] })
    }
}

impl PartialEq for DataKey {
    fn eq(&self, other: &Self) -> bool {
        (self.stream, self.epoch) == (other.stream, other.epoch)
    }
}

impl fmt::Debug for DataKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DataKey").field("epoch", &self.epoch).finish_non_exhaustive()
    }
}

impl<'a> Authentic<'a> {
    pub(crate) fn header(&self) -> &ShareHeader {
        &self.header
    }

    pub(crate) fn bytes(&self) -> &'a [u8] {
        self.bytes
    }
}

/// Divides a header and a share into what is only authenticated and what is also encrypted.
#[inline]
fn divide(scheme: Scheme, bytes: &mut [u8]) -> (&[u8], &mut [u8]) {
    if scheme == Scheme::Ramp {
        return (bytes, &mut []);
    }
    let (header, share) = bytes.split_at_mut(ShareHeader::LEN);
    (&header[..ShareHeader::AUTHENTICATED], share)
}

#[inline]
fn nonce(header: &ShareHeader) -> [u8; 12] {
    let mut nonce = [header.lane, header.slot.get(), 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
    nonce[4..].copy_from_slice(&header.counter.to_be_bytes());
    nonce
}
