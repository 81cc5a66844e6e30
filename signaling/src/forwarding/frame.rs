//! The fields of Ethernet, MPLS and IP headers that label switching reads and writes.

use std::net::Ipv4Addr;

use braid_codec::checksum;
use braid_codec::wire::Label;

use super::flow::Header;

/// The Ethernet type of MPLS.
pub const ETHER_TYPE_MPLS: u16 = 0x8847;
/// The Ethernet type of IPv4.
pub const ETHER_TYPE_IPV4: u16 = 0x0800;
/// The Ethernet type of IPv6.
pub const ETHER_TYPE_IPV6: u16 = 0x86dd;

/// An Ethernet address.
pub type Mac = [u8; 6];

pub(super) const ETHERNET_LEN: usize = 14;
pub(super) const ETHER_TYPE_OFFSET: usize = 12;

/// The length of a label stack entry (RFC 3032 section 2.1).
pub(super) const STACK_ENTRY_LEN: usize = 4;
/// The bottom-of-stack bit among the [flags](stack_entry_flags) of a label stack entry.
pub(super) const BOTTOM_OF_STACK: u8 = 1;
const MPLS_TTL_OFFSET: usize = 3;

const IPV4_HEADER_LEN: usize = 20;
const IPV4_TTL_OFFSET: usize = 8;
const IPV4_CHECKSUM_OFFSET: usize = 10;

const IPV6_HEADER_LEN: usize = 40;
const IPV6_HOP_LIMIT_OFFSET: usize = 7;

/// The Ethernet type of `frame`, and its payload.
pub(super) fn split_ethernet(frame: &[u8]) -> Option<(u16, &[u8])> {
    let (&[.., high, low], payload) = frame.split_first_chunk::<ETHERNET_LEN>()?;
    Some((u16::from_be_bytes([high, low]), payload))
}

/// The header at the start of `payload`, and its TTL, if it is one that a flow can match.
pub(super) fn top_header(ether_type: u16, payload: &[u8]) -> Option<(Header, u8)> {
    match ether_type {
        ETHER_TYPE_MPLS => {
            let &entry = payload.first_chunk::<STACK_ENTRY_LEN>()?;
            Some((Header::Label(Label::from_entry(entry)), entry[MPLS_TTL_OFFSET]))
        }
        ETHER_TYPE_IPV4 => {
            let ip = payload.first_chunk::<IPV4_HEADER_LEN>()?;
            if ip[0] >> 4 != 4 {
                return None;
            }

            let &[.., a, b, c, d] = ip;
            Some((Header::Packet(Ipv4Addr::new(a, b, c, d)), ip[IPV4_TTL_OFFSET]))
        }
        _ => None,
    }
}

/// The traffic class and the bottom-of-stack bit of the label stack entry at the start of `stack`.
#[inline]
pub(super) fn stack_entry_flags(stack: &[u8]) -> u8 {
    stack[2] & 0x0f
}

/// Encodes a label stack entry.
#[inline]
pub(super) fn stack_entry(label: Label, flags: u8, ttl: u8) -> [u8; STACK_ENTRY_LEN] {
    (label.get() << 12 | u32::from(flags) << 8 | u32::from(ttl)).to_be_bytes()
}

/// Lowers to at most `ttl` the TTL of `uncovered`, which lay under a label with these `flags`.
/// Returns its Ethernet type, or `None` if it is cut short or is neither labelled nor IP.
pub(super) fn propagate_ttl(uncovered: &mut [u8], flags: u8, ttl: u8) -> Option<u16> {
    if flags & BOTTOM_OF_STACK != 0 {
        return cap_ip_ttl(uncovered, ttl);
    }

    let inner_ttl = uncovered.get_mut(MPLS_TTL_OFFSET)?;
    *inner_ttl = ttl.min(*inner_ttl);
    Some(ETHER_TYPE_MPLS)
}

/// Lowers to at most `ttl` the TTL or hop limit of `packet`. Returns its Ethernet type, or `None`
/// if it is not IP.
pub(super) fn cap_ip_ttl(packet: &mut [u8], ttl: u8) -> Option<u16> {
    match packet.first()? >> 4 {
        4 if packet.len() >= IPV4_HEADER_LEN => {
            cap_ipv4_ttl(packet, ttl);
            Some(ETHER_TYPE_IPV4)
        }
        6 if packet.len() >= IPV6_HEADER_LEN => {
            packet[IPV6_HOP_LIMIT_OFFSET] = ttl.min(packet[IPV6_HOP_LIMIT_OFFSET]);
            Some(ETHER_TYPE_IPV6)
        }
        _ => None,
    }
}

fn cap_ipv4_ttl(packet: &mut [u8], ttl: u8) {
    let decrease = packet[IPV4_TTL_OFFSET].saturating_sub(ttl);
    if decrease == 0 {
        return;
    }
    packet[IPV4_TTL_OFFSET] = ttl;

    // An incremental update (RFC 1624), so that a header that was damaged stays so.
    let field = &mut packet[IPV4_CHECKSUM_OFFSET..][..2];
    let old_sum = !u16::from_be_bytes([field[0], field[1]]);
    let new_sum = checksum::add(old_sum, !(u16::from(decrease) << 8));
    field.copy_from_slice(&(!new_sum).to_be_bytes());
}
