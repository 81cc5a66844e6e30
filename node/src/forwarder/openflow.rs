//! An OpenFlow switch as the forwarder: the controller's sockets. It serves one switch at a time.

use std::io::{self, Read};
use std::net::TcpListener;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use braid_signaling::forwarding::{Attachment, Punt, Table, Totals};
use braid_signaling::openflow::Controller;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};
use socket2::{SockAddr, Socket};
use tracing::{debug, field, info, warn};

use super::switch::{self, Interfaces, LabelSwitch};
use crate::config::{self, OpenFlowAddress};
use crate::sys::unix;

/// The most reads, and the most new connections, in one poll. Then all else has its turn.
const POLL_BUDGET: usize = 16;
const READ_BUFFER_LEN: usize = 1 << 16;
/// How often to poll while no switch is connected.
const IDLE_INTERVAL: Duration = Duration::from_secs(1);
/// How soon to try again while waiting for the switch to take what is sent.
const RETRY_INTERVAL: Duration = Duration::from_millis(1);
/// How long the switch gets, when Braid stops, to confirm the deletions.
const WITHDRAWAL_TIMEOUT: Duration = Duration::from_secs(2);

/// Listens for a switch, and keeps its flows the same as the forwarding table.
pub(super) struct OpenFlowSwitch {
    listener: Socket,
    address: OpenFlowAddress,
    /// Readable when the listener or the channel is.
    epoll: Epoll,
    channel: Option<ControlChannel>,
    max_labels: usize,
    interfaces: Interfaces,
    /// Why the last channel ended.
    last_fault: Option<String>,
    totals: Totals,
    buffer: Vec<u8>,
}

/// The connection with a switch.
struct ControlChannel {
    stream: Socket,
    controller: Controller,
    /// Whether the switch has shaken hands, and its tables have been read.
    is_established: bool,
}

impl OpenFlowSwitch {
    pub(super) fn listen(settings: &config::ForwarderConfig) -> anyhow::Result<Self> {
        let address = settings.listen.clone();
        let listener =
            bind(&address).with_context(|| format!("cannot listen for the switch on {address}"))?;
        listener.set_nonblocking(true)?;

        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        epoll.add(&listener, EpollEvent::new(EpollFlags::EPOLLIN, 0))?;
        debug!(%address, "listening for the switch");

        Ok(Self {
            listener,
            address,
            epoll,
            channel: None,
            max_labels: settings.max_labels,
            interfaces: Interfaces::new(),
            last_fault: None,
            totals: Totals::default(),
            buffer: vec![0; READ_BUFFER_LEN],
        })
    }

    /// Takes the connections that wait. Returns whether more may be waiting.
    fn accept_all(&mut self, now: Instant) -> bool {
        for _ in 0..POLL_BUDGET {
            let Err(error) = self.accept(now) else { continue };

            if error.kind() != io::ErrorKind::WouldBlock {
                debug!(%error, "cannot accept a switch's connection");
            }
            return false;
        }
        true
    }

    fn accept(&mut self, now: Instant) -> io::Result<()> {
        let (stream, from) = self.listener.accept()?;
        if self.controller().is_some() {
            debug!(peer = peer_field(&from), "connection refused: a switch is connected already");
            warn!("a second switch is refused; give each bridge its own node");
            return Ok(());
        }

        stream.set_nonblocking(true)?;
        if let OpenFlowAddress::Tcp(_) = self.address {
            stream.set_tcp_nodelay(true)?;
        }
        self.epoll.add(&stream, EpollEvent::new(EpollFlags::EPOLLIN, 0))?;

        // A peer that has not shaken hands gives way, so that it cannot keep the switch out.
        if self.channel.is_some() {
            debug!("connection closed: its handshake is unfinished, and a newer one has come");
        }
        debug!(peer = peer_field(&from), "connection accepted");

        let mut controller = Controller::new(now, self.max_labels);
        controller.set_interfaces(now, &self.interfaces);
        self.channel = Some(ControlChannel { stream, controller, is_established: false });
        Ok(())
    }

    /// Exchanges messages with the switch. Returns when to poll next, unless no switch is left.
    fn poll_channel(&mut self, now: Instant, table: &mut Table) -> Option<Instant> {
        let channel = self.channel.as_mut()?;
        let fault = match channel.exchange(now, table, &mut self.buffer) {
            Ok(due) => return Some(due),
            Err(fault) => fault,
        };

        warn!("the switch is gone: {fault}");
        // The switch may yet learn why.
        let _ = channel.flush();
        debug!(was_established = channel.is_established, %fault, "connection closed");

        self.channel = None;
        self.last_fault = Some(fault.to_string());
        None
    }

    /// The controller, if its channel is established.
    fn controller(&self) -> Option<&Controller> {
        let channel = self.channel.as_ref()?;
        channel.is_established.then_some(&channel.controller)
    }
}

impl LabelSwitch for OpenFlowSwitch {
    fn set_interfaces(&mut self, now: Instant, interfaces: &Interfaces) {
        self.interfaces = interfaces.clone();
        if let Some(channel) = &mut self.channel {
            channel.controller.set_interfaces(now, interfaces);
        }
    }

    fn poll(&mut self, now: Instant, table: &mut Table, punts: &mut Vec<Punt>) -> Instant {
        let has_backlog = self.accept_all(now);
        let due = self.poll_channel(now, table).unwrap_or(now + IDLE_INTERVAL);

        if let Some(channel) = &mut self.channel {
            punts.extend(channel.controller.punts());
            if let Some(datapath) = channel.controller.datapath() {
                self.totals = channel.controller.totals();
                channel.establish(datapath);
            }
        } else {
            // The audit of the next connection covers them.
            let count = table.changes().len();
            if count > 0 {
                debug!(count, "changed entries must wait: no switch is connected");
            }
        }

        if has_backlog { now } else { due }
    }

    /// While the switch is away its entries may well be forwarding, so nothing is given up.
    fn carries(&self, interface: &Attachment) -> bool {
        self.controller()
            .is_none_or(|controller| controller.port_is_up(&interface.name) == Some(true))
    }

    fn problem(&self) -> Option<String> {
        let Some(controller) = self.controller() else {
            let cause = match &self.last_fault {
                Some(fault) => format!(" ({fault})"),
                None => String::new(),
            };
            return Some(format!(
                "no switch is connected{cause}; set the bridge's controller to {}",
                self.address
            ));
        };

        let name = switch::admitted(&self.interfaces)
            .map(|(_, interface)| &interface.name)
            .find(|name| controller.port_is_up(name).is_none())?;
        Some(format!(
            "the switch has no port {name}; add it to the bridge, or name its port in `ports`"
        ))
    }

    fn totals(&self) -> Totals {
        self.totals
    }

    fn waker(&self) -> Option<BorrowedFd<'_>> {
        Some(self.epoll.0.as_fd())
    }

    fn withdraw(&mut self, table: &mut Table) {
        let deadline = Instant::now() + WITHDRAWAL_TIMEOUT;

        while let Some(channel) = &mut self.channel
            && Instant::now() < deadline
        {
            let is_confirmed = channel.controller.withdraw(Instant::now());
            if is_confirmed {
                debug!("the switch has confirmed that all entries are removed");
                return;
            }
            std::thread::sleep(RETRY_INTERVAL);
            self.poll(Instant::now(), table, &mut Vec::new());
        }

        match self.channel {
            Some(_) => debug!(timeout = ?WITHDRAWAL_TIMEOUT, "the withdrawal has timed out"),
            None => debug!("the withdrawal has failed: no switch is connected"),
        }
        warn!(
            "the switch did not confirm that Braid's entries are gone; the next start removes them"
        );
    }
}

impl Drop for OpenFlowSwitch {
    fn drop(&mut self) {
        if let OpenFlowAddress::Unix(path) = &self.address {
            let _ = std::fs::remove_file(path);
        }
    }
}

impl ControlChannel {
    /// Reads what has come, runs the controller, and sends its output. Returns when to poll next.
    fn exchange(
        &mut self,
        now: Instant,
        table: &mut Table,
        buffer: &mut [u8],
    ) -> anyhow::Result<Instant> {
        let has_backlog = self.receive(now, table, buffer)?;
        let due = self.controller.poll(now, table)?;
        self.flush()?;

        if has_backlog {
            Ok(now)
        } else if self.controller.outbox().is_empty() {
            Ok(due)
        } else {
            Ok(due.min(now + RETRY_INTERVAL))
        }
    }

    /// Gives the controller what the switch has sent. Returns whether more may be waiting.
    fn receive(
        &mut self,
        now: Instant,
        table: &mut Table,
        buffer: &mut [u8],
    ) -> anyhow::Result<bool> {
        for _ in 0..POLL_BUDGET {
            match self.stream.read(buffer) {
                Ok(0) => bail!("it closed the connection"),
                Ok(len) => self.controller.receive(now, table, &buffer[..len])?,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(false),
                Err(error) => return Err(error.into()),
            }
        }
        Ok(true)
    }

    /// Sends as much as the socket takes without waiting.
    fn flush(&mut self) -> io::Result<()> {
        let outbox = self.controller.outbox();
        while !outbox.is_empty() {
            let sent = match self.stream.send_with_flags(outbox, libc::MSG_NOSIGNAL) {
                Ok(sent) => sent,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                Err(error) => return Err(error),
            };
            outbox.drain(..sent);
        }
        Ok(())
    }

    fn establish(&mut self, datapath: u64) {
        if !self.is_established {
            self.is_established = true;
            info!(datapath = format!("{datapath:016x}"), "the switch is connected");
        }
    }
}

fn bind(address: &OpenFlowAddress) -> anyhow::Result<Socket> {
    Ok(match address {
        OpenFlowAddress::Tcp(address) => TcpListener::bind(address)?.into(),
        OpenFlowAddress::Unix(path) => unix::listen(path, "listen")?.into(),
    })
}

/// A peer's address for the log. One on a Unix socket has none.
fn peer_field(address: &SockAddr) -> impl tracing::Value {
    address.as_socket().map(field::display)
}
