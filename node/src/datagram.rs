//! A UDP datagram as a wire sees it, for capture files and emulated links. `etherparse` reads and
//! writes the headers. The packets that a node carries do not pass through here.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use etherparse::{
    Ipv4Header, Ipv6Header, NetSlice, PacketBuilder, SlicedPacket, TransportSlice, UdpHeader,
};

const TTL: u8 = 64;

/// The most that the 16-bit length in each IP header allows. Only IPv4's counts the header itself.
const MAX_IPV4_PAYLOAD: usize = MAX_IPV6_PAYLOAD - Ipv4Header::MIN_LEN;
const MAX_IPV6_PAYLOAD: usize = u16::MAX as usize - UdpHeader::LEN;

/// A UDP datagram, and the Ethernet addresses around it.
#[derive(Clone, Debug, PartialEq)]
pub struct Datagram {
    /// The destination's, then the source's.
    pub macs: [u8; 12],
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub payload: Vec<u8>,
}

impl Datagram {
    /// Reads an Ethernet frame, if it holds a whole UDP datagram. [`frame`](Self::frame) could not
    /// put back a VLAN tag, IP options or extension headers, so a frame with those is `None`.
    pub fn parse(frame: &[u8]) -> Option<Self> {
        let packet = SlicedPacket::from_ethernet(frame).ok()?;
        if !packet.link_exts.is_empty() {
            return None;
        }

        let Some(TransportSlice::Udp(udp)) = packet.transport else { return None };
        let (source, destination) = plain_ip_addresses(&packet.net?)?;

        Some(Self {
            macs: *frame.first_chunk()?,
            from: SocketAddr::new(source, udp.source_port()),
            to: SocketAddr::new(destination, udp.destination_port()),
            payload: udp.payload().to_vec(),
        })
    }

    /// The length of the IP packet.
    pub fn ip_len(&self) -> usize {
        let ip_header_len = if self.from.is_ipv4() { Ipv4Header::MIN_LEN } else { Ipv6Header::LEN };
        ip_header_len + UdpHeader::LEN + self.payload.len()
    }

    /// The Ethernet frame, with checksums that fit whatever was done to the datagram. A payload that
    /// is too long for an IP packet is cut short.
    pub fn frame(&self) -> Vec<u8> {
        let (macs, _) = self.macs.as_chunks();
        let ethernet = PacketBuilder::ethernet2(macs[1], macs[0]);

        let (ip, max_payload) = match (self.from.ip(), self.to.ip()) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                (ethernet.ipv4(from.octets(), to.octets(), TTL), MAX_IPV4_PAYLOAD)
            }
            (from, to) => {
                (ethernet.ipv6(as_ipv6(from).octets(), as_ipv6(to).octets(), TTL), MAX_IPV6_PAYLOAD)
            }
        };
        let udp = ip.udp(self.from.port(), self.to.port());
        let payload = self.payload.get(..max_payload).unwrap_or(&self.payload);

        let mut frame = Vec::with_capacity(udp.size(payload.len()));
        udp.write_to_vec(&mut frame, payload).expect("the payload fits an IP packet");
        frame
    }
}

/// The source and destination of an IP packet that has no options or extension headers.
fn plain_ip_addresses(packet: &NetSlice<'_>) -> Option<(IpAddr, IpAddr)> {
    match packet {
        NetSlice::Ipv4(ip) if ip.header().options().is_empty() && ip.extensions().is_empty() => {
            Some((ip.header().source_addr().into(), ip.header().destination_addr().into()))
        }
        NetSlice::Ipv6(ip) if ip.extensions().is_empty() => {
            Some((ip.header().source_addr().into(), ip.header().destination_addr().into()))
        }
        _ => None,
    }
}

fn as_ipv6(address: IpAddr) -> Ipv6Addr {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hello(from: &str, to: &str) -> Datagram {
        Datagram {
            macs: [2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1],
            from: from.parse().unwrap(),
            to: to.parse().unwrap(),
            payload: b"hello".to_vec(),
        }
    }

    fn hex(bytes: &[u8]) -> String {
        bytes.iter().map(|byte| format!("{byte:02x}")).collect()
    }

    #[test]
    fn an_ipv4_datagram_makes_the_expected_frame_and_is_read_back() {
        let datagram = hello("10.1.0.1:1000", "10.1.0.2:6635");
        let frame = datagram.frame();

        let ethernet = "0200000000020200000000010800";
        let ip = "4500002100004000401126c80a0100010a010002";
        let udp = "03e819eb000d8a2a";
        assert_eq!(hex(&frame), [ethernet, ip, udp, &hex(b"hello")].concat());
        assert_eq!(Datagram::parse(&frame), Some(datagram));
    }

    #[test]
    fn the_longest_payloads_are_kept_and_longer_ones_are_cut() {
        let ipv4 = hello("10.1.0.1:1000", "10.1.0.2:6635");
        let ipv6 = hello("[fd00::1]:1000", "[fd00::2]:6635");

        for (datagram, longest) in [(ipv4, 65_507), (ipv6, 65_527)] {
            let too_long = Datagram { payload: vec![7; 70_000], ..datagram.clone() };
            let cut = Datagram { payload: vec![7; longest], ..datagram };
            assert!(Datagram::parse(&too_long.frame()) == Some(cut));
        }
    }

    #[test]
    fn a_frame_with_a_vlan_tag_is_not_read() {
        let mut frame = hello("10.1.0.1:1000", "10.1.0.2:6635").frame();
        frame.splice(12..12, [0x81, 0x00, 0x00, 0x07]);

        assert_eq!(Datagram::parse(&frame), None);
    }
}
