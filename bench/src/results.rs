//! Samples, and their medians and spread as tables and JSON.

use braid::internal::Table;
use serde::Serialize;

/// Something that is measured.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub struct Measure {
    /// For programs.
    pub key: &'static str,
    /// For people, with the unit.
    pub heading: &'static str,
}

/// All samples, in the order in which their subjects first came.
#[derive(Default)]
pub struct Results(Vec<Series>);

/// The samples of one measure of one subject.
#[derive(Serialize)]
pub struct Series {
    pub subject: String,
    #[serde(flatten)]
    measure: Measure,
    pub median: f64,
    pub min: f64,
    pub max: f64,
    samples: Vec<f64>,
}

impl Results {
    pub fn add(&mut self, subject: &str, measure: Measure, value: f64) {
        let at =
            self.0.iter().position(|series| series.subject == subject && series.measure == measure);
        let mut samples = at.map_or(Vec::new(), |at| self.0[at].samples.clone());
        samples.push(value);
        let mut sorted = samples.clone();
        sorted.sort_by(f64::total_cmp);
        let (min, max) = (sorted[0], sorted[sorted.len() - 1]);
        let median = f64::midpoint(sorted[(sorted.len() - 1) / 2], sorted[sorted.len() / 2]);
        let series = Series { subject: subject.to_owned(), measure, median, min, max, samples };
        match at {
            Some(at) => self.0[at] = series,
            None => self.0.push(series),
        }
    }

    /// Every subject's series of `measure`.
    pub fn of(&self, measure: Measure) -> impl Iterator<Item = &Series> {
        self.0.iter().filter(move |series| series.measure == measure)
    }

    /// The median for the first subject whose name contains `subject`.
    pub fn median(&self, subject: &str, measure: Measure) -> Option<f64> {
        self.of(measure).find(|series| series.subject.contains(subject)).map(|series| series.median)
    }

    /// A row for each subject that has the first of `measures`: the median, and half the range.
    pub fn table(&self, title: &str, measures: &[Measure]) -> Table {
        let mut table = Table::new(
            [title].into_iter().chain(measures.iter().map(|measure| measure.heading)),
            1,
        );
        for Series { subject, .. } in self.of(measures[0]) {
            let cell = |&measure| match self.of(measure).find(|series| series.subject == *subject) {
                Some(s) if s.median > 0.0 => {
                    format!("{} ±{:.0}%", figure(s.median), 50.0 * (s.max - s.min) / s.median)
                }
                Some(_) => "0".to_owned(),
                None => "-".to_owned(),
            };
            table.push([subject.clone()].into_iter().chain(measures.iter().map(cell)).collect());
        }
        table
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::json!(self.0)
    }
}

/// `value` to about three digits.
pub fn figure(value: f64) -> String {
    let decimals = [100.0, 10.0].iter().filter(|&&limit| value < limit).count();
    format!("{value:.decimals$}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_has_the_median_and_half_the_range() {
        let (mut results, measure) = (Results::default(), Measure { key: "x", heading: "x" });
        [12.0, 9.0, 10.0].into_iter().for_each(|value| results.add("one", measure, value));
        assert!(results.table("", &[measure]).to_string().ends_with("one  10.0 ±15%\n"));
    }
}
