//! Noticing at once that another program has changed the host, without following a storm of changes
//! one by one.

use std::io;
use std::time::{Duration, Instant};

use crate::sys::readable::SocketSet;
use crate::sys::watch::NetlinkMonitor;

/// After each look at the host there is a pause of so many times its length, within these bounds. A
/// router that takes a full Internet table then spends little on it.
const BACKOFF_FACTOR: u32 = 10;
const MIN_BACKOFF: Duration = Duration::from_millis(2);
const MAX_BACKOFF: Duration = Duration::from_secs(1);

/// What has changed since the last look.
#[derive(Clone, Copy, Default, PartialEq)]
pub(in crate::control) struct HostChanges {
    pub(in crate::control) links: bool,
    pub(in crate::control) routes: bool,
}

/// Listens for the kernel's news of interfaces and routes.
pub(in crate::control) struct ChangeWatch {
    links: NetlinkMonitor,
    routes: NetlinkMonitor,
    readable: SocketSet,
    pending: HostChanges,
    next_look: Instant,
}

impl ChangeWatch {
    pub(in crate::control) fn open(now: Instant) -> io::Result<Self> {
        let links = NetlinkMonitor::links()?;
        let routes = NetlinkMonitor::routes()?;
        let readable = SocketSet::new()?;
        readable.add(&links)?;
        readable.add(&routes)?;

        Ok(Self { links, routes, readable, pending: HostChanges::default(), next_look: now })
    }

    /// Waits until there is a change, and it is time to look at it.
    pub(in crate::control) async fn wait(&mut self) {
        if Instant::now() < self.next_look {
            tokio::time::sleep_until(self.next_look.into()).await;
        }

        while self.pending == HostChanges::default() {
            let Ok(mut guard) = self.readable.wait().await else { return };
            self.pending.links = self.links.has_changed();
            self.pending.routes = self.routes.has_changed();
            if self.pending == HostChanges::default() {
                guard.clear_ready();
            }
        }
    }

    /// What [`wait`](Self::wait) has found.
    pub(in crate::control) fn take(&mut self) -> HostChanges {
        std::mem::take(&mut self.pending)
    }

    /// Starts the pause after a look that began at `began`.
    pub(in crate::control) fn back_off(&mut self, began: Instant) {
        let pause = (began.elapsed() * BACKOFF_FACTOR).clamp(MIN_BACKOFF, MAX_BACKOFF);
        self.next_look = Instant::now() + pause;
    }
}
