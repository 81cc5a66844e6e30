//! The IPv4 and UDP packets of the simulation's loads.

use std::net::IpAddr;

use crate::side::Side;

/// Load `i` uses this port plus `i`, at both ends.
const FIRST_PORT: u16 = 10_000;
const IP_HEADER_LEN: usize = 20;
const HEADERS_LEN: usize = IP_HEADER_LEN + 8;
/// The headers, and the two numbers.
const MIN_LEN: usize = HEADERS_LEN + 16;

/// The values of the ECN field (RFC 3168).
pub(super) const NOT_ECT: u8 = 0;
pub(super) const ECT_0: u8 = 2;
pub(super) const CE: u8 = 3;

/// All that varies in a load's packet.
pub(super) struct LoadPacket {
    /// The load's index.
    pub(super) load: usize,
    pub(super) from: Side,
    /// The IP length.
    pub(super) len: usize,
    pub(super) ecn: u8,
    /// The start of the payload. The rest is zeros.
    pub(super) numbers: [u64; 2],
}

impl LoadPacket {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let len = self.len.clamp(MIN_LEN, u16::MAX.into());
        let port = FIRST_PORT + self.load as u16;
        let mut bytes = Vec::with_capacity(len);

        // No identification, don't fragment, a TTL of 64, UDP, and room for the checksum.
        bytes.extend([0x45, self.ecn]);
        bytes.extend((len as u16).to_be_bytes());
        bytes.extend([0, 0, 0x40, 0, 64, 17, 0, 0]);
        bytes.extend(address(self.from));
        bytes.extend(address(self.from.other()));
        let checksum = checksum(&bytes);
        bytes[10..12].copy_from_slice(&checksum.to_be_bytes());

        // Over IPv4, a UDP checksum of 0 means none.
        for field in [port, port, (len - IP_HEADER_LEN) as u16, 0] {
            bytes.extend(field.to_be_bytes());
        }
        for number in self.numbers {
            bytes.extend(number.to_be_bytes());
        }

        bytes.resize(len, 0);
        bytes
    }

    /// Reads a packet, if it has a load's form and a sound IP header.
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let head: &[u8; MIN_LEN] = bytes.first_chunk()?;
        let len = usize::from(u16::from_be_bytes([head[2], head[3]]));
        if head[0] != 0x45 || len != bytes.len() || checksum(&head[..IP_HEADER_LEN]) != 0 {
            return None;
        }

        let from = Side::BOTH.into_iter().find(|&side| head[12..16] == address(side))?;
        let port = u16::from_be_bytes([head[22], head[23]]);
        let (numbers, _) = head[HEADERS_LEN..].as_chunks();

        Some(Self {
            load: port.checked_sub(FIRST_PORT)?.into(),
            from,
            len,
            ecn: head[1] & CE,
            numbers: [u64::from_be_bytes(numbers[0]), u64::from_be_bytes(numbers[1])],
        })
    }
}

fn address(side: Side) -> [u8; 4] {
    match side.inner(false) {
        IpAddr::V4(address) => address.octets(),
        IpAddr::V6(_) => unreachable!("an IPv4 address was asked for"),
    }
}

/// RFC 1071. Over a header with the right checksum in it, this is 0.
fn checksum(header: &[u8]) -> u16 {
    let (words, _) = header.as_chunks();
    let mut sum: u32 = words.iter().map(|&word| u32::from(u16::from_be_bytes(word))).sum();
    while sum > 0xffff {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    !(sum as u16)
}
