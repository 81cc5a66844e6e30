//! RSVP in IPv4.

use std::net::Ipv4Addr;

use braid_codec::checksum;

use super::{Kind, Message, PROTOCOL};

/// RFC 2113.
const ROUTER_ALERT: [u8; 4] = [0x94, 4, 0, 0];
/// The class of routing protocols, CS6.
const NETWORK_CONTROL: u8 = 0xc0;

impl Message {
    /// The IP packet that carries this, with Router Alert if it needs it.
    pub fn in_ip(&self, source: Ipv4Addr, destination: Ipv4Addr) -> Vec<u8> {
        let (body, options) =
            (self.encode(), if self.kind.needs_router_alert() { &ROUTER_ALERT[..] } else { &[] });
        let [high, low] = ((20 + options.len() + body.len()) as u16).to_be_bytes();
        let start = [
            0x45 + options.len() as u8 / 4,
            NETWORK_CONTROL,
            high,
            low,
            0,
            0,
            0,
            0,
            self.ttl,
            PROTOCOL,
            0,
            0,
        ];
        let mut packet = [&start[..], &source.octets(), &destination.octets(), options].concat();
        checksum::finish(&mut packet, 0, 10);
        packet.extend(body);
        packet
    }
}

/// The source and the message's bytes, if `packet` is a whole, sound IPv4 packet of RSVP.
pub fn from_ip(packet: &[u8]) -> Option<(Ipv4Addr, &[u8])> {
    let &[first, _, high, low, _, _, flags, offset, _, protocol, _, _, a, b, c, d] =
        packet.first_chunk()?;
    let (header, body) = packet
        .get(..u16::from_be_bytes([high, low]).into())?
        .split_at_checked(4 * usize::from(first & 0x0f))?;
    let whole = flags & 0x3f == 0 && offset == 0;
    ((0x45..=0x4f).contains(&first)
        && protocol == PROTOCOL
        && whole
        && checksum::sum(header, 0) == 0xffff)
        .then(|| ([a, b, c, d].into(), body))
}

/// The same, if a router with the addresses `own` is to read `packet`, and not just to route it.
pub fn for_router<'a>(packet: &'a [u8], own: &[Ipv4Addr]) -> Option<(Ipv4Addr, &'a [u8])> {
    let (source, message) = from_ip(packet)?;
    let (kind, destination) =
        (Kind(*message.get(1)?), Ipv4Addr::from(*packet.get(16..)?.first_chunk::<4>()?));
    (kind.needs_router_alert() || destination.is_multicast() || own.contains(&destination))
        .then_some((source, message))
}
