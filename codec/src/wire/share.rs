//! The header of a share: the RFC 4385 control word and Braid's extension.

use super::{Malformed, VERSION};
use crate::{PathId, Scheme, TAG_LEN};

/// What a share says of itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShareHeader {
    /// Where the fragment lies in its unit.
    pub fragmentation: Fragmentation,
    /// How the fragment was split.
    pub scheme: Scheme,
    /// The shares needed, 1 to 16.
    pub k: u8,
    /// The sender's slot for the path.
    pub slot: PathId,
    /// The sender's worker.
    pub lane: u8,
    /// Which key sealed the share.
    pub epoch: u16,
    /// The fragment's place in its lane, from 0.
    pub counter: u64,
}

/// The FRG bits (RFC 4623).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fragmentation {
    /// The fragment carries on a packet from the one before.
    pub follows: bool,
    /// The fragment's last packet goes on in the next.
    pub continues: bool,
}

mod field {
    use std::ops::Range;

    pub const FRG_LENGTH: usize = 1;
    pub const SEQUENCE: Range<usize> = 2..4;
    pub const VERSION: usize = 4;
    pub const K_SLOT: usize = 5;
    pub const SCHEME: usize = 6;
    pub const LANE: usize = 7;
    pub const EPOCH: Range<usize> = 8..10;
    pub const WRAPS: Range<usize> = 10..16;
    pub const MARK: Range<usize> = 16..18;
}

/// Analysers guess that an Ethernet header follows a control word. This is where they look for its
/// type, and the one for local experiments (IEEE 802) makes them stop instead of misreading a share.
const MARK: [u8; 2] = [0x88, 0xb5];

/// Sequence numbers run from 1 to 65535, because 0 means "not in use".
const SEQUENCES: u64 = 65535;

/// Below this length a frame may gain Ethernet padding, so the control word states its length.
const SHORT: usize = 64;

impl ShareHeader {
    /// The length of the control word and the extension.
    pub const LEN: usize = field::MARK.end;
    /// How much of the header the tag covers: all but the constant mark.
    pub(crate) const AUTHENTICATED: usize = field::MARK.start;
    /// Where the lane is, for steering frames to workers.
    pub const LANE_OFFSET: usize = field::LANE;

    /// Reads the header that starts `payload`. Also returns the payload's length without padding,
    /// which has room for the header, a byte of share and the tag.
    #[inline]
    pub fn parse(payload: &[u8]) -> Result<(Self, usize), Malformed> {
        let bytes: &[u8; Self::LEN] = payload.first_chunk().ok_or(Malformed::Truncated)?;
        if bytes[0] >> 4 != 0 || bytes[field::MARK] != MARK {
            return Err(Malformed::NotBraid);
        }
        if bytes[field::VERSION] != VERSION {
            return Err(Malformed::Version(bytes[field::VERSION]));
        }
        let len = match usize::from(bytes[field::FRG_LENGTH] & 0x3f) {
            0 => payload.len(),
            stated => stated,
        };
        if len > payload.len() || len <= Self::LEN + TAG_LEN {
            return Err(Malformed::Truncated);
        }
        let number = |range: std::ops::Range<usize>| {
            bytes[range].iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
        };
        let sequence =
            number(field::SEQUENCE).checked_sub(1).ok_or(Malformed::Field("sequence"))?;
        let scheme = Scheme::ALL.into_iter().find(|&scheme| code(scheme) == bytes[field::SCHEME]);
        let header = Self {
            fragmentation: Fragmentation {
                follows: bytes[field::FRG_LENGTH] & 0x80 != 0,
                continues: bytes[field::FRG_LENGTH] & 0x40 != 0,
            },
            scheme: scheme.ok_or(Malformed::Field("scheme"))?,
            k: (bytes[field::K_SLOT] >> 4) + 1,
            slot: PathId::from_nibble(bytes[field::K_SLOT]),
            lane: bytes[field::LANE],
            epoch: number(field::EPOCH) as u16,
            counter: number(field::WRAPS) * SEQUENCES + sequence,
        };
        Ok((header, len))
    }

    /// The header of a share that is `share_len` bytes long without its tag.
    #[inline]
    pub fn encode(&self, share_len: usize) -> [u8; Self::LEN] {
        let len = Self::LEN + share_len + TAG_LEN;
        let Fragmentation { follows, continues } = self.fragmentation;
        let sequence = (self.counter % SEQUENCES + 1) as u16;

        let mut bytes = [0; Self::LEN];
        bytes[field::FRG_LENGTH] = u8::from(follows) << 7
            | u8::from(continues) << 6
            | if len < SHORT { len as u8 } else { 0 };
        bytes[field::SEQUENCE].copy_from_slice(&sequence.to_be_bytes());
        bytes[field::VERSION] = VERSION;
        bytes[field::K_SLOT] = (self.k - 1) << 4 | self.slot.get();
        bytes[field::SCHEME] = code(self.scheme);
        bytes[field::LANE] = self.lane;
        bytes[field::EPOCH].copy_from_slice(&self.epoch.to_be_bytes());
        bytes[field::WRAPS].copy_from_slice(&(self.counter / SEQUENCES).to_be_bytes()[2..]);
        bytes[field::MARK].copy_from_slice(&MARK);
        bytes
    }

    /// The index that `payload` claims, with nothing checked.
    #[inline]
    pub(crate) fn peek_slot(payload: &[u8]) -> Option<PathId> {
        payload.get(5).map(|&byte| PathId::from_nibble(byte))
    }
}

/// The two low bits are set so that no analyser takes this byte for the start of a vendor's MAC
/// address, and with it the whole payload for an Ethernet frame without a control word.
fn code(scheme: Scheme) -> u8 {
    match scheme {
        Scheme::Sealed => 0x07,
        Scheme::Shamir => 0x0b,
        Scheme::Ramp => 0x0f,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEADER: ShareHeader = ShareHeader {
        fragmentation: Fragmentation { follows: false, continues: true },
        scheme: Scheme::Sealed,
        k: 2,
        slot: PathId::FIRST,
        lane: 3,
        epoch: 0xbeef,
        counter: 65535,
    };

    fn framed(header: ShareHeader, share_len: usize, padding: usize) -> Vec<u8> {
        [&header.encode(share_len)[..], &vec![0; share_len + TAG_LEN + padding]].concat()
    }

    #[test]
    fn the_bytes_are_as_specified() {
        #[rustfmt::skip]
        let bytes = [
            0x00, 0x40, 0x00, 0x01,
            0x01, 0x10, 0x07, 0x03, 0xbe, 0xef, 0, 0, 0, 0, 0, 1, 0x88, 0xb5,
        ];
        assert_eq!(HEADER.encode(700), bytes);
        assert_eq!(ShareHeader::parse(&framed(HEADER, 700, 0)), Ok((HEADER, 734)));
    }

    #[test]
    fn the_sequence_wraps_from_65535_to_1() {
        let sequence = |counter| ShareHeader { counter, ..HEADER }.encode(700)[2..4].to_vec();
        assert_eq!([0, 65534, 65535].map(sequence), [[0, 1], [0xff, 0xff], [0, 1]]);
    }

    #[test]
    fn a_short_frame_states_its_length_so_that_padding_is_dropped() {
        assert_eq!(ShareHeader::parse(&framed(HEADER, 5, 9)), Ok((HEADER, 39)));
    }

    #[test]
    fn each_fault_is_named() {
        let with = |at: usize, value| {
            let mut bytes = framed(HEADER, 700, 0);
            bytes[at] = value;
            ShareHeader::parse(&bytes).unwrap_err()
        };
        assert_eq!(with(1, 34), Malformed::Truncated);
        assert_eq!(with(3, 0), Malformed::Field("sequence"));
        assert_eq!(with(4, 9), Malformed::Version(9));
        assert_eq!(with(6, 0), Malformed::Field("scheme"));
        assert_eq!(with(17, 0), Malformed::NotBraid);
    }
}
