//! A UDP datagram as a wire sees it.

use std::net::{IpAddr, SocketAddr};

use braid_codec::checksum;

const ETHERNET_LEN: usize = 14;
const UDP: u8 = 17;
const UDP_LEN: usize = 8;

/// A UDP datagram, and the Ethernet addresses around it.
#[derive(Clone, Debug, PartialEq)]
pub struct Datagram {
    pub macs: [u8; 12],
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub payload: Vec<u8>,
}

impl Datagram {
    /// Reads an Ethernet frame, if it holds UDP without IP options.
    pub fn parse(frame: &[u8]) -> Option<Self> {
        fn address<const N: usize>(ip: &[u8], at: usize) -> Option<[u8; N]> {
            ip.get(at..)?.first_chunk().copied()
        }
        let (macs, rest) = frame.split_first_chunk()?;
        let (from, to, udp): (IpAddr, IpAddr, _) = match rest {
            [0x08, 0x00, ip @ ..] if ip.first() == Some(&0x45) && ip.get(9) == Some(&UDP) => {
                (address::<4>(ip, 12)?.into(), address::<4>(ip, 16)?.into(), ip.get(20..)?)
            }
            [0x86, 0xdd, ip @ ..] if ip.get(6) == Some(&UDP) => {
                (address::<16>(ip, 8)?.into(), address::<16>(ip, 24)?.into(), ip.get(40..)?)
            }
            _ => return None,
        };
        let word = |at| address(udp, at).map(u16::from_be_bytes);
        let payload = udp.get(UDP_LEN..usize::from(word(4)?))?.to_vec();
        Some(Self {
            macs: *macs,
            from: (from, word(0)?).into(),
            to: (to, word(2)?).into(),
            payload,
        })
    }

    /// The length of the IP packet.
    pub fn ip_len(&self) -> usize {
        (if self.from.is_ipv4() { 20 } else { 40 }) + UDP_LEN + self.payload.len()
    }

    /// The Ethernet frame, with checksums that fit whatever was done to the datagram.
    pub fn frame(&self) -> Vec<u8> {
        let octets = |address: SocketAddr| match address.ip() {
            IpAddr::V4(ip) => ip.octets().to_vec(),
            IpAddr::V6(ip) => ip.octets().to_vec(),
        };
        let addresses = [octets(self.from), octets(self.to)].concat();
        let udp_len = (UDP_LEN + self.payload.len()) as u16;

        let mut frame = Vec::with_capacity(ETHERNET_LEN + self.ip_len());
        frame.extend(self.macs);
        if self.from.is_ipv4() {
            let [high, low] = (self.ip_len() as u16).to_be_bytes();
            let header = [0x45, 0, high, low, 0, 0, 0x40, 0, 64, UDP];
            frame.extend([0x08, 0x00].iter().chain(&header));
            frame.extend((!checksum::sum(&addresses, checksum::sum(&header, 0))).to_be_bytes());
        } else {
            let [high, low] = udp_len.to_be_bytes();
            frame.extend([0x86, 0xdd, 0x60, 0, 0, 0, high, low, UDP, 64]);
        }
        frame.extend(&addresses);
        let (start, pseudo) =
            (frame.len(), checksum::sum(&addresses, checksum::add(udp_len, UDP.into())));
        frame.extend(
            [self.from.port(), self.to.port(), udp_len, pseudo]
                .map(u16::to_be_bytes)
                .as_flattened(),
        );
        frame.extend(&self.payload);
        checksum::finish(&mut frame, start, 6);
        frame
    }
}
