//! Finding the interface under a kernel tunnel, such as a VXLAN.

use std::net::{IpAddr, SocketAddr};

use netlink_packet_core::NlasIterator;
use netlink_packet_route::link::LinkMessageBuffer;

use super::netlink::Netlink;
use super::route::Flow;

/// Deeper stacks than this are loops.
const MAX_DEPTH: usize = 8;

/// Where a kind of tunnel has its lower interface and its far address, among its attributes in
/// `if_link.h` and `if_tunnel.h`.
struct TunnelAttributes {
    link: u16,
    remote: &'static [u16],
}

impl Netlink {
    /// The interface by which packets leave in the end, if they are sent on the one numbered `index`.
    pub fn lowest_interface(&self, mut index: u32) -> u32 {
        for _ in 0..MAX_DEPTH {
            match self.outer_flow(index).and_then(|flow| self.next_hop(flow).ok()) {
                Some((lower, _)) => index = lower,
                None => break,
            }
        }
        index
    }

    /// The packets that the interface makes, if it is a tunnel to one far address.
    fn outer_flow(&self, index: u32) -> Option<Flow> {
        let answer = self.link_message(index).ok()?;
        let link = LinkMessageBuffer::new_checked(&answer[..]).ok()?;
        let info = link.attributes().flatten().find(|it| it.kind() == libc::IFLA_LINKINFO)?;

        let names = TunnelAttributes::of(&attribute(info.value(), libc::IFLA_INFO_KIND)?)?;
        let data = attribute(info.value(), libc::IFLA_INFO_DATA)?;
        let remote = names.remote.iter().find_map(|&name| address(&attribute(&data, name)?))?;
        let lower = attribute(&data, names.link).and_then(|bytes| bytes.try_into().ok());

        let interface = lower.map(u32::from_ne_bytes).filter(|&index| index != 0);
        Some(Flow { to: SocketAddr::new(remote, 0), from: None, interface })
    }
}

impl TunnelAttributes {
    fn of(kind: &[u8]) -> Option<Self> {
        match kind.strip_suffix(b"\0")? {
            b"vxlan" => Some(Self { link: 3, remote: &[2, 16] }),
            b"gre" | b"gretap" | b"ip6gre" | b"ip6gretap" => Some(Self { link: 1, remote: &[7] }),
            b"ipip" | b"sit" | b"ip6tnl" => Some(Self { link: 1, remote: &[3] }),
            _ => None,
        }
    }
}

fn attribute(list: &[u8], kind: u16) -> Option<Vec<u8>> {
    let found = NlasIterator::new(list).flatten().find(|attribute| attribute.kind() == kind)?;
    Some(found.value().to_vec())
}

fn address(bytes: &[u8]) -> Option<IpAddr> {
    let ipv4 = <[u8; 4]>::try_from(bytes).map(IpAddr::from);
    let address = ipv4.or_else(|_| <[u8; 16]>::try_from(bytes).map(IpAddr::from)).ok()?;
    (!address.is_unspecified()).then_some(address)
}
