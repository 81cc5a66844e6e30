//! What `sendmmsg` and `recvmmsg` have in common.

use std::io;

/// The most messages in one system call.
pub const BATCH: usize = 64;

/// The number of messages that a call has just returned, or its error.
pub(super) fn message_count(result: libc::c_int) -> io::Result<usize> {
    usize::try_from(result).map_err(|_| io::Error::last_os_error())
}
