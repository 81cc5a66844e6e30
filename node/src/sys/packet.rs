//! Packet sockets, which send and receive below IP, and the raw socket for RSVP.
#![allow(unsafe_code, reason = "builds a link-layer address")]

use std::io;

use braid_signaling::forwarding::Mac;
use libc::sock_filter;
use socket2::{Domain, SockAddr, SockAddrStorage, Socket, Type};

use super::udp::{set_buffers, set_option};

/// Enough for a burst of frames, or of the refreshes of ten thousand LSPs.
const BUFFER: usize = 8 << 20;

/// What a receiving socket gives of each frame.
#[derive(Clone, Copy, PartialEq)]
pub enum View {
    /// What follows the link header.
    Payload,
    /// All of it.
    Frame,
    /// All of it, behind a header that tells of offloads.
    FrameAndOffloads,
}

/// A classic BPF instruction.
pub fn op(code: u32, k: usize, if_true: u8, if_false: u8) -> sock_filter {
    sock_filter { code: code as u16, k: k as u32, jt: if_true, jf: if_false }
}

/// The instruction that keeps a frame, or drops it.
pub fn keep(frame: bool) -> sock_filter {
    op(libc::BPF_RET | libc::BPF_K, if frame { u32::MAX as usize } else { 0 }, 0, 0)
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

/// The same for a whole Ethernet `frame`.
pub fn address_of_frame(index: u32, frame: &[u8]) -> SockAddr {
    let ether_type =
        frame.first_chunk::<14>().map_or(0, |&[.., high, low]| u16::from_be_bytes([high, low]));
    address(index, ether_type, Mac::default())
}

/// A socket that sends payloads to any [`address`], and receives nothing.
pub fn sender() -> io::Result<Socket> {
    sender_of(Type::DGRAM)
}

/// The same for whole frames.
pub fn frame_sender() -> io::Result<Socket> {
    sender_of(Type::RAW)
}

fn sender_of(kind: Type) -> io::Result<Socket> {
    let socket = Socket::new(Domain::PACKET, kind.nonblocking(), None)?;
    set_buffers(&socket, 0, BUFFER / 4)?;
    Ok(socket)
}

/// A socket for the frames of `ether_type` on the interface numbered `index`. With a `filter` it does
/// not block, and takes only those that are addressed to this host and that the filter keeps.
pub fn open(
    index: u32,
    ether_type: u16,
    view: View,
    filter: Option<&[sock_filter]>,
) -> io::Result<Socket> {
    // With no protocol it receives nothing until it is bound, and so nothing of other interfaces.
    let socket = Socket::new(
        Domain::PACKET,
        if view == View::Payload { Type::DGRAM } else { Type::RAW },
        None,
    )?;
    set_buffers(&socket, BUFFER, BUFFER)?;
    if view == View::FrameAndOffloads {
        set_option(&socket, libc::SOL_PACKET, libc::PACKET_VNET_HDR, 1)?;
    }
    if let Some(filter) = filter {
        attach(&socket, &mut [&addressed_to(libc::PACKET_HOST)[..], filter].concat())?;
        socket.set_nonblocking(true)?;
    }
    socket.bind(&address(index, ether_type, Mac::default()))?;
    Ok(socket)
}

/// A socket for all the multicast frames of `ether_type` that come on an Ethernet interface, whether
/// or not the host has joined their groups. It does not block.
pub fn multicast(index: u32, ether_type: u16) -> io::Result<Socket> {
    let socket = open(index, ether_type, View::FrameAndOffloads, Some(&[keep(false)]))?;
    attach(&socket, &mut [&addressed_to(libc::PACKET_MULTICAST)[..], &[keep(true)]].concat())?;
    let mr_type = libc::PACKET_MR_ALLMULTI as u16;
    let all =
        libc::packet_mreq { mr_ifindex: index as i32, mr_type, mr_alen: 0, mr_address: [0; 8] };
    set_option(&socket, libc::SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, all)?;
    Ok(socket)
}

/// The start of a filter that drops the frames of any other packet type.
fn addressed_to(packet_type: u8) -> [sock_filter; 3] {
    let at = (libc::SKF_AD_OFF + libc::SKF_AD_PKTTYPE) as usize;
    [
        op(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, at, 0, 0),
        op(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, packet_type.into(), 1, 0),
        keep(false),
    ]
}

/// A socket that sends whole IPv4 packets out of `interface`, to whichever neighbour is named.
///
/// It reads nothing. It exists also to claim `protocol`, so that the kernel neither answers such a
/// packet with ICMP nor forwards one that has Router Alert.
pub fn raw_ipv4(interface: &str, protocol: u8) -> io::Result<Socket> {
    let socket =
        Socket::new(Domain::IPV4, Type::RAW.nonblocking(), Some(i32::from(protocol).into()))?;
    attach(&socket, &mut [keep(false)])?;
    set_buffers(&socket, 0, BUFFER)?;
    socket.bind_device(Some(interface.as_bytes()))?;
    socket.set_header_included_v4(true)?;
    set_option(&socket, libc::SOL_IP, libc::IP_ROUTER_ALERT, 1)?;
    Ok(socket)
}

/// The filter that keeps the IPv4 packets of `protocol`, for a [`View::Payload`].
pub fn ipv4_protocol(protocol: u8) -> [sock_filter; 4] {
    let load = op(libc::BPF_LD | libc::BPF_B | libc::BPF_ABS, 9, 0, 0);
    [
        load,
        op(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, protocol.into(), 0, 1),
        keep(true),
        keep(false),
    ]
}

fn attach(socket: &Socket, program: &mut [sock_filter]) -> io::Result<()> {
    let program = libc::sock_fprog { len: program.len() as u16, filter: program.as_mut_ptr() };
    set_option(socket, libc::SOL_SOCKET, libc::SO_ATTACH_FILTER, program)
}
