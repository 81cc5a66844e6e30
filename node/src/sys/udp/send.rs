//! Sending many datagrams in one system call.
#![allow(unsafe_code, reason = "wraps sendmmsg")]

use std::io;
use std::mem::{MaybeUninit, zeroed};
use std::net::IpAddr;
use std::os::fd::AsRawFd;

use libc::{iovec, mmsghdr};
use socket2::{SockAddr, Socket};

use super::batch::{BATCH, message_count};
use super::control::ControlMessages;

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
    send_from(socket, None, to, frames, stride, gso)
}

/// The same, from `source` if there is one.
pub fn send_from(
    socket: &Socket,
    source: Option<IpAddr>,
    to: &SockAddr,
    frames: &[u8],
    stride: usize,
    gso: bool,
) -> io::Result<usize> {
    let segments = if gso { (MAX_GSO_BYTES / stride).clamp(1, MAX_SEGMENTS) } else { 1 };
    let message_len = segments * stride;

    let mut control = ControlMessages::EMPTY;
    if let Some(source) = source {
        control.push_source(source);
    }

    let messages = frames.chunks(message_len).map(|bytes| (to, bytes));
    let sent = send_messages(socket, messages, stride, control)?;
    Ok(frames.len().min(sent * message_len))
}

/// Sends the first of `messages`, up to a batch, in one system call, and returns how many went.
pub fn send_each<'a>(
    socket: &Socket,
    messages: impl Iterator<Item = (&'a SockAddr, &'a [u8])>,
) -> io::Result<usize> {
    send_messages(socket, messages, usize::MAX, ControlMessages::EMPTY)
}

/// Each message goes with `control`, and the kernel cuts any that is longer than `stride`.
fn send_messages<'a>(
    socket: &Socket,
    messages: impl Iterator<Item = (&'a SockAddr, &'a [u8])>,
    stride: usize,
    mut control: ControlMessages,
) -> io::Result<usize> {
    let len_for_one = control.len;
    control.push_segment_size(stride as u16);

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
        header.msg_control = (&raw mut control.bytes).cast();
        header.msg_controllen = if bytes.len() > stride { control.len } else { len_for_one } as _;
        count += 1;
    }

    let first = headers.as_mut_ptr().cast();
    // SAFETY: the first `count` headers are written, and all that they point to outlives the
    // call. The kernel only reads the addresses and the bytes.
    message_count(unsafe { libc::sendmmsg(socket.as_raw_fd(), first, count, 0) })
}
