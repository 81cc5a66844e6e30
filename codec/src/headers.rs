//! Where the fields of IP, TCP and UDP headers lie. Each offset counts from its own header.

/// RFC 791, section 3.1.
pub(crate) mod ipv4 {
    use std::ops::Range;

    /// Without options.
    pub const HEADER_LEN: usize = 20;

    pub const TOTAL_LENGTH: usize = 2;
    pub const ID: usize = 4;
    pub const FLAGS_AND_OFFSET: usize = 6;
    pub const PROTOCOL: usize = 9;
    pub const CHECKSUM: usize = 10;
    pub const ADDRESSES: Range<usize> = 12..20;

    /// The "more fragments" flag and the fragment offset.
    pub const FRAGMENT_MASK: u16 = 0x3fff;
}

/// RFC 8200, section 3.
pub(crate) mod ipv6 {
    use std::ops::Range;

    pub const HEADER_LEN: usize = 40;

    pub const PAYLOAD_LENGTH: usize = 4;
    pub const NEXT_HEADER: usize = 6;
    pub const ADDRESSES: Range<usize> = 8..40;
}

/// RFC 768.
pub(crate) mod udp {
    pub const HEADER_LEN: usize = 8;

    pub const LENGTH: usize = 4;
    pub const CHECKSUM: usize = 6;
}

/// RFC 9293, section 3.1.
pub(crate) mod tcp {
    /// Without options.
    pub const HEADER_LEN: usize = 20;

    pub const SEQUENCE: usize = 4;
    pub const ACKNOWLEDGMENT: usize = 8;
    pub const DATA_OFFSET: usize = 12;
    pub const FLAGS: usize = 13;
    pub const WINDOW: usize = 14;
    pub const CHECKSUM: usize = 16;
    pub const URGENT_POINTER: usize = 18;

    pub const FIN: u8 = 0x01;
    pub const PSH: u8 = 0x08;
    pub const ACK: u8 = 0x10;
    pub const CWR: u8 = 0x80;
}

/// The source and destination ports, which open both a TCP and a UDP header.
pub(crate) const PORTS_LEN: usize = 4;

pub(crate) fn tcp_sequence(header: &[u8]) -> u32 {
    let high = read_u16(header, tcp::SEQUENCE);
    let low = read_u16(header, tcp::SEQUENCE + 2);
    u32::from(high) << 16 | u32::from(low)
}

pub(crate) fn read_u16(bytes: &[u8], at: usize) -> u16 {
    u16::from_be_bytes([bytes[at], bytes[at + 1]])
}

pub(crate) fn write_u16(bytes: &mut [u8], at: usize, value: u16) {
    bytes[at..at + 2].copy_from_slice(&value.to_be_bytes());
}
