//! A pipeline's I/O on a real host: TUN queues, sockets, and channels to the other threads.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, mpsc};

use braid_codec::{Frames, MAX_PATHS, Packet};
use braid_tunnel::Destination;
use braid_tunnel::pipeline::{
    ControlIo, ForwardingState, FromHost, HostIo, PathIo, QueuedFrame, RejectedFrame,
    ReturnedProbe, TunnelId,
};
use nix::sys::epoll::{Epoll, EpollCreateFlags};
use rand::SeedableRng;
use rand::rngs::StdRng;
use tokio::sync::watch;
use tracing::warn;

use super::channels::{WorkerCommand, WorkerEvent, WorkerHandle};
use super::path::PathWriter;
use super::tunnel::TunnelIo;
use crate::sys::tun::{TunDevice, TunQueue};

/// One worker's part of all devices and sockets.
pub(super) struct WorkerIo {
    pub(super) lane: usize,
    pub(super) epoll: Epoll,
    /// By the pipeline's index.
    tunnels: Vec<TunnelSockets>,
    /// By lane.
    workers: Vec<WorkerHandle>,
    control: tokio::sync::mpsc::Sender<WorkerEvent>,
    /// Room to cut up a train that the device has refused.
    scratch: Vec<u8>,
}

/// One tunnel's device, paths and channels.
struct TunnelSockets {
    id: TunnelId,
    name: String,
    device: Arc<TunDevice>,
    paths: [PathWriter; MAX_PATHS],
    state: watch::Receiver<ForwardingState>,
    rejects: Option<mpsc::SyncSender<RejectedFrame>>,
    has_warned_of_refusal: bool,
}

impl WorkerIo {
    pub(super) fn new(
        lane: usize,
        workers: Vec<WorkerHandle>,
        control: tokio::sync::mpsc::Sender<WorkerEvent>,
    ) -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        Ok(Self { lane, epoll, tunnels: Vec::new(), workers, control, scratch: Vec::new() })
    }

    /// Takes a new list of tunnels, and stops watching the devices of the old.
    pub(super) fn configure(&mut self, tunnels: &[TunnelIo]) {
        let mut old = BTreeMap::new();
        for attachment in self.tunnels.drain(..) {
            let _ = self.epoll.delete(&attachment.device.queues[self.lane]);
            old.insert(attachment.id, attachment);
        }

        for tunnel in tunnels {
            self.tunnels.push(TunnelSockets::new(tunnel, old.remove(&tunnel.id)));
        }
    }

    /// This worker's queue of a tunnel's device.
    pub(super) fn queue(&self, tunnel: usize) -> &TunQueue {
        &self.tunnels[tunnel].device.queues[self.lane]
    }

    /// Writes a train packet by packet. Returns how many the device did not take.
    fn write_singly(&mut self, tunnel: usize, train: Packet<'_>) -> usize {
        let attachment = &mut self.tunnels[tunnel];
        if !attachment.has_warned_of_refusal {
            attachment.has_warned_of_refusal = true;
            let tunnel = &attachment.name;
            warn!(tunnel, "the TUN device refused a coalesced write; writing singly");
        }

        let queue = &attachment.device.queues[self.lane];
        let mut dropped = 0;
        train.singly(&mut self.scratch, |bytes| {
            if queue.write(Packet::single(bytes)).is_err() {
                dropped += 1;
            }
        });
        dropped
    }
}

impl TunnelSockets {
    /// Keeps what the same tunnel's `previous` attachment has learned of the kernel.
    fn new(tunnel: &TunnelIo, previous: Option<Self>) -> Self {
        let mut paths: [PathWriter; MAX_PATHS] = Default::default();
        for path in &tunnel.paths {
            let index = path.path_id.index();
            paths[index] = PathWriter::new(path, previous.as_ref().map(|it| &it.paths[index]));
        }

        let mut state = tunnel.state.clone();
        state.mark_changed();

        Self {
            id: tunnel.id,
            name: tunnel.name.clone(),
            device: tunnel.device.clone(),
            paths,
            state,
            rejects: tunnel.rejects.clone(),
            has_warned_of_refusal: previous.is_some_and(|it| it.has_warned_of_refusal),
        }
    }
}

impl PathIo for WorkerIo {
    fn send(&mut self, tunnel: usize, to: Destination, frames: Frames<'_>) -> usize {
        let TunnelSockets { name, paths, .. } = &mut self.tunnels[tunnel];
        paths[frames.slot.index()].send(name, self.lane, to, frames)
    }
}

impl HostIo for WorkerIo {
    #[inline]
    fn read<'a>(&mut self, tunnel: usize, buffer: &'a mut [u8]) -> FromHost<'a> {
        let queue = self.queue(tunnel);
        match queue.read(buffer) {
            Ok(Some(packet)) => FromHost::Packet(packet),
            Ok(None) => FromHost::Malformed,
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => FromHost::Empty,
            Err(_) => {
                // The device has been deleted. The control plane will make another.
                let _ = self.epoll.delete(queue);
                FromHost::Empty
            }
        }
    }

    #[inline]
    fn write(&mut self, tunnel: usize, packet: Packet<'_>) -> usize {
        match self.queue(tunnel).write(packet) {
            Ok(()) => 0,
            Err(error) if packet.train.is_some() && error.raw_os_error() == Some(libc::EINVAL) => {
                self.write_singly(tunnel, packet)
            }
            Err(_) => packet.count(),
        }
    }
}

impl ControlIo for WorkerIo {
    /// Costs one atomic load if there is none.
    #[inline]
    fn new_state(&mut self, tunnel: usize) -> Option<ForwardingState> {
        let state = &mut self.tunnels[tunnel].state;

        // A closed channel has been replaced, and the command that brings the next is on its way. Its
        // last state may still be news.
        let has_changed = state.has_changed().unwrap_or_else(|_| state.borrow().has_changed());
        has_changed.then(|| state.borrow_and_update().clone())
    }

    fn rng(&mut self) -> StdRng {
        StdRng::from_os_rng()
    }

    fn queue_control_frame(&mut self, frame: QueuedFrame) -> bool {
        self.control.try_send(WorkerEvent::ControlFrame(frame)).is_ok()
    }

    fn queue_share(&mut self, lane: usize, frame: QueuedFrame) -> bool {
        self.workers[lane].try_send(WorkerCommand::ReceiveShare(frame))
    }

    fn report_returned(&mut self, probe: ReturnedProbe) {
        let _ = self.control.try_send(WorkerEvent::Returned(probe));
    }

    fn sample_rejected(&mut self, tunnel: usize, frame: RejectedFrame) {
        if let Some(rejects) = &self.tunnels[tunnel].rejects {
            let _ = rejects.try_send(frame);
        }
    }
}
