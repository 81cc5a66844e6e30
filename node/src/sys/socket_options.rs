//! The socket options that `socket2` has no method for.
#![allow(unsafe_code, reason = "wraps setsockopt")]

use std::io;
use std::os::fd::AsRawFd;

use libc::{SOL_SOCKET, c_int, sock_filter};
use nix::errno::Errno;
use socket2::Socket;

/// Sizes the buffers, in bytes, past the system's limit if the process may.
pub fn set_buffers(socket: &Socket, receive: usize, send: usize) -> io::Result<()> {
    if set_option(socket, SOL_SOCKET, libc::SO_RCVBUFFORCE, receive as c_int).is_err() {
        socket.set_recv_buffer_size(receive)?;
    }
    if set_option(socket, SOL_SOCKET, libc::SO_SNDBUFFORCE, send as c_int).is_err() {
        socket.set_send_buffer_size(send)?;
    }
    Ok(())
}

/// Sets the option `name`, whose value is a classic BPF program.
pub(super) fn set_program(socket: &Socket, name: c_int, program: &[sock_filter]) -> io::Result<()> {
    // The kernel copies the program, and does not write to it.
    let filter = program.as_ptr().cast_mut();
    set_option(socket, SOL_SOCKET, name, libc::sock_fprog { len: program.len() as u16, filter })
}

pub(super) fn set_option<T>(
    socket: &Socket,
    level: c_int,
    name: c_int,
    value: T,
) -> io::Result<()> {
    let pointer = (&raw const value).cast();
    let len = size_of::<T>() as libc::socklen_t;

    // SAFETY: the pointer and length describe `value`, which outlives the call.
    let result = unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, pointer, len) };
    Errno::result(result)?;
    Ok(())
}
