//! Which flows are sparse: those that stay under a rate, which is low enough for all of them together
//! to leave most of the protected capacity free.

use std::time::{Duration, Instant};

/// A sparse flow may send at least this many bytes a second, 400 kbit/s, and at most this part of the
/// protected capacity.
const MIN_RATE: f64 = 50e3;
const FLOW_PART: f64 = 1.0 / 16.0;
/// It may be ahead of that by so many bytes, or by so many seconds.
const MIN_BURST: f64 = 16e3;
const BURST_TIME: f64 = 0.05;

/// The rate halves after a period in which all sparse flows together took more than this part, and
/// else grows by this factor.
const PERIOD: Duration = Duration::from_millis(100);
const TOTAL_PART: f64 = 1.0 / 4.0;
const RECOVERY: f64 = 1.05;

/// A bulk flow is sparse again once it has stayed under this part of the rate for about so long.
const RETURN_PART: f64 = 0.5;
const RETURN_TIME: f64 = 1.0;

/// The rate under which a flow is sparse.
pub(super) struct SparseLimit {
    rate: f64,
    period_end: Instant,
    /// What sparse flows have sent in this period.
    bytes: usize,
}

/// How far one flow is under the limit.
pub(super) struct Credit {
    bytes: f64,
    pub(super) updated: Instant,
}

impl SparseLimit {
    pub(super) fn new(now: Instant) -> Self {
        Self { rate: f64::INFINITY, period_end: now, bytes: 0 }
    }

    /// Follows the `ceiling`, which is the protected capacity in bytes a second.
    #[inline]
    pub(super) fn update(&mut self, now: Instant, ceiling: f64) {
        if now < self.period_end {
            return;
        }

        let is_crowded = self.bytes as f64 > TOTAL_PART * ceiling * PERIOD.as_secs_f64();
        let rate = if is_crowded { self.rate / 2.0 } else { self.rate * RECOVERY };
        self.rate = rate.min(FLOW_PART * ceiling).max(MIN_RATE);
        self.period_end = now + PERIOD;
        self.bytes = 0;
    }

    /// The credit of a flow that is new.
    pub(super) fn full_credit(&self, now: Instant) -> Credit {
        Credit { bytes: self.burst(), updated: now }
    }

    /// Whether a sparse flow stays so with `len` more bytes.
    #[inline]
    pub(super) fn stays_sparse(&mut self, now: Instant, credit: &mut Credit, len: usize) -> bool {
        credit.earn(now, self.rate, self.burst());
        credit.bytes -= len as f64;

        let stays = credit.bytes >= 0.0;
        if stays {
            self.bytes += len;
        }
        stays
    }

    /// Whether a bulk flow, with `len` more bytes, has slowed down enough to be sparse.
    #[inline]
    pub(super) fn has_slowed(&self, now: Instant, credit: &mut Credit, len: usize) -> bool {
        let burst = self.burst();
        credit.earn(now, RETURN_PART * self.rate, burst);
        credit.bytes = (credit.bytes - len as f64).max(self.debt());
        credit.bytes >= burst / 2.0
    }

    /// Makes a flow that has become bulk wait its time before it is sparse again.
    pub(super) fn exhaust(&self, credit: &mut Credit) {
        credit.bytes = self.debt();
    }

    fn debt(&self) -> f64 {
        -RETURN_PART * self.rate * RETURN_TIME
    }

    fn burst(&self) -> f64 {
        MIN_BURST.max(self.rate * BURST_TIME)
    }
}

impl Credit {
    #[inline]
    fn earn(&mut self, now: Instant, rate: f64, burst: f64) {
        if now > self.updated {
            self.bytes = (self.bytes + rate * (now - self.updated).as_secs_f64()).min(burst);
            self.updated = now;
        }
    }
}
