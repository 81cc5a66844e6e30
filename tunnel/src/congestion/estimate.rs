//! What is known of a path, for the scheduler and the status.

/// The capacity moves by this part of the difference with each round in which the path is full.
const SMOOTHING: f64 = 0.25;
/// A path that delivers this many times its capacity has a new one.
const OUTGROWN: f64 = 1.25;

/// Rates are bytes a second, and delays are seconds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    /// The rate at which it may be sent now.
    pub rate: f64,
    /// The rate at which it was last full, or more that it has carried since.
    pub capacity: Option<f64>,
    /// Whether it was full at that rate, and whether the `rate` setting was the cause.
    pub is_capacity_known: bool,
    pub is_at_cap: bool,
    pub best_delivered: f64,
    /// `None` if no report has come lately.
    pub queue: Option<f64>,
    pub loss: Option<f64>,
    /// Whether other traffic keeps its queue full.
    pub is_contested: bool,
    /// Whether it may soon carry much more.
    pub(crate) is_ramping: bool,
    pub(crate) target: f64,
    pub(crate) jitter: f64,
    /// Until a report comes, by the quickest way; and on the path itself, by probes.
    pub(crate) round_trip: f64,
    pub(crate) probed_round_trip: Option<f64>,
}

/// What a path has shown that it carries.
#[derive(Clone, Copy, Default)]
pub(super) struct Capacity {
    /// `None` until traffic has had to wait for it.
    pub(super) rate: Option<f64>,
    /// Whether it was full at that rate. If not, it may carry more.
    pub(super) is_limit: bool,
    pub(super) best_delivered: f64,
}

impl Estimate {
    /// The rate, without the dips that it takes on a link of steady capacity.
    pub(crate) fn settled_rate(&self) -> f64 {
        self.rate.max(self.capacity.filter(|_| self.is_capacity_known).unwrap_or_default())
    }
}

impl Capacity {
    /// The rate at which the path is full, if that is known.
    pub(super) fn limit(&self) -> Option<f64> {
        self.rate.filter(|_| self.is_limit)
    }

    /// Takes a `rate` beyond which the path would not go.
    pub(super) fn on_full(&mut self, rate: f64) {
        let old = self.limit().unwrap_or(rate);
        self.rate = Some(old + (rate - old) * SMOOTHING);
        self.is_limit = true;
        self.best_delivered = self.best_delivered.max(rate);
    }

    /// Takes a `rate` that the path has carried with ease, whether or not traffic `has_waited`.
    pub(super) fn on_carried(&mut self, rate: f64, has_waited: bool) {
        self.best_delivered = self.best_delivered.max(rate);

        if self.rate.map_or(has_waited, |old| rate > old) {
            self.is_limit &= self.rate.is_some_and(|old| rate < old * OUTGROWN);
            self.rate = Some(rate);
        }
    }
}
