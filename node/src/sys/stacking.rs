//! Finding the interface under a kernel tunnel, such as a VXLAN.

use std::net::{IpAddr, SocketAddr};

use netlink_packet_route::link::LinkMessageBuffer;

use super::netlink::{Netlink, find_attribute};
use super::route::RouteQuery;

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
            let Some(flow) = self.outer_flow(index) else { break };
            let Ok((lower, _gateway)) = self.next_hop(flow) else { break };
            index = lower;
        }
        index
    }

    /// The packets that the interface makes, if it is a tunnel to one far address.
    fn outer_flow(&self, index: u32) -> Option<RouteQuery> {
        let answer = self.raw_link_message(index).ok()?;
        let link = LinkMessageBuffer::new_checked(&answer[..]).ok()?;
        let info = link.attributes().flatten().find(|it| it.kind() == libc::IFLA_LINKINFO)?;

        let kind = find_attribute(info.value(), libc::IFLA_INFO_KIND)?;
        let attributes = TunnelAttributes::of(&kind)?;
        let settings = find_attribute(info.value(), libc::IFLA_INFO_DATA)?;

        let remote = attributes.remote_address(&settings)?;
        let interface = attributes.lower_interface(&settings);
        Some(RouteQuery { to: SocketAddr::new(remote, 0), from: None, interface })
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

    fn remote_address(&self, settings: &[u8]) -> Option<IpAddr> {
        self.remote.iter().find_map(|&kind| specified_address(&find_attribute(settings, kind)?))
    }

    /// The interface to which the tunnel is bound, if it is bound.
    fn lower_interface(&self, settings: &[u8]) -> Option<u32> {
        let bytes = find_attribute(settings, self.link)?;
        let index = u32::from_ne_bytes(bytes.try_into().ok()?);
        (index != 0).then_some(index)
    }
}

/// The address in `bytes`, unless it is all zeros.
fn specified_address(bytes: &[u8]) -> Option<IpAddr> {
    let address = match <[u8; 4]>::try_from(bytes) {
        Ok(ipv4) => IpAddr::from(ipv4),
        Err(_) => IpAddr::from(<[u8; 16]>::try_from(bytes).ok()?),
    };
    (!address.is_unspecified()).then_some(address)
}
