//! The controller's sockets. It serves one switch at a time.

use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd};
use std::time::{Duration, Instant};

use anyhow::Context;
use braid_signaling::forwarding::{Attachment, Punt, Table, Totals};
use braid_signaling::openflow::Controller;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};
use socket2::Socket;
use tracing::{info, warn};

use super::{Interfaces, Switch};
use crate::config::{self, Listen};
use crate::sys::unix;

/// The most reads, and the most new connections, before all else has its turn.
const TURN: usize = 16;
/// How long the switch gets, when Braid stops, to take the deletions.
const FAREWELL: Duration = Duration::from_secs(2);

pub(super) struct OpenFlow {
    listener: Socket,
    listen: Listen,
    epoll: Epoll,
    connection: Option<(Socket, Controller)>,
    max_labels: usize,
    interfaces: Interfaces,
    /// Why the last connection ended.
    fault: Option<String>,
    announced: bool,
    totals: Totals,
    buffer: Vec<u8>,
}

impl OpenFlow {
    pub(super) fn listen(settings: &config::Forwarder) -> anyhow::Result<Self> {
        let listen = settings.listen.clone();
        let listener = match &listen {
            Listen::Tcp(address) => {
                std::net::TcpListener::bind(address).map(Socket::from).map_err(Into::into)
            }
            Listen::Unix(path) => unix::listen(path, "listen").map(Socket::from),
        };
        let listener =
            listener.with_context(|| format!("cannot listen for the switch on {listen}"))?;
        listener.set_nonblocking(true)?;
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        epoll.add(&listener, EpollEvent::new(EpollFlags::EPOLLIN, 0))?;
        let (connection, interfaces, fault, announced, totals) = Default::default();
        let (max_labels, buffer) = (settings.max_labels, vec![0; 1 << 16]);
        Ok(Self {
            listener,
            listen,
            epoll,
            connection,
            max_labels,
            interfaces,
            fault,
            announced,
            totals,
            buffer,
        })
    }

    fn accept(&mut self, now: Instant) -> io::Result<()> {
        let (stream, _) = self.listener.accept()?;
        // One that has not shaken hands gives way, so that it cannot keep the switch out.
        if self.announced {
            warn!("a second switch is refused; give each bridge its own node");
            return Ok(());
        }
        stream.set_nonblocking(true)?;
        if let Listen::Tcp(_) = self.listen {
            stream.set_tcp_nodelay(true)?;
        }
        self.epoll.add(&stream, EpollEvent::new(EpollFlags::EPOLLIN, 0))?;
        let mut controller = Controller::new(now, self.max_labels);
        controller.set_interfaces(now, &self.interfaces);
        self.connection = Some((stream, controller));
        Ok(())
    }

    fn converse(&mut self, now: Instant, table: &mut Table) -> anyhow::Result<Option<Instant>> {
        let Some((stream, controller)) = &mut self.connection else { return Ok(None) };
        let mut drained = false;
        for _ in 0..TURN {
            match stream.read(&mut self.buffer) {
                Ok(0) => anyhow::bail!("it closed the connection"),
                Ok(len) => controller.receive(now, table, &self.buffer[..len])?,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    drained = true;
                    break;
                }
                Err(error) => return Err(error.into()),
            }
        }
        let due = controller.poll(now, table)?;
        flush(stream, controller.outbox())?;
        Ok(Some(match controller.outbox().is_empty() {
            _ if !drained => now,
            true => due,
            false => due.min(now + Duration::from_millis(1)),
        }))
    }

    fn controller(&self) -> Option<&Controller> {
        self.connection.as_ref().map(|(_, controller)| controller).filter(|_| self.announced)
    }
}

impl Switch for OpenFlow {
    fn set_interfaces(&mut self, now: Instant, interfaces: &Interfaces) {
        self.interfaces = interfaces.clone();
        self.connection
            .iter_mut()
            .for_each(|(_, controller)| controller.set_interfaces(now, interfaces));
    }

    fn poll(&mut self, now: Instant, table: &mut Table, punts: &mut Vec<Punt>) -> Instant {
        let accepted = (0..TURN).take_while(|_| self.accept(now).is_ok()).count();
        let due = self.converse(now, table).unwrap_or_else(|fault| {
            warn!("the switch is gone: {fault}");
            // It may yet learn why.
            self.connection.take().map(|(stream, mut it)| flush(&stream, it.outbox()));
            (self.fault, self.announced) = (Some(fault.to_string()), false);
            None
        });
        match &mut self.connection {
            // The survey of the next connection covers them.
            None => drop(table.changes()),
            Some((_, controller)) => {
                punts.extend(controller.punts());
                if let Some(datapath) = controller.datapath() {
                    self.totals = controller.totals();
                    if !std::mem::replace(&mut self.announced, true) {
                        info!(datapath = format!("{datapath:016x}"), "the switch is connected");
                    }
                }
            }
        }
        if accepted == TURN { now } else { due.unwrap_or(now + Duration::from_secs(1)) }
    }

    /// While the switch is away its entries may well be forwarding, so nothing is given up.
    fn carries(&self, interface: &Attachment) -> bool {
        self.controller().is_none_or(|it| it.port_is_up(&interface.name) == Some(true))
    }

    fn problem(&self) -> Option<String> {
        let Some(controller) = self.controller() else {
            let last = self.fault.as_ref().map(|fault| format!(" ({fault})")).unwrap_or_default();
            return Some(format!(
                "no switch is connected{last}; set the bridge's controller to {}",
                self.listen
            ));
        };
        let mut admitted = self.interfaces.values().filter(|it| it.admits);
        let Attachment { name, .. } =
            admitted.find(|it| controller.port_is_up(&it.name).is_none())?;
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
        let deadline = Instant::now() + FAREWELL;
        while let Some((_, controller)) =
            self.connection.as_mut().filter(|_| Instant::now() < deadline)
        {
            if controller.withdraw(Instant::now()) {
                return;
            }
            std::thread::sleep(Duration::from_millis(1));
            self.poll(Instant::now(), table, &mut Vec::new());
        }
        warn!(
            "the switch did not confirm that Braid's entries are gone; the next start removes them"
        );
    }
}

impl Drop for OpenFlow {
    fn drop(&mut self) {
        if let Listen::Unix(path) = &self.listen {
            let _ = std::fs::remove_file(path);
        }
    }
}

/// Sends what the socket takes without waiting.
fn flush(stream: &Socket, outbox: &mut Vec<u8>) -> io::Result<()> {
    while !outbox.is_empty() {
        match stream.send_with_flags(outbox, libc::MSG_NOSIGNAL) {
            Ok(sent) => drop(outbox.drain(..sent)),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
