//! How often paths are probed, and how soon a silent one is down.

use std::time::Duration;

pub(crate) const PROBE_INTERVAL: Duration = Duration::from_millis(100);
/// A path that is silent this long is down: six probes, and both ends know within a second.
pub(crate) const SILENCE: Duration = Duration::from_millis(600);

/// The same for a metered path that is *resting*. Its probes then cost 0.5 GB a month, both ways.
pub(crate) const RESTING_INTERVAL: Duration = Duration::from_millis(1500);
pub(crate) const RESTING_SILENCE: Duration = Duration::from_secs(5);

/// While the peer is away. It is within the silence, since the peer may still hear this end.
pub(crate) const AWAY_INTERVAL: Duration = Duration::from_millis(300);
