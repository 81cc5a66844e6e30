//! UDP in batches: `sendmmsg` with segmentation offload (GSO), and `recvmmsg` with receive offload
//! (GRO). Packet sockets are read and written with the same calls.

mod batch;
mod control;
mod receive;
mod send;

use std::io;
use std::net::SocketAddr;

use socket2::{Domain, Socket, Type};

pub use self::batch::BATCH;
pub use self::receive::{Datagrams, ReceiveBatch};
pub use self::send::{MAX_GSO_BYTES, send, send_each, send_from};
pub use super::socket_options::set_buffers;
use super::socket_options::{set_option, set_program};

/// Opens an unbound, non-blocking socket that may bind an address which does not exist yet, and
/// that neither fragments nor heeds ICMP: Braid finds the MTU itself.
pub fn open(address: SocketAddr, interface: Option<&str>) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM.nonblocking(), None)?;

    if address.is_ipv4() {
        socket.set_freebind_v4(true)?;
        set_option(&socket, libc::SOL_IP, libc::IP_MTU_DISCOVER, libc::IP_PMTUDISC_PROBE)?;
    } else {
        socket.set_only_v6(true)?;
        socket.set_freebind_v6(true)?;
        set_option(&socket, libc::SOL_IPV6, libc::IPV6_MTU_DISCOVER, libc::IPV6_PMTUDISC_PROBE)?;
        set_option(&socket, libc::SOL_IPV6, libc::IPV6_DONTFRAG, 1)?;
    }

    if let Some(interface) = interface {
        socket.bind_device(Some(interface.as_bytes()))?;
    }
    Ok(socket)
}

/// Sets the DSCP of what a socket for `address` sends (RFC 2474).
pub fn set_dscp(socket: &Socket, address: SocketAddr, dscp: u8) -> io::Result<()> {
    let traffic_class = u32::from(dscp) << 2;
    match address {
        SocketAddr::V4(_) => socket.set_tos_v4(traffic_class),
        SocketAddr::V6(_) => socket.set_tclass_v6(traffic_class),
    }
}

/// Has a socket for `address` tell to which address each datagram was sent.
pub fn report_destinations(socket: &Socket, address: SocketAddr) -> io::Result<()> {
    match address {
        SocketAddr::V4(_) => set_option(socket, libc::SOL_IP, libc::IP_PKTINFO, 1),
        SocketAddr::V6(_) => set_option(socket, libc::SOL_IPV6, libc::IPV6_RECVPKTINFO, 1),
    }
}

/// Asks for GRO. Without it datagrams come singly, which needs no other handling.
pub fn enable_gro(socket: &Socket) -> io::Result<()> {
    set_option(socket, libc::SOL_UDP, libc::UDP_GRO, 1)
}

/// Whether the kernel knows GSO at all. One that does not would send a batch as one datagram.
pub fn has_gso(socket: &Socket) -> bool {
    set_option(socket, libc::SOL_UDP, libc::UDP_SEGMENT, 0).is_ok()
}

/// Has `program`, which sees the UDP payload, choose among the sockets that share this one's port.
/// It returns a position in the order in which they were bound.
pub(crate) fn steer(socket: &Socket, program: &[libc::sock_filter]) -> io::Result<()> {
    set_program(socket, libc::SO_ATTACH_REUSEPORT_CBPF, program)
}
