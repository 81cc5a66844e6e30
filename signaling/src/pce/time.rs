//! Wall-clock time, as the PCE stores it.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Milliseconds since 1970, as the history outlasts the process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Millis(pub u64);

impl Millis {
    /// The moment that is `time` after this one.
    pub fn after(self, time: Duration) -> Self {
        Self(self.0.saturating_add(time.as_millis() as u64))
    }

    /// The time since `earlier`, or zero if the clock has gone back.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0))
    }
}
