//! The PCE's main loop: it listens, handles signals, and starts a thread for each connection.

use std::io;
use std::net::{IpAddr, TcpStream};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::Context;
use sd_notify::NotifyState;
use tokio::net::{TcpListener, UnixListener};
use tokio::signal::unix::{SignalKind, signal};
use tracing::{debug, error, info, warn};

use super::admin;
use super::limiter::ConnectionRefusal;
use super::loaded_config::{self, LoadedConfig};
use super::server::PceServer;
use super::session::{self, TICK};
use super::store::Store;
use crate::config;
use crate::sys::{self, notify};

/// How often expired path keys and history entries are dropped when nobody asks.
const SWEEP_INTERVAL: Duration = Duration::from_secs(60);

/// Runs the PCE that the file at `path` configures, until SIGTERM or SIGINT.
pub fn run(path: &Path) -> anyhow::Result<()> {
    sys::allow_many_files()?;

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(serve(path))
}

async fn serve(path: &Path) -> anyhow::Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut hangup = signal(SignalKind::hangup())?;
    let mut sweep = tokio::time::interval(SWEEP_INTERVAL);

    let config = loaded_config::read(path)?;
    let store = Store::open(config.history.as_deref())?;
    let listener = listen_for_peers(&config).await?;
    let control = listen_for_admin(&config)?;

    let address = config.listen;
    let control_path = config.control_socket.0.clone();
    let server = Arc::new(PceServer::new(LoadedConfig::new(config, None)?, store));
    info!(%address, "listening");
    notify(&[NotifyState::Ready]);

    loop {
        tokio::select! {
            accepted = accept_peer(&listener) => match accepted {
                Ok(socket) => on_connection(&server, socket),
                // Out of descriptors, most likely; trying again at once would spin.
                Err(error) => {
                    debug!(%error, pause = ?TICK, "cannot accept a connection");
                    tokio::time::sleep(TICK).await;
                }
            },
            Some(stream) = accept_admin(control.as_ref()) => {
                on_admin_connection(&server, stream.into_std()?);
            }
            _ = sweep.tick() => server.sweep(),
            _ = hangup.recv() => match server.reload(path) {
                Ok(()) => info!("reloaded"),
                Err(error) => error!("reload refused, so the old configuration stays: {error:#}"),
            },
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        }
    }

    notify(&[NotifyState::Stopping]);
    server.stop();
    if control.is_some() {
        let _ = std::fs::remove_file(control_path);
    }

    wait_for_sessions(&server).await;
    info!("stopped");
    Ok(())
}

async fn listen_for_peers(config: &config::PceConfig) -> anyhow::Result<TcpListener> {
    let config::PceConfig { place, listen, .. } = config;
    TcpListener::bind(listen).await.with_context(|| {
        format!("{place}: cannot listen on {listen} (free that port, or change `listen`)")
    })
}

/// Makes the socket for `braid peers`. The PCE can do without it, unless the file asks for one.
fn listen_for_admin(config: &config::PceConfig) -> anyhow::Result<Option<UnixListener>> {
    let (path, is_configured) = &config.control_socket;
    let listener = bind_control_socket(path)
        .with_context(|| format!("cannot make the control socket {}", path.display()));

    match listener {
        Ok(listener) => Ok(Some(listener)),
        Err(error) if *is_configured => Err(error),
        Err(error) => {
            warn!("`braid peers` will not work: {error:#}");
            Ok(None)
        }
    }
}

fn bind_control_socket(path: &Path) -> anyhow::Result<UnixListener> {
    let listener = sys::unix::listen(path, "control_socket")?;
    Ok(UnixListener::from_std(listener)?)
}

async fn accept_peer(listener: &TcpListener) -> io::Result<TcpStream> {
    let (socket, _) = listener.accept().await?;
    socket.into_std()
}

/// The next connection to the control socket. `None` if there is no such socket, or accepting fails.
async fn accept_admin(listener: Option<&UnixListener>) -> Option<tokio::net::UnixStream> {
    match listener?.accept().await {
        Ok((stream, _)) => Some(stream),
        Err(error) => {
            debug!(%error, "cannot accept a connection to the control socket");
            None
        }
    }
}

/// Starts a session for a new connection. One that is refused is closed without a word.
fn on_connection(server: &Arc<PceServer>, socket: TcpStream) {
    let peer = match socket.peer_addr() {
        Ok(address) => address.ip().to_canonical(),
        Err(error) => {
            debug!(%error, "connection dropped: its peer has gone already");
            return;
        }
    };

    if let Err(why) = spawn_session(server, socket, peer) {
        warn!(%peer, "connection refused: {why}");
    }
}

fn spawn_session(
    server: &Arc<PceServer>,
    socket: TcpStream,
    peer: IpAddr,
) -> Result<(), ConnectionRefusal> {
    let loaded = server.config();
    let settings = loaded.settings(peer).cloned().ok_or(ConnectionRefusal::UnknownPeer)?;
    let permit = server.limiter().admit(peer, loaded.limits(peer))?;

    let server = server.clone();
    let spawned = thread::Builder::new()
        .name("braid-pcep".to_owned())
        .spawn(move || session::serve(&server, socket, permit, &settings));

    if let Err(error) = spawned {
        debug!(%peer, %error, "cannot start a session's thread");
        return Err(ConnectionRefusal::NoThread);
    }
    Ok(())
}

/// Answers `braid peers`. Only the PCE's own user can connect, and one who goes away needs no answer.
fn on_admin_connection(server: &Arc<PceServer>, stream: UnixStream) {
    let server = server.clone();
    let spawned = thread::Builder::new().spawn(move || {
        if let Err(error) = admin::answer(stream, |pardon| server.report(pardon)) {
            debug!(%error, "a question on the control socket is not answered");
        }
    });

    if let Err(error) = spawned {
        debug!(%error, "cannot start a thread for the control socket");
    }
}

/// Gives the sessions two ticks at most to send Close.
async fn wait_for_sessions(server: &PceServer) {
    for _ in 0..2 {
        let sessions = server.limiter().sessions().len();
        if sessions == 0 {
            tokio::time::sleep(Duration::ZERO).await;
        } else {
            debug!(sessions, "stopping: waiting for the sessions to close");
            tokio::time::sleep(TICK).await;
        }
    }
}
