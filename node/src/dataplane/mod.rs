//! The threads that move packets. Each worker runs a [pipeline](braid_tunnel::pipeline) over its own
//! TUN queues and sockets.
//!
//! The control plane tells the workers what exists with a [`TunnelIo`] for each tunnel, and what to
//! do with a forwarding state. They hand control frames back to it.

mod channels;
mod io;
mod path;
pub mod relay;
mod sockets;
mod steering;
mod tunnel;
mod worker;

use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::Instant;

use braid_codec::Counter;
use braid_tunnel::pipeline::{Pipeline, SentProbes, TunnelId};

pub use self::channels::{BACKLOG, WorkerEvent};
use self::channels::{WorkerCommand, WorkerHandle};
use self::io::WorkerIo;
pub use self::sockets::{PathTx, RxSockets, TxSockets};
pub use self::tunnel::{PathSockets, TunnelIo};
use self::worker::Worker;

/// The running workers. Dropping this stops them.
pub struct Workers {
    handles: Vec<WorkerHandle>,
    threads: Vec<JoinHandle<()>>,
    strays: Vec<Arc<Counter>>,
    /// The control plane notes its probes here, for the workers to know again.
    pub probes: Arc<SentProbes>,
}

impl Workers {
    /// Starts `count` workers, which send their events to `control`.
    pub fn start(
        count: usize,
        control: &tokio::sync::mpsc::Sender<WorkerEvent>,
    ) -> std::io::Result<Self> {
        let mut workers = Self {
            handles: Vec::new(),
            threads: Vec::new(),
            strays: Vec::new(),
            probes: Arc::default(),
        };

        let mut queues = Vec::new();
        for _ in 0..count {
            let (handle, queue) = channels::open()?;
            workers.handles.push(handle);
            queues.push(queue);
        }

        let now = Instant::now();
        for (lane, commands) in queues.into_iter().enumerate() {
            let pipeline = Pipeline::new(now, lane, count, workers.probes.clone());
            workers.strays.push(pipeline.strays().clone());

            let io = WorkerIo::new(lane, workers.handles.clone(), control.clone())?;
            let worker = Worker::new(pipeline, io, commands)?;
            let thread = std::thread::Builder::new().name(format!("braid-data{lane}"));
            workers.threads.push(thread.spawn(move || worker.run())?);
        }
        Ok(workers)
    }

    /// Replaces the set of tunnels. Those whose ids stay keep their state, and lose nothing.
    ///
    /// It returns once every worker has the new set. Until then a worker would not see a forwarding
    /// state on a new channel, and the peer could be told of a key that the worker lacks.
    pub fn configure(&self, mut tunnels: Vec<TunnelIo>) {
        tunnels.sort_by_key(|tunnel| tunnel.id);
        let tunnels: Arc<[TunnelIo]> = tunnels.into();

        let (pending, all_done) = mpsc::channel();
        for handle in &self.handles {
            handle.send(WorkerCommand::Configure(tunnels.clone(), pending.clone()));
        }
        drop(pending);
        let _ = all_done.recv();
    }

    /// Has a tunnel send fragments of padding, with shares of these lengths, unless it is busy.
    pub fn send_padding(&self, tunnel: TunnelId, share_lens: Vec<usize>) {
        self.handles[0].try_send(WorkerCommand::SendPadding(tunnel, share_lens));
    }

    /// How many datagrams were for no tunnel.
    pub fn strays(&self) -> u64 {
        self.strays.iter().map(|counter| counter.get()).sum()
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        for handle in &self.handles {
            handle.send(WorkerCommand::Stop);
        }
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}
