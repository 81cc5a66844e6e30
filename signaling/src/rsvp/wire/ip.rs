//! RSVP in IPv4.

use std::net::Ipv4Addr;

use braid_codec::checksum;

use super::message::{Message, MessageType};

/// RSVP's IP protocol number.
pub const PROTOCOL: u8 = 46;

/// The IP header's length without options.
const HEADER_LEN: usize = 20;
const CHECKSUM_AT: usize = 10;
const DESTINATION_AT: usize = 16;
/// RFC 2113.
const ROUTER_ALERT: [u8; 4] = [0x94, 4, 0, 0];
/// The class of routing protocols, CS6.
const NETWORK_CONTROL: u8 = 0xc0;

impl Message {
    /// The IP packet that carries this, with Router Alert if it needs it.
    pub fn in_ip(&self, source: Ipv4Addr, destination: Ipv4Addr) -> Vec<u8> {
        let body = self.encode();
        let options = if self.kind.needs_router_alert() { &ROUTER_ALERT[..] } else { &[] };
        let header_len = HEADER_LEN + options.len();
        let total_len = header_len + body.len();

        let mut packet = Vec::with_capacity(total_len);
        packet.extend([0x40 | (header_len / 4) as u8, NETWORK_CONTROL]);
        packet.extend((total_len as u16).to_be_bytes());
        // The identification, the flags and the fragment offset.
        packet.extend([0; 4]);
        packet.extend([self.ttl, PROTOCOL, 0, 0]);
        packet.extend(source.octets());
        packet.extend(destination.octets());
        packet.extend(options);
        checksum::finish(&mut packet, 0, CHECKSUM_AT);

        packet.extend(body);
        packet
    }
}

/// The source and the message's bytes, if `packet` is a whole, sound IPv4 packet of RSVP.
pub fn from_ip(packet: &[u8]) -> Option<(Ipv4Addr, &[u8])> {
    let &[first, _, len_high, len_low, _, _, flags, offset, _, protocol, _, _, a, b, c, d] =
        packet.first_chunk()?;
    let total_len = usize::from(u16::from_be_bytes([len_high, len_low]));
    let header_len = 4 * usize::from(first & 0x0f);
    let (header, body) = packet.get(..total_len)?.split_at_checked(header_len)?;

    let is_ipv4 = first >> 4 == 4 && header_len >= HEADER_LEN;
    let is_fragment = flags & 0x3f != 0 || offset != 0;
    if !is_ipv4 || protocol != PROTOCOL || is_fragment || checksum::sum(header, 0) != 0xffff {
        return None;
    }
    Some((Ipv4Addr::new(a, b, c, d), body))
}

/// Like [`from_ip`], but only if a router with the addresses `own` is to read `packet`, and not just
/// to route it.
pub fn for_router<'a>(packet: &'a [u8], own: &[Ipv4Addr]) -> Option<(Ipv4Addr, &'a [u8])> {
    let (source, message) = from_ip(packet)?;
    let kind = MessageType(*message.get(1)?);
    let destination = Ipv4Addr::from(*packet.get(DESTINATION_AT..)?.first_chunk::<4>()?);

    let is_read =
        kind.needs_router_alert() || destination.is_multicast() || own.contains(&destination);
    is_read.then_some((source, message))
}
