//! Which packets a multicast group carries, and how a router passes one on.

use std::net::IpAddr;
use std::sync::Arc;

use braid_codec::checksum;
use braid_signaling::forwarding::Mac;
use ipnet::IpNet;

const IGMP: u8 = 2;
/// MLD comes behind this header.
const HOP_BY_HOP: u8 = 0;

/// Multicast prefixes. What belongs to one link is never among them. The default admits nothing.
#[derive(Clone, Default, PartialEq)]
pub struct Scope(pub Arc<[IpNet]>);

impl Scope {
    /// Whether `packet` is for one of the addresses.
    #[inline]
    pub fn admits(&self, packet: &[u8]) -> bool {
        destination(packet).is_some_and(|to| self.0.iter().any(|net| net.contains(&to)))
    }

    /// Counts down the TTL of a packet that is admitted and has one to spare. Returns it without
    /// padding, with its Ethernet address.
    pub fn forward<'a>(&self, packet: &'a mut [u8]) -> Option<(Mac, &'a [u8])> {
        let to = destination(packet).filter(|_| self.admits(packet))?;
        let (ttl_at, len) = match to {
            IpAddr::V4(_) => (8, length_at(packet, 2)),
            IpAddr::V6(_) => (7, 40 + length_at(packet, 4)),
        };

        packet[ttl_at] = packet[ttl_at].checked_sub(1).filter(|&left| left > 0)?;
        if to.is_ipv4() {
            // The sum is mended, not made anew, so that a header that came damaged stays so.
            let sum = checksum::sum(&[packet[10], packet[11], 1, 0], 0);
            packet[10..12].copy_from_slice(&sum.to_be_bytes());
        }
        Some((multicast_mac(to), packet.get(..len)?))
    }
}

fn length_at(packet: &[u8], at: usize) -> usize {
    u16::from_be_bytes([packet[at], packet[at + 1]]).into()
}

/// RFC 1112, section 6.4; RFC 2464, section 7.
fn multicast_mac(group: IpAddr) -> Mac {
    match group {
        IpAddr::V4(group) => {
            let [_, b, c, d] = group.octets();
            [1, 0, 0x5e, b & 0x7f, c, d]
        }
        IpAddr::V6(group) => {
            let [.., a, b, c, d] = group.octets();
            [0x33, 0x33, a, b, c, d]
        }
    }
}

/// The destination of a packet, unless it is about membership or confined to its link.
fn destination(packet: &[u8]) -> Option<IpAddr> {
    match packet.first()? >> 4 {
        4 => {
            let to: [u8; 4] = *packet.get(16..)?.first_chunk()?;
            (packet[9] != IGMP && to[..3] != [224, 0, 0]).then(|| to.into())
        }
        6 => {
            let to: [u8; 16] = *packet.get(24..)?.first_chunk()?;
            (packet[6] != HOP_BY_HOP && to[1] & 0x0f > 2).then(|| to.into())
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ipv4(to: [u8; 4], ttl: u8) -> Vec<u8> {
        let mut packet =
            [&[0x45, 0, 0, 20, 0, 0, 0, 0, ttl, 17, 0, 0, 10, 0, 0, 1][..], &to].concat();
        checksum::finish(&mut packet, 0, 10);
        packet
    }

    #[test]
    fn only_routable_multicast_of_the_groups_prefixes_is_forwarded() {
        let scope = Scope(["224.0.0.0/8", "239.129.0.0/16"].map(|net| net.parse().unwrap()).into());
        for ttl in 2..=255 {
            let mut padded = [ipv4([239, 129, 2, 3], ttl), vec![0; 26]].concat();
            let (mac, packet) = scope.forward(&mut padded).unwrap();
            assert_eq!((mac, packet.len(), packet[8]), ([1, 0, 0x5e, 1, 2, 3], 20, ttl - 1));
            assert_eq!(checksum::sum(packet, 0), 0xffff);
        }
        for (to, ttl) in
            [([239, 129, 2, 3], 1), ([239, 2, 2, 3], 9), ([224, 0, 0, 5], 9), ([10, 0, 0, 2], 9)]
        {
            assert_eq!(scope.forward(&mut ipv4(to, ttl)), None, "{to:?}");
        }
        assert!((0..20).all(|len| !scope.admits(&ipv4([239, 129, 2, 3], 9)[..len])));
    }
}
