//! What a sender learns of one path from one report.

use std::time::Instant;

/// A full frame on a usual path, in bytes.
pub(crate) const FRAME: f64 = 1500.0;

/// The frames of which a report has brought the first news.
#[derive(Clone, Copy, Default)]
pub(crate) struct Feedback {
    pub(crate) delivered_bytes: usize,
    pub(crate) delivered: usize,
    /// What was lost while the path had stalled is left out: that was a cut, not congestion.
    pub(crate) lost: usize,
    /// When the last of the lost frames was sent.
    pub(crate) last_loss: Option<Instant>,
    pub(crate) newest: Option<Timing>,
    /// Whether the path had stalled, and has just delivered again.
    pub(crate) has_resumed: bool,
}

/// When a frame left and when it came.
#[derive(Clone, Copy)]
pub(crate) struct Timing {
    pub(crate) sent: Instant,
    /// Seconds on the peer's clock.
    pub(crate) arrived: f64,
}
