//! Both ends of the control socket. The node writes its status, as JSON, to whoever connects.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use tokio::io::AsyncWriteExt;
use tokio::net::{UnixListener, UnixStream};
use tokio::task::JoinHandle;

use super::clients::{self, CLIENT_TIMEOUT, StatusSource};
use crate::status::Status;
use crate::sys::unix;

/// The most bytes that a status may hold: far more than the most tunnels need.
const MAX_STATUS_LEN: u64 = 64 << 20;

/// The control socket, and the task that answers on it. Dropping this stops the task.
pub(super) struct ControlSocket {
    path: PathBuf,
    task: JoinHandle<()>,
}

impl ControlSocket {
    pub(super) fn open(path: &Path, source: StatusSource) -> anyhow::Result<Self> {
        let listener = unix::listen(path, "control_socket")
            .with_context(|| format!("cannot make the control socket {}", path.display()))?;
        let listener = UnixListener::from_std(listener)?;

        let server =
            clients::serve_each(async move || Ok(listener.accept().await?.0), source, send_status);
        Ok(Self { path: path.to_owned(), task: tokio::spawn(server) })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// Whether the socket's file is gone, so that no client can find it.
    pub(super) fn is_deleted(&self) -> bool {
        self.path.symlink_metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
    }
}

impl Drop for ControlSocket {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn send_status(mut stream: UnixStream, source: StatusSource) -> anyhow::Result<()> {
    let json = serde_json::to_vec(&source.fetch().await?)?;
    Ok(stream.write_all(&json).await?)
}

/// Asks the node behind the control socket at `path` for its status.
pub fn ask_status(path: &Path) -> anyhow::Result<Status> {
    let name = path.display();
    let stream = match std::os::unix::net::UnixStream::connect(path) {
        Ok(stream) => stream,
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            bail!("{name} is closed to this user; ask as root, or as the node's user")
        }
        Err(error) => bail!("no node answers on {name} ({error}); start it with `braid run`"),
    };
    stream.set_read_timeout(Some(CLIENT_TIMEOUT))?;

    let mut json = Vec::new();
    stream
        .take(MAX_STATUS_LEN)
        .read_to_end(&mut json)
        .with_context(|| format!("the node on {name} does not answer"))?;

    serde_json::from_slice(&json)
        .with_context(|| format!("what answers on {name} is not a Braid node"))
}
