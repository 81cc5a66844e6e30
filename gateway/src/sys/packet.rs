//! Packet sockets, which send and receive below IP.
#![allow(unsafe_code, reason = "builds a link-layer address")]

use std::io;

use socket2::{Domain, SockAddr, SockAddrStorage, Socket, Type};

/// A socket for the frames of `ether_type` on the interface numbered `index`, link header and all.
pub fn open(index: u32, ether_type: u16) -> io::Result<Socket> {
    let mut storage = SockAddrStorage::zeroed();
    // SAFETY: `sockaddr_ll` is one of the address types that the storage is made for.
    let link = unsafe { storage.view_as::<libc::sockaddr_ll>() };
    link.sll_family = libc::AF_PACKET as u16;
    link.sll_protocol = ether_type.to_be();
    link.sll_ifindex = index as i32;
    // SAFETY: the storage now holds a `sockaddr_ll`, of this length.
    let address = unsafe { SockAddr::new(storage, size_of::<libc::sockaddr_ll>() as _) };

    // With no protocol it receives nothing until it is bound, and so nothing of other interfaces.
    let socket = Socket::new(Domain::PACKET, Type::RAW, None)?;
    socket.bind(&address)?;
    Ok(socket)
}
