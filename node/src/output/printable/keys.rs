//! Finding private keys in text, and hiding them.
//!
//! Without its prefix, a private key looks just like a public one. So whatever looks like a key is
//! hidden, unless Braid itself has written it as a public key.

use braid_tunnel::identity::is_declared_public;
use ring::digest::{SHA256, digest};

/// What opens a key file, in every version of its format.
const PREFIX: &str = "braid-private-key-";
/// What ends the first and the last line of a private key in PEM (RFC 7468).
const PEM_LABEL_END: &str = "PRIVATE KEY-----";
/// What a node writes before the key that a peer has shown it. `braid status` gets that as text.
const BEFORE_PEERS_KEY: &str = "the peer's key is ";

/// The characters of 32 bytes in Base64, without the `=` that pads them.
const KEY_LEN: usize = 43;
/// The shortest piece of a key that can be told from a name.
const MIN_PIECE_LEN: usize = 32;

/// `text`, with a placeholder for each key that may be private.
pub(super) fn hide(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(start) = rest.find(is_base64) {
        safe += &rest[..start];
        rest = &rest[start..];

        let word = first_word(rest);
        let len = match secret_len(&safe, rest) {
            Some(len) => {
                safe += &placeholder(&rest[..len]);
                len
            }
            None => {
                // The prefix may follow a folder's name with no break, as in `/etc/braid-private…`.
                let folder = word.strip_suffix("braid").filter(|folder| !folder.is_empty());
                let plain = folder.unwrap_or(word);
                safe += plain;
                plain.len()
            }
        };
        rest = &rest[len..];
    }
    safe + rest
}

/// The length of the secret with which `text` starts, if it does. `before` is what precedes it.
fn secret_len(before: &str, text: &str) -> Option<usize> {
    if let Some(len) = prefixed_len(text) {
        return Some(len);
    }
    if is_after_pem_header(before) {
        return Some(span(text, |c| is_base64(c) || c.is_whitespace() || matches!(c, '=' | '\\')));
    }

    let word = first_word(text);
    (looks_like_key(word) && !is_public(before, word)).then_some(word.len())
}

/// The length of a key that has its prefix, even if it is cut short or wrapped over lines.
fn prefixed_len(text: &str) -> Option<usize> {
    let version = text.strip_prefix(PREFIX)?;
    let mut rest = version.trim_start_matches(|c: char| c.is_ascii_digit()).strip_prefix(':')?;

    let mut missing = KEY_LEN;
    while missing > 0 && rest.trim_start().starts_with(is_base64) {
        rest = rest.trim_start();
        let word = first_word(rest);
        missing = missing.saturating_sub(word.len());
        rest = &rest[word.len()..];
    }
    Some(text.len() - rest.len())
}

fn is_after_pem_header(before: &str) -> bool {
    let label = before.trim_end_matches([' ', '\t', '\r', '\n', '\\']).strip_suffix(PEM_LABEL_END);
    label.and_then(|label| label.rsplit('-').next()).is_some_and(|label| label.starts_with("BEGIN"))
}

fn looks_like_key(word: &str) -> bool {
    let digits = word.trim_end_matches('=').as_bytes();
    if digits.len() < MIN_PIECE_LEN {
        return false;
    }

    let is_padded = digits.len() >= KEY_LEN && word.ends_with('=');
    // The last character of a key holds only four bits, so it is one of these.
    let lost_its_padding = digits.len() == KEY_LEN
        && word.ends_with(|c| "AEIMQUYcgkosw048".contains(c))
        && has_both_cases(digits);

    is_padded || lost_its_padding || digits.windows(KEY_LEN.min(digits.len())).any(is_jumbled)
}

/// Whether it reads like random Base64, and not like a path or a name of several words. In the
/// former, about six of ten pairs of neighbours are such as no word or number has.
fn is_jumbled(digits: &[u8]) -> bool {
    let odd_pairs = digits.windows(2).filter(|pair| !is_wordlike(pair[0], pair[1]));
    has_both_cases(digits) && 8 * odd_pairs.count() >= 3 * digits.len()
}

fn is_wordlike(first: u8, second: u8) -> bool {
    (first.is_ascii_alphabetic() && second.is_ascii_lowercase())
        || (first.is_ascii_digit() && second.is_ascii_digit())
        || first == b'/'
        || second == b'/'
}

fn has_both_cases(digits: &[u8]) -> bool {
    const EACH: usize = 4;
    digits.iter().filter(|digit| digit.is_ascii_uppercase()).count() >= EACH
        && digits.iter().filter(|digit| digit.is_ascii_lowercase()).count() >= EACH
}

fn is_public(before: &str, word: &str) -> bool {
    before.ends_with(BEFORE_PEERS_KEY) || is_declared_public(word)
}

/// The start of a hash tells two hidden names apart, and gives nothing away.
fn placeholder(secret: &str) -> String {
    let hash = digest(&SHA256, secret.as_bytes());
    let hash = hash.as_ref();
    format!("[hidden key {:02x}{:02x}{:02x}]", hash[0], hash[1], hash[2])
}

/// The Base64 with which `text` starts, and its padding.
fn first_word(text: &str) -> &str {
    let digits = span(text, is_base64);
    &text[..digits + span(&text[digits..], |c| c == '=')]
}

/// How many bytes at the start of `text` are characters that `belongs` accepts.
fn span(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.len() - text.trim_start_matches(belongs).len()
}

fn is_base64(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '+' | '/')
}

#[cfg(test)]
mod tests {
    use base64::Engine;
    use base64::prelude::BASE64_STANDARD;
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    fn keys(seed: u64) -> impl Iterator<Item = String> {
        let mut rng = StdRng::seed_from_u64(seed);
        std::iter::repeat_with(move || BASE64_STANDARD.encode(rng.random::<[u8; 32]>()))
    }

    #[test]
    fn a_key_is_hidden_in_each_of_its_forms() {
        for key in keys(1).take(5000) {
            let (head, tail) = key.split_at(20);
            for text in [
                format!("\"{key}\""),
                format!("'--{}'", key.trim_end_matches('=')),
                format!("/etc/braid/{key}.toml"),
                format!("/etc/braid-private-key-1:{head}"),
                format!("braid-private-key-1: {head}\n{tail}"),
                format!("-----BEGIN EC PRIVATE KEY-----\n{head}\n{tail}\n-----END EC PRIVATE"),
                format!("-----BEGIN PRIVATE KEY-----\\n{head}\\n{tail}"),
            ] {
                let safe = hide(&text);
                assert!(!safe.contains(&head[..8]) && !safe.contains(&tail[..8]), "{safe}");
                assert!(safe.contains("[hidden key ") && hide(&safe) == safe, "{safe}");
            }
        }
    }

    #[test]
    fn long_paths_names_and_hashes_are_no_keys() {
        for text in [
            "/home/Alice/Work/NOC/DC1/2024/Q3/Braid/configs/topologies/europe.txt:7: no such file",
            "/usr/local/etc/braid/sites/frankfurt/uplink",
            "FrankfurtAmMainDataCenterNorthBuildingTwoRoom12",
            "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855",
            "/etc/braid-private-key-backup/a.key",
            "\"-----END PRIVATE KEY-----\" is unknown",
        ] {
            assert_eq!(hide(text), text);
        }
    }

    #[test]
    fn a_key_is_shown_once_it_is_known_to_be_public() {
        let key = keys(2).next().unwrap();
        assert_ne!(hide(&key), key);

        braid_tunnel::identity::declare_public(&key);
        assert_eq!(hide(&key), key);
    }
}
