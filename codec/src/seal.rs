//! The sealing of shares, and the keys for it.
//!
//! Each share is sealed on its own. A forged or altered share then fails on arrival, where its
//! path is known, for one pass over its bytes; no search for an intact subset is ever needed.

use std::fmt;

use crate::cipher::{Cipher, Secret, TAG_LEN};
use crate::scheme::Scheme;
use crate::wire::ShareHeader;
use crate::wire::v2::{Content, Header};

/// The key for one direction of a tunnel during one epoch.
pub struct DataKey {
    stream: u64,
    epoch: u16,
    cipher: Cipher,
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
        let (aad, text) = split_aad(header.scheme, rest);
        tag.copy_from_slice(&self.cipher.seal(nonce(header), aad, text));
    }

    /// Opens `payload` in place, given what [`ShareHeader::parse`] made of it. Returns the share.
    #[inline]
    pub(crate) fn open<'a>(&self, header: &ShareHeader, payload: &'a mut [u8]) -> Option<&'a [u8]> {
        let (rest, tag) = payload.split_last_chunk_mut()?;
        let (aad, text) = split_aad(header.scheme, rest);

        let is_authentic = self.cipher.open(nonce(header), aad, text, *tag);
        is_authentic.then(|| &rest[ShareHeader::LEN..])
    }

    /// Seals a `payload` of version 2 in place: an encoded `header`, a body, and room for the tag.
    #[inline]
    pub(crate) fn seal_v2(&self, header: &Header, payload: &mut [u8]) {
        let (rest, tag) = payload.split_at_mut(payload.len() - TAG_LEN);
        let (aad, text) = split_aad_v2(header, rest);
        tag.copy_from_slice(&self.cipher.seal(nonce_v2(header), aad, text));
    }

    /// Opens `payload` in place, given what [`Header::parse`] made of it. Returns the body.
    #[inline]
    pub(crate) fn open_v2<'a>(&self, header: &Header, payload: &'a mut [u8]) -> Option<&'a [u8]> {
        let (rest, tag) = payload.split_last_chunk_mut()?;
        let (aad, text) = split_aad_v2(header, rest);

        let is_authentic = self.cipher.open(nonce_v2(header), aad, text, *tag);
        is_authentic.then(|| &rest[Header::LEN..])
    }
}

impl PartialEq for DataKey {
    fn eq(&self, other: &Self) -> bool {
        self.stream == other.stream && self.epoch == other.epoch
    }
}

impl fmt::Debug for DataKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DataKey").field("epoch", &self.epoch).finish_non_exhaustive()
    }
}

/// Splits a header and a share into the associated data and the text to encrypt.
#[inline]
fn split_aad(scheme: Scheme, bytes: &mut [u8]) -> (&[u8], &mut [u8]) {
    if scheme == Scheme::Ramp {
        return (bytes, &mut []);
    }

    let (header, share) = bytes.split_at_mut(ShareHeader::LEN);
    (&header[..ShareHeader::AUTHENTICATED], share)
}

/// The lane, the share's index, two zero bytes and the counter.
#[inline]
fn nonce(header: &ShareHeader) -> [u8; 12] {
    let mut nonce = [0; 12];
    nonce[0] = header.lane;
    nonce[1] = header.slot.get();
    nonce[4..].copy_from_slice(&header.counter.to_be_bytes());
    nonce
}

/// Splits a header of version 2 and its body likewise. Only shares of the ramp scheme go unencrypted.
#[inline]
fn split_aad_v2<'a>(header: &Header, bytes: &'a mut [u8]) -> (&'a [u8], &'a mut [u8]) {
    let is_share = matches!(header.content, Content::Share(_));
    if is_share && header.base.scheme == Scheme::Ramp {
        return (bytes, &mut []);
    }

    let (header, body) = bytes.split_at_mut(Header::LEN);
    (header, body)
}

/// The lane, the content and the path, the frame's number on that path, and the counter's low six
/// bytes. The content's code is never 0, so no nonce of version 1 is the same.
#[inline]
fn nonce_v2(header: &Header) -> [u8; 12] {
    let mut nonce = [0; 12];
    nonce[0] = header.base.lane;
    nonce[1] = header.content.code() << 4 | header.base.slot.get();
    nonce[2..6].copy_from_slice(&header.number.to_be_bytes());
    nonce[6..].copy_from_slice(&header.base.counter.to_be_bytes()[2..]);
    nonce
}
