//! A blocking TCP socket with a deadline.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::{Duration, Instant};

/// How long to go on reading after the last message is sent.
const LINGER: Duration = Duration::from_secs(1);

/// A socket with one deadline for all that is done with it, so that a trickle of bytes cannot keep
/// it busy. After the deadline, reads and writes fail with [`io::ErrorKind::WouldBlock`].
pub(super) struct DeadlineSocket {
    socket: TcpStream,
    deadline: Instant,
}

impl DeadlineSocket {
    pub(super) fn new(socket: TcpStream, deadline: Instant) -> Self {
        Self { socket, deadline }
    }

    pub(super) fn set_deadline(&mut self, deadline: Instant) {
        self.deadline = deadline;
    }

    /// Ends the sending side, and discards what the peer still sends for a moment. Closing with
    /// unread bytes would send a reset, which could overtake the last message.
    pub(super) fn linger(&mut self) {
        self.deadline = Instant::now() + LINGER;
        let Ok(()) = self.socket.shutdown(Shutdown::Write) else { return };
        let _ = io::copy(self, &mut io::sink());
    }

    fn time_left(&self) -> io::Result<Duration> {
        let left = self.deadline.saturating_duration_since(Instant::now());
        if left.is_zero() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        Ok(left)
    }
}

impl Read for DeadlineSocket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.socket.set_read_timeout(Some(self.time_left()?))?;
        self.socket.read(buffer)
    }
}

impl Write for DeadlineSocket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.socket.set_write_timeout(Some(self.time_left()?))?;
        self.socket.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
