//! A worker's event loop.

use std::io;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use braid_codec::Counter;
use braid_codec::wire::{FrameHeader, Payload, ShareHeader};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};

use super::listener::Listener;
use super::tunnel::Tunnel;
use super::{BACKLOG, Handover, Mail, Mailbox, Report, SentProbes, TunnelId, Wiring};
use crate::sys::tun;
use crate::sys::udp::{self, Datagrams, Inbox};

/// A batch from the host ends at this many packets, if its shares have not filled a send by then.
const BATCH_PACKETS: usize = 256;
/// How much to read from one socket before turning to the next, which has the other shares.
const READ_BYTES: usize = 192 << 10;
/// Timers wait this long at most for the sockets to be read dry: a share that is merely unread
/// must not be taken for lost.
const PATIENCE: Duration = Duration::from_millis(100);
/// An idle worker wakes this often, to let go of retired keys.
const IDLE: Duration = Duration::from_secs(1);
/// No control frame is longer than the largest MTU.
const MAX_CONTROL_LEN: usize = 9000;

/// What an epoll event is about: the low bits of its token, above which is a position.
const MAIL: u64 = 0;
const DEVICE: u64 = 1;
const SOCKET: u64 = 2;
const KINDS: u64 = 4;

pub(super) struct Worker {
    lane: usize,
    epoll: Epoll,
    mail: mpsc::Receiver<Mail>,
    mailboxes: Vec<Mailbox>,
    control: tokio::sync::mpsc::Sender<Report>,
    strays: Arc<Counter>,
    probes: Arc<SentProbes>,
    /// In order of id.
    tunnels: Vec<Tunnel>,
    listeners: Vec<Listener>,
    /// The tunnels that the batch in hand has touched.
    touched: Vec<usize>,
    deadline: Instant,
}

impl Worker {
    pub(super) fn new(
        lane: usize,
        mail: mpsc::Receiver<Mail>,
        mailboxes: Vec<Mailbox>,
        control: tokio::sync::mpsc::Sender<Report>,
        strays: Arc<Counter>,
        probes: Arc<SentProbes>,
    ) -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        epoll.add(&*mailboxes[lane].bell, readable(MAIL, 0))?;
        let (tunnels, listeners, touched) = Default::default();
        Ok(Self {
            lane,
            epoll,
            mail,
            mailboxes,
            control,
            strays,
            probes,
            tunnels,
            listeners,
            touched,
            deadline: Instant::now(),
        })
    }

    pub(super) fn run(mut self) {
        let (mut inbox, mut buffer) = (Inbox::new(), vec![0; tun::BUFFER_LEN]);
        let mut events = [EpollEvent::empty(); 256];
        let (mut now, mut overdue) = (Instant::now(), None);
        loop {
            let millis = self.deadline.saturating_duration_since(now).as_micros().div_ceil(1000);
            let count = self.epoll.wait(&mut events, EpollTimeout::from(millis as u16));
            now = Instant::now();
            let Ok(count) = count else { continue };

            let (mut has_mail, mut backlog) = (false, false);
            for event in &events[..count] {
                let at = (event.data() / KINDS) as usize;
                match event.data() % KINDS {
                    DEVICE => self.serve_device(now, at, &mut buffer),
                    SOCKET => backlog |= self.serve_socket(now, at, &mut inbox),
                    _ => has_mail = true,
                }
            }
            // After the events, whose positions new wiring would change.
            if has_mail && !self.read_mail(now) {
                return;
            }
            if now >= self.deadline && (!backlog || now >= *overdue.get_or_insert(now) + PATIENCE) {
                overdue = None;
                self.expire(now);
            }
        }
    }

    /// Moves one batch from the host to the paths, each packet by the tunnel of its class.
    fn serve_device(&mut self, now: Instant, at: usize, buffer: &mut [u8]) {
        for _ in 0..BATCH_PACKETS {
            let tunnel = &self.tunnels[at];
            match tunnel.queue().read(buffer) {
                Ok(Some(packet)) => {
                    let carrier = tunnel.carriers[usize::from(packet.dscp())];
                    let Tunnel { id, steps, .. } = &mut self.tunnels[carrier];
                    if let Some(probe) = self.probes.find(*id, packet.bytes, steps) {
                        // Another probe follows one that is not reported.
                        let _ = self.control.try_send(Report::Returned(probe));
                    }
                    self.touch(now, carrier);
                    if self.tunnels[carrier].push(packet) {
                        break;
                    }
                }
                Ok(None) => tunnel.counters.packets_dropped.add(1),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                Err(_) => {
                    // The device has been deleted. The control plane will make another.
                    let _ = self.epoll.delete(tunnel.queue());
                    break;
                }
            }
        }
        self.touched.iter().for_each(|&carrier| self.tunnels[carrier].send());
        self.flush(now);
    }

    /// Reads one batch. Returns whether more may be waiting.
    fn serve_socket(&mut self, now: Instant, at: usize, inbox: &mut Inbox) -> bool {
        let Listener { port, batch, .. } = &self.listeners[at];
        let (asked, mut bytes) = (*batch, 1);
        let Ok(count) = inbox.receive(&port.receivers[self.lane], asked) else { return false };
        for message in 0..count {
            let datagrams = inbox.get(message);
            bytes += datagrams.bytes.len();
            self.sort(now, at, datagrams);
        }
        self.listeners[at].batch = (READ_BYTES * count / bytes).clamp(2, udp::BATCH);
        self.flush(now);
        count == asked
    }

    /// Gives each frame to its tunnel, to its lane's worker, or to the control plane.
    fn sort(
        &mut self,
        now: Instant,
        listener: usize,
        Datagrams { from, bytes, stride }: Datagrams<'_>,
    ) {
        for frame in bytes.chunks_mut(stride) {
            let route = |outline| {
                Some((outline, self.listeners[listener].route(outline, from, &self.tunnels)?))
            };
            let Some((outline, (at, slot))) = FrameHeader::parse(frame).ok().and_then(route) else {
                self.strays.add(1);
                continue;
            };
            self.touch(now, at);
            if outline.payload == Payload::Share
                && !self.tunnels[at].admit_share(now, slot, from, outline, frame)
            {
                continue;
            }
            let (tunnel, payload) = (&mut self.tunnels[at], &mut frame[outline.offset..]);
            let (id, lanes) = (tunnel.id, self.mailboxes.len());
            let handover = |payload: &[u8]| Handover {
                tunnel: id,
                slot,
                from,
                label: outline.label,
                payload: payload.to_vec(),
            };
            let owner = match payload.get(ShareHeader::LANE_OFFSET) {
                Some(&lane) if lanes > 1 => usize::from(lane) % lanes,
                _ => self.lane,
            };
            let taken = match outline.payload {
                Payload::Share if owner == self.lane => {
                    tunnel.receive(now, slot, from, payload);
                    true
                }
                _ if payload.len() > MAX_CONTROL_LEN => false,
                Payload::Share => self.mailboxes[owner].try_send(Mail::Share(handover(payload))),
                Payload::Control => {
                    tunnel.admit_control(now, slot, from, payload)
                        && self.control.try_send(Report::Frame(handover(payload))).is_ok()
                }
            };
            tunnel.counters.frames_rejected.add(usize::from(!taken));
        }
    }

    /// Refreshes a tunnel once in a batch, after the batch was read, so that it has any key that
    /// the peer could have been told of.
    #[inline]
    fn touch(&mut self, now: Instant, at: usize) {
        if !std::mem::replace(&mut self.tunnels[at].touched, true) {
            self.touched.push(at);
            self.tunnels[at].refresh(now);
        }
    }

    fn flush(&mut self, now: Instant) {
        for at in self.touched.drain(..) {
            self.tunnels[at].touched = false;
            self.deadline =
                self.tunnels[at].flush(now).map_or(self.deadline, |due| due.min(self.deadline));
        }
    }

    fn expire(&mut self, now: Instant) {
        self.deadline = now + IDLE;
        for at in 0..self.tunnels.len() {
            self.touch(now, at);
            self.tunnels[at].expire(now);
        }
        self.flush(now);
    }

    /// Returns whether to carry on.
    fn read_mail(&mut self, now: Instant) -> bool {
        let _ = self.mailboxes[self.lane].bell.read();
        // What came after the bell was read rings it again.
        for _ in 0..=BACKLOG {
            match self.mail.try_recv() {
                Ok(Mail::Stop) => return false,
                Ok(Mail::Wire(tunnels, _pending)) => self.rewire(now, &tunnels),
                Ok(Mail::Share(Handover { tunnel, slot, from, mut payload, .. })) => {
                    if let Some(tunnel) = self.addressee(now, tunnel) {
                        tunnel.receive(now, slot, from, &mut payload);
                    }
                }
                Ok(Mail::Padding(tunnel, share_lens)) => {
                    if let Some(tunnel) = self.addressee(now, tunnel) {
                        tunnel.send_padding(&share_lens);
                    }
                }
                Err(_) => break,
            }
        }
        self.flush(now);
        true
    }

    /// The tunnel that some mail is for. Mail is no batch: each piece may be newer than the last look
    /// at the directive, and need a key that has come since.
    fn addressee(&mut self, now: Instant, id: TunnelId) -> Option<&mut Tunnel> {
        let at = self.tunnels.binary_search_by_key(&id, |tunnel| tunnel.id).ok()?;
        self.touch(now, at);
        self.tunnels[at].refresh(now);
        Some(&mut self.tunnels[at])
    }

    fn rewire(&mut self, now: Instant, wirings: &[Wiring]) {
        self.flush(now);
        for listener in &self.listeners {
            let _ = self.epoll.delete(&listener.port.receivers[self.lane]);
        }
        let mut old = std::collections::BTreeMap::new();
        for tunnel in self.tunnels.drain(..) {
            let _ = self.epoll.delete(tunnel.queue());
            old.insert(tunnel.id, tunnel);
        }
        for wiring in wirings {
            let mut tunnel =
                old.remove(&wiring.id).unwrap_or_else(|| Tunnel::new(now, self.lane, wiring));
            tunnel.rewire(now, wiring);
            tunnel.carriers = carriers(wirings, self.tunnels.len());
            self.tunnels.push(tunnel);
        }
        self.listeners = Listener::all(wirings);

        let readers =
            self.tunnels.iter().enumerate().filter(|(_, tunnel)| !tunnel.carriers.is_empty());
        let devices = readers.map(|(at, t)| self.epoll.add(t.queue(), readable(DEVICE, at)));
        let sockets = self.listeners.iter().map(|listener| &listener.port.receivers[self.lane]);
        let sockets =
            sockets.enumerate().map(|(at, socket)| self.epoll.add(socket, readable(SOCKET, at)));
        for error in devices.chain(sockets).filter_map(Result::err) {
            tracing::error!(
                "cannot watch a device or socket ({error}); raise fs.epoll.max_user_watches"
            );
        }
    }
}

/// For each DSCP, which of `wirings` carries the packets that the one at `reader` reads.
fn carriers(wirings: &[Wiring], reader: usize) -> Vec<usize> {
    let own = &wirings[reader];
    let classes =
        wirings.iter().enumerate().filter(|(_, other)| Arc::ptr_eq(&other.device, &own.device));
    let classes: Vec<_> = classes.filter_map(|(at, class)| Some((at, class.dscp?))).collect();
    let carrier = |dscp: u8| {
        classes.iter().find(|(_, set)| set >> dscp & 1 == 1).map_or(reader, |&(at, _)| at)
    };
    if own.dscp.is_some() { Vec::new() } else { (0..64).map(carrier).collect() }
}

fn readable(kind: u64, at: usize) -> EpollEvent {
    EpollEvent::new(EpollFlags::EPOLLIN, at as u64 * KINDS + kind)
}
