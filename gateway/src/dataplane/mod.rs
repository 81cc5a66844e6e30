//! The threads that move packets. Each worker has its own TUN queue, sockets, lane and counters.
//!
//! The control plane tells them what exists with a [`Wiring`] for each tunnel, and what to do with
//! a [`Directive`]. They hand control frames back to it.

mod listener;
mod loops;
mod path;
mod port;
pub mod relay;
mod scope;
mod tunnel;
mod worker;

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;

use braid_codec::wire::Label;
use braid_codec::{Counter, Counters, PathId, Scheme};
use nix::sys::eventfd::{EfdFlags, EventFd};
use socket2::SockAddr;
use tokio::sync::watch;

pub use self::loops::{Returned, SentProbes, Tracer};
pub use self::port::{Exit, Port, Senders};
pub use self::scope::Scope;
use self::worker::Worker;
use crate::session::Directive;
use crate::sys::tun::Device;

/// The most frames waiting for the control plane, or for another worker.
pub const BACKLOG: usize = 1024;

/// Names a tunnel for as long as its session lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TunnelId(pub u64);

/// A tunnel's device and sockets.
pub struct Wiring {
    pub id: TunnelId,
    pub name: String,
    /// For a class, the DSCPs that it takes of the tunnel that has the same device: bit i for DSCP i.
    pub dscp: Option<u64>,
    /// The only packets that it takes and gives, if it does not carry all.
    pub scope: Option<Scope>,
    pub scheme: Scheme,
    pub device: Arc<Device>,
    /// One for each worker.
    pub counters: Vec<Arc<Counters>>,
    pub directive: watch::Receiver<Directive>,
    /// The bottom labels of the peer's frames.
    pub labels: Vec<Label>,
    pub paths: Vec<WiredPath>,
    /// Where to send a sample of the frames that fail the label check.
    pub rejects: Option<mpsc::SyncSender<Rejected>>,
}

/// The start of a frame that failed the label check.
pub struct Rejected {
    pub slot: PathId,
    pub from: SocketAddr,
    pub frame: Vec<u8>,
}

/// A path's sockets.
pub struct WiredPath {
    pub slot: PathId,
    /// Whether it follows its peer to any address.
    pub learning: bool,
    /// `None` while it has no interface, neighbour or label.
    pub exit: Option<Exit>,
    /// Where a tree branches here: the neighbours that get a copy, each with its own top label.
    pub copies: Vec<(SockAddr, Label)>,
    /// The ports on which its frames come, each with their top label if that tells them apart.
    pub arrivals: Vec<(Arc<Port>, Option<Label>)>,
}

/// A frame's payload, on its way to the thread that can deal with it.
pub struct Handover {
    pub tunnel: TunnelId,
    pub slot: PathId,
    pub from: SocketAddr,
    /// The frame's bottom label.
    pub label: Label,
    pub payload: Vec<u8>,
}

/// What a worker has for the control plane.
pub enum Report {
    Frame(Handover),
    Returned(Returned),
}

enum Mail {
    /// The worker drops the sender once it has taken up the wiring.
    Wire(Arc<[Wiring]>, mpsc::Sender<()>),
    /// Fragments of padding to send, each by the length of its shares.
    Padding(TunnelId, Vec<usize>),
    /// A share of the receiver's lane that the kernel gave to another worker.
    Share(Handover),
    Stop,
}

#[derive(Clone)]
struct Mailbox {
    sender: mpsc::SyncSender<Mail>,
    bell: Arc<EventFd>,
}

impl Mailbox {
    fn send(&self, mail: Mail) {
        // A worker leaves only when told to, so these cannot fail while it matters.
        let _ = self.sender.send(mail);
        let _ = self.bell.write(1);
    }

    fn try_send(&self, mail: Mail) -> bool {
        self.sender.try_send(mail).is_ok() && self.bell.write(1).is_ok()
    }
}

/// The running workers. Dropping this stops them.
pub struct Workers {
    mailboxes: Vec<Mailbox>,
    threads: Vec<JoinHandle<()>>,
    strays: Vec<Arc<Counter>>,
    /// The control plane notes its probes here, for the workers to know again.
    pub probes: Arc<SentProbes>,
}

impl Workers {
    /// Starts `count` workers, which send control frames to `control`.
    pub fn start(count: usize, control: &tokio::sync::mpsc::Sender<Report>) -> io::Result<Self> {
        let mut workers = Self {
            mailboxes: Vec::new(),
            threads: Vec::new(),
            strays: Vec::new(),
            probes: Arc::default(),
        };
        let mut receivers = Vec::new();
        for _ in 0..count {
            let (sender, receiver) = mpsc::sync_channel(BACKLOG);
            let bell =
                Arc::new(EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)?);
            workers.mailboxes.push(Mailbox { sender, bell });
            workers.strays.push(Arc::default());
            receivers.push(receiver);
        }
        for (lane, mail) in receivers.into_iter().enumerate() {
            let (mailboxes, strays) = (workers.mailboxes.clone(), workers.strays[lane].clone());
            let worker = Worker::new(
                lane,
                mail,
                mailboxes,
                control.clone(),
                strays,
                workers.probes.clone(),
            )?;
            let thread = std::thread::Builder::new().name(format!("braid-data{lane}"));
            workers.threads.push(thread.spawn(move || worker.run())?);
        }
        Ok(workers)
    }

    /// Replaces the set of tunnels. Those whose ids stay keep their state, and lose nothing.
    ///
    /// It returns once every worker has the new set. Until then a worker would not see a directive on
    /// a new channel, and the peer could be told of a key that the worker lacks.
    pub fn wire(&self, mut tunnels: Vec<Wiring>) {
        tunnels.sort_by_key(|tunnel| tunnel.id);
        let tunnels: Arc<[Wiring]> = tunnels.into();

        let (pending, all_done) = mpsc::channel();
        for mailbox in &self.mailboxes {
            mailbox.send(Mail::Wire(tunnels.clone(), pending.clone()));
        }
        drop(pending);
        let _ = all_done.recv();
    }

    /// Has a tunnel send fragments of padding, with shares of these lengths, unless it is busy.
    pub fn send_padding(&self, tunnel: TunnelId, share_lens: Vec<usize>) {
        self.mailboxes[0].try_send(Mail::Padding(tunnel, share_lens));
    }

    /// How many datagrams were for no tunnel.
    pub fn strays(&self) -> u64 {
        self.strays.iter().map(|counter| counter.get()).sum()
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.mailboxes.iter().for_each(|mailbox| mailbox.send(Mail::Stop));
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}
