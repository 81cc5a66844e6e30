//! Sealing path messages, and telling a new one from a replay.

use braid_codec::wire::VERSION;
use braid_codec::{Cipher, MAX_PATHS, PathId, Secret};
use bytes::{Buf, BufMut};
use zeroize::Zeroizing;

use super::message::{HEADER_LEN, PathMessage};

/// Seals and opens one session's path messages.
pub(crate) struct Sealer {
    send: Cipher,
    receive: Cipher,
    sent: [u64; MAX_PATHS],
    seen: [CounterWindow; MAX_PATHS],
}

/// An authentic message.
pub(crate) struct Opened {
    pub(crate) message: PathMessage,
    /// The sender's id for the path.
    pub(crate) path_id: PathId,
    pub(crate) freshness: Freshness,
}

/// Where a message stands among those from its path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Freshness {
    Newest,
    /// A later one has come before it.
    Overtaken,
    /// It has come before, a moment ago.
    Repeated,
}

impl Sealer {
    pub(crate) fn new(send: &Secret, receive: &Secret) -> Self {
        Self {
            send: Cipher::new(send),
            receive: Cipher::new(receive),
            sent: [0; MAX_PATHS],
            seen: Default::default(),
        }
    }

    pub(crate) fn seal(&mut self, path_id: PathId, message: &PathMessage) -> Vec<u8> {
        self.sent[path_id.index()] += 1;

        // Room enough that a key share is encrypted where it was written, and leaves no copy.
        let mut bytes = Vec::with_capacity(128);
        bytes.put_slice(&[VERSION, path_id.get()]);
        bytes.put_u64(self.sent[path_id.index()]);
        message.encode(&mut bytes);

        let (header, text) = bytes.split_at_mut(HEADER_LEN);
        let tag = self.send.seal(nonce(header), &[], text);
        bytes.put_slice(&tag);
        bytes
    }

    pub(crate) fn open(&mut self, bytes: &[u8]) -> Option<Opened> {
        let (header, rest) = bytes.split_first_chunk::<HEADER_LEN>()?;
        let (text, tag) = rest.split_last_chunk()?;
        let path_id = PathId::new(header[1].into()).filter(|_| header[0] == VERSION)?;

        let mut text = Zeroizing::new(text.to_vec());
        if !self.receive.open(nonce(header), &[], &mut text, *tag) {
            return None;
        }

        let counter = (&header[2..]).get_u64();
        let freshness = self.seen[path_id.index()].admit(counter)?;
        Some(Opened { message: PathMessage::decode(&text)?, path_id, freshness })
    }
}

/// The header is the nonce, which authenticates it.
fn nonce(header: &[u8]) -> [u8; 12] {
    let mut nonce = [0; 12];
    nonce[12 - HEADER_LEN..].copy_from_slice(header);
    nonce
}

/// The last 64 counters: bit i stands for `newest` − i.
#[derive(Default)]
struct CounterWindow {
    newest: u64,
    bits: u64,
}

impl CounterWindow {
    /// `None` for a counter that is too old to tell.
    fn admit(&mut self, counter: u64) -> Option<Freshness> {
        let distance = counter.abs_diff(self.newest).min(64) as u32;
        if counter > self.newest {
            self.bits = self.bits.unbounded_shl(distance) | 1;
            self.newest = counter;
            return Some(Freshness::Newest);
        }

        let bit = 1u64.checked_shl(distance)?;
        let was_seen = self.bits & bit != 0;
        self.bits |= bit;
        Some(if was_seen { Freshness::Repeated } else { Freshness::Overtaken })
    }
}

#[cfg(test)]
mod tests {
    use braid_codec::wire::ChannelHeader;

    use super::*;

    #[test]
    fn a_counter_is_admitted_once_and_only_while_recent() {
        let [newest, overtaken, repeated] =
            [Freshness::Newest, Freshness::Overtaken, Freshness::Repeated].map(Some);
        let mut window = CounterWindow::default();
        let verdicts = [5, 3, 3, 5, 68, 5, 4, 6].map(|counter| window.admit(counter));
        assert_eq!(
            verdicts,
            [newest, overtaken, repeated, repeated, newest, repeated, None, overtaken]
        );
    }

    #[test]
    fn padding_has_the_length_that_it_claims() {
        let key = Secret::new([1; 32]);
        let mut sealer = Sealer::new(&key, &key);
        let bytes = sealer.seal(PathId::FIRST, &PathMessage::Padding(1468));
        assert_eq!(ChannelHeader::LEN + bytes.len(), 1468);
        assert!(sealer.open(&bytes).unwrap().message == PathMessage::Padding(1468));
    }

    #[test]
    fn a_change_to_any_byte_is_noticed() {
        let key = Secret::new([1; 32]);
        let mut sealer = Sealer::new(&key, &key);
        let bytes = sealer.seal(PathId::FIRST, &PathMessage::Padding(60));
        for at in 0..bytes.len() {
            let mut altered = bytes.clone();
            altered[at] ^= 1;
            assert!(sealer.open(&altered).is_none(), "byte {at}");
        }
    }
}
