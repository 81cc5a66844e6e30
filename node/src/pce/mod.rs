//! `braid pce`: the path computation element's sockets, threads and storage; and PCEP for its clients.

pub mod admin;
mod client;
mod seats;
mod server;
mod store;

use std::net::TcpStream;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::{Context, ensure};
use sd_notify::NotifyState;
use tokio::net::{TcpListener, UnixListener};
use tokio::signal::unix::{SignalKind, signal};
use tracing::{error, info, warn};

pub use self::client::{Client, Outcome};
use self::server::{LoadedConfig, Server, TICK, lock};
use self::store::Store;
use crate::config::{self, Config};
use crate::input::source::BadInput;
use crate::sys::notify;

/// How often keys and entries that have expired are dropped when nobody asks.
const SWEEP: Duration = Duration::from_secs(60);

/// Runs a PCE until SIGTERM or SIGINT.
pub fn run(path: &Path) -> anyhow::Result<()> {
    crate::sys::allow_many_files()?;
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(serve(path))
}

fn load(path: &Path) -> Result<config::Pce, BadInput> {
    let config = Config::load(path)?;
    config.warnings().iter().for_each(|warning| warn!("{warning}"));
    config
        .pce
        .ok_or_else(|| BadInput(format!("{}: there is no [pce] table; add one", path.display())))
}

async fn serve(path: &Path) -> anyhow::Result<()> {
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let (mut hangup, mut sweep) = (signal(SignalKind::hangup())?, tokio::time::interval(SWEEP));
    let config = load(path)?;
    let (store, address, socket) =
        (Store::open(config.history.as_deref())?, config.listen, config.control_socket.clone());
    let listener = TcpListener::bind(address).await;
    let listener = listener.with_context(|| {
        format!("{}: cannot listen on {address} (free that port, or change `listen`)", config.place)
    })?;
    let control = crate::sys::unix::listen(&socket.0, "control_socket")
        .and_then(|it| Ok(UnixListener::from_std(it)?));
    let control = match control
        .with_context(|| format!("cannot make the control socket {}", socket.0.display()))
    {
        Err(error) if !socket.1 => {
            warn!("`braid peers` will not work: {error:#}");
            None
        }
        other => Some(other?),
    };
    let edition = Arc::new(LoadedConfig::new(config, None)?).into();
    let server = Arc::new(Server {
        edition,
        store: store.into(),
        seats: Default::default(),
        is_stopping: false.into(),
    });
    info!(%address, "listening");
    notify(&[NotifyState::Ready]);

    loop {
        tokio::select! {
            accepted = listener.accept() => match accepted.and_then(|(socket, _)| socket.into_std()) {
                Ok(socket) => welcome(&server, socket),
                // Out of descriptors, most likely; trying again at once would spin.
                Err(_) => tokio::time::sleep(TICK).await,
            },
            Some(Ok((stream, _))) = async { Some(control.as_ref()?.accept().await) } => report(&server, stream.into_std()?),
            _ = sweep.tick() => {
                lock(&server.store).pce.expire(store::now(), &server.edition().domain.policy);
                server.save();
            }
            _ = hangup.recv() => match reload(&server, path) {
                Ok(()) => info!("reloaded"),
                Err(error) => error!("reload refused, so the old configuration stays: {error:#}"),
            },
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        }
    }

    notify(&[NotifyState::Stopping]);
    server.is_stopping.store(true, Relaxed);
    if control.is_some() {
        let _ = std::fs::remove_file(socket.0);
    }
    // Time for the sessions to say Close.
    for _ in 0..2 {
        tokio::time::sleep(if server.seats.sessions().is_empty() { Duration::ZERO } else { TICK })
            .await;
    }
    info!("stopped");
    Ok(())
}

/// A stranger is hung up on without a word.
fn welcome(server: &Arc<Server>, socket: TcpStream) {
    let Ok(peer) = socket.peer_addr().map(|it| it.ip().to_canonical()) else { return };
    let (edition, server) = (server.edition(), server.clone());
    let config::Pce { max_connections, requests_per_second, .. } = edition.config;
    // Outsiders must leave room for the domain's own routers.
    let is_external = edition.domain.peer(peer).is_none_or(|it| it.external);
    let max_connections = max_connections - if is_external { max_connections / 4 } else { 0 };
    let seated =
        edition.settings(peer).cloned().ok_or("it is not a configured peer").and_then(|settings| {
            let seat = server.seats.take(peer, max_connections, requests_per_second)?;
            let thread = std::thread::Builder::new().name("braid-pcep".to_owned());
            thread
                .spawn(move || server.serve(socket, seat, &settings))
                .map_err(|_| "no thread can be started")
        });
    if let Err(why) = seated {
        warn!(%peer, "connection refused: {why}");
    }
}

fn report(server: &Arc<Server>, stream: std::os::unix::net::UnixStream) {
    let server = server.clone();
    let report = move |pardon: Option<std::net::IpAddr>| {
        pardon.inspect(|peer| info!(%peer, "pardoned"));
        admin::report(
            &mut lock(&server.store),
            &server.edition().domain,
            Some(server.seats.sessions()),
            pardon,
        )
    };
    // Only the PCE's own user can connect, and one who goes away needs no answer.
    let _ = std::thread::Builder::new().spawn(move || admin::answer(stream, report));
}

fn reload(server: &Server, path: &Path) -> anyhow::Result<()> {
    let (old, new) = (server.edition(), load(path)?);
    let fixed = |it: &config::Pce| (it.listen, it.history.clone(), it.control_socket.clone());
    ensure!(
        fixed(&old.config) == fixed(&new),
        "`listen`, `history` and `control_socket` cannot change while it runs; restart it"
    );
    *lock(&server.edition) = LoadedConfig::new(new, Some(&old))?.into();
    Ok(())
}
