//! Turning Ctrl-C into an error, so that everything built is taken down on the way out.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on, a signal to stop makes [`pause`] fail instead of ending the process.
pub fn catch_interrupts() -> std::io::Result<()> {
    let catch = |signal| signal_hook::flag::register(signal, INTERRUPTED.clone()).map(drop);
    [SIGINT, SIGTERM, SIGHUP].into_iter().try_for_each(catch)
}

/// Sleeps, which should be briefly, and fails if the user has asked to stop.
pub fn pause(duration: Duration) -> anyhow::Result<()> {
    std::thread::sleep(duration);
    anyhow::ensure!(!INTERRUPTED.load(Relaxed), "interrupted");
    Ok(())
}
