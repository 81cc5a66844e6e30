//! Sending many datagrams in one system call.
#![allow(unsafe_code, reason = "wraps sendmmsg")]

use std::io;
use std::mem::{MaybeUninit, zeroed};
use std::os::fd::AsRawFd;

use libc::{iovec, mmsghdr};
use socket2::{SockAddr, Socket};

use super::batch::{BATCH, ControlMessage, message_count};

/// The most datagrams in one GSO message.
const MAX_SEGMENTS: usize = 64;
/// The most bytes in one GSO message.
pub const MAX_GSO_BYTES: usize = 65_507;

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
    let message_len = segments * stride;

    let messages = frames.chunks(message_len).map(|bytes| (to, bytes));
    let sent = send_each(socket, messages, Some(stride))?;
    Ok(frames.len().min(sent * message_len))
}

/// Sends the first of `messages`, up to a batch, in one system call, and returns how many went.
/// With a `stride`, the kernel cuts any that is longer into datagrams of that length.
pub fn send_each<'a>(
    socket: &Socket,
    messages: impl Iterator<Item = (&'a SockAddr, &'a [u8])>,
    stride: Option<usize>,
) -> io::Result<usize> {
    let stride = stride.unwrap_or(usize::MAX);
    let mut control = segment_size(stride as u16);

    let mut vectors = [const { MaybeUninit::<iovec>::uninit() }; BATCH];
    let mut headers = [const { MaybeUninit::<mmsghdr>::uninit() }; BATCH];
    let places = vectors.iter_mut().zip(&mut headers);

    let mut count = 0;
    for ((to, bytes), (vector, header)) in messages.zip(places) {
        let iov_base = bytes.as_ptr().cast_mut().cast();
        let vector = vector.write(iovec { iov_base, iov_len: bytes.len() });

        // SAFETY: plain data, for which all zeros are valid.
        let header = &mut header.write(unsafe { zeroed() }).msg_hdr;
        header.msg_name = to.as_ptr().cast_mut().cast();
        header.msg_namelen = to.len();
        header.msg_iov = vector;
        header.msg_iovlen = 1;
        if bytes.len() > stride {
            header.msg_control = (&raw mut control).cast();
            header.msg_controllen = size_of::<ControlMessage<u16>>() as _;
        }
        count += 1;
    }

    let first = headers.as_mut_ptr().cast();
    // SAFETY: the first `count` headers are written, and all that they point to outlives the
    // call. The kernel only reads the addresses and the bytes.
    message_count(unsafe { libc::sendmmsg(socket.as_raw_fd(), first, count, 0) })
}

/// The control message that has the kernel cut a message into datagrams of `len` bytes.
#[inline]
fn segment_size(len: u16) -> ControlMessage<u16> {
    // SAFETY: plain data, for which all zeros are valid.
    let mut control: ControlMessage<u16> = unsafe { zeroed() };
    control.header.cmsg_len = (size_of::<libc::cmsghdr>() + size_of::<u16>()) as _;
    control.header.cmsg_level = libc::SOL_UDP;
    control.header.cmsg_type = libc::UDP_SEGMENT;
    control.value = len;
    control
}
