//! Noticing at once that another program has changed the host, without following a storm of changes
//! one by one.

use std::io;
use std::time::{Duration, Instant};

use crate::sys::readable::Readable;
use crate::sys::watch::Watch;

/// After each look at the host there is a rest of so many times its length, within these bounds. A
/// router that takes a full Internet table then spends little on it.
const REST_FACTOR: u32 = 10;
const MIN_REST: Duration = Duration::from_millis(2);
const MAX_REST: Duration = Duration::from_secs(1);

/// What has changed since the last look.
#[derive(Clone, Copy, Default, PartialEq)]
pub(in crate::control) struct Changes {
    pub(in crate::control) links: bool,
    pub(in crate::control) routes: bool,
}

pub(in crate::control) struct ChangeWatch {
    links: Watch,
    routes: Watch,
    readable: Readable,
    pending: Changes,
    rest_until: Instant,
}

impl ChangeWatch {
    pub(in crate::control) fn open(now: Instant) -> io::Result<Self> {
        let links = Watch::links()?;
        let routes = Watch::routes()?;
        let readable = Readable::new()?;
        readable.add(&links)?;
        readable.add(&routes)?;

        Ok(Self { links, routes, readable, pending: Changes::default(), rest_until: now })
    }

    /// Waits until there is a change, and it is time to look at it.
    pub(in crate::control) async fn wait(&mut self) {
        if Instant::now() < self.rest_until {
            tokio::time::sleep_until(self.rest_until.into()).await;
        }

        while self.pending == Changes::default() {
            let Ok(mut guard) = self.readable.wait().await else { return };
            self.pending.links = self.links.has_changed();
            self.pending.routes = self.routes.has_changed();
            if self.pending == Changes::default() {
                guard.clear_ready();
            }
        }
    }

    /// What [`wait`](Self::wait) has found.
    pub(in crate::control) fn take(&mut self) -> Changes {
        std::mem::take(&mut self.pending)
    }

    /// Starts the rest after a look that began at `began`.
    pub(in crate::control) fn rest(&mut self, began: Instant) {
        let rest = (began.elapsed() * REST_FACTOR).clamp(MIN_REST, MAX_REST);
        self.rest_until = Instant::now() + rest;
    }
}
