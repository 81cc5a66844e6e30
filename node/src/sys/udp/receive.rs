//! Receiving many datagrams in one system call.
#![allow(unsafe_code, reason = "wraps recvmmsg")]

use std::mem::{MaybeUninit, zeroed};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::AsRawFd;
use std::{io, ptr};

use braid_tunnel::config::NO_ADDRESS;
use libc::{c_int, iovec, mmsghdr, sockaddr_in6};
use socket2::Socket;

use super::batch::{BATCH, message_count};
use super::control::ControlMessages;

/// The room for one message: 64 KiB, and a little so that the messages do not all compete for the
/// same cache lines.
const BUFFER_LEN: usize = (1 << 16) + 1600;

/// Room for one batch of received messages. Pages that are never written cost no memory.
pub struct ReceiveBatch {
    /// One buffer for each message, end to end.
    buffers: Vec<u8>,
    sources: [sockaddr_in6; BATCH],
    controls: [ControlMessages; BATCH],
    sizes: [MessageSize; BATCH],
}

/// Datagrams from one source, end to end; all but the last are `stride` bytes long.
pub struct Datagrams<'a> {
    pub from: SocketAddr,
    /// Their destination, if the socket reports it.
    pub to: Option<IpAddr>,
    pub bytes: &'a mut [u8],
    pub stride: usize,
}

/// The length of a message, and of the datagrams that GRO has merged into it.
#[derive(Clone, Copy, Default)]
struct MessageSize {
    len: usize,
    /// At least 1, even for an empty message.
    stride: usize,
}

impl ReceiveBatch {
    /// Room for one batch.
    pub fn new() -> Self {
        Self {
            buffers: vec![0; BATCH * BUFFER_LEN],
            // SAFETY: plain data, for which all zeros are valid.
            sources: unsafe { zeroed() },
            controls: [ControlMessages::EMPTY; BATCH],
            sizes: [MessageSize::default(); BATCH],
        }
    }

    /// Receives at most `limit` messages, and says how many came.
    pub fn receive(&mut self, socket: &Socket, limit: usize) -> io::Result<usize> {
        let limit = limit.min(BATCH);
        let mut vectors = [const { MaybeUninit::<iovec>::uninit() }; BATCH];
        let mut headers = [const { MaybeUninit::<mmsghdr>::uninit() }; BATCH];

        let buffers = self.buffers.chunks_exact_mut(BUFFER_LEN).zip(&mut vectors);
        let details = self.sources.iter_mut().zip(&mut self.controls);
        let places = headers.iter_mut().zip(buffers).zip(details);
        for ((header, (buffer, vector)), (source, control)) in places.take(limit) {
            let iov_base = buffer.as_mut_ptr().cast();
            let vector = vector.write(iovec { iov_base, iov_len: buffer.len() });

            // SAFETY: plain data, for which all zeros are valid.
            let header = &mut header.write(unsafe { zeroed() }).msg_hdr;
            header.msg_name = ptr::from_mut(source).cast();
            header.msg_namelen = size_of::<sockaddr_in6>() as _;
            header.msg_iov = vector;
            header.msg_iovlen = 1;
            header.msg_control = control.bytes.as_mut_ptr().cast();
            header.msg_controllen = control.bytes.len() as _;
        }

        let fd = socket.as_raw_fd();
        let first = headers.as_mut_ptr().cast();
        // SAFETY: the first `limit` headers are written, and point to buffers of the stated sizes
        // that nothing else uses during the call.
        let result = unsafe { libc::recvmmsg(fd, first, limit as _, 0, ptr::null_mut()) };
        let count = message_count(result)?;

        let received = headers.iter().zip(&mut self.controls).take(count);
        for ((header, control), size) in received.zip(&mut self.sizes) {
            // SAFETY: `count` is at most `limit`, so this header was written above.
            let header = unsafe { header.assume_init_ref() };
            control.len = header.msg_hdr.msg_controllen as _;

            let len = header.msg_len as usize;
            *size = MessageSize { len, stride: control.merged_size().unwrap_or(len).max(1) };
        }
        Ok(count)
    }

    /// The bytes of the first `count` messages, all at once.
    pub fn messages(&mut self, count: usize) -> impl Iterator<Item = &mut [u8]> {
        let buffers = self.buffers.chunks_exact_mut(BUFFER_LEN);
        buffers.zip(&self.sizes[..count]).map(|(buffer, size)| &mut buffer[..size.len])
    }

    /// One of the messages that [`receive`](Self::receive) last counted.
    pub fn get(&mut self, index: usize) -> Datagrams<'_> {
        let MessageSize { len, stride } = self.sizes[index];
        let from = socket_address(&self.sources[index]);
        let bytes = &mut self.buffers[index * BUFFER_LEN..][..len];
        Datagrams { from, to: self.controls[index].destination(), bytes, stride }
    }
}

impl Default for ReceiveBatch {
    fn default() -> Self {
        Self::new()
    }
}

/// Reads a source of either IP family. That of a packet socket becomes [`NO_ADDRESS`].
#[inline]
fn socket_address(source: &sockaddr_in6) -> SocketAddr {
    let port = u16::from_be(source.sin6_port);
    match c_int::from(source.sin6_family) {
        // An IPv4 address lies where an IPv6 one has its flow label.
        libc::AF_INET => (Ipv4Addr::from(source.sin6_flowinfo.to_ne_bytes()), port).into(),
        libc::AF_INET6 => (Ipv6Addr::from(source.sin6_addr.s6_addr), port).into(),
        _ => NO_ADDRESS,
    }
}
