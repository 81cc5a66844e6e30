//! Merging consecutive packets of a flow into a train, so that one write delivers them all.
//!
//! Packets merge only if cutting the train up again gives back exactly their bytes.

use crate::checksum;
use crate::packet::{self, Packet, Train, Transport, field, word};

/// Linux's limit on the segments in a UDP train.
const MAX_SEGMENTS: usize = 64;

/// Passes packets on in order, merging those that it can.
pub struct Coalescer {
    udp: bool,
    /// The first packet as it came, then the payloads of the others.
    bytes: Vec<u8>,
    first: Option<Segment>,
    count: usize,
}

/// A packet that could be part of a train.
#[derive(Clone, Copy)]
struct Segment {
    train: Train,
    header_len: usize,
}

impl Coalescer {
    /// A coalescer for TCP, and for UDP too if the host takes UDP trains.
    pub fn new(udp: bool) -> Self {
        Self { udp, bytes: Vec::new(), first: None, count: 0 }
    }

    /// Takes `packet`, and gives `write` whatever can no longer grow.
    pub fn push(&mut self, packet: Packet<'_>, write: &mut impl FnMut(Packet<'_>)) {
        let bytes = packet.bytes;
        let segment = if packet.train.is_none() { Segment::parse(bytes) } else { None };
        let Some(segment) = segment.filter(|s| self.udp || s.train.transport == Transport::Tcp)
        else {
            self.flush(write);
            return write(packet);
        };
        if self.first.is_some_and(|first| self.is_followed_by(first, segment, bytes)) {
            if segment.train.transport == Transport::Tcp {
                let flags = segment.offset() + field::TCP_FLAGS;
                self.bytes[flags] = bytes[flags];
            }
            self.bytes.extend_from_slice(&bytes[segment.header_len..]);
            self.count += 1;
            return;
        }
        self.flush(write);
        self.bytes.extend_from_slice(bytes);
        (self.first, self.count) = (Some(segment), 1);
    }

    /// Gives `write` what is held.
    pub fn flush(&mut self, write: &mut impl FnMut(Packet<'_>)) {
        let Some(first) = self.first.take() else { return };
        let train = (self.count > 1).then_some(first.train);
        if let Some(train) = train {
            packet::set_lengths(&mut self.bytes, train);
            let pseudo = first.pseudo_header_sum(&self.bytes);
            packet::set_word(&mut self.bytes, first.checksum_at(), pseudo);
        }
        write(Packet { bytes: &self.bytes, train });
        self.bytes.clear();
    }

    fn is_followed_by(&self, first: Segment, next: Segment, bytes: &[u8]) -> bool {
        let (held, offset) = (&self.bytes, first.offset());
        let payload = held.len() - first.header_len;
        let fits = next.header_len == first.header_len
            && next.train.transport_offset == first.train.transport_offset
            && next.train.segment_len <= first.train.segment_len
            && payload == self.count * usize::from(first.train.segment_len)
            && self.count < MAX_SEGMENTS
            && held.len() + usize::from(next.train.segment_len) <= Packet::MAX_LEN;
        if !fits {
            return false;
        }
        let same = |range: std::ops::Range<usize>| held[range.clone()] == bytes[range];
        let ip_follows = if offset == field::IPV4_LEN {
            let id = word(held, field::IPV4_ID).wrapping_add(self.count as u16);
            same(0..2) && word(bytes, field::IPV4_ID) == id && same(6..10) && same(12..offset + 4)
        } else {
            same(0..4) && same(6..offset + 4)
        };
        let transport_follows = || {
            let (ours, theirs) = (&held[offset..], &bytes[offset..]);
            first.train.transport == Transport::Udp
                || ours[field::TCP_FLAGS] == TCP_ACK
                    && packet::tcp_sequence(theirs)
                        == packet::tcp_sequence(ours).wrapping_add(payload as u32)
                    && same(offset + 8..offset + 13)
                    && same(offset + 14..offset + 16)
                    && same(offset + 18..first.header_len)
        };
        // The host does not check a train's checksums, so a bad one must not get into a train.
        ip_follows
            && transport_follows()
            && next.is_intact(bytes)
            && (self.count > 1 || first.is_intact(held))
    }
}

const TCP_ACK: u8 = 0x10;
const TCP_PSH: u8 = 0x08;

impl Segment {
    /// Accepts TCP data and UDP, without IP options, extension headers or fragmentation.
    fn parse(bytes: &[u8]) -> Option<Self> {
        if bytes.len() <= field::IPV4_LEN + field::UDP_LEN {
            return None;
        }
        let (offset, protocol, stated_len) = match bytes[0] {
            0x45 if word(bytes, 6) & 0x3fff == 0 => {
                (field::IPV4_LEN, bytes[9], usize::from(word(bytes, field::IPV4_LENGTH)))
            }
            0x60..=0x6f => {
                let len = field::IPV6_LEN + usize::from(word(bytes, field::IPV6_LENGTH));
                (field::IPV6_LEN, bytes[6], len)
            }
            _ => return None,
        };
        let transport = Transport::from_number(protocol)?;
        let segment = bytes.get(offset..)?;
        let transport_len = transport.header_len(segment)?;
        let segment_len = segment.len().checked_sub(transport_len).filter(|&len| len > 0)?;
        let plain = match transport {
            Transport::Tcp => segment[field::TCP_FLAGS] & !TCP_PSH == TCP_ACK,
            Transport::Udp => usize::from(word(segment, field::UDP_LENGTH)) == segment.len(),
        };
        let train =
            Train { transport, transport_offset: offset as u16, segment_len: segment_len as u16 };
        (plain && stated_len == bytes.len())
            .then_some(Self { train, header_len: offset + transport_len })
    }

    fn offset(self) -> usize {
        self.train.transport_offset.into()
    }

    fn checksum_at(self) -> usize {
        self.offset() + self.train.transport.checksum_offset()
    }

    fn pseudo_header_sum(self, bytes: &[u8]) -> u16 {
        let addresses = if self.offset() == field::IPV4_LEN { 12..20 } else { 8..40 };
        let len = (bytes.len() - self.offset()) as u16;
        checksum::sum(&bytes[addresses], checksum::add(len, self.train.transport as u16))
    }

    /// Whether the checksums are right, and in the form that working them out again would give.
    fn is_intact(self, bytes: &[u8]) -> bool {
        let ip_intact = self.offset() != field::IPV4_LEN
            || word(bytes, field::IPV4_CHECKSUM) != 0xffff
                && checksum::sum(&bytes[..field::IPV4_LEN], 0) == 0xffff;
        ip_intact
            && !matches!(word(bytes, self.checksum_at()), 0 | 0xffff)
            && checksum::sum(&bytes[self.offset()..], self.pseudo_header_sum(bytes)) == 0xffff
    }
}
