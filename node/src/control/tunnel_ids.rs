//! The numbers by which the workers know tunnels, and the streams of groups.

use braid_tunnel::pipeline::TunnelId;

/// Gives out each id once, since a worker keeps a tunnel's state for as long as its id stays.
#[derive(Default)]
pub(super) struct TunnelIds {
    last: TunnelId,
}

impl TunnelIds {
    pub(super) fn allocate(&mut self) -> TunnelId {
        self.last.0 += 1;
        self.last
    }

    /// The highest id so far. Every later one is higher.
    pub(super) fn last(&self) -> TunnelId {
        self.last
    }
}
