//! AES-256-GCM, with keys that are wiped after use.

use ring::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, Tag, UnboundKey};
use zeroize::Zeroizing;

/// The length of an authentication tag.
pub const TAG_LEN: usize = 16;

/// 256 secret bits, zeroed when dropped.
pub type Secret = Zeroizing<[u8; 32]>;

/// AES-256-GCM with one key, which is overwritten when dropped.
pub struct Cipher(Box<LessSafeKey>);

impl Cipher {
    /// The cipher whose key is `secret`.
    pub fn new(secret: &Secret) -> Self {
        Self(Box::new(expand(secret)))
    }

    /// Encrypts `text` in place, and returns the tag that covers it and the associated data `aad`.
    /// A nonce must never be used twice.
    #[inline]
    pub fn seal(&self, nonce: [u8; 12], aad: &[u8], text: &mut [u8]) -> [u8; TAG_LEN] {
        let nonce = Nonce::assume_unique_for_key(nonce);
        let tag = self.0.seal_in_place_separate_tag(nonce, Aad::from(aad), text);
        let tag = tag.expect("a frame is far below GCM's limit of 64 GiB");
        tag.as_ref().try_into().expect("GCM's tag has 16 bytes")
    }

    /// Decrypts `text` in place, and says whether it and `aad` are authentic.
    #[inline]
    #[must_use]
    pub fn open(&self, nonce: [u8; 12], aad: &[u8], text: &mut [u8], tag: [u8; TAG_LEN]) -> bool {
        let nonce = Nonce::assume_unique_for_key(nonce);
        let tag = Tag::from(tag);
        self.0.open_in_place_separate_tag(nonce, Aad::from(aad), tag, text, 0..).is_ok()
    }
}

impl Drop for Cipher {
    fn drop(&mut self) {
        // `ring` does not wipe a key schedule, so put the all-zero key's in its place.
        *self.0 = expand(&[0; 32]);
        std::hint::black_box(&mut *self.0);
    }
}

fn expand(key: &[u8; 32]) -> LessSafeKey {
    LessSafeKey::new(UnboundKey::new(&AES_256_GCM, key).expect("the key has 256 bits"))
}
