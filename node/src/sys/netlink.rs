//! Interfaces, addresses and routes, over rtnetlink.

use std::io;
use std::net::IpAddr;
use std::os::fd::{AsRawFd, BorrowedFd};

use ipnet::IpNet;
use netlink_packet_core::{
    NLM_F_ACK, NLM_F_CREATE, NLM_F_DUMP, NLM_F_EXCL, NLM_F_REPLACE, NLM_F_REQUEST, NetlinkMessage,
    NetlinkPayload,
};
use netlink_packet_route::address::{AddressAttribute, AddressHeaderFlags, AddressMessage};
use netlink_packet_route::link::{
    InfoData, InfoKind, InfoVeth, LinkAttribute, LinkFlags, LinkInfo, LinkMessage,
    LinkMessageBuffer,
};
use netlink_packet_route::neighbour::{
    NeighbourAddress, NeighbourAttribute, NeighbourFlags, NeighbourMessage, NeighbourState,
};
use netlink_packet_route::route::{
    RouteAttribute, RouteHeader, RouteMessage, RouteProtocol, RouteScope, RouteType,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};

/// The loopback interface has this number in every namespace.
pub const LOOPBACK: u32 = 1;
const CREATE: u16 = NLM_F_CREATE | NLM_F_EXCL;

/// A connection to the network namespace in which it was opened.
pub struct Netlink(netlink_sys::Socket);

/// Where a route goes among those with the same prefix and metric.
#[derive(Clone, Copy)]
pub enum Placement {
    /// Nowhere if there is one; that is an error.
    IfAbsent,
    /// Beside any others, unless the very same route is there; that is an error.
    Beside,
    First,
}

impl Netlink {
    /// Opens a socket in the calling thread's namespace.
    pub fn open() -> io::Result<Self> {
        netlink_sys::Socket::new(netlink_sys::protocols::NETLINK_ROUTE).map(Self)
    }

    /// Brings the interface `name` up or down.
    pub fn set_up(&self, name: &str, up: bool) -> io::Result<()> {
        let mut link = link(name, []);
        link.header.change_mask = LinkFlags::Up;
        link.header.flags.set(LinkFlags::Up, up);
        self.request(Message::SetLink(link), 0).map(drop)
    }

    /// Sets an interface's MTU.
    pub fn set_mtu(&self, name: &str, mtu: u16) -> io::Result<()> {
        self.request(Message::SetLink(link(name, [LinkAttribute::Mtu(mtu.into())])), 0).map(drop)
    }

    /// Sets an interface's Ethernet address.
    pub fn set_mac(&self, name: &str, mac: [u8; 6]) -> io::Result<()> {
        self.request(Message::SetLink(link(name, [LinkAttribute::Address(mac.to_vec())])), 0)
            .map(drop)
    }

    /// Sets how many packets may wait to be sent on `name`.
    pub fn set_queue_len(&self, name: &str, packets: u32) -> io::Result<()> {
        self.request(Message::SetLink(link(name, [LinkAttribute::TxQueueLen(packets)])), 0)
            .map(drop)
    }

    /// Creates a veth pair: `name` here, and `peer` in the namespace `peer_namespace`.
    pub fn add_veth(
        &self,
        name: &str,
        peer: &str,
        peer_namespace: BorrowedFd<'_>,
    ) -> io::Result<()> {
        let peer = link(peer, [LinkAttribute::NetNsFd(peer_namespace.as_raw_fd())]);
        let info = vec![
            LinkInfo::Kind(InfoKind::Veth),
            LinkInfo::Data(InfoData::Veth(InfoVeth::Peer(peer))),
        ];
        self.request(Message::NewLink(link(name, [LinkAttribute::LinkInfo(info)])), CREATE)
            .map(drop)
    }

    /// Adds an address to the interface numbered `index`, or removes it.
    pub fn set_address(&self, index: u32, net: IpNet, present: bool) -> io::Result<()> {
        let mut address = AddressMessage::default();
        address.header.family = family(net.addr());
        address.header.prefix_len = net.prefix_len();
        address.header.index = index;
        address.header.flags = AddressHeaderFlags::Nodad;
        address.attributes =
            vec![AddressAttribute::Local(net.addr()), AddressAttribute::Address(net.addr())];
        match present {
            true => self.request(Message::NewAddress(address), CREATE).map(drop),
            false => self.request(Message::DelAddress(address), 0).map(drop),
        }
    }

    /// Adds a route out of the interface numbered `index`, or removes it.
    pub fn set_route(
        &self,
        index: u32,
        net: IpNet,
        via: Option<IpAddr>,
        present: bool,
    ) -> io::Result<()> {
        let route = unicast_route(index, net, via);
        match present {
            true => self.request(Message::NewRoute(route), CREATE).map(drop),
            false => self.request(Message::DelRoute(route), 0).map(drop),
        }
    }

    /// Adds a route straight into the interface numbered `index`. With a `source`, it is the one that
    /// the kernel makes for that address, and goes when the address does.
    pub fn add_device_route(
        &self,
        index: u32,
        net: IpNet,
        source: Option<IpAddr>,
        placement: Placement,
    ) -> io::Result<()> {
        let mut route = unicast_route(index, net, None);
        route.attributes.push(RouteAttribute::Priority(Self::device_route_metric(net, source)));
        if let Some(source) = source {
            route.header.protocol = RouteProtocol::Kernel;
            route
                .attributes
                .extend(source.is_ipv4().then(|| RouteAttribute::PrefSource(source.into())));
        }

        let flags = match placement {
            Placement::IfAbsent => CREATE,
            Placement::Beside => NLM_F_CREATE,
            Placement::First if net.addr().is_ipv4() => NLM_F_CREATE,
            // IPv6 puts a new route behind its equals, so there it must take the other's place.
            Placement::First => NLM_F_CREATE | NLM_F_REPLACE,
        };
        self.request(Message::NewRoute(route), flags).map(drop)
    }

    /// The metric that the kernel gives such a route.
    pub fn device_route_metric(net: IpNet, source: Option<IpAddr>) -> u32 {
        match (net, source) {
            (IpNet::V4(_), _) => 0,
            (IpNet::V6(_), Some(_)) => 256,
            (IpNet::V6(_), None) => 1024,
        }
    }

    /// Whether the interface numbered `index` is up, and its MTU.
    pub fn link_state(&self, index: u32) -> io::Result<(bool, u32)> {
        let answer = self.link_message(index)?;
        let link = LinkMessageBuffer::new_checked(&answer[..]).ok();
        let link = link.filter(|link| link.link_index() == index).ok_or(io::ErrorKind::NotFound)?;
        let mtu = link.attributes().flatten().find(|attribute| attribute.kind() == libc::IFLA_MTU);
        let mtu =
            mtu.and_then(|mtu| mtu.value().try_into().ok()).ok_or(io::ErrorKind::InvalidData)?;
        Ok((link.flags() & libc::IFF_UP as u32 != 0, u32::from_ne_bytes(mtu)))
    }

    /// What the kernel says of an interface, unparsed. The library refuses a whole message for one
    /// attribute that a newer kernel has lengthened.
    pub(super) fn link_message(&self, index: u32) -> io::Result<Vec<u8>> {
        let mut query = [0; size_of::<libc::ifinfomsg>()];
        LinkMessageBuffer::new(&mut query[..]).set_link_index(index);
        self.ask_raw(libc::RTM_GETLINK, &query)
    }

    /// A neighbour's Ethernet address, if the kernel has it. Unless it is sure of it, it is asked to
    /// find out, as it would if it had a packet to send there.
    pub fn resolve(&self, index: u32, address: IpAddr) -> Option<[u8; 6]> {
        let mut query = NeighbourMessage::default();
        (query.header.family, query.header.ifindex) = (family(address), index);
        query.attributes.push(NeighbourAttribute::Destination(match address {
            IpAddr::V4(address) => NeighbourAddress::Inet(address),
            IpAddr::V6(address) => NeighbourAddress::Inet6(address),
        }));
        let (state, attributes) = match self.request(Message::GetNeighbour(query.clone()), 0) {
            Ok(Some(Message::NewNeighbour(known))) => (known.header.state, known.attributes),
            _ => Default::default(),
        };
        if !matches!(
            state,
            NeighbourState::Reachable | NeighbourState::Permanent | NeighbourState::Noarp
        ) {
            query.header.flags = NeighbourFlags::Use;
            let _ = self.request(Message::NewNeighbour(query), NLM_F_CREATE);
        }
        let mac = |attribute| {
            if let NeighbourAttribute::LinkLocalAddress(bytes) = attribute {
                bytes.try_into().ok()
            } else {
                None
            }
        };
        attributes.into_iter().find_map(mac)
    }

    /// Sends a request and waits for its acknowledgement. Returns the answer, if there was one.
    pub(super) fn request(&self, message: Message, flags: u16) -> io::Result<Option<Message>> {
        self.send(message, NLM_F_ACK | flags)?;
        let mut answer = None;
        loop {
            match NetlinkMessage::deserialize(&self.0.recv_from_full()?.0)
                .map(|reply| reply.payload)
            {
                Ok(NetlinkPayload::Error(error)) if error.code.is_some() => {
                    return Err(error.to_io());
                }
                Ok(NetlinkPayload::Error(_)) => return Ok(answer),
                Ok(NetlinkPayload::InnerMessage(message)) => answer = Some(message),
                // Read on to the acknowledgement, or it would be taken for the next request's.
                Ok(_) | Err(_) => {}
            }
        }
    }

    /// Asks for a list, and hands over each of its items that can be read.
    pub(super) fn dump(&self, query: Message, mut take: impl FnMut(Message)) -> io::Result<()> {
        // With strict checking the kernel filters, which spares reading a full Internet table.
        self.0.set_netlink_get_strict_chk(true)?;
        let sent = self.send(query, NLM_F_DUMP);
        self.0.set_netlink_get_strict_chk(false)?;
        sent?;
        loop {
            let bytes = self.0.recv_from_full()?.0;
            let mut rest = &bytes[..];
            while let Some(&len) = rest.first_chunk() {
                let len =
                    (u32::from_ne_bytes(len) as usize).next_multiple_of(4).clamp(4, rest.len());
                match NetlinkMessage::deserialize(&rest[..len]).map(|reply| reply.payload) {
                    Ok(NetlinkPayload::Done(_)) => return Ok(()),
                    Ok(NetlinkPayload::Error(error)) => return Err(error.to_io()),
                    Ok(NetlinkPayload::InnerMessage(message)) => take(message),
                    Ok(_) | Err(_) => {}
                }
                rest = &rest[len..];
            }
        }
    }

    /// Sends a query that has one answer, and returns that answer's body.
    pub(super) fn ask_raw(&self, kind: u16, body: &[u8]) -> io::Result<Vec<u8>> {
        const HEADER_LEN: usize = 16;
        let len = ((HEADER_LEN + body.len()) as u32).to_ne_bytes();
        let header =
            [&len[..], [kind, NLM_F_REQUEST].map(u16::to_ne_bytes).as_flattened(), &[0; 8]]
                .concat();
        self.0.send(&[&header, body].concat(), 0)?;
        Ok(self.0.recv_from_full()?.0.get(HEADER_LEN..).unwrap_or_default().to_vec())
    }

    fn send(&self, message: Message, flags: u16) -> io::Result<()> {
        let mut request = NetlinkMessage::from(message);
        request.header.flags = NLM_F_REQUEST | flags;
        request.finalize();
        let mut bytes = vec![0; request.buffer_len()];
        request.serialize(&mut bytes);
        self.0.send(&bytes, 0).map(drop)
    }
}

/// The number of the interface `name` in this thread's namespace.
pub fn interface_index(name: &str) -> io::Result<u32> {
    Ok(nix::net::if_::if_nametoindex(name)?)
}

/// The name of the interface numbered `index` in this thread's namespace.
pub fn interface_name(index: u32) -> Option<String> {
    nix::net::if_::if_indextoname(index).ok()?.into_string().ok().filter(|name| !name.is_empty())
}

fn link(name: &str, attributes: impl IntoIterator<Item = LinkAttribute>) -> LinkMessage {
    let mut link = LinkMessage::default();
    link.attributes =
        [LinkAttribute::IfName(name.to_owned())].into_iter().chain(attributes).collect();
    link
}

fn unicast_route(index: u32, net: IpNet, via: Option<IpAddr>) -> RouteMessage {
    let mut route = route(net);
    // Every interface has a route for all of IPv6's multicast in the local table, which is read first.
    let is_local = net.addr().is_ipv6() && net.addr().is_multicast();
    route.header.table = if is_local { libc::RT_TABLE_LOCAL } else { RouteHeader::RT_TABLE_MAIN };
    route.header.protocol = RouteProtocol::Static;
    route.header.kind = RouteType::Unicast;

    route.attributes.push(RouteAttribute::Oif(index));
    match via {
        Some(via) => route.attributes.push(RouteAttribute::Gateway(via.into())),
        None => route.header.scope = RouteScope::Link,
    }
    route
}

pub(super) fn route(net: IpNet) -> RouteMessage {
    let mut route = RouteMessage::default();
    route.header.address_family = family(net.addr());
    route.header.destination_prefix_length = net.prefix_len();
    route.attributes.push(RouteAttribute::Destination(net.addr().into()));
    route
}

fn family(address: IpAddr) -> AddressFamily {
    if address.is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 }
}
