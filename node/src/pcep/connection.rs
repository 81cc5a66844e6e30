//! A PCEP session on a TCP connection. It blocks, so each has a thread, and none waits for another.

use std::io;
use std::net::{IpAddr, SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use braid_signaling::pcep::wire::{ErrorCode, MAX_LEN, Message, MessageType};
use braid_signaling::pcep::{Answer, Query, Session, SessionEnd};
use socket2::{Domain, Socket, Type};
use tracing::{debug, field};

use super::role::PcepRole;
use super::socket::DeadlineSocket;
use super::stream::PcepStream;
use super::tls::Tls;

/// The longest that connecting, the TLS handshake, sending a message or an answer may take.
pub(crate) const IO_TIMEOUT: Duration = Duration::from_secs(10);
/// What has come is read even if a timer is overdue, as this end may be the slow one. Such a read
/// waits this long.
const MIN_READ_TIMEOUT: Duration = Duration::from_millis(2);
const READ_BUFFER_LEN: usize = 4096;

/// How to speak PCEP with one peer.
#[derive(Clone, Debug, PartialEq)]
pub struct PcepSettings {
    /// The longest that this end stays silent, in seconds.
    pub keepalive: u8,
    /// The longest message that a PCE takes from a client, in bytes.
    pub max_len: usize,
    /// The certificates, if the session must use TLS.
    pub tls: Option<Tls>,
}

impl PcepSettings {
    /// The keepalive time that RFC 5440 recommends, in seconds.
    pub const KEEPALIVE: u8 = 30;
}

impl Default for PcepSettings {
    fn default() -> Self {
        Self { keepalive: Self::KEEPALIVE, max_len: MAX_LEN, tls: None }
    }
}

/// A session that is up, or is coming up.
pub struct PcepConnection {
    stream: PcepStream,
    session: Session,
    peer: IpAddr,
    last_request_id: u32,
}

impl PcepConnection {
    /// Connects to the PCE at `address`, from `local` if given, and waits until the session is up.
    pub fn open(
        address: SocketAddr,
        local: Option<IpAddr>,
        settings: &PcepSettings,
    ) -> anyhow::Result<Self> {
        let socket = connect(address, local).inspect_err(|error| {
            debug!(%address, local = local.map(field::display), %error, "cannot connect to the PCE");
        })?;
        let mut connection = Self::start(socket, PcepRole::Pcc, settings)?;

        let deadline = Instant::now() + IO_TIMEOUT;
        while !connection.is_up() {
            if Instant::now() >= deadline {
                debug!(%address, timeout = ?IO_TIMEOUT, "the session has not come up in time");
                bail!("it does not open the session");
            }
            connection.receive(deadline)?;
        }
        Ok(connection)
    }

    /// Starts a session as the PCE, on a connection that a client has just made.
    pub(crate) fn accept(socket: TcpStream, settings: &PcepSettings) -> anyhow::Result<Self> {
        Self::start(socket, PcepRole::Pce, settings)
    }

    /// Starts TLS if `settings` ask for it, and sends Open.
    fn start(socket: TcpStream, role: PcepRole, settings: &PcepSettings) -> anyhow::Result<Self> {
        socket.set_nonblocking(false)?;
        socket.set_nodelay(true)?;
        let peer = socket.peer_addr()?.ip().to_canonical();

        // The session's own log lines have its id, but not the peer's address.
        let sid = rand::random();
        debug!(%peer, sid, ?role, tls = settings.tls.is_some(), "connected");

        let socket = DeadlineSocket::new(socket, Instant::now() + IO_TIMEOUT);
        let stream = match &settings.tls {
            Some(tls) => PcepStream::secure(socket, role, peer, tls)?,
            None => PcepStream::Plain(socket),
        };

        let is_pce = role == PcepRole::Pce;
        let max_len = if is_pce { settings.max_len } else { MAX_LEN };
        let session = Session::new(Instant::now(), is_pce, settings.keepalive, sid, max_len);

        let mut connection = Self { stream, session, peer, last_request_id: 0 };
        connection.flush()?;
        Ok(connection)
    }

    /// Whether each end has accepted the other's Open.
    pub(crate) fn is_up(&self) -> bool {
        self.session.is_up()
    }

    /// Waits for bytes until `deadline` at most, and runs the session's timers. Returns the next
    /// message that the session does not answer itself, if one is complete.
    pub(crate) fn receive(&mut self, deadline: Instant) -> anyhow::Result<Option<Message>> {
        if self.session.is_starved() {
            self.read(deadline)?;
        }

        // A session that ends has a last message to send, so its error waits for the flush.
        let polled = self.session.poll(Instant::now());
        let flushed = self.flush();

        let message = polled?;
        flushed?;
        Ok(message)
    }

    /// Sends a message.
    pub fn send(&mut self, message: &Message) -> io::Result<()> {
        self.session.send(Instant::now(), message);
        self.flush()
    }

    /// Puts a query to the PCE, and waits for all of its answer.
    pub fn ask(&mut self, mut query: Query) -> anyhow::Result<Answer> {
        query.number(&mut self.last_request_id);
        let request = query.message();
        let deadline = Instant::now() + IO_TIMEOUT;

        ensure!(request.fits(), "the request is too long");
        self.send(&request)?;
        self.wait_for_answer(&query, deadline)
    }

    /// Tells the peer why the session ends, or that it ends for no fault.
    pub fn end(&mut self, why: Option<SessionEnd>) {
        self.session.end(Instant::now(), why);
        let _ = self.flush();
    }

    /// Closes the connection, in such a way that the peer can still read the last message.
    pub(crate) fn hang_up(mut self) {
        debug!(peer = %self.peer, "closing the connection");
        self.stream.socket().linger();
    }

    /// Collects an answer to each request of `query`. They may come in several messages.
    fn wait_for_answer(&mut self, query: &Query, deadline: Instant) -> anyhow::Result<Answer> {
        let peer = self.peer;
        let mut answers = vec![None; query.requests.len()];

        while answers.iter().any(Option::is_none) {
            if Instant::now() >= deadline {
                let unanswered = answers.iter().filter(|answer| answer.is_none()).count();
                debug!(%peer, unanswered, timeout = ?IO_TIMEOUT, "the query has timed out");
                bail!("no answer within {IO_TIMEOUT:?}");
            }

            let Some(message) = self.receive(deadline)? else { continue };
            if !matches!(message.kind, MessageType::REPLY | MessageType::ERROR) {
                debug!(%peer, message_type = %message.kind, "message ignored: it is no answer");
                continue;
            }

            // An error that names only other requests is left over from an earlier query.
            let parts = Answer::read(&message)?;
            let is_about_query =
                parts.is_empty() || parts.iter().any(|&(id, _)| position_of(query, id).is_some());
            if is_about_query && let Some(error) = ErrorCode::of(&message) {
                return Ok(Answer::Error(error));
            }

            for (id, answer) in parts {
                match position_of(query, id) {
                    Some(position) => answers[position] = Some(answer),
                    None => debug!(%peer, request = id, "answer ignored: no such request waits"),
                }
            }
        }

        answers.into_iter().flatten().reduce(Answer::and).context("nothing was asked")
    }

    /// Reads once, giving up at `deadline` or when one of the session's timers is due.
    fn read(&mut self, deadline: Instant) -> anyhow::Result<()> {
        let deadline = self.session.deadline().map_or(deadline, |due| due.min(deadline));
        let deadline = deadline.max(Instant::now() + MIN_READ_TIMEOUT);

        let mut buffer = [0; READ_BUFFER_LEN];
        match self.stream.until(deadline).read(&mut buffer) {
            Ok(0) => {
                debug!(peer = %self.peer, "connection lost: the peer has closed it");
                bail!("the peer has hung up");
            }
            Ok(len) => self.session.receive(&buffer[..len]),
            Err(error) if is_transient(&error) => {}
            Err(error) => {
                debug!(peer = %self.peer, %error, "connection lost: cannot read");
                return Err(error.into());
            }
        }
        Ok(())
    }

    /// Sends all that the session has queued.
    fn flush(&mut self) -> io::Result<()> {
        let bytes = self.session.transmit();
        let stream = self.stream.until(Instant::now() + IO_TIMEOUT);

        let written = stream.write_all(&bytes).and_then(|()| stream.flush());
        if let Err(error) = &written {
            let timed_out = error.kind() == io::ErrorKind::WouldBlock;
            debug!(peer = %self.peer, %error, timed_out, "connection lost: cannot write");
        }
        written
    }
}

fn connect(address: SocketAddr, local: Option<IpAddr>) -> io::Result<TcpStream> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    if let Some(local) = local {
        socket.bind(&SocketAddr::new(local, 0).into())?;
    }

    socket.connect_timeout(&address.into(), IO_TIMEOUT)?;
    Ok(socket.into())
}

/// Where the request with this id is in `query`.
fn position_of(query: &Query, id: u32) -> Option<usize> {
    query.requests.iter().position(|request| request.id == id)
}

/// Whether a read has merely timed out, or been interrupted.
fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted)
}
