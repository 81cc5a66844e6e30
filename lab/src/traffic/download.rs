//! A real download between hosts of the lab, by the kernel's TCP.

use std::io::{self, Read};
use std::net::SocketAddr;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::Context;
use socket2::{Domain, Protocol, Socket, Type};

use super::goodput::Goodput;
use super::route::Route;
use crate::host::Host;

const CONNECT_LIMIT: Duration = Duration::from_secs(10);
/// How long a thread may block before it looks whether it is to stop.
const BLOCK_LIMIT: Duration = Duration::from_millis(50);
const CHUNK_LEN: usize = 128 << 10;

/// The protocol of a download.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transport {
    Tcp,
    /// It uses more than one path only if the hosts have been given MPTCP endpoints.
    Mptcp,
}

/// One CUBIC connection that sends as fast as it can, until dropped.
pub struct Download {
    state: Arc<DownloadState>,
    threads: Vec<JoinHandle<()>>,
    /// MPTCP's further subflows join through it.
    _listener: Socket,
}

/// What a download's threads share with their owner.
#[derive(Default)]
struct DownloadState {
    is_stopped: AtomicBool,
    goodput: Mutex<Goodput>,
}

impl Download {
    /// Connects, and starts to send along `route`.
    pub fn start(route: Route<'_>, transport: Transport) -> anyhow::Result<Self> {
        let listener = open(route.to, route.wildcard(), transport)?;
        listener.bind(&route.wildcard().into())?;
        listener.listen(16)?;
        listener.set_read_timeout(Some(CONNECT_LIMIT))?;
        let local = listener.local_addr()?.as_socket().context("a listener has no port")?;

        let target = SocketAddr::new(route.address, local.port());
        let sender = open(route.from, target, transport)?;
        let (receiver, _) = sender
            .connect_timeout(&target.into(), CONNECT_LIMIT)
            .and_then(|()| listener.accept())
            .with_context(|| format!("the download cannot connect to {target}"))?;

        sender.set_write_timeout(Some(BLOCK_LIMIT))?;
        receiver.set_read_timeout(Some(BLOCK_LIMIT))?;
        // So that closing drops what is unsent, instead of loading the links for some time yet.
        sender.set_linger(Some(Duration::ZERO))?;

        let state = Arc::new(DownloadState::default());
        let sending = state.clone();
        let receiving = state.clone();
        let threads = vec![
            thread::spawn(move || sending.send(&sender)),
            thread::spawn(move || receiving.receive(&receiver)),
        ];
        Ok(Self { state, threads, _listener: listener })
    }

    /// The rate at which the receiver read data during `span`, in Mbit/s.
    pub fn mbit(&self, span: Range<Instant>) -> f64 {
        self.state.goodput().mbit(span)
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        self.state.is_stopped.store(true, SeqCst);
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

impl DownloadState {
    fn goodput(&self) -> MutexGuard<'_, Goodput> {
        self.goodput.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn send(&self, socket: &Socket) {
        let chunk = vec![0; CHUNK_LEN];
        while !self.is_stopped.load(SeqCst) {
            if socket
                .send_with_flags(&chunk, libc::MSG_NOSIGNAL)
                .is_err_and(|error| is_fatal(&error))
            {
                return;
            }
        }
    }

    fn receive(&self, mut socket: &Socket) {
        let mut chunk = vec![0; CHUNK_LEN];
        while !self.is_stopped.load(SeqCst) {
            match socket.read(&mut chunk) {
                Ok(0) => return,
                Ok(len) => self.goodput().add(Instant::now(), len),
                Err(error) if is_fatal(&error) => return,
                Err(_) => {}
            }
        }
    }
}

/// A CUBIC socket on `host`, of the family of `address`.
fn open(host: &Host, address: SocketAddr, transport: Transport) -> anyhow::Result<Socket> {
    let protocol = match transport {
        Transport::Tcp => Protocol::TCP,
        Transport::Mptcp => Protocol::MPTCP,
    };
    let socket = host
        .namespace
        .run(|| Socket::new(Domain::for_address(address), Type::STREAM, Some(protocol)))
        .with_context(|| format!("cannot open a socket for {transport:?}; does Linux have it?"))?;

    socket.set_tcp_congestion(b"cubic").context("cannot use CUBIC (is tcp_cubic there?)")?;
    Ok(socket)
}

fn is_fatal(error: &io::Error) -> bool {
    !matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted)
}
