//! The header of a share: the RFC 4385 control word and Braid's extension.

use super::error::Malformed;
use crate::cipher::TAG_LEN;
use crate::path_id::PathId;
use crate::scheme::Scheme;

/// The version of the wire format that every release speaks, and that [`ShareHeader`] reads.
pub const VERSION: u8 = 1;

/// The fields in front of a share. `docs/wire-format.md` has their layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShareHeader {
    /// Whether packets cross the fragment's two ends.
    pub fragmentation: Fragmentation,
    /// How the fragment was split.
    pub scheme: Scheme,
    /// The shares needed, 1 to 16.
    pub k: u8,
    /// The share's index, which is the sender's number for the path.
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

/// Where each field lies in the header.
mod field {
    use std::ops::Range;

    pub const FRG_LENGTH: usize = 1;
    pub const SEQUENCE: Range<usize> = 2..4;
    pub const VERSION: usize = 4;
    pub const K_INDEX: usize = 5;
    pub const SCHEME: usize = 6;
    pub const LANE: usize = 7;
    pub const EPOCH: Range<usize> = 8..10;
    /// How often the sequence number has wrapped.
    pub const WRAPS: Range<usize> = 10..16;
    pub const MARK: Range<usize> = 16..18;
}

// The parts of the byte at `field::FRG_LENGTH`.
const FRG_FOLLOWS: u8 = 0x80;
const FRG_CONTINUES: u8 = 0x40;
const LENGTH_MASK: u8 = 0x3f;

/// Analysers guess that an Ethernet header follows a control word. This is where they look for its
/// type, and the one for local experiments (IEEE 802) makes them stop instead of misreading a share.
const MARK: [u8; 2] = [0x88, 0xb5];

/// Sequence numbers run from 1 to 65535, because 0 means "not in use".
const SEQUENCE_SPACE: u64 = 65535;

/// Below this length a frame may gain Ethernet padding, so the control word states its length.
const SHORT_FRAME_LEN: usize = 64;

impl ShareHeader {
    /// The length of the control word and the extension.
    pub const LEN: usize = field::MARK.end;
    /// How much of the header the tag covers: all but the constant mark.
    pub(crate) const AUTHENTICATED: usize = field::MARK.start;
    pub(super) const VERSION_OFFSET: usize = field::VERSION;
    /// Where the lane is, for steering frames to workers.
    pub const LANE_OFFSET: usize = field::LANE;

    /// Reads the header that starts `payload`. Also returns the payload's length without padding,
    /// which has room for the header, a byte of share and the tag.
    #[inline]
    pub fn parse(payload: &[u8]) -> Result<(Self, usize), Malformed> {
        Self::parse_as(payload, VERSION, Self::LEN)
    }

    /// The header of a share that is `share_len` bytes long without its tag.
    #[inline]
    pub fn encode(&self, share_len: usize) -> [u8; Self::LEN] {
        self.encode_as(VERSION, Self::LEN + share_len + TAG_LEN)
    }

    /// Reads the fields that open a header of `version`, which is `header_len` bytes long in all.
    #[inline]
    pub(super) fn parse_as(
        payload: &[u8],
        version: u8,
        header_len: usize,
    ) -> Result<(Self, usize), Malformed> {
        let bytes: &[u8; Self::LEN] = payload.first_chunk().ok_or(Malformed::Truncated)?;
        if bytes[0] >> 4 != 0 || bytes[field::MARK] != MARK {
            return Err(Malformed::NotBraid);
        }
        if bytes[field::VERSION] != version {
            return Err(Malformed::Version(bytes[field::VERSION]));
        }

        let len = match usize::from(bytes[field::FRG_LENGTH] & LENGTH_MASK) {
            0 => payload.len(),
            stated => stated,
        };
        if len > payload.len() || len <= header_len + TAG_LEN {
            return Err(Malformed::Truncated);
        }

        let sequence = read_uint(&bytes[field::SEQUENCE]);
        if sequence == 0 {
            return Err(Malformed::Field("sequence"));
        }
        let scheme = scheme_of(bytes[field::SCHEME]).ok_or(Malformed::Field("scheme"))?;

        let header = Self {
            fragmentation: Fragmentation {
                follows: bytes[field::FRG_LENGTH] & FRG_FOLLOWS != 0,
                continues: bytes[field::FRG_LENGTH] & FRG_CONTINUES != 0,
            },
            scheme,
            k: (bytes[field::K_INDEX] >> 4) + 1,
            slot: PathId::from_nibble(bytes[field::K_INDEX]),
            lane: bytes[field::LANE],
            epoch: read_uint(&bytes[field::EPOCH]) as u16,
            counter: read_uint(&bytes[field::WRAPS]) * SEQUENCE_SPACE + (sequence - 1),
        };
        Ok((header, len))
    }

    /// The fields that open a header of `version`, in a payload of `len` bytes.
    #[inline]
    pub(super) fn encode_as(&self, version: u8, len: usize) -> [u8; Self::LEN] {
        let stated_len = if len < SHORT_FRAME_LEN { len as u8 } else { 0 };
        let sequence = (self.counter % SEQUENCE_SPACE + 1) as u16;
        let wraps = self.counter / SEQUENCE_SPACE;

        let mut bytes = [0; Self::LEN];
        bytes[field::FRG_LENGTH] = self.fragmentation.bits() | stated_len;
        bytes[field::SEQUENCE].copy_from_slice(&sequence.to_be_bytes());
        bytes[field::VERSION] = version;
        bytes[field::K_INDEX] = (self.k - 1) << 4 | self.slot.get();
        bytes[field::SCHEME] = scheme_code(self.scheme);
        bytes[field::LANE] = self.lane;
        bytes[field::EPOCH].copy_from_slice(&self.epoch.to_be_bytes());
        bytes[field::WRAPS].copy_from_slice(&wraps.to_be_bytes()[2..]);
        bytes[field::MARK].copy_from_slice(&MARK);
        bytes
    }

    /// The index that `payload` claims, with nothing checked.
    #[inline]
    pub(crate) fn peek_index(payload: &[u8]) -> Option<PathId> {
        payload.get(field::K_INDEX).map(|&byte| PathId::from_nibble(byte))
    }
}

impl Fragmentation {
    #[inline]
    fn bits(self) -> u8 {
        let follows = if self.follows { FRG_FOLLOWS } else { 0 };
        let continues = if self.continues { FRG_CONTINUES } else { 0 };
        follows | continues
    }
}

/// A big-endian number of up to eight bytes.
#[inline]
pub(super) fn read_uint(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

#[inline]
fn scheme_of(code: u8) -> Option<Scheme> {
    Scheme::ALL.into_iter().find(|&scheme| scheme_code(scheme) == code)
}

/// The byte that names `scheme` on the wire.
///
/// The two low bits are set so that no analyser takes this byte for the start of a vendor's MAC
/// address, and with it the whole payload for an Ethernet frame without a control word.
fn scheme_code(scheme: Scheme) -> u8 {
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

    fn sequence(counter: u64) -> Vec<u8> {
        ShareHeader { counter, ..HEADER }.encode(700)[2..4].to_vec()
    }

    /// The error for a share whose byte at `offset` has been set to `value`.
    fn error_with(offset: usize, value: u8) -> Malformed {
        let mut bytes = framed(HEADER, 700, 0);
        bytes[offset] = value;
        ShareHeader::parse(&bytes).unwrap_err()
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
        assert_eq!([0, 65534, 65535].map(sequence), [[0, 1], [0xff, 0xff], [0, 1]]);
    }

    #[test]
    fn a_short_frame_states_its_length_so_that_padding_is_dropped() {
        assert_eq!(ShareHeader::parse(&framed(HEADER, 5, 9)), Ok((HEADER, 39)));
    }

    #[test]
    fn each_fault_is_named() {
        assert_eq!(error_with(1, 34), Malformed::Truncated);
        assert_eq!(error_with(3, 0), Malformed::Field("sequence"));
        assert_eq!(error_with(4, 9), Malformed::Version(9));
        assert_eq!(error_with(6, 0), Malformed::Field("scheme"));
        assert_eq!(error_with(17, 0), Malformed::NotBraid);
    }
}
