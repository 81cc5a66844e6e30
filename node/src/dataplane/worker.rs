//! A worker's event loop, which hands the pipeline whatever is ready to be read.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_tunnel::pipeline::{Frame, Pipeline};
use nix::sys::epoll::{EpollEvent, EpollFlags, EpollTimeout};
use tracing::error;

use super::channels::{BACKLOG, CommandQueue, WorkerCommand};
use super::io::WorkerIo;
use super::sockets::RxSockets;
use super::tunnel::{PortNumbers, TunnelIo};
use crate::sys::tun;
use crate::sys::udp::{self, Datagrams, ReceiveBatch};

/// How much to read from one socket before turning to the next, which has the other shares.
const READ_BYTES: usize = 192 << 10;
/// Timers wait this long at most for the sockets to be read dry: a share that is merely unread
/// must not be taken for lost.
const MAX_TIMER_DELAY: Duration = Duration::from_millis(100);

pub(super) struct Worker {
    pipeline: Pipeline,
    io: WorkerIo,
    commands: CommandQueue,
    /// By the pipeline's number for the port.
    readers: Vec<PortReader>,
    /// Since when the timers have been waiting for the sockets to be read dry.
    overdue_since: Option<Instant>,
    is_stopping: bool,
}

/// A port, and how many messages to ask it for at once.
struct PortReader {
    sockets: Arc<RxSockets>,
    batch: usize,
}

/// What an epoll event is about.
#[derive(Clone, Copy)]
enum Token {
    Commands,
    Device { tunnel: usize },
    Socket { port: usize },
}

impl Worker {
    pub(super) fn new(
        pipeline: Pipeline,
        io: WorkerIo,
        commands: CommandQueue,
    ) -> io::Result<Self> {
        io.epoll.add(&*commands.waker, Token::Commands.readable())?;
        Ok(Self {
            pipeline,
            io,
            commands,
            readers: Vec::new(),
            overdue_since: None,
            is_stopping: false,
        })
    }

    /// Runs until it is told to stop.
    pub(super) fn run(mut self) {
        let mut inbox = ReceiveBatch::new();
        let mut buffer = vec![0; tun::BUFFER_LEN];
        let mut events = [EpollEvent::empty(); 256];
        let mut now = Instant::now();

        while !self.is_stopping {
            let outcome = self.io.epoll.wait(&mut events, self.timeout(now));
            now = Instant::now();
            let Ok(count) = outcome else { continue };

            let mut has_commands = false;
            let mut has_backlog = false;
            for event in &events[..count] {
                match Token::of(event) {
                    Token::Device { tunnel } => {
                        self.pipeline.send(now, tunnel, &mut buffer, &mut self.io);
                    }
                    Token::Socket { port } => has_backlog |= self.read_port(now, port, &mut inbox),
                    Token::Commands => has_commands = true,
                }
            }

            // After the events, since a new configuration changes what their tokens mean.
            if has_commands {
                self.run_commands(now);
            }
            self.run_timers(now, has_backlog);
            self.pipeline.transmit(now, &mut self.io);
        }
    }

    fn timeout(&self, now: Instant) -> EpollTimeout {
        let timers = self.pipeline.deadline();
        let deadline = self.pipeline.transmit_deadline().map_or(timers, |due| due.min(timers));

        let wait = deadline.saturating_duration_since(now);
        EpollTimeout::from(wait.as_micros().div_ceil(1000) as u16)
    }

    /// Reads one batch. Returns whether more may be waiting.
    fn read_port(&mut self, now: Instant, port: usize, inbox: &mut ReceiveBatch) -> bool {
        let reader = &mut self.readers[port];
        let asked = reader.batch;
        let Ok(count) = inbox.receive(&reader.sockets.by_lane[self.io.lane], asked) else {
            return false;
        };

        let mut total_len = 1;
        for message in 0..count {
            let Datagrams { from, to: called, bytes, stride } = inbox.get(message);
            total_len += bytes.len();
            for bytes in bytes.chunks_mut(stride) {
                self.pipeline.receive(now, Frame { port, from, called, bytes }, &mut self.io);
            }
        }
        self.pipeline.end_batch(now, &mut self.io);

        reader.batch = (READ_BYTES * count / total_len).clamp(2, udp::BATCH);
        count == asked
    }

    fn run_timers(&mut self, now: Instant, has_backlog: bool) {
        if now < self.pipeline.deadline() {
            return;
        }

        let overdue_since = *self.overdue_since.get_or_insert(now);
        if !has_backlog || now >= overdue_since + MAX_TIMER_DELAY {
            self.overdue_since = None;
            self.pipeline.expire(now, &mut self.io);
        }
    }

    fn run_commands(&mut self, now: Instant) {
        // A command that comes after this read wakes the worker again.
        let _ = self.commands.waker.read();

        for _ in 0..=BACKLOG {
            let Ok(command) = self.commands.receiver.try_recv() else { break };
            match command {
                WorkerCommand::Configure(tunnels, _pending) => self.configure(now, &tunnels),
                WorkerCommand::SendPadding(tunnel, share_lens) => {
                    self.pipeline.send_padding(now, tunnel, &share_lens, &mut self.io);
                }
                WorkerCommand::ReceiveShare(frame) => {
                    self.pipeline.receive_queued(now, frame, &mut self.io);
                }
                WorkerCommand::Stop => self.is_stopping = true,
            }
        }
        self.pipeline.end_batch(now, &mut self.io);
    }

    fn configure(&mut self, now: Instant, tunnels: &[TunnelIo]) {
        let lane = self.io.lane;
        self.pipeline.end_batch(now, &mut self.io);
        for reader in self.readers.drain(..) {
            let _ = self.io.epoll.delete(&reader.sockets.by_lane[lane]);
        }

        let mut numbers = PortNumbers::default();
        let layouts: Vec<_> = tunnels.iter().map(|it| it.layout(lane, &mut numbers)).collect();
        self.io.configure(tunnels);
        self.pipeline.configure(now, &layouts, &mut self.io);

        for (tunnel, layout) in layouts.iter().enumerate() {
            let is_class = layout.dscp.is_some();
            if !is_class {
                self.watch(self.io.queue(tunnel), Token::Device { tunnel });
            }
        }
        for (port, sockets) in numbers.ports.into_iter().enumerate() {
            self.watch(&sockets.by_lane[lane], Token::Socket { port });
            self.readers.push(PortReader { sockets, batch: udp::BATCH });
        }
    }

    fn watch(&self, file: impl std::os::fd::AsFd, token: Token) {
        if let Err(error) = self.io.epoll.add(file, token.readable()) {
            error!("cannot watch a device or socket ({error}); raise fs.epoll.max_user_watches");
        }
    }
}

/// In an event, the kind is the two low bits, and the number is above them.
impl Token {
    fn readable(self) -> EpollEvent {
        let data = match self {
            Self::Commands => 0,
            Self::Device { tunnel } => tunnel << 2 | 1,
            Self::Socket { port } => port << 2 | 2,
        };
        EpollEvent::new(EpollFlags::EPOLLIN, data as u64)
    }

    fn of(event: &EpollEvent) -> Self {
        let data = event.data() as usize;
        match data & 3 {
            1 => Self::Device { tunnel: data >> 2 },
            2 => Self::Socket { port: data >> 2 },
            _ => Self::Commands,
        }
    }
}
