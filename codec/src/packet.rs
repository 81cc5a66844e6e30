//! The user's packets, singly or as the trains that segmentation offload makes.
//!
//! A *train* is what Linux calls a GSO packet: many segments of one flow behind one set of headers.
//! It crosses the tunnel whole and is handed to the far kernel whole, so neither gateway pays
//! for each segment. It is cut up only when part of it is lost or the kernel refuses it.
//!
//! No library does this work: `etherparse` knows nothing of trains, and `tun-rs` only cuts one into
//! single packets, whereas a loss calls for shorter trains.

use std::ops::Range;

use crate::checksum;
use crate::headers::{ipv4, ipv6, read_u16, tcp, tcp_sequence, udp, write_u16};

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

    /// How many packets this stands for: the segments of a train, or else one.
    pub fn count(&self) -> usize {
        self.checked_train().map_or(1, |train| train.segment_count())
    }

    /// The length of a train's shared headers.
    pub fn header_len(&self) -> Option<usize> {
        self.checked_train().map(|train| train.header_len)
    }

    /// Calls `each` with every packet that this stands for, built in `scratch`.
    pub fn singly(&self, scratch: &mut Vec<u8>, mut each: impl FnMut(&[u8])) {
        let Some(train) = self.checked_train() else {
            each(self.bytes);
            return;
        };

        for segment in 0..train.segment_count() {
            each(train.extract(segment..segment + 1, scratch).bytes);
        }
    }

    /// Calls `each` with trains of at most `max_len` bytes, or of one segment, that together stand
    /// for this. They are built in `scratch`.
    #[doc(hidden)]
    pub fn in_pieces(
        &self,
        max_len: usize,
        scratch: &mut Vec<u8>,
        mut each: impl FnMut(Packet<'_>),
    ) {
        let train = self.checked_train().filter(|_| self.bytes.len() > max_len);
        let Some(train) = train else {
            each(*self);
            return;
        };

        let count = train.segment_count();
        let step = (max_len.saturating_sub(train.header_len) / train.segment_len()).max(1);
        for first in (0..count).step_by(step) {
            each(train.extract(first..count.min(first + step), scratch));
        }
    }

    /// `None` unless this is a train whose description fits its bytes.
    pub(crate) fn checked_train(&self) -> Option<CheckedTrain<'a>> {
        let train = self.train?;
        let bytes = self.bytes;
        let offset = usize::from(train.transport_offset);

        let ip_header_fits = match bytes.first()? >> 4 {
            4 => offset >= ipv4::HEADER_LEN && offset == usize::from(bytes[0] & 0x0f) * 4,
            6 => offset >= ipv6::HEADER_LEN,
            _ => false,
        };
        let header_len = offset + train.transport.header_len(bytes.get(offset..)?)?;

        let fits = ip_header_fits && train.segment_len > 0 && header_len < bytes.len();
        fits.then_some(CheckedTrain { bytes, train, header_len })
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
            Self::Tcp => tcp::CHECKSUM,
            Self::Udp => udp::CHECKSUM,
        }
    }

    /// The length of the transport header that starts `segment`.
    pub(crate) fn header_len(self, segment: &[u8]) -> Option<usize> {
        match self {
            Self::Udp => Some(udp::HEADER_LEN),
            Self::Tcp => {
                let len = usize::from(segment.get(tcp::DATA_OFFSET)? >> 4) * 4;
                (len >= tcp::HEADER_LEN).then_some(len)
            }
        }
    }
}

/// A train whose description has been checked against its bytes.
pub(crate) struct CheckedTrain<'a> {
    bytes: &'a [u8],
    train: Train,
    /// The length of the IP and transport headers together.
    pub(crate) header_len: usize,
}

impl CheckedTrain<'_> {
    /// Where the payload of `segment` starts.
    pub(crate) fn start_of(&self, segment: usize) -> usize {
        (self.header_len + segment * self.segment_len()).min(self.bytes.len())
    }

    /// The segments whose payloads lie wholly within `bytes`.
    pub(crate) fn segments_within(&self, bytes: Range<usize>) -> Range<usize> {
        let first = bytes.start.saturating_sub(self.header_len).div_ceil(self.segment_len());
        if bytes.end >= self.bytes.len() {
            return first..self.segment_count();
        }

        let end = bytes.end.saturating_sub(self.header_len) / self.segment_len();
        first..end
    }

    /// Builds in `out` the shorter train, or the finished packet, of one or more `segments`.
    pub(crate) fn extract<'b>(&self, segments: Range<usize>, out: &'b mut Vec<u8>) -> Packet<'b> {
        let transport = self.train.transport;
        let offset = usize::from(self.train.transport_offset);
        let payload = self.start_of(segments.start)..self.start_of(segments.end);

        out.clear();
        out.extend_from_slice(&self.bytes[..self.header_len]);
        out.extend_from_slice(&self.bytes[payload]);

        if out[0] >> 4 == 4 {
            let id = read_u16(out, ipv4::ID).wrapping_add(segments.start as u16);
            write_u16(out, ipv4::ID, id);
        }
        set_lengths(out, self.train);
        if transport == Transport::Tcp {
            self.adjust_tcp_header(&mut out[offset..], &segments);
        }

        // Of the pseudo-header only the length has changed (RFC 1624).
        let checksum_at = offset + transport.checksum_offset();
        let shrunk_by = (self.bytes.len() - out.len()) as u16;
        let pseudo_header_sum = checksum::add(read_u16(out, checksum_at), !shrunk_by);
        write_u16(out, checksum_at, pseudo_header_sum);
        if segments.len() > 1 {
            return Packet { bytes: out, train: Some(self.train) };
        }

        checksum::finish(out, offset, transport.checksum_offset());
        Packet::single(out)
    }

    /// Turns a copy of the whole train's TCP `header` into that of `segments`.
    #[inline]
    fn adjust_tcp_header(&self, header: &mut [u8], segments: &Range<usize>) {
        let skipped = segments.start * self.segment_len();
        let sequence = tcp_sequence(header).wrapping_add(skipped as u32);
        header[tcp::SEQUENCE..][..4].copy_from_slice(&sequence.to_be_bytes());

        // CWR belongs to the first segment, and FIN and PSH to the last.
        if segments.start > 0 {
            header[tcp::FLAGS] &= !tcp::CWR;
        }
        if segments.end < self.segment_count() {
            header[tcp::FLAGS] &= !(tcp::FIN | tcp::PSH);
        }
    }

    fn segment_len(&self) -> usize {
        self.train.segment_len.into()
    }

    fn segment_count(&self) -> usize {
        (self.bytes.len() - self.header_len).div_ceil(self.segment_len())
    }
}

/// Makes the IP and UDP headers of `packet` state its length.
pub(crate) fn set_lengths(packet: &mut [u8], train: Train) {
    let len = packet.len();
    let offset = usize::from(train.transport_offset);

    if packet[0] >> 4 == 4 {
        write_u16(packet, ipv4::TOTAL_LENGTH, len as u16);
        write_u16(packet, ipv4::CHECKSUM, 0);
        write_u16(packet, ipv4::CHECKSUM, !checksum::sum(&packet[..offset], 0));
    } else {
        write_u16(packet, ipv6::PAYLOAD_LENGTH, (len - ipv6::HEADER_LEN) as u16);
    }

    if train.transport == Transport::Udp {
        write_u16(packet, offset + udp::LENGTH, (len - offset) as u16);
    }
}
