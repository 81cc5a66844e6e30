//! Messages that belong to one path, and so travel outside QUIC under the session's own key.

use std::time::Duration;

use braid_codec::wire::ChannelHeader;
use braid_codec::{MAX_PATHS, PathId, PathSet, Secret, TAG_LEN};
use bytes::{Buf, BufMut};

use super::delivery::Delivery;

/// What goes in front of a sealed message: the version, the path's id and an eight-byte counter.
pub(super) const HEADER_LEN: usize = 10;
/// What a padding message adds to its padding, after the label stack.
const OVERHEAD: usize = ChannelHeader::LEN + HEADER_LEN + 1 + TAG_LEN;

const PROBE: u8 = 1;
const PADDING: u8 = 2;
const KEY_SHARE: u8 = 3;

/// Stands for the echoed time in a probe that has none.
const NO_ECHO: u64 = u64::MAX;

/// What is sealed. It has no `Debug`, since a key share is secret.
#[derive(Clone, PartialEq)]
pub enum PathMessage {
    Probe(Probe),
    /// Tests whether the path carries this many bytes after the label stack.
    Padding(u16),
    KeyShare(KeyShare),
}

/// Sent on every path, usually ten times a second. Path ids in it are those of its receiver.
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
    /// Counts the probes on this path, so that a gap shows a lost one.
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
    /// The sender's own paths that follow the receiver to any address.
    pub learning: PathSet,
    /// Those that it has as `metered`, and those that it probes only now and then.
    pub metered: PathSet,
    pub resting: PathSet,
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

    /// How the receiver's path `path_id` delivers; `None` if it is not heard.
    pub(crate) fn delivery(&self, path_id: PathId) -> Option<Delivery> {
        let delivery = match self.health {
            Some(health) if health.useless.contains(path_id) => Delivery::Useless,
            Some(health) if health.lossy.contains(path_id) => Delivery::Lossy,
            _ => Delivery::Sound,
        };
        self.heard.contains(path_id).then_some(delivery)
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let (echoed, age) = self.echo.unwrap_or((NO_ECHO, Duration::ZERO));
        out.put_u64(self.sent_at);
        out.put_u64(echoed);
        out.put_u32(age.as_micros() as u32);

        out.put_u16(self.heard.0);
        out.put_u16(self.carrying.0);
        for path_id in self.heard.iter() {
            out.put_u16(self.padding[path_id.index()]);
        }

        if let Some(health) = &self.health {
            health.encode(out);
        }
    }

    fn decode(mut bytes: &[u8]) -> Option<Self> {
        let sent_at = bytes.try_get_u64().ok()?;
        let echoed = bytes.try_get_u64().ok()?;
        let age = Duration::from_micros(bytes.try_get_u32().ok()?.into());
        let echo = (echoed != NO_ECHO).then_some((echoed, age));

        let heard = PathSet(bytes.try_get_u16().ok()?);
        let carrying = PathSet(bytes.try_get_u16().ok()?);
        let mut padding = [0; MAX_PATHS];
        for path_id in heard.iter() {
            padding[path_id.index()] = bytes.try_get_u16().ok()?;
        }

        Some(Self { sent_at, echo, heard, carrying, padding, health: Health::decode(bytes) })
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
        for paths in [self.learning, self.metered, self.resting] {
            out.put_u16(paths.0);
        }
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
            learning: PathSet(bytes.try_get_u16().ok()?),
            metered: PathSet(bytes.try_get_u16().ok()?),
            resting: PathSet(bytes.try_get_u16().ok()?),
        })
    }
}

impl PathMessage {
    /// Appends the message to `out`, unsealed.
    pub fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Probe(probe) => {
                out.put_u8(PROBE);
                probe.encode(out);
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
            PROBE => Probe::decode(bytes).map(Self::Probe),
            PADDING => (bytes.len() + OVERHEAD).try_into().ok().map(Self::Padding),
            KEY_SHARE => {
                let epoch = bytes.try_get_u16().ok()?;
                let k = bytes.try_get_u8().ok()?;
                let share = Secret::new(*bytes.first_chunk()?);
                Some(Self::KeyShare(KeyShare { epoch, k, share }))
            }
            _ => None,
        }
    }
}
