//! A node's Ed25519 key pair, and its text.

use std::collections::VecDeque;
use std::fmt;
use std::str::FromStr;
use std::sync::{Mutex, PoisonError};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use braid_codec::Secret;
use ring::rand::{SecureRandom, SystemRandom};
use ring::signature::{Ed25519KeyPair, KeyPair};
use zeroize::Zeroizing;

/// Opens a key file. It carries the format's version, and keeps a private key from being taken for
/// a public one.
const PREFIX: &str = "braid-private-key-1:";

/// The most that a key file may hold.
pub const MAX_FILE_LEN: u64 = 4096;

/// How many public keys are remembered. Each is printed just after it is declared.
const REMEMBERED: usize = 4096;

/// Without its prefix, a private key looks just like a public one. So the output hides whatever looks
/// like a key, unless it is one of these.
static DECLARED_PUBLIC: Mutex<VecDeque<String>> = Mutex::new(VecDeque::new());

/// A node's public key, written in Base64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PublicKey(pub [u8; 32]);

/// A node's private key.
pub struct Identity {
    seed: Secret,
    public: PublicKey,
}

/// Why some text is not a key. It never repeats the text, which may be secret.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum KeyError {
    #[error("this is a private key; use the public key that `braid keygen` printed on the peer")]
    Private,
    #[error(
        "this is not a public key; expected the 44 characters that `braid keygen` printed on the peer"
    )]
    NotPublic,
    #[error("this is not a Braid private key; make one with `braid keygen FILE`")]
    NotPrivate,
}

/// Lets `key`, which is in Base64, be printed.
pub fn declare_public(key: &str) {
    let mut declared = DECLARED_PUBLIC.lock().unwrap_or_else(PoisonError::into_inner);
    declared.truncate(REMEMBERED - 1);
    declared.push_front(key.to_owned());
}

/// Whether `text` is a key that was lately declared public.
pub fn is_declared_public(text: &str) -> bool {
    let declared = DECLARED_PUBLIC.lock().unwrap_or_else(PoisonError::into_inner);
    declared.iter().any(|key| key == text)
}

/// 256 bits from the operating system.
pub fn random_secret() -> Secret {
    let mut secret = Secret::default();
    SystemRandom::new().fill(&mut *secret).expect("the kernel has randomness");
    secret
}

impl Identity {
    /// A new key.
    pub fn generate() -> Self {
        Self::from_seed(random_secret())
    }

    /// The key that `seed` stands for.
    pub fn from_seed(seed: Secret) -> Self {
        let pair = Ed25519KeyPair::from_seed_unchecked(&*seed).expect("any 32 bytes are a seed");
        let public = pair.public_key().as_ref().try_into().expect("an Ed25519 key has 32 bytes");
        Self { seed, public: PublicKey(public) }
    }

    /// The public half.
    pub fn public(&self) -> PublicKey {
        self.public
    }

    /// What the key's file holds.
    pub fn file_text(&self) -> Zeroizing<String> {
        let mut line = Zeroizing::new(String::with_capacity(128));
        line.push_str(PREFIX);
        BASE64_STANDARD.encode_string(&self.seed, &mut line);
        line.push('\n');
        line
    }

    /// The key as TLS libraries want it (RFC 8410, section 7).
    pub fn pkcs8(&self) -> Zeroizing<Vec<u8>> {
        let header = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";
        Zeroizing::new([&header[..], &self.seed[..]].concat())
    }
}

impl FromStr for Identity {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let seed = text.trim().strip_prefix(PREFIX).and_then(decode).ok_or(KeyError::NotPrivate)?;
        Ok(Self::from_seed(seed))
    }
}

impl FromStr for PublicKey {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        if text.contains(PREFIX) {
            return Err(KeyError::Private);
        }
        decode(text).map(|bytes| Self(*bytes)).ok_or(KeyError::NotPublic)
    }
}

/// This lets the key through the filter that hides keys in all output. So display no key that came
/// from a setting until a peer has shown it: it could be a private one without its prefix.
impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = BASE64_STANDARD.encode(self.0);
        declare_public(&text);
        f.write_str(&text)
    }
}

fn decode(base64: &str) -> Option<Secret> {
    let mut bytes = Secret::default();
    (BASE64_STANDARD.decode_slice(base64.trim(), &mut *bytes).ok()? == bytes.len()).then_some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first test key of RFC 8032, section 7.1.
    const FILE: &str = "braid-private-key-1:nWGxne/9WmC6hEr0kuwsxERJxWl7MmkZcDusAxyuf2A=\n";
    const PUBLIC: &str = "11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo=";

    #[test]
    fn a_version_1_key_file_opens() {
        assert_eq!(FILE.parse::<Identity>().unwrap().public(), PUBLIC.parse().unwrap());
    }

    #[test]
    fn one_kind_of_key_is_not_taken_for_the_other() {
        assert_eq!(FILE.parse::<PublicKey>(), Err(KeyError::Private));
        assert_eq!(PUBLIC.parse::<Identity>().err(), Some(KeyError::NotPrivate));
        assert_eq!("AAAA".parse::<PublicKey>(), Err(KeyError::NotPublic));
    }
}
