//! What passes between the control plane and the workers, and from one worker to another.

use std::io;
use std::sync::{Arc, mpsc};

use braid_tunnel::pipeline::{QueuedFrame, ReturnedProbe, TunnelId};
use nix::sys::eventfd::{EfdFlags, EventFd};

use super::tunnel::TunnelIo;

/// The most frames waiting for the control plane, or for another worker.
pub const BACKLOG: usize = 1024;

/// What a worker has for the control plane.
pub enum WorkerEvent {
    ControlFrame(QueuedFrame),
    Returned(ReturnedProbe),
}

/// What a worker is to do.
pub(super) enum WorkerCommand {
    /// The worker drops the sender once it has taken up the tunnels.
    Configure(Arc<[TunnelIo]>, mpsc::Sender<()>),
    /// Fragments of padding, each by the length of its shares.
    SendPadding(TunnelId, Vec<usize>),
    /// A share of this worker's lane that the kernel gave to another worker.
    ReceiveShare(QueuedFrame),
    Stop,
}

/// The way to give one worker commands.
#[derive(Clone)]
pub(super) struct WorkerHandle {
    sender: mpsc::SyncSender<WorkerCommand>,
    waker: Arc<EventFd>,
}

/// The worker's end of that.
pub(super) struct CommandQueue {
    pub(super) receiver: mpsc::Receiver<WorkerCommand>,
    /// Readable while commands may be waiting.
    pub(super) waker: Arc<EventFd>,
}

pub(super) fn open() -> io::Result<(WorkerHandle, CommandQueue)> {
    let (sender, receiver) = mpsc::sync_channel(BACKLOG);
    let waker = Arc::new(EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)?);

    Ok((WorkerHandle { sender, waker: waker.clone() }, CommandQueue { receiver, waker }))
}

impl WorkerHandle {
    /// Waits for room in the queue.
    pub(super) fn send(&self, command: WorkerCommand) {
        // A worker leaves only when told to, so these cannot fail while it matters.
        let _ = self.sender.send(command);
        let _ = self.waker.write(1);
    }

    /// Returns whether there was room in the queue.
    pub(super) fn try_send(&self, command: WorkerCommand) -> bool {
        self.sender.try_send(command).is_ok() && self.waker.write(1).is_ok()
    }
}
