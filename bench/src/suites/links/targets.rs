//! What this build is to reach in a row, and whether it did.

use serde::Serialize;

use super::measures::{CALL_P99, IDLE_P99, RATE};
use crate::results::{Measure, Results};

/// A bound on the median of a measure, or with `AtMost` on its worst round.
#[derive(Clone, Copy)]
pub(super) enum Target {
    AtLeast(Measure, f64),
    AtMost(Measure, f64),
    Under(Measure, f64),
    /// The call's p99 is within so many milliseconds of that with no load.
    NearIdle(f64),
    /// The rate is at least that of the best single link.
    BestLinksRate,
}

/// A target, and what was measured.
#[derive(Serialize)]
pub(super) struct Verdict {
    pub(super) row: String,
    pub(super) target: String,
    pub(super) measured: Option<f64>,
    /// `None` if a contender that it needs was left out.
    pub(super) met: Option<bool>,
}

impl Target {
    /// Holds the results of the subject `ours` to this, in the `row` whose best link is `best_link`.
    pub(super) fn judge(
        self,
        results: &Results,
        row: &str,
        ours: &str,
        best_link: &str,
    ) -> Verdict {
        let (measure, bound) = match self {
            Self::AtLeast(measure, bound)
            | Self::AtMost(measure, bound)
            | Self::Under(measure, bound) => (measure, Some(bound)),
            Self::NearIdle(margin) => {
                (CALL_P99, results.median_of(ours, IDLE_P99).map(|idle| idle + margin))
            }
            Self::BestLinksRate => (RATE, results.median_of(best_link, RATE)),
        };

        let measured = match self {
            Self::AtMost(..) => results.of(measure).find(|it| it.subject == ours).map(|it| it.max),
            _ => results.median_of(ours, measure),
        };
        let met = measured.zip(bound).map(|(measured, bound)| self.allows(measured, bound));
        let target = format!("{} {}", measure.heading, self.condition());
        Verdict { row: row.to_owned(), target, measured, met }
    }

    fn allows(self, measured: f64, bound: f64) -> bool {
        match self {
            Self::AtLeast(..) | Self::BestLinksRate => measured >= bound,
            Self::AtMost(..) | Self::NearIdle(_) => measured <= bound,
            Self::Under(..) => measured < bound,
        }
    }

    fn condition(self) -> String {
        match self {
            Self::AtLeast(_, bound) => format!("≥ {bound}"),
            Self::AtMost(_, bound) => format!("≤ {bound}"),
            Self::Under(_, bound) => format!("< {bound}"),
            Self::NearIdle(margin) => format!("≤ idle + {margin}"),
            Self::BestLinksRate => "≥ the best link's".to_owned(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_that_compares_needs_both_figures() {
        let mut results = Results::default();
        results.add("ours", RATE, 15.0);
        results.add("slower", RATE, 14.0);
        results.add("faster", RATE, 16.0);

        let met = ["slower", "faster", "left out"]
            .map(|best_link| Target::BestLinksRate.judge(&results, "", "ours", best_link).met);

        assert_eq!(met, [Some(true), Some(false), None]);
    }
}
