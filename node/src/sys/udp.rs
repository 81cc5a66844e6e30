//! UDP in batches: `sendmmsg` with GSO, `recvmmsg` with GRO. Packet sockets are read and written
//! with the same calls.
#![allow(unsafe_code, reason = "system-call wrappers")]

use std::io;
use std::mem::{size_of, zeroed};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::AsRawFd;

use braid_tunnel::config::NO_ADDRESS;
use libc::c_int;
use socket2::{Domain, SockAddr, Socket, Type};

/// The most messages in one system call.
pub const BATCH: usize = 64;
/// The limits of one GSO send.
const MAX_SEGMENTS: usize = 64;
/// The most bytes in one GSO send.
pub const MAX_GSO_BYTES: usize = 65_507;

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

/// Asks for GRO. Without it datagrams come singly, which needs no other handling.
pub fn enable_gro(socket: &Socket) -> io::Result<()> {
    set_option(socket, libc::SOL_UDP, libc::UDP_GRO, 1)
}

/// Whether the kernel knows GSO at all. One that does not would send a batch as one datagram.
pub fn has_gso(socket: &Socket) -> bool {
    set_option(socket, libc::SOL_UDP, libc::UDP_SEGMENT, 0).is_ok()
}

/// Sizes the buffers, past the system's limit if the process may.
pub fn set_buffers(socket: &Socket, receive: usize, send: usize) -> io::Result<()> {
    set_option(socket, libc::SOL_SOCKET, libc::SO_RCVBUFFORCE, receive as c_int)
        .or_else(|_| socket.set_recv_buffer_size(receive))?;
    set_option(socket, libc::SOL_SOCKET, libc::SO_SNDBUFFORCE, send as c_int)
        .or_else(|_| socket.set_send_buffer_size(send))
}

/// Has `program`, which sees the UDP payload, choose among the sockets that share this one's port.
/// It returns a position in the order in which they were bound.
pub fn steer(socket: &Socket, program: &mut [libc::sock_filter]) -> io::Result<()> {
    let program = libc::sock_fprog { len: program.len() as u16, filter: program.as_mut_ptr() };
    set_option(socket, libc::SOL_SOCKET, libc::SO_ATTACH_REUSEPORT_CBPF, program)
}

pub(super) fn set_option<T>(
    socket: &Socket,
    level: c_int,
    name: c_int,
    value: T,
) -> io::Result<()> {
    let (pointer, len) = ((&raw const value).cast(), size_of::<T>() as libc::socklen_t);
    // SAFETY: the pointer and length describe `value`, which outlives the call.
    check(unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, pointer, len) }).map(drop)
}

fn check(result: c_int) -> io::Result<usize> {
    usize::try_from(result).map_err(|_| io::Error::last_os_error())
}

/// A control message that holds one number.
#[repr(C)]
#[derive(Clone, Copy)]
struct Control<T> {
    header: libc::cmsghdr,
    value: T,
}

/// Sends the start of `frames`, each `stride` bytes long but the last, in one system call.
/// Returns how many bytes went.
pub fn send(
    socket: &Socket,
    to: &SockAddr,
    frames: &[u8],
    stride: usize,
    gso: bool,
) -> io::Result<usize> {
    let segments = if gso { (MAX_GSO_BYTES / stride).clamp(1, MAX_SEGMENTS) } else { 1 };
    let sent =
        send_each(socket, frames.chunks(segments * stride).map(|chunk| (to, chunk)), Some(stride))?;
    Ok(frames.len().min(sent * segments * stride))
}

/// Sends the first of `all`, up to a batch, in one system call, and returns how many went. With a
/// `stride`, the kernel cuts any that is longer into datagrams of that length.
pub fn send_each<'a>(
    socket: &Socket,
    all: impl Iterator<Item = (&'a SockAddr, &'a [u8])>,
    stride: Option<usize>,
) -> io::Result<usize> {
    let stride = stride.unwrap_or(usize::MAX);
    // SAFETY: plain data, for which all zeros are valid.
    let mut control: Control<u16> = unsafe { zeroed() };
    control.header.cmsg_len = (size_of::<libc::cmsghdr>() + size_of::<u16>()) as _;
    (control.header.cmsg_level, control.header.cmsg_type) = (libc::SOL_UDP, libc::UDP_SEGMENT);
    control.value = stride as u16;

    let mut vectors = [const { std::mem::MaybeUninit::<libc::iovec>::uninit() }; BATCH];
    let mut messages = [const { std::mem::MaybeUninit::<libc::mmsghdr>::uninit() }; BATCH];
    let mut count = 0;
    for (((to, chunk), vector), message) in all.zip(&mut vectors).zip(&mut messages) {
        // SAFETY: plain data, for which all zeros are valid.
        let header = &mut message.write(unsafe { zeroed() }).msg_hdr;
        (header.msg_name, header.msg_namelen) = (to.as_ptr().cast_mut().cast(), to.len());
        header.msg_iov = vector.write(libc::iovec {
            iov_base: chunk.as_ptr().cast_mut().cast(),
            iov_len: chunk.len(),
        });
        header.msg_iovlen = 1;
        if chunk.len() > stride {
            header.msg_control = (&raw mut control).cast();
            header.msg_controllen = size_of::<Control<u16>>() as _;
        }
        count += 1;
    }
    // SAFETY: the first `count` messages are written, and all that they point to outlives the
    // call. The kernel only reads the address and the frames.
    check(unsafe { libc::sendmmsg(socket.as_raw_fd(), messages.as_mut_ptr().cast(), count, 0) })
}

/// Room for one batch of received datagrams. Pages that are never written cost no memory.
pub struct Inbox {
    bytes: Vec<u8>,
    sources: [libc::sockaddr_in6; BATCH],
    controls: [Control<c_int>; BATCH],
    lens: [(usize, usize); BATCH],
}

/// Datagrams from one source, end to end; all but the last are `stride` bytes long.
pub struct Datagrams<'a> {
    pub from: SocketAddr,
    pub bytes: &'a mut [u8],
    pub stride: usize,
}

impl Inbox {
    /// 64 KiB, and a little so that the messages do not all compete for the same cache lines.
    const SLOT: usize = (1 << 16) + 1600;

    /// Room for one batch.
    pub fn new() -> Self {
        // SAFETY: plain data, for which all zeros are valid.
        let (sources, controls) = unsafe { zeroed() };
        Self { bytes: vec![0; BATCH * Self::SLOT], sources, controls, lens: [(0, 0); BATCH] }
    }

    /// Receives at most `limit` messages, and says how many came.
    pub fn receive(&mut self, socket: &Socket, limit: usize) -> io::Result<usize> {
        let limit = limit.min(BATCH);
        let mut vectors = [const { std::mem::MaybeUninit::<libc::iovec>::uninit() }; BATCH];
        let mut messages = [const { std::mem::MaybeUninit::<libc::mmsghdr>::uninit() }; BATCH];
        let slots =
            self.bytes.chunks_exact_mut(Self::SLOT).zip(&mut self.sources).zip(&mut self.controls);
        for ((((slot, source), control), vector), message) in
            slots.zip(&mut vectors).zip(&mut messages).take(limit)
        {
            // SAFETY: plain data, for which all zeros are valid.
            let header = &mut message.write(unsafe { zeroed() }).msg_hdr;
            header.msg_name = std::ptr::from_mut(source).cast();
            header.msg_namelen = size_of::<libc::sockaddr_in6>() as _;
            header.msg_iov = vector
                .write(libc::iovec { iov_base: slot.as_mut_ptr().cast(), iov_len: slot.len() });
            header.msg_iovlen = 1;
            header.msg_control = std::ptr::from_mut(control).cast();
            header.msg_controllen = size_of::<Control<c_int>>() as _;
        }
        let (fd, first) = (socket.as_raw_fd(), messages.as_mut_ptr().cast());
        // SAFETY: the first `limit` messages are written, and point to buffers of the stated sizes
        // that nothing else uses during the call.
        let count =
            check(unsafe { libc::recvmmsg(fd, first, limit as _, 0, std::ptr::null_mut()) })?;

        for ((message, control), lens) in
            messages.iter().zip(&self.controls).zip(&mut self.lens).take(count)
        {
            // SAFETY: `count` is at most `limit`, so this message was written above.
            let message = unsafe { message.assume_init_ref() };
            let kind = (control.header.cmsg_level, control.header.cmsg_type);
            let coalesced =
                message.msg_hdr.msg_controllen > 0 && kind == (libc::SOL_UDP, libc::UDP_GRO);
            let len = message.msg_len as usize;
            *lens = (len, if coalesced { control.value as usize } else { len }.max(1));
        }
        Ok(count)
    }

    /// The bytes of the first `count` messages, all at once.
    pub fn messages(&mut self, count: usize) -> impl Iterator<Item = &mut [u8]> {
        self.bytes
            .chunks_exact_mut(Self::SLOT)
            .zip(&self.lens[..count])
            .map(|(slot, &(len, _))| &mut slot[..len])
    }

    /// One of the messages that [`receive`](Self::receive) last counted.
    pub fn get(&mut self, at: usize) -> Datagrams<'_> {
        let ((len, stride), source) = (self.lens[at], &self.sources[at]);
        // An IPv4 address lies where an IPv6 one has its flow label.
        let port = u16::from_be(source.sin6_port);
        let from = match c_int::from(source.sin6_family) {
            libc::AF_INET => (Ipv4Addr::from(source.sin6_flowinfo.to_ne_bytes()), port).into(),
            libc::AF_INET6 => (Ipv6Addr::from(source.sin6_addr.s6_addr), port).into(),
            _ => NO_ADDRESS,
        };
        Datagrams { from, bytes: &mut self.bytes[at * Self::SLOT..][..len], stride }
    }
}

impl Default for Inbox {
    fn default() -> Self {
        Self::new()
    }
}
