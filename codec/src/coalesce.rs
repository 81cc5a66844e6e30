//! Merging consecutive packets of a flow into a train, so that one write delivers them all.
//!
//! This is what Linux calls generic receive offload. Packets merge only if cutting the train up
//! again gives back exactly their bytes.

use std::ops::Range;

use crate::checksum;
use crate::headers::{PORTS_LEN, ipv4, ipv6, read_u16, tcp, tcp_sequence, udp, write_u16};
use crate::packet::{self, Packet, Train, Transport};

/// Linux's limit on the segments in a UDP train.
const MAX_SEGMENTS: usize = 64;

/// Passes packets on in order, merging those that it can.
pub struct Coalescer {
    merges_udp: bool,
    /// The first packet as it came, then the payloads of the others.
    held: Vec<u8>,
    first: Option<Segment>,
    /// How many packets are held.
    count: usize,
}

impl Coalescer {
    /// A coalescer for TCP, and for UDP too if the host takes UDP trains.
    pub fn new(udp: bool) -> Self {
        Self { merges_udp: udp, held: Vec::new(), first: None, count: 0 }
    }

    /// Takes `packet`, and gives `write` whatever can no longer grow.
    pub fn push(&mut self, packet: Packet<'_>, write: &mut impl FnMut(Packet<'_>)) {
        let Some(segment) = self.mergeable(packet) else {
            self.flush(write);
            write(packet);
            return;
        };

        if self.can_append(segment, packet.bytes) {
            self.append(segment, packet.bytes);
            return;
        }

        self.flush(write);
        self.held.extend_from_slice(packet.bytes);
        self.first = Some(segment);
        self.count = 1;
    }

    /// Gives `write` what is held.
    pub fn flush(&mut self, write: &mut impl FnMut(Packet<'_>)) {
        let Some(first) = self.first.take() else { return };

        let train = (self.count > 1).then_some(first.train);
        if let Some(train) = train {
            packet::set_lengths(&mut self.held, train);
            let pseudo_header_sum = first.pseudo_header_sum(&self.held);
            write_u16(&mut self.held, first.checksum_at(), pseudo_header_sum);
        }

        write(Packet { bytes: &self.held, train });
        self.held.clear();
    }

    /// `None` unless `packet` could be part of a train that the host takes.
    #[inline]
    fn mergeable(&self, packet: Packet<'_>) -> Option<Segment> {
        if packet.train.is_some() {
            return None;
        }

        let segment = Segment::parse(packet.bytes)?;
        (self.merges_udp || segment.is_tcp()).then_some(segment)
    }

    #[inline]
    fn append(&mut self, segment: Segment, bytes: &[u8]) {
        if segment.is_tcp() {
            // A train has the flags of its last segment.
            let flags = segment.transport_offset() + tcp::FLAGS;
            self.held[flags] = bytes[flags];
        }

        self.held.extend_from_slice(&bytes[segment.header_len..]);
        self.count += 1;
    }

    /// Whether `next`, parsed from `bytes`, is the next segment of the train that is held.
    fn can_append(&self, next: Segment, bytes: &[u8]) -> bool {
        let Some(first) = self.first else { return false };

        let follows = self.has_room_for(first, next)
            && self.ip_and_ports_follow(first, bytes)
            && (!first.is_tcp() || self.tcp_follows(first, bytes));

        // The host does not check a train's checksums, so a bad one must not get into a train.
        follows && next.is_intact(bytes) && (self.count > 1 || first.is_intact(&self.held))
    }

    /// Whether the lengths allow it: only the last segment of a train may be short.
    #[inline]
    fn has_room_for(&self, first: Segment, next: Segment) -> bool {
        let payload_len = self.held.len() - first.header_len;

        next.header_len == first.header_len
            && next.train.transport_offset == first.train.transport_offset
            && next.train.segment_len <= first.train.segment_len
            && payload_len == self.count * usize::from(first.train.segment_len)
            && self.count < MAX_SEGMENTS
            && self.held.len() + usize::from(next.train.segment_len) <= Packet::MAX_LEN
    }

    /// Whether all up to the ports is the same, but for length, checksum and a rising IPv4 id.
    #[inline]
    fn ip_and_ports_follow(&self, first: Segment, bytes: &[u8]) -> bool {
        let ports_end = first.transport_offset() + PORTS_LEN;
        if !first.is_ipv4() {
            return self.same(bytes, 0..ipv6::PAYLOAD_LENGTH)
                && self.same(bytes, ipv6::NEXT_HEADER..ports_end);
        }

        let next_id = read_u16(&self.held, ipv4::ID).wrapping_add(self.count as u16);
        self.same(bytes, 0..ipv4::TOTAL_LENGTH)
            && read_u16(bytes, ipv4::ID) == next_id
            && self.same(bytes, ipv4::FLAGS_AND_OFFSET..ipv4::CHECKSUM)
            && self.same(bytes, ipv4::ADDRESSES.start..ports_end)
    }

    /// Whether the sequence number runs on, and all else but the flags and checksum is the same.
    #[inline]
    fn tcp_follows(&self, first: Segment, bytes: &[u8]) -> bool {
        let offset = first.transport_offset();
        let held_header = &self.held[offset..];
        let next_header = &bytes[offset..];
        let payload_len = (self.held.len() - first.header_len) as u32;

        held_header[tcp::FLAGS] == tcp::ACK
            && tcp_sequence(next_header) == tcp_sequence(held_header).wrapping_add(payload_len)
            && self.same(bytes, offset + tcp::ACKNOWLEDGMENT..offset + tcp::FLAGS)
            && self.same(bytes, offset + tcp::WINDOW..offset + tcp::CHECKSUM)
            && self.same(bytes, offset + tcp::URGENT_POINTER..first.header_len)
    }

    /// Whether `bytes` and the held packet agree in `range`.
    #[inline(always)]
    fn same(&self, bytes: &[u8], range: Range<usize>) -> bool {
        self.held[range.clone()] == bytes[range]
    }
}

/// A packet that could be part of a train.
#[derive(Clone, Copy)]
struct Segment {
    /// The train that it would begin.
    train: Train,
    /// The length of its IP and transport headers together.
    header_len: usize,
}

impl Segment {
    /// Accepts TCP data and UDP, without IP options, extension headers or fragmentation.
    fn parse(bytes: &[u8]) -> Option<Self> {
        if bytes.len() <= ipv4::HEADER_LEN + udp::HEADER_LEN {
            return None;
        }

        let ip = IpHeader::parse(bytes)?;
        let transport = Transport::from_number(ip.protocol)?;
        let segment = bytes.get(ip.len..)?;
        let transport_header_len = transport.header_len(segment)?;
        if segment.len() <= transport_header_len {
            return None;
        }

        let is_plain_data = match transport {
            Transport::Tcp => segment[tcp::FLAGS] & !tcp::PSH == tcp::ACK,
            Transport::Udp => usize::from(read_u16(segment, udp::LENGTH)) == segment.len(),
        };
        if !is_plain_data || ip.packet_len != bytes.len() {
            return None;
        }

        let segment_len = (segment.len() - transport_header_len) as u16;
        let train = Train { transport, transport_offset: ip.len as u16, segment_len };
        Some(Self { train, header_len: ip.len + transport_header_len })
    }

    fn is_ipv4(self) -> bool {
        self.transport_offset() == ipv4::HEADER_LEN
    }

    fn is_tcp(self) -> bool {
        self.train.transport == Transport::Tcp
    }

    fn transport_offset(self) -> usize {
        self.train.transport_offset.into()
    }

    fn checksum_at(self) -> usize {
        self.transport_offset() + self.train.transport.checksum_offset()
    }

    fn pseudo_header_sum(self, bytes: &[u8]) -> u16 {
        let addresses = if self.is_ipv4() { ipv4::ADDRESSES } else { ipv6::ADDRESSES };
        let len = (bytes.len() - self.transport_offset()) as u16;
        checksum::sum(&bytes[addresses], checksum::add(len, self.train.transport as u16))
    }

    /// Whether the checksums are right, and in the form that working them out again would give.
    fn is_intact(self, bytes: &[u8]) -> bool {
        if self.is_ipv4() && !ipv4_header_is_intact(bytes) {
            return false;
        }
        if matches!(read_u16(bytes, self.checksum_at()), 0 | 0xffff) {
            return false;
        }

        checksum::sum(&bytes[self.transport_offset()..], self.pseudo_header_sum(bytes)) == 0xffff
    }
}

#[inline]
fn ipv4_header_is_intact(bytes: &[u8]) -> bool {
    read_u16(bytes, ipv4::CHECKSUM) != 0xffff
        && checksum::sum(&bytes[..ipv4::HEADER_LEN], 0) == 0xffff
}

/// What coalescing needs from an IPv4 or IPv6 header.
struct IpHeader {
    len: usize,
    protocol: u8,
    /// The length that the header states for the whole packet.
    packet_len: usize,
}

impl IpHeader {
    /// Refuses IPv4 options and fragments. `bytes` must be at least as long as an IPv4 header.
    #[inline(always)]
    fn parse(bytes: &[u8]) -> Option<Self> {
        match bytes[0] {
            0x45 if read_u16(bytes, ipv4::FLAGS_AND_OFFSET) & ipv4::FRAGMENT_MASK == 0 => {
                Some(Self {
                    len: ipv4::HEADER_LEN,
                    protocol: bytes[ipv4::PROTOCOL],
                    packet_len: read_u16(bytes, ipv4::TOTAL_LENGTH).into(),
                })
            }
            0x60..=0x6f => Some(Self {
                len: ipv6::HEADER_LEN,
                protocol: bytes[ipv6::NEXT_HEADER],
                packet_len: ipv6::HEADER_LEN + usize::from(read_u16(bytes, ipv6::PAYLOAD_LENGTH)),
            }),
            _ => None,
        }
    }
}
