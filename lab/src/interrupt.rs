//! Turning Ctrl-C into an error, so that everything built is taken down on the way out.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on, a signal to stop makes [`pause`] fail instead of ending the process.
pub fn catch_interrupts() -> std::io::Result<()> {
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        signal_hook::flag::register(signal, INTERRUPTED.clone())?;
    }
    Ok(())
}

/// Sleeps, which should be briefly, and fails if the user has asked to stop.
pub fn pause(duration: Duration) -> anyhow::Result<()> {
    std::thread::sleep(duration);
    anyhow::ensure!(!INTERRUPTED.load(Relaxed), "interrupted");
    Ok(())
}

/// Lets any `duration` pass, unless the user asks to stop, and returns that span of time.
pub fn pause_span(duration: Duration) -> anyhow::Result<Range<Instant>> {
    let start = Instant::now();
    while let Some(left) = duration.checked_sub(start.elapsed()) {
        pause(left.min(Duration::from_millis(50)))?;
    }
    Ok(start..Instant::now())
}
