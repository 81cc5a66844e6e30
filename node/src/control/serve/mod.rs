//! The control socket and the metrics endpoint. Both only ever hand out the status.

mod clients;
mod discovery;
mod http;
mod socket;

use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot};
use tracing::{error, warn};

use self::clients::StatusSource;
pub use self::discovery::find_control_sockets;
use self::socket::ControlSocket;
pub use self::socket::ask_status;
use crate::config;
use crate::status::Status;

/// How often to look whether the control socket's file is still there.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// The running servers. Dropping this removes the control socket.
pub(super) struct Servers {
    socket: ControlSocket,
    next_check: Instant,
    source: StatusSource,
    requests: mpsc::Receiver<oneshot::Sender<Status>>,
}

impl Servers {
    /// Opens the control socket, and the metrics endpoint if `node` has one.
    pub(super) fn start(node: &config::NodeConfig) -> anyhow::Result<Self> {
        let (source, requests) = StatusSource::channel();

        if let Some(address) = node.metrics {
            http::start(address, source.clone())?;
        }
        let socket = ControlSocket::open(&node.control_socket, source.clone())?;

        Ok(Self { socket, next_check: Instant::now(), source, requests })
    }

    /// Makes the control socket anew if another program has deleted it. Returns whether it did.
    pub(super) fn keep_socket(&mut self, now: Instant) -> bool {
        if now < self.next_check {
            return false;
        }
        self.next_check = now + CHECK_INTERVAL;

        if !self.socket.is_deleted() {
            return false;
        }

        let path = self.socket.path();
        match ControlSocket::open(path, self.source.clone()) {
            Ok(socket) => {
                warn!("the control socket {} was gone; it has been put back", path.display());
                self.socket = socket;
                true
            }
            Err(error) => {
                error!("{error:#}");
                false
            }
        }
    }

    /// Waits until a client wants the status, and returns where to send it.
    pub(super) async fn next_request(&mut self) -> oneshot::Sender<Status> {
        self.requests.recv().await.expect("the servers hold a sender")
    }
}

impl Drop for Servers {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(self.socket.path());
    }
}
