//! Interfaces, which netlink calls links.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::link::{
    InfoData, InfoKind, InfoVeth, LinkAttribute, LinkFlags, LinkInfo, LinkMessage,
    LinkMessageBuffer,
};
use nix::net::if_::{if_indextoname, if_nametoindex};

use super::socket::{CREATE_NEW, Netlink};

/// The loopback interface has this number in every namespace.
pub const LOOPBACK: u32 = 1;

impl Netlink {
    /// Brings the interface `name` up or down.
    pub fn set_up(&self, name: &str, up: bool) -> io::Result<()> {
        let mut link = link_named(name);
        link.header.change_mask = LinkFlags::Up;
        link.header.flags.set(LinkFlags::Up, up);
        self.change(Message::SetLink(link), 0)
    }

    /// Sets an interface's MTU.
    pub fn set_mtu(&self, name: &str, mtu: u16) -> io::Result<()> {
        self.set_link_attribute(name, LinkAttribute::Mtu(mtu.into()))
    }

    /// Sets an interface's Ethernet address.
    pub fn set_mac(&self, name: &str, mac: [u8; 6]) -> io::Result<()> {
        self.set_link_attribute(name, LinkAttribute::Address(mac.to_vec()))
    }

    /// Sets how many packets may wait to be sent on `name`.
    pub fn set_queue_len(&self, name: &str, packets: u32) -> io::Result<()> {
        self.set_link_attribute(name, LinkAttribute::TxQueueLen(packets))
    }

    /// Creates a veth pair: `name` here, and `peer` in the namespace `peer_namespace`.
    pub fn add_veth(
        &self,
        name: &str,
        peer: &str,
        peer_namespace: BorrowedFd<'_>,
    ) -> io::Result<()> {
        let mut peer = link_named(peer);
        peer.attributes.push(LinkAttribute::NetNsFd(peer_namespace.as_raw_fd()));

        let mut link = link_named(name);
        link.attributes.push(LinkAttribute::LinkInfo(vec![
            LinkInfo::Kind(InfoKind::Veth),
            LinkInfo::Data(InfoData::Veth(InfoVeth::Peer(peer))),
        ]));
        self.change(Message::NewLink(link), CREATE_NEW)
    }

    /// Removes the interface `name`, and its peer if it is a veth.
    pub fn remove_link(&self, name: &str) -> io::Result<()> {
        self.change(Message::DelLink(link_named(name)), 0)
    }

    /// Whether the interface numbered `index` is up, and its MTU.
    pub fn link_state(&self, index: u32) -> io::Result<(bool, u32)> {
        let answer = self.raw_link_message(index)?;
        let link = match LinkMessageBuffer::new_checked(&answer[..]) {
            Ok(link) if link.link_index() == index => link,
            _ => return Err(io::ErrorKind::NotFound.into()),
        };

        let is_up = link.flags() & libc::IFF_UP as u32 != 0;
        let mtu = mtu_of(&link).ok_or(io::ErrorKind::InvalidData)?;
        Ok((is_up, mtu))
    }

    /// What the kernel says of an interface, unparsed. The library refuses a whole message for one
    /// attribute that a newer kernel has lengthened.
    pub(in crate::sys) fn raw_link_message(&self, index: u32) -> io::Result<Vec<u8>> {
        let mut query = [0; size_of::<libc::ifinfomsg>()];
        LinkMessageBuffer::new(&mut query[..]).set_link_index(index);
        self.query_raw(libc::RTM_GETLINK, &query)
    }

    fn set_link_attribute(&self, name: &str, attribute: LinkAttribute) -> io::Result<()> {
        let mut link = link_named(name);
        link.attributes.push(attribute);
        self.change(Message::SetLink(link), 0)
    }
}

/// The number of the interface `name` in this thread's namespace.
pub fn interface_index(name: &str) -> io::Result<u32> {
    Ok(if_nametoindex(name)?)
}

/// The name of the interface numbered `index` in this thread's namespace.
pub fn interface_name(index: u32) -> Option<String> {
    let name = if_indextoname(index).ok()?.into_string().ok()?;
    (!name.is_empty()).then_some(name)
}

fn link_named(name: &str) -> LinkMessage {
    let mut link = LinkMessage::default();
    link.attributes.push(LinkAttribute::IfName(name.to_owned()));
    link
}

fn mtu_of(link: &LinkMessageBuffer<&[u8]>) -> Option<u32> {
    let mtu = link.attributes().flatten().find(|attribute| attribute.kind() == libc::IFLA_MTU)?;
    mtu.value().try_into().ok().map(u32::from_ne_bytes)
}
