//! The header of version 2: that of version 1, and ten bytes for congestion control and repair.

use super::error::Malformed;
use super::share::{ShareHeader, read_uint};
use crate::cipher::TAG_LEN;
use crate::path_id::{PathId, PathSet};

pub const VERSION: u8 = 2;

/// The fields in front of a share, a ping or a message. `docs/wire-format.md` has their layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// Its `slot` is the sender's number for the path, which need not be the share's index.
    pub base: ShareHeader,
    pub content: Content,
    pub index: PathId,
    /// Whether the share makes up for one that was lost or overdue.
    pub is_repair: bool,
    /// Whether the fragment has given up a spare share to go faster.
    pub is_exposed: bool,
    /// The paths on which the fragment was first sent.
    pub paths: PathSet,
    /// The low bits of the frame's number among those of its lane and path. A message has none, and
    /// names its sender's own lane here.
    pub number: u32,
    /// The low bits of a counter: the sparse fragments before it are delivered before this one.
    pub after: u32,
}

/// What follows the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Share(Order),
    /// Nothing but a request for a report.
    Ping,
    /// A report or a notice, for the worker of the header's lane.
    Message,
}

/// A lane's two sequences of fragments. Each has its own counter, and is put in order on its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Sparse,
    Bulk,
}

/// Something of which there is one for each [`Order`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ByOrder<T> {
    pub sparse: T,
    pub bulk: T,
}

/// Where each field lies, after those of version 1.
mod field {
    use std::ops::Range;

    pub const CONTENT_INDEX: usize = 18;
    pub const PATHS: Range<usize> = 19..21;
    pub const NUMBER: Range<usize> = 21..25;
    pub const AFTER: Range<usize> = 25..28;
}

// The parts of the byte at `field::CONTENT_INDEX`, above the index.
const CONTENT_SHIFT: u8 = 6;
const REPAIR: u8 = 0x20;
const EXPOSED: u8 = 0x10;

/// How many bits of its counter `after` has.
const AFTER_BITS: u32 = 24;

impl Header {
    pub const LEN: usize = field::AFTER.end;

    /// Whether `payload` says that it is of this version, with nothing checked.
    #[inline]
    pub fn is_claimed_by(payload: &[u8]) -> bool {
        payload.get(ShareHeader::VERSION_OFFSET) == Some(&VERSION)
    }

    /// Reads the header that starts `payload`. Also returns the payload's length without padding,
    /// which has room for the header, a byte of body and the tag.
    #[inline]
    pub fn parse(payload: &[u8]) -> Result<(Self, usize), Malformed> {
        let (base, len) = ShareHeader::parse_as(payload, VERSION, Self::LEN)?;
        let flags = payload[field::CONTENT_INDEX];

        let header = Self {
            base,
            content: Content::ALL[usize::from(flags >> CONTENT_SHIFT)],
            index: PathId::from_nibble(flags),
            is_repair: flags & REPAIR != 0,
            is_exposed: flags & EXPOSED != 0,
            paths: PathSet(read_uint(&payload[field::PATHS]) as u16),
            number: read_uint(&payload[field::NUMBER]) as u32,
            after: read_uint(&payload[field::AFTER]) as u32,
        };
        Ok((header, len))
    }

    /// The header of a body that is `body_len` bytes long without its tag.
    #[inline]
    pub fn encode(&self, body_len: usize) -> [u8; Self::LEN] {
        let base = self.base.encode_as(VERSION, Self::LEN + body_len + TAG_LEN);
        let content = (self.content.code() - 1) << CONTENT_SHIFT;
        let repair = if self.is_repair { REPAIR } else { 0 };
        let exposed = if self.is_exposed { EXPOSED } else { 0 };

        let mut bytes = [0; Self::LEN];
        bytes[..ShareHeader::LEN].copy_from_slice(&base);
        bytes[field::CONTENT_INDEX] = content | repair | exposed | self.index.get();
        bytes[field::PATHS].copy_from_slice(&self.paths.0.to_be_bytes());
        bytes[field::NUMBER].copy_from_slice(&self.number.to_be_bytes());
        bytes[field::AFTER].copy_from_slice(&self.after.to_be_bytes()[1..]);
        bytes
    }

    /// The counter that `after` stands for, or 0 if that is not beyond the `finished` ones.
    #[inline]
    pub(crate) fn after_counter(&self, finished: u64) -> u64 {
        let ahead = self.after.wrapping_sub(finished as u32) % (1 << AFTER_BITS);
        let is_ahead = ahead > 0 && ahead < 1 << (AFTER_BITS - 1);
        if is_ahead { finished.saturating_add(ahead.into()) } else { 0 }
    }
}

impl Content {
    const ALL: [Self; 4] =
        [Self::Share(Order::Sparse), Self::Share(Order::Bulk), Self::Ping, Self::Message];

    /// Its number in a nonce, from 1. The header has one less.
    #[inline]
    pub(crate) fn code(self) -> u8 {
        match self {
            Self::Share(Order::Sparse) => 1,
            Self::Share(Order::Bulk) => 2,
            Self::Ping => 3,
            Self::Message => 4,
        }
    }
}

impl Order {
    /// Sparse first.
    pub const BOTH: [Self; 2] = [Self::Sparse, Self::Bulk];
}

impl<T> std::ops::Index<Order> for ByOrder<T> {
    type Output = T;

    #[inline]
    fn index(&self, order: Order) -> &T {
        match order {
            Order::Sparse => &self.sparse,
            Order::Bulk => &self.bulk,
        }
    }
}

impl<T> std::ops::IndexMut<Order> for ByOrder<T> {
    #[inline]
    fn index_mut(&mut self, order: Order) -> &mut T {
        match order {
            Order::Sparse => &mut self.sparse,
            Order::Bulk => &mut self.bulk,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scheme::Scheme;
    use crate::wire::Fragmentation;

    fn header(content: Content) -> Header {
        let base = ShareHeader {
            fragmentation: Fragmentation { follows: false, continues: true },
            scheme: Scheme::Sealed,
            k: 2,
            slot: PathId::from_nibble(1),
            lane: 3,
            epoch: 0xbeef,
            counter: 65535,
        };
        Header {
            base,
            content,
            index: PathId::from_nibble(9),
            is_repair: true,
            is_exposed: false,
            paths: PathSet(0x8003),
            number: 0x0102_0304,
            after: 0x0a_0b0c,
        }
    }

    #[test]
    fn the_bytes_are_as_specified() {
        #[rustfmt::skip]
        let bytes = [
            0x00, 0x40, 0x00, 0x01,
            0x02, 0x11, 0x07, 0x03, 0xbe, 0xef, 0, 0, 0, 0, 0, 1, 0x88, 0xb5,
            0x69, 0x80, 0x03, 1, 2, 3, 4, 0x0a, 0x0b, 0x0c,
        ];
        assert_eq!(header(Content::Share(Order::Bulk)).encode(700), bytes);
    }

    #[test]
    fn each_content_is_read_back_and_only_as_version_2() {
        for content in Content::ALL {
            let header = Header { is_repair: false, is_exposed: true, ..header(content) };
            let payload = [&header.encode(1)[..], &[0; 1 + TAG_LEN + 5]].concat();

            assert_eq!(Header::parse(&payload), Ok((header, 45)));
            assert_eq!(Header::parse(&payload[..44]), Err(Malformed::Truncated));
            assert_eq!(ShareHeader::parse(&payload), Err(Malformed::Version(2)));
        }
    }

    #[test]
    fn after_names_only_a_counter_that_is_still_to_come() {
        let header = Header { after: 2, ..header(Content::Ping) };
        let wrap = 1 << AFTER_BITS;

        let counters = [0, 2, 3, wrap - 1, wrap + 2].map(|finished| header.after_counter(finished));
        assert_eq!(counters, [2, 0, 0, wrap + 2, 0]);
    }
}
