//! Packet sockets, which send and receive below IP, and the raw socket for RSVP.
#![allow(unsafe_code, reason = "builds a link-layer address")]

use std::io;

use braid_signaling::forwarding::Mac;
use libc::sock_filter;
use socket2::{Domain, Protocol, SockAddr, SockAddrStorage, Socket, Type};

use super::bpf;
use super::socket_options::{set_buffers, set_option, set_program};

/// Bytes enough for a burst of frames, or of the refreshes of ten thousand LSPs.
const SOCKET_BUFFER: usize = 8 << 20;

/// The length of an Ethernet header, which ends with the EtherType.
pub(crate) const ETHERNET_HEADER_LEN: usize = 14;
/// Where an IPv4 header names the protocol that it carries.
const IPV4_PROTOCOL_OFFSET: usize = 9;

/// What a receiving socket gives of each frame.
#[derive(Clone, Copy, PartialEq)]
pub enum FrameView {
    /// What follows the link header.
    Payload,
    /// All of it.
    Frame,
    /// All of it, behind a virtio header that tells of offloads.
    FrameAndOffloads,
}

/// Where to send a frame of `ether_type`: to `mac`, on the interface numbered `index`.
pub fn address(index: u32, ether_type: u16, mac: Mac) -> SockAddr {
    let mut storage = SockAddrStorage::zeroed();

    // SAFETY: `sockaddr_ll` is one of the address types that the storage is made for.
    let link = unsafe { storage.view_as::<libc::sockaddr_ll>() };
    link.sll_family = libc::AF_PACKET as u16;
    link.sll_protocol = ether_type.to_be();
    link.sll_ifindex = index as i32;
    link.sll_halen = mac.len() as u8;
    link.sll_addr[..mac.len()].copy_from_slice(&mac);

    // SAFETY: the storage now holds a `sockaddr_ll`, of this length.
    unsafe { SockAddr::new(storage, size_of::<libc::sockaddr_ll>() as _) }
}

/// Where to send a whole Ethernet `frame`, which names its own destination.
pub fn address_of_frame(index: u32, frame: &[u8]) -> SockAddr {
    let ether_type = match frame.first_chunk::<ETHERNET_HEADER_LEN>() {
        Some(&[.., high, low]) => u16::from_be_bytes([high, low]),
        None => 0,
    };
    address(index, ether_type, Mac::default())
}

/// A socket that sends payloads to any [`address`], and receives nothing.
pub fn sender() -> io::Result<Socket> {
    open_sender(Type::DGRAM)
}

/// A socket that sends whole frames to any [`address_of_frame`], and receives nothing.
pub fn frame_sender() -> io::Result<Socket> {
    open_sender(Type::RAW)
}

fn open_sender(kind: Type) -> io::Result<Socket> {
    let socket = Socket::new(Domain::PACKET, kind.nonblocking(), None)?;
    set_buffers(&socket, 0, SOCKET_BUFFER / 4)?;
    Ok(socket)
}

/// A socket for the frames of `ether_type` on the interface numbered `index`. With a `filter` it does
/// not block, and takes only those that are addressed to this host and that the filter keeps.
pub fn open(
    index: u32,
    ether_type: u16,
    view: FrameView,
    filter: Option<&[sock_filter]>,
) -> io::Result<Socket> {
    let kind = match view {
        FrameView::Payload => Type::DGRAM,
        FrameView::Frame | FrameView::FrameAndOffloads => Type::RAW,
    };

    // With no protocol it receives nothing until it is bound, and so nothing of other interfaces.
    let socket = Socket::new(Domain::PACKET, kind, None)?;
    set_buffers(&socket, SOCKET_BUFFER, SOCKET_BUFFER)?;
    if view == FrameView::FrameAndOffloads {
        set_option(&socket, libc::SOL_PACKET, libc::PACKET_VNET_HDR, 1)?;
    }
    if let Some(filter) = filter {
        set_filter(&socket, &only_packet_type(libc::PACKET_HOST, filter))?;
        socket.set_nonblocking(true)?;
    }

    socket.bind(&address(index, ether_type, Mac::default()))?;
    Ok(socket)
}

/// A socket for all the multicast frames of `ether_type` that come on an Ethernet interface, whether
/// or not the host has joined their groups. It does not block.
pub fn multicast(index: u32, ether_type: u16) -> io::Result<Socket> {
    let socket = open(index, ether_type, FrameView::FrameAndOffloads, Some(&[bpf::DROP]))?;
    set_filter(&socket, &only_packet_type(libc::PACKET_MULTICAST, &[bpf::KEEP]))?;

    let all_groups = libc::packet_mreq {
        mr_ifindex: index as i32,
        mr_type: libc::PACKET_MR_ALLMULTI as u16,
        mr_alen: 0,
        mr_address: [0; 8],
    };
    set_option(&socket, libc::SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, all_groups)?;
    Ok(socket)
}

/// A socket that sends whole IPv4 packets out of `interface`, to whichever neighbour is named.
///
/// It reads nothing. It exists also to claim `protocol`, so that the kernel neither answers such a
/// packet with ICMP nor forwards one that has Router Alert.
pub fn raw_ipv4(interface: &str, protocol: u8) -> io::Result<Socket> {
    let protocol = Protocol::from(i32::from(protocol));
    let socket = Socket::new(Domain::IPV4, Type::RAW.nonblocking(), Some(protocol))?;

    set_filter(&socket, &[bpf::DROP])?;
    set_buffers(&socket, 0, SOCKET_BUFFER)?;
    socket.bind_device(Some(interface.as_bytes()))?;
    socket.set_header_included_v4(true)?;
    set_option(&socket, libc::SOL_IP, libc::IP_ROUTER_ALERT, 1)?;
    Ok(socket)
}

/// The filter that keeps the IPv4 packets of `protocol`, for a [`FrameView::Payload`].
pub fn ipv4_protocol(protocol: u8) -> [sock_filter; 4] {
    [
        bpf::load_byte(IPV4_PROTOCOL_OFFSET),
        bpf::jump_if_equal(protocol.into(), 0, 1),
        bpf::KEEP,
        bpf::DROP,
    ]
}

/// A filter that runs `filter` on the frames of `packet_type`, and drops all others.
fn only_packet_type(packet_type: u8, filter: &[sock_filter]) -> Vec<sock_filter> {
    let check = [bpf::LOAD_PACKET_TYPE, bpf::jump_if_equal(packet_type.into(), 1, 0), bpf::DROP];
    [&check, filter].concat()
}

fn set_filter(socket: &Socket, filter: &[sock_filter]) -> io::Result<()> {
    set_program(socket, libc::SO_ATTACH_FILTER, filter)
}
