//! Messages that belong to one path, and so travel outside QUIC under the session's own key.

use std::time::Duration;

use braid_codec::wire::{ChannelHeader, VERSION};
use braid_codec::{Cipher, MAX_PATHS, PathId, PathSet, Secret, TAG_LEN};
use bytes::{Buf, BufMut};
use zeroize::Zeroizing;

use super::delivery::Delivery;

/// The version, the sender's slot and an eight-byte counter.
const HEADER_LEN: usize = 10;
/// What a padding message adds to its padding, after the label stack.
const OVERHEAD: usize = ChannelHeader::LEN + HEADER_LEN + 1 + TAG_LEN;

const PROBE: u8 = 1;
const PADDING: u8 = 2;
const KEY_SHARE: u8 = 3;

/// What is sealed. It has no `Debug`, since a key share is secret.
#[derive(Clone, PartialEq)]
pub enum PathMessage {
    Probe(Probe),
    /// Tests whether the path carries this many bytes after the label stack.
    Padding(u16),
    KeyShare(KeyShare),
}

/// Sent on every path, ten times a second. Slots in it are those of its receiver.
#[derive(Clone, Debug, PartialEq)]
pub struct Probe {
    /// The sender's monotonic clock, in microseconds.
    pub sent_at: u64,
    /// The `sent_at` of the last probe heard on this path, and how long ago that was.
    pub echo: Option<(u64, Duration)>,
    /// The paths on which the sender hears the receiver.
    pub heard: PathSet,
    /// Those that have lately brought full-sized shares.
    pub carrying: PathSet,
    /// For each path that is heard, the largest padding that came lately.
    pub padding: [u16; MAX_PATHS],
    /// The first release neither sends nor reads this.
    pub health: Option<Health>,
}

/// What a probe says of the paths beside whether they are heard.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Health {
    /// Counts the rounds of probes, so that a gap shows a lost one.
    pub number: u64,
    /// The k with which the sender sends.
    pub threshold: u8,
    /// On how many of the sender's paths the receiver's shares come soundly.
    pub distinct: u8,
    /// The receiver's paths that lose some shares, and those that lose most.
    pub lossy: PathSet,
    pub useless: PathSet,
    /// The sender's own paths that leave the same way as another, and those that loop.
    pub merged: PathSet,
    pub looping: PathSet,
    /// The sender's own paths whose frames go to more than one address.
    pub contested: PathSet,
    /// How many packets the sender has sent.
    pub packets_sent: u64,
}

/// One path's share of the secret for a data key.
#[derive(Clone, PartialEq)]
pub struct KeyShare {
    pub epoch: u16,
    pub k: u8,
    pub share: Secret,
}

impl Probe {
    /// A probe that tells only the sender's clock.
    pub fn blank(sent_at: u64) -> Self {
        Self {
            sent_at,
            echo: None,
            heard: PathSet::default(),
            carrying: PathSet::default(),
            padding: [0; MAX_PATHS],
            health: None,
        }
    }

    /// The round trip that its echo shows, if it came when the receiver's clock read `clock`.
    pub(crate) fn round_trip(&self, clock: u64) -> Option<Duration> {
        let (echoed, held) = self.echo?;
        Some(Duration::from_micros(clock.checked_sub(echoed)?).saturating_sub(held))
    }

    /// How the receiver's path in `path_id` delivers; `None` if it is not heard.
    pub(crate) fn delivery(&self, path_id: PathId) -> Option<Delivery> {
        let delivery = match self.health {
            Some(health) if health.useless.contains(path_id) => Delivery::Useless,
            Some(health) if health.lossy.contains(path_id) => Delivery::Lossy,
            _ => Delivery::Sound,
        };
        self.heard.contains(path_id).then_some(delivery)
    }
}

impl Health {
    fn encode(&self, out: &mut Vec<u8>) {
        out.put_u64(self.number);
        out.put_u8(self.threshold);
        out.put_u8(self.distinct);
        for paths in [self.lossy, self.useless, self.merged, self.looping, self.contested] {
            out.put_u16(paths.0);
        }
        out.put_u64(self.packets_sent);
    }

    fn decode(mut bytes: &[u8]) -> Option<Self> {
        Some(Self {
            number: bytes.try_get_u64().ok()?,
            threshold: bytes.try_get_u8().ok()?,
            distinct: bytes.try_get_u8().ok()?,
            lossy: PathSet(bytes.try_get_u16().ok()?),
            useless: PathSet(bytes.try_get_u16().ok()?),
            merged: PathSet(bytes.try_get_u16().ok()?),
            looping: PathSet(bytes.try_get_u16().ok()?),
            contested: PathSet(bytes.try_get_u16().ok()?),
            packets_sent: bytes.try_get_u64().ok()?,
        })
    }
}

impl PathMessage {
    /// Appends the message to `out`, unsealed.
    pub fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Probe(probe) => {
                let (echoed, age) = probe.echo.unwrap_or((u64::MAX, Duration::ZERO));
                out.put_u8(PROBE);
                out.put_u64(probe.sent_at);
                out.put_u64(echoed);
                out.put_u32(age.as_micros() as u32);
                out.put_u16(probe.heard.0);
                out.put_u16(probe.carrying.0);
                probe.heard.iter().for_each(|path_id| out.put_u16(probe.padding[path_id.index()]));
                if let Some(health) = &probe.health {
                    health.encode(out);
                }
            }
            Self::Padding(len) => {
                out.put_u8(PADDING);
                out.put_bytes(0, usize::from(*len).saturating_sub(OVERHEAD));
            }
            Self::KeyShare(KeyShare { epoch, k, share }) => {
                out.put_u8(KEY_SHARE);
                out.put_u16(*epoch);
                out.put_u8(*k);
                out.put_slice(&**share);
            }
        }
    }

    /// Bytes after the known fields are ignored, so that a later release can add some.
    pub fn decode(mut bytes: &[u8]) -> Option<Self> {
        match bytes.try_get_u8().ok()? {
            PROBE => {
                let sent_at = bytes.try_get_u64().ok()?;
                let (echoed, age) = (bytes.try_get_u64().ok()?, bytes.try_get_u32().ok()?);
                let echo =
                    (echoed != u64::MAX).then(|| (echoed, Duration::from_micros(age.into())));
                let heard = PathSet(bytes.try_get_u16().ok()?);
                let carrying = PathSet(bytes.try_get_u16().ok()?);
                let mut padding = [0; MAX_PATHS];
                for path_id in heard.iter() {
                    padding[path_id.index()] = bytes.try_get_u16().ok()?;
                }
                let health = Health::decode(bytes);
                Some(Self::Probe(Probe { sent_at, echo, heard, carrying, padding, health }))
            }
            PADDING => (bytes.len() + OVERHEAD).try_into().ok().map(Self::Padding),
            KEY_SHARE => {
                let (epoch, k) = (bytes.try_get_u16().ok()?, bytes.try_get_u8().ok()?);
                Some(Self::KeyShare(KeyShare {
                    epoch,
                    k,
                    share: Secret::new(*bytes.first_chunk()?),
                }))
            }
            _ => None,
        }
    }
}

/// Seals and opens one session's path messages.
pub(crate) struct Sealer {
    send: Cipher,
    receive: Cipher,
    sent: [u64; MAX_PATHS],
    seen: [Window; MAX_PATHS],
}

/// An authentic message.
pub(crate) struct Opened {
    pub(crate) message: PathMessage,
    /// The sender's slot for the path.
    pub(crate) path_id: PathId,
    pub(crate) freshness: Freshness,
}

/// Where a message stands among those from its slot.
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
        let (sent, seen) = Default::default();
        Self { send: Cipher::new(send), receive: Cipher::new(receive), sent, seen }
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
        let freshness = self.seen[path_id.index()].admit((&header[2..]).get_u64())?;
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
struct Window {
    newest: u64,
    bits: u64,
}

impl Window {
    /// `None` for a counter that is too old to tell.
    fn admit(&mut self, counter: u64) -> Option<Freshness> {
        let shift = |by: u64| by.min(64) as u32;
        if counter > self.newest {
            self.bits = self.bits.unbounded_shl(shift(counter - self.newest)) | 1;
            self.newest = counter;
            return Some(Freshness::Newest);
        }

        let bit = 1u64.checked_shl(shift(self.newest - counter))?;
        let was_seen = self.bits & bit != 0;
        self.bits |= bit;
        Some(if was_seen { Freshness::Repeated } else { Freshness::Overtaken })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_counter_is_admitted_once_and_only_while_recent() {
        let [newest, overtaken, repeated] =
            [Freshness::Newest, Freshness::Overtaken, Freshness::Repeated].map(Some);
        let mut window = Window::default();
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
