//! The headers that only carry what is of interest: link layers, VLAN tags and IP.

use std::net::IpAddr;

pub(super) mod ether_type {
    pub(crate) const IPV4: u16 = 0x0800;
    pub(crate) const IPV6: u16 = 0x86dd;
    pub(crate) const MPLS: u16 = 0x8847;
    pub(crate) const MPLS_MULTICAST: u16 = 0x8848;
    pub(crate) const VLAN: u16 = 0x8100;
    /// The outer tag of IEEE 802.1ad.
    pub(crate) const SERVICE_VLAN: u16 = 0x88a8;
    /// The outer tag as switches sent it before that standard.
    pub(crate) const LEGACY_QINQ: u16 = 0x9100;
}

/// The numbers by which a capture file says what its frames start with.
mod link_type {
    pub(super) const BSD_LOOPBACK: u32 = 0;
    pub(super) const ETHERNET: u32 = 1;
    pub(super) const RAW_IP: u32 = 101;
    pub(super) const OPENBSD_LOOPBACK: u32 = 108;
    pub(super) const LINUX_COOKED: u32 = 113;
    pub(super) const RAW_IPV4: u32 = 228;
    pub(super) const RAW_IPV6: u32 = 229;
    pub(super) const LINUX_COOKED_V2: u32 = 276;
}

const IPV4_FRAGMENT_OFFSET_MASK: u16 = 0x1fff;
const IPV6_HEADER_LEN: usize = 40;

/// The rest of a frame, and the protocol that it starts with.
#[derive(Clone, Copy)]
pub(super) struct Layer<'a> {
    pub(super) ether_type: u16,
    pub(super) bytes: &'a [u8],
}

impl<'a> Layer<'a> {
    /// What follows the link-layer header of a captured frame.
    pub(super) fn after_link_header(link_type: u32, frame: &'a [u8]) -> Option<Self> {
        match link_type {
            link_type::ETHERNET => Self::after_header(frame, 12, 14),
            link_type::LINUX_COOKED => Self::after_header(frame, 14, 16),
            link_type::LINUX_COOKED_V2 => Self::after_header(frame, 0, 20),
            link_type::BSD_LOOPBACK | link_type::OPENBSD_LOOPBACK => Self::ip(frame.get(4..)?),
            link_type::RAW_IP | link_type::RAW_IPV4 | link_type::RAW_IPV6 => Self::ip(frame),
            _ => None,
        }
    }

    /// What follows the VLAN tag that `bytes` start with.
    pub(super) fn after_vlan_tag(bytes: &'a [u8]) -> Option<Self> {
        Self::after_header(bytes, 2, 4)
    }

    /// The IP packet that `bytes` seem to be, going by their first four bits.
    pub(super) fn ip(bytes: &'a [u8]) -> Option<Self> {
        let ether_type = match bytes.first()? >> 4 {
            4 => ether_type::IPV4,
            6 => ether_type::IPV6,
            _ => return None,
        };
        Some(Self { ether_type, bytes })
    }

    fn after_header(bytes: &'a [u8], type_offset: usize, header_len: usize) -> Option<Self> {
        Some(Self { ether_type: u16_at(bytes, type_offset)?, bytes: bytes.get(header_len..)? })
    }
}

/// An IPv4 or IPv6 packet, of which the capture may have only the start.
pub(super) struct IpPacket<'a> {
    pub(super) protocol: u8,
    pub(super) source: Option<IpAddr>,
    pub(super) destination: Option<IpAddr>,
    pub(super) payload: Option<&'a [u8]>,
}

impl<'a> IpPacket<'a> {
    /// Refuses any fragment but the first, since only that has the next protocol's header.
    pub(super) fn parse_v4(bytes: &'a [u8]) -> Option<Self> {
        if u16_at(bytes, 6)? & IPV4_FRAGMENT_OFFSET_MASK != 0 {
            return None;
        }

        let header_len = 4 * usize::from(bytes[0] & 0x0f);
        let total_len = usize::from(u16_at(bytes, 2)?);
        Some(Self {
            protocol: *bytes.get(9)?,
            source: array_at::<4>(bytes, 12).map(IpAddr::from),
            destination: array_at::<4>(bytes, 16).map(IpAddr::from),
            payload: ip_payload(bytes, header_len, total_len),
        })
    }

    pub(super) fn parse_v6(bytes: &'a [u8]) -> Option<Self> {
        let total_len = IPV6_HEADER_LEN + usize::from(u16_at(bytes, 4)?);
        Some(Self {
            protocol: *bytes.get(6)?,
            source: array_at::<16>(bytes, 8).map(IpAddr::from),
            destination: array_at::<16>(bytes, 24).map(IpAddr::from),
            payload: ip_payload(bytes, IPV6_HEADER_LEN, total_len),
        })
    }
}

/// Where `total_len` does not fit what was captured, the payload is all that follows the header.
fn ip_payload(bytes: &[u8], header_len: usize, total_len: usize) -> Option<&[u8]> {
    bytes.get(header_len..total_len).or(bytes.get(header_len..))
}

/// The 16 bits at `offset`, in network byte order.
pub(super) fn u16_at(bytes: &[u8], offset: usize) -> Option<u16> {
    array_at(bytes, offset).map(u16::from_be_bytes)
}

fn array_at<const N: usize>(bytes: &[u8], offset: usize) -> Option<[u8; N]> {
    bytes.get(offset..)?.first_chunk().copied()
}
