//! The control socket and the metrics endpoint. Both only ever hand out the status.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream, UnixListener, UnixStream};
use tokio::sync::{Semaphore, mpsc, oneshot};
use tokio::task::JoinHandle;

use crate::config;
use crate::metrics;
use crate::status::Status;

/// Each server's limits: clients at once, the time that one may take, and its request's length.
const MAX_CLIENTS: usize = 64;
const CLIENT_LIMIT: Duration = Duration::from_secs(5);
const MAX_REQUEST: u64 = 8192;
/// The most that a status may hold: far more than the most tunnels need.
const MAX_STATUS: u64 = 64 << 20;

/// How often to look whether the control socket's file is still there.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);

type Requests = mpsc::Sender<oneshot::Sender<Status>>;

/// The running servers. Dropping this removes the control socket.
pub(super) struct Servers {
    socket: ControlSocket,
    next_check: Instant,
    sender: Requests,
    requests: mpsc::Receiver<oneshot::Sender<Status>>,
}

/// The control socket, and the task that answers on it.
struct ControlSocket {
    path: PathBuf,
    task: JoinHandle<()>,
}

impl Servers {
    pub(super) fn start(node: &config::Node) -> anyhow::Result<Self> {
        let (sender, requests) = mpsc::channel(MAX_CLIENTS);
        if let Some(address) = node.metrics {
            let listener = std::net::TcpListener::bind(address).with_context(|| {
                format!("cannot serve metrics on {address} (free that port, or change `metrics`)")
            })?;
            listener.set_nonblocking(true)?;
            let listener = TcpListener::from_std(listener)?;
            tokio::spawn(accept(
                async move || Ok(listener.accept().await?.0),
                sender.clone(),
                answer_http,
            ));
        }
        let socket = ControlSocket::open(&node.control_socket, sender.clone())?;
        Ok(Self { socket, next_check: Instant::now(), sender, requests })
    }

    /// Makes the control socket anew if another program has deleted it. Returns whether it did.
    pub(super) fn keep_socket(&mut self, now: Instant) -> bool {
        if now < self.next_check {
            return false;
        }
        self.next_check = now + CHECK_INTERVAL;
        let path = &self.socket.path;
        if !path.symlink_metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound) {
            return false;
        }

        match ControlSocket::open(path, self.sender.clone()) {
            Ok(socket) => {
                tracing::warn!(
                    "the control socket {} was gone; it has been put back",
                    path.display()
                );
                self.socket = socket;
                true
            }
            Err(error) => {
                tracing::error!("{error:#}");
                false
            }
        }
    }

    /// Waits until a client wants the status.
    pub(super) async fn next_request(&mut self) -> oneshot::Sender<Status> {
        self.requests.recv().await.expect("the servers hold a sender")
    }
}

impl ControlSocket {
    fn open(path: &Path, requests: Requests) -> anyhow::Result<Self> {
        let listener = crate::sys::unix::listen(path, "control_socket")
            .with_context(|| format!("cannot make the control socket {}", path.display()))?;
        let listener = UnixListener::from_std(listener)?;

        let clients = accept(async move || Ok(listener.accept().await?.0), requests, answer_status);
        Ok(Self { path: path.to_owned(), task: tokio::spawn(clients) })
    }
}

impl Drop for ControlSocket {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Drop for Servers {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.socket.path);
    }
}

/// Asks the node behind the control socket at `path`.
pub fn ask_status(path: &Path) -> anyhow::Result<Status> {
    let name = path.display();
    let stream =
        std::os::unix::net::UnixStream::connect(path).map_err(|error| match error.kind() {
            io::ErrorKind::PermissionDenied => {
                anyhow!("{name} is closed to this user; ask as root, or as the node's user")
            }
            _ => anyhow!("no node answers on {name} ({error}); start it with `braid run`"),
        })?;
    stream.set_read_timeout(Some(CLIENT_LIMIT))?;
    let mut json = Vec::new();
    stream
        .take(MAX_STATUS)
        .read_to_end(&mut json)
        .with_context(|| format!("the node on {name} does not answer"))?;
    serde_json::from_slice(&json)
        .with_context(|| format!("what answers on {name} is not a Braid node"))
}

async fn accept<S, F>(
    next: impl AsyncFn() -> io::Result<S>,
    requests: Requests,
    answer: fn(S, Requests) -> F,
) where
    F: Future<Output = Option<()>> + Send + 'static,
{
    let seats = Arc::new(Semaphore::new(MAX_CLIENTS));
    while let Ok(seat) = seats.clone().acquire_owned().await {
        let Ok(stream) = next().await else {
            // Out of descriptors, most likely; trying again at once would spin.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let conversation = tokio::time::timeout(CLIENT_LIMIT, answer(stream, requests.clone()));
        tokio::spawn(async move { drop((conversation.await, seat)) });
    }
}

async fn fetch(requests: Requests) -> Option<Status> {
    let (sender, status) = oneshot::channel();
    requests.send(sender).await.ok()?;
    status.await.ok()
}

async fn answer_status(mut stream: UnixStream, requests: Requests) -> Option<()> {
    stream.write_all(&serde_json::to_vec(&fetch(requests).await?).ok()?).await.ok()
}

async fn answer_http(mut stream: TcpStream, requests: Requests) -> Option<()> {
    let (mut request, mut reader) = (Vec::new(), (&mut stream).take(MAX_REQUEST));
    while !request.ends_with(b"\r\n\r\n") && !request.ends_with(b"\n\n") {
        reader.read_buf(&mut request).await.ok().filter(|&len| len > 0)?;
    }
    let mut words = request.split(|byte| b" ?".contains(byte));
    let (code, body) = match (words.next()?, words.next()?) {
        (b"GET", b"/metrics") => ("200 OK", metrics::render(&fetch(requests).await?)),
        _ => ("404 Not Found", "Only GET /metrics is served.\n".to_owned()),
    };
    let head = "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\nConnection: close";
    let response =
        format!("HTTP/1.1 {code}\r\n{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    stream.write_all(response.as_bytes()).await.ok()
}
