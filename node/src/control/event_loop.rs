//! The node's event loop: it waits for frames, timers, changes to the host, clients and signals.

use std::time::Instant;

use anyhow::Context;
use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tracing::info;

use super::host::ChangeWatch;
use super::node::RunningNode;
use super::origin::ConfigSource;
use super::serve::Servers;
use crate::dataplane;
use crate::sys::notify;

/// The most events taken from the workers before all else has its turn.
const EVENT_BATCH: usize = 256;

/// Runs a node until SIGTERM or SIGINT.
pub fn run(origin: ConfigSource<'_>) -> anyhow::Result<()> {
    // Keep keys out of core dumps, and allow the sockets of many tunnels.
    nix::sys::prctl::set_dumpable(false)?;
    crate::sys::allow_many_files()?;

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(run_until_stopped(origin))
}

async fn run_until_stopped(origin: ConfigSource<'_>) -> anyhow::Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut hangup = signal(SignalKind::hangup())?;
    let (event_sender, mut events) = mpsc::channel(dataplane::BACKLOG);

    let (config, identity) = origin.load()?;
    let mut changes = ChangeWatch::open(Instant::now()).context("cannot watch the interfaces")?;
    let mut node = RunningNode::start(config, identity, &event_sender)?;
    let mut servers = Servers::start(&node.config().node)?;
    info!(public_key = node.public_key(), kernel = braid_codec::Kernel::best().name(), "running");

    let file = std::path::absolute(origin.path).unwrap_or_else(|_| origin.path.to_owned());
    let mut batch = Vec::new();
    loop {
        let deadline = node.poll(Instant::now());
        let was_socket_restored = servers.keep_socket(Instant::now());
        if was_socket_restored {
            node.count_host_repair();
        }

        tokio::select! {
            _ = events.recv_many(&mut batch, EVENT_BATCH) => {
                for event in batch.drain(..) {
                    node.on_worker_event(event);
                }
            }
            () = tokio::time::sleep_until(deadline.into()) => {}
            () = node.receive_signalling() => {}
            () = changes.wait() => node.follow_changes(&mut changes),
            client = servers.next_request() => {
                // The client may have gone.
                let _ = client.send(node.status(&file));
            }
            _ = hangup.recv() => node.reload(origin),
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        }
    }

    notify(&[NotifyState::Stopping]);
    node.close();
    info!("stopped");
    Ok(())
}
