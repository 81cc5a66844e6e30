//! A PCEP session on a TCP connection. It blocks, so each has a thread, and none waits for another.

use std::io::{self, Read, Write};
use std::net::{IpAddr, Shutdown, SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use braid_signaling::pcep::wire::{ErrorCode, HEADER_LEN, MAX_LEN, Message, MessageType};
use braid_signaling::pcep::{Answer, Query, Session, SessionEnd};
use socket2::{Domain, Socket, Type};

use super::tls::{Secure, Tls};

/// The longest that connecting, the TLS handshake, sending a message or an answer may take.
pub const PATIENCE: Duration = Duration::from_secs(10);

/// How to speak with one peer.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// In seconds.
    pub keepalive: u8,
    /// Of a message from a client.
    pub max_len: usize,
    pub tls: Option<Tls>,
}

impl Settings {
    /// As RFC 5440 recommends.
    pub const KEEPALIVE: u8 = 30;
}

impl Default for Settings {
    fn default() -> Self {
        Self { keepalive: Self::KEEPALIVE, max_len: MAX_LEN, tls: None }
    }
}

/// A session that is up, or is coming up.
pub struct Connection {
    stream: Stream,
    session: Session,
    last_id: u32,
}

enum Stream {
    Plain(Timed),
    Secure(Box<Secure<Timed>>),
}

/// A socket with one deadline for all that is done with it, so that a trickle cannot keep it busy.
struct Timed {
    socket: TcpStream,
    deadline: Instant,
}

impl Connection {
    /// Opens a session with the PCE at `address`.
    pub fn open(
        address: SocketAddr,
        local: Option<IpAddr>,
        settings: &Settings,
    ) -> anyhow::Result<Self> {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        local.map_or(Ok(()), |local| socket.bind(&SocketAddr::new(local, 0).into()))?;
        socket.connect_timeout(&address.into(), PATIENCE)?;
        let (mut connection, deadline) =
            (Self::over(socket.into(), false, settings)?, Instant::now() + PATIENCE);
        while !connection.is_up() {
            anyhow::ensure!(Instant::now() < deadline, "it does not open the session");
            connection.step(deadline)?;
        }
        Ok(connection)
    }

    /// Starts a session on a connection that has just been made.
    pub fn over(socket: TcpStream, is_pce: bool, settings: &Settings) -> anyhow::Result<Self> {
        socket.set_nonblocking(false).and(socket.set_nodelay(true))?;
        let (address, mut plain) = (
            socket.peer_addr()?.ip().to_canonical(),
            Timed { socket, deadline: Instant::now() + PATIENCE },
        );
        let stream = match &settings.tls {
            None => Stream::Plain(plain),
            Some(tls) => {
                plain.start_tls(is_pce)?;
                Stream::Secure(tls.secure(plain, is_pce, address).context("TLS")?.into())
            }
        };
        let max_len = if is_pce { settings.max_len } else { MAX_LEN };
        let session =
            Session::new(Instant::now(), is_pce, settings.keepalive, rand::random(), max_len);
        let mut connection = Self { stream, session, last_id: 0 };
        connection.flush()?;
        Ok(connection)
    }

    /// Whether both ends have accepted the other's Open.
    pub fn is_up(&self) -> bool {
        self.session.is_up()
    }

    /// Waits for bytes `until` then at most, and returns the message that they complete, if any.
    pub fn step(&mut self, until: Instant) -> anyhow::Result<Option<Message>> {
        if self.session.is_starved() {
            // What has come is read even if a timer is overdue, as this end may be the slow one.
            let soonest = Instant::now() + Duration::from_millis(2);
            let (mut buffer, deadline) =
                ([0; 4096], self.session.deadline().map_or(until, |due| due.min(until)));
            match self.stream.until(deadline.max(soonest)).read(&mut buffer) {
                Ok(0) => bail!("the peer has hung up"),
                Ok(len) => self.session.receive(&buffer[..len]),
                Err(error)
                    if matches!(
                        error.kind(),
                        io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted
                    ) => {}
                Err(error) => return Err(error.into()),
            }
        }
        let (polled, flushed) = (self.session.poll(Instant::now()), self.flush());
        Ok(polled?).and_then(|message| Ok(flushed.map(|()| message)?))
    }

    /// Sends a message.
    pub fn send(&mut self, message: &Message) -> io::Result<()> {
        self.session.send(Instant::now(), message);
        self.flush()
    }

    /// Puts a query to the PCE, and waits for all of its answer.
    pub fn ask(&mut self, mut query: Query) -> anyhow::Result<Answer> {
        query.number(&mut self.last_id);
        let (request, deadline) = (query.message(), Instant::now() + PATIENCE);
        anyhow::ensure!(request.fits(), "the request is too long");
        self.send(&request)?;
        let mut answers = vec![None; query.requests.len()];
        while answers.iter().any(Option::is_none) {
            anyhow::ensure!(Instant::now() < deadline, "no answer within {PATIENCE:?}");
            let Some(message) = self
                .step(deadline)?
                .filter(|it| [MessageType::REPLY, MessageType::ERROR].contains(&it.kind))
            else {
                continue;
            };
            // An error that names only other requests is left over from an earlier query.
            let parts = Answer::read(&message)?;
            let is_ours =
                |(id, _): &(u32, _)| query.requests.iter().any(|request| request.id == *id);
            if let Some(fault) =
                ErrorCode::of(&message).filter(|_| parts.is_empty() || parts.iter().any(is_ours))
            {
                return Ok(Answer::Error(fault));
            }
            for (id, answer) in parts {
                let at = query.requests.iter().position(|request| request.id == id);
                at.into_iter().for_each(|at| answers[at] = Some(answer.clone()));
            }
        }
        answers.into_iter().flatten().reduce(Answer::and).context("nothing was asked")
    }

    /// Says why the session ends, or that it does for no fault.
    pub fn end(&mut self, why: Option<SessionEnd>) {
        self.session.end(Instant::now(), why);
        let _ = self.flush();
    }

    /// Hangs up. What the peer still sends is read for a moment, or a reset could overtake the last
    /// message.
    pub fn hang_up(mut self) {
        self.stream.timed().linger();
    }

    fn flush(&mut self) -> io::Result<()> {
        let (bytes, stream) =
            (self.session.transmit(), self.stream.until(Instant::now() + PATIENCE));
        stream.write_all(&bytes).and_then(|()| stream.flush())
    }
}

trait Duplex: Read + Write {}

impl<T: Read + Write> Duplex for T {}

impl Stream {
    fn timed(&mut self) -> &mut Timed {
        match self {
            Self::Plain(timed) => timed,
            Self::Secure(secure) => match &mut **secure {
                Secure::Client(stream) => &mut stream.sock,
                Secure::Server(stream) => &mut stream.sock,
            },
        }
    }

    fn until(&mut self, deadline: Instant) -> &mut dyn Duplex {
        self.timed().deadline = deadline;
        match self {
            Self::Plain(timed) => timed,
            Self::Secure(secure) => match &mut **secure {
                Secure::Client(stream) => stream,
                Secure::Server(stream) => stream,
            },
        }
    }
}

impl Timed {
    /// The client says StartTLS, and the PCE answers with the same (RFC 8253, section 3.3).
    fn start_tls(&mut self, is_pce: bool) -> anyhow::Result<()> {
        let (start, mut header) =
            (Message::new(MessageType::START_TLS, []).encode(), [0; HEADER_LEN]);
        self.write_all(if is_pce { &[] } else { &start })?;
        self.read_exact(&mut header).context("no StartTLS has come")?;
        if header[..] != start {
            let fault = if MessageType(header[1]) == MessageType::OPEN {
                ErrorCode::NOT_OPEN
            } else {
                ErrorCode::NOT_TLS
            };
            self.write_all(&fault.message([]).encode())?;
            self.linger();
            bail!("the peer does not start TLS; give both ends `tls`, or neither");
        }
        Ok(self.write_all(if is_pce { &start } else { &[] })?)
    }

    fn linger(&mut self) {
        self.deadline = Instant::now() + Duration::from_secs(1);
        let _ =
            self.socket.shutdown(Shutdown::Write).and_then(|()| io::copy(self, &mut io::sink()));
    }

    fn left(&self) -> io::Result<Option<Duration>> {
        let left =
            self.deadline.checked_duration_since(Instant::now()).filter(|left| !left.is_zero());
        left.map(Some).ok_or(io::ErrorKind::WouldBlock.into())
    }
}

impl Read for Timed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.socket.set_read_timeout(self.left()?)?;
        self.socket.read(buffer)
    }
}

impl Write for Timed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.socket.set_write_timeout(self.left()?)?;
        self.socket.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
