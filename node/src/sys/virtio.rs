//! `struct virtio_net_hdr`, which TUN devices and packet sockets put before each packet to tell of
//! the work that was offloaded: a checksum still to finish, or a train still to cut up.

use braid_codec::{Packet, Train, Transport, checksum};

pub(super) const HEADER_LEN: usize = 10;

// Where the fields lie. The first two are bytes; the others are 16 bits, in the host's byte order.
const FLAGS: usize = 0;
const GSO_TYPE: usize = 1;
const HEADERS_LEN: usize = 2;
const GSO_SIZE: usize = 4;
const CHECKSUM_START: usize = 6;
const CHECKSUM_OFFSET: usize = 8;

/// The flag that says that the checksum field holds only the pseudo-header's sum.
const NEEDS_CHECKSUM: u8 = 1;

const GSO_NONE: u8 = 0;
const GSO_TCPV4: u8 = 1;
const GSO_TCPV6: u8 = 4;
const GSO_UDP_L4: u8 = 5;

type VirtioHeader = [u8; HEADER_LEN];

/// The packet or train that follows the header in `buffer`. A packet's checksum is finished.
/// `None` is something that the kernel was not asked to send.
#[inline]
pub(super) fn parse(buffer: &mut [u8]) -> Option<Packet<'_>> {
    let header: &VirtioHeader = buffer.first_chunk()?;
    let transport = match (header[FLAGS], header[GSO_TYPE]) {
        (_, GSO_NONE) => return Some(Packet::single(finish_checksum(buffer)?)),
        (NEEDS_CHECKSUM, GSO_TCPV4 | GSO_TCPV6) => Transport::Tcp,
        (NEEDS_CHECKSUM, GSO_UDP_L4) => Transport::Udp,
        _ => return None,
    };

    let train = Train {
        transport,
        transport_offset: read_field(header, CHECKSUM_START),
        segment_len: read_field(header, GSO_SIZE),
    };
    Some(Packet { bytes: &buffer[HEADER_LEN..], train: Some(train) })
}

/// What follows the header in `buffer`, with its checksum finished if the header says that it is not.
pub fn finish_checksum(buffer: &mut [u8]) -> Option<&mut [u8]> {
    let (header, bytes) = buffer.split_first_chunk_mut::<HEADER_LEN>()?;

    if header[FLAGS] & NEEDS_CHECKSUM != 0 {
        let start = read_field(header, CHECKSUM_START);
        let offset = read_field(header, CHECKSUM_OFFSET);
        checksum::finish(bytes, start.into(), offset.into())?;
    }
    Some(bytes)
}

/// The header to write before `packet`. It is all zeros unless that is a train.
#[inline]
pub(super) fn header_for(packet: Packet<'_>) -> VirtioHeader {
    let mut header = [0; HEADER_LEN];
    let Some((train, headers_len)) = packet.train.zip(packet.header_len()) else { return header };

    let ip_version = packet.bytes[0] >> 4;
    header[FLAGS] = NEEDS_CHECKSUM;
    header[GSO_TYPE] = match train.transport {
        Transport::Udp => GSO_UDP_L4,
        Transport::Tcp if ip_version == 4 => GSO_TCPV4,
        Transport::Tcp => GSO_TCPV6,
    };

    write_field(&mut header, HEADERS_LEN, headers_len as u16);
    write_field(&mut header, GSO_SIZE, train.segment_len);
    write_field(&mut header, CHECKSUM_START, train.transport_offset);
    write_field(&mut header, CHECKSUM_OFFSET, train.transport.checksum_offset() as u16);
    header
}

#[inline]
fn read_field(header: &VirtioHeader, at: usize) -> u16 {
    u16::from_ne_bytes([header[at], header[at + 1]])
}

#[inline]
fn write_field(header: &mut VirtioHeader, at: usize, value: u16) {
    header[at..at + 2].copy_from_slice(&value.to_ne_bytes());
}
