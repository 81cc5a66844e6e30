//! How often paths are probed, and how soon a silent one is down.

use std::time::Duration;

pub(crate) const PROBE_INTERVAL: Duration = Duration::from_millis(100);
/// A path that is silent this long is down: six probes, and both ends know within a second.
pub(crate) const SILENCE: Duration = Duration::from_millis(600);
