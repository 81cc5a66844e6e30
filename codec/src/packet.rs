//! The user's packets, singly or as the trains that segmentation offload makes.
//!
//! A train crosses the tunnel whole and is handed to the far kernel whole, so neither gateway pays
//! for each segment. It is cut up only when part of it is lost or the kernel refuses it.

use std::ops::Range;

use crate::checksum;

/// An IP packet, or a train of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet<'a> {
    /// From the IP header on.
    pub bytes: &'a [u8],
    /// How to cut `bytes` up, if it is a train.
    pub train: Option<Train>,
}

/// Describes TCP or UDP segments of one flow that share one copy of their headers.
///
/// The headers give the length of the whole, and the transport checksum holds only the
/// pseudo-header's sum, as Linux has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Train {
    /// The protocol of the segments.
    pub transport: Transport,
    /// Where the transport header starts.
    pub transport_offset: u16,
    /// The payload of each segment but the last, which may be shorter.
    pub segment_len: u16,
}

/// The protocols that form trains, by their IP protocol numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    /// TCP.
    Tcp = 6,
    /// UDP.
    Udp = 17,
}

pub(crate) mod field {
    pub const IPV4_LENGTH: usize = 2;
    pub const IPV4_ID: usize = 4;
    pub const IPV4_CHECKSUM: usize = 10;
    pub const IPV4_LEN: usize = 20;
    pub const IPV6_LENGTH: usize = 4;
    pub const IPV6_LEN: usize = 40;
    pub const UDP_LENGTH: usize = 4;
    pub const UDP_LEN: usize = 8;
    pub const TCP_SEQUENCE: usize = 4;
    pub const TCP_OFFSET: usize = 12;
    pub const TCP_FLAGS: usize = 13;
    pub const TCP_LEN: usize = 20;
    pub const TCP_FIN_PSH: u8 = 0x09;
    pub const TCP_CWR: u8 = 0x80;
}

impl<'a> Packet<'a> {
    /// The longest packet or train.
    pub const MAX_LEN: usize = u16::MAX as usize;

    /// A packet that is not a train.
    pub fn single(bytes: &'a [u8]) -> Self {
        Self { bytes, train: None }
    }

    /// Its differentiated services code point, from 0 to 63.
    #[inline]
    pub fn dscp(&self) -> u8 {
        match *self.bytes {
            [first @ 0x60..=0x6f, second, ..] => (first & 0x0f) << 2 | second >> 6,
            [0x40..=0x4f, second, ..] => second >> 2,
            _ => 0,
        }
    }

    /// How many packets this stands for.
    pub fn count(&self) -> usize {
        self.layout().map_or(1, |layout| layout.segments())
    }

    /// The length of a train's shared headers.
    pub fn header_len(&self) -> Option<usize> {
        self.layout().map(|layout| layout.header_len)
    }

    /// Calls `each` with every packet that this stands for, built in `scratch`.
    pub fn singly(&self, scratch: &mut Vec<u8>, mut each: impl FnMut(&[u8])) {
        let Some(layout) = self.layout() else { return each(self.bytes) };
        for segment in 0..layout.segments() {
            each(layout.carve(segment..segment + 1, scratch).bytes);
        }
    }

    /// `None` unless this is a train whose description fits its bytes.
    pub(crate) fn layout(&self) -> Option<Layout<'a>> {
        let (train, bytes) = (self.train?, self.bytes);
        let offset = usize::from(train.transport_offset);
        let ip_fits = match bytes.first()? >> 4 {
            4 => offset >= field::IPV4_LEN && offset == usize::from(bytes[0] & 0x0f) * 4,
            6 => offset >= field::IPV6_LEN,
            _ => false,
        };
        let header_len = offset + train.transport.header_len(bytes.get(offset..)?)?;
        let fits = ip_fits && train.segment_len > 0 && header_len < bytes.len();
        fits.then_some(Layout { bytes, train, header_len })
    }
}

impl Transport {
    /// The transport with this IP protocol number.
    pub fn from_number(number: u8) -> Option<Self> {
        [Self::Tcp, Self::Udp].into_iter().find(|&transport| transport as u8 == number)
    }

    /// Where the checksum lies in the transport header.
    pub fn checksum_offset(self) -> usize {
        match self {
            Self::Tcp => 16,
            Self::Udp => 6,
        }
    }

    pub(crate) fn header_len(self, segment: &[u8]) -> Option<usize> {
        match self {
            Self::Udp => Some(field::UDP_LEN),
            Self::Tcp => Some(usize::from(segment.get(field::TCP_OFFSET)? >> 4) * 4)
                .filter(|&len| len >= field::TCP_LEN),
        }
    }
}

/// A train whose description has been checked against its bytes.
pub(crate) struct Layout<'a> {
    bytes: &'a [u8],
    train: Train,
    pub(crate) header_len: usize,
}

impl Layout<'_> {
    fn segment_len(&self) -> usize {
        self.train.segment_len.into()
    }

    fn segments(&self) -> usize {
        (self.bytes.len() - self.header_len).div_ceil(self.segment_len())
    }

    /// Where the payload of `segment` starts.
    pub(crate) fn start_of(&self, segment: usize) -> usize {
        (self.header_len + segment * self.segment_len()).min(self.bytes.len())
    }

    /// The segments whose payloads lie wholly within `bytes`.
    pub(crate) fn segments_within(&self, bytes: Range<usize>) -> Range<usize> {
        let first = bytes.start.saturating_sub(self.header_len).div_ceil(self.segment_len());
        if bytes.end >= self.bytes.len() {
            return first..self.segments();
        }
        first..bytes.end.saturating_sub(self.header_len) / self.segment_len()
    }

    /// Builds in `out` the shorter train, or the finished packet, of one or more `segments`.
    pub(crate) fn carve<'b>(&self, segments: Range<usize>, out: &'b mut Vec<u8>) -> Packet<'b> {
        let Train { transport, transport_offset, .. } = self.train;
        let offset = usize::from(transport_offset);
        out.clear();
        out.extend_from_slice(&self.bytes[..self.header_len]);
        out.extend_from_slice(
            &self.bytes[self.start_of(segments.start)..self.start_of(segments.end)],
        );

        if out[0] >> 4 == 4 {
            let id = word(out, field::IPV4_ID).wrapping_add(segments.start as u16);
            set_word(out, field::IPV4_ID, id);
        }
        set_lengths(out, self.train);
        if transport == Transport::Tcp {
            let tcp = &mut out[offset..];
            let sequence =
                tcp_sequence(tcp).wrapping_add((segments.start * self.segment_len()) as u32);
            tcp[field::TCP_SEQUENCE..][..4].copy_from_slice(&sequence.to_be_bytes());
            if segments.start > 0 {
                tcp[field::TCP_FLAGS] &= !field::TCP_CWR;
            }
            if segments.end < self.segments() {
                tcp[field::TCP_FLAGS] &= !field::TCP_FIN_PSH;
            }
        }

        // Of the pseudo-header only the length has changed (RFC 1624).
        let at = offset + transport.checksum_offset();
        let shrunk_by = (self.bytes.len() - out.len()) as u16;
        let pseudo = checksum::add(word(out, at), !shrunk_by);
        set_word(out, at, pseudo);
        if segments.len() > 1 {
            return Packet { bytes: out, train: Some(self.train) };
        }
        checksum::finish(out, offset, transport.checksum_offset());
        Packet::single(out)
    }
}

/// Makes the IP and UDP headers of `packet` state its length.
pub(crate) fn set_lengths(packet: &mut [u8], train: Train) {
    let (len, offset) = (packet.len(), usize::from(train.transport_offset));
    if packet[0] >> 4 == 4 {
        set_word(packet, field::IPV4_LENGTH, len as u16);
        set_word(packet, field::IPV4_CHECKSUM, 0);
        set_word(packet, field::IPV4_CHECKSUM, !checksum::sum(&packet[..offset], 0));
    } else {
        set_word(packet, field::IPV6_LENGTH, (len - field::IPV6_LEN) as u16);
    }
    if train.transport == Transport::Udp {
        set_word(packet, offset + field::UDP_LENGTH, (len - offset) as u16);
    }
}

pub(crate) fn tcp_sequence(tcp: &[u8]) -> u32 {
    u32::from(word(tcp, field::TCP_SEQUENCE)) << 16 | u32::from(word(tcp, field::TCP_SEQUENCE + 2))
}

pub(crate) fn word(bytes: &[u8], at: usize) -> u16 {
    u16::from_be_bytes([bytes[at], bytes[at + 1]])
}

pub(crate) fn set_word(bytes: &mut [u8], at: usize, value: u16) {
    bytes[at..at + 2].copy_from_slice(&value.to_be_bytes());
}
