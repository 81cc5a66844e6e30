//! Samples, and their medians and spread as tables and JSON.

use braid::internal::Table;
use serde::Serialize;

/// Something that is measured.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub(crate) struct Measure {
    /// For programs.
    pub(crate) key: &'static str,
    /// For people, with the unit.
    pub(crate) heading: &'static str,
}

/// All samples, in the order in which their subjects first came. A subject is what is measured,
/// such as a contender, and makes a row of a table.
#[derive(Default)]
pub(crate) struct Results(Vec<Series>);

/// The samples of one measure of one subject.
#[derive(Serialize)]
pub(crate) struct Series {
    pub(crate) subject: String,
    #[serde(flatten)]
    measure: Measure,
    pub(crate) median: f64,
    pub(crate) min: f64,
    pub(crate) max: f64,
    samples: Vec<f64>,
}

/// Adds samples of one subject to the results.
pub(crate) struct Recorder<'a> {
    results: &'a mut Results,
    subject: String,
}

impl Results {
    pub(crate) fn add(&mut self, subject: &str, measure: Measure, value: f64) {
        match self.0.iter_mut().find(|series| series.is_of(subject, measure)) {
            Some(series) => series.add(value),
            None => self.0.push(Series::new(subject, measure, value)),
        }
    }

    pub(crate) fn recorder(&mut self, subject: impl ToString) -> Recorder<'_> {
        Recorder { results: self, subject: subject.to_string() }
    }

    /// Every subject's series of `measure`.
    pub(crate) fn of(&self, measure: Measure) -> impl Iterator<Item = &Series> {
        self.0.iter().filter(move |series| series.measure == measure)
    }

    /// The median for the first subject whose name contains `subject`.
    pub(crate) fn median(&self, subject: &str, measure: Measure) -> Option<f64> {
        let series = self.of(measure).find(|series| series.subject.contains(subject))?;
        Some(series.median)
    }

    /// The median for the subject of exactly this name.
    pub(crate) fn median_of(&self, subject: &str, measure: Measure) -> Option<f64> {
        let series = self.0.iter().find(|series| series.is_of(subject, measure))?;
        Some(series.median)
    }

    /// A row for each subject that has the first of `measures`: the median, and half the range.
    pub(crate) fn table(&self, title: &str, measures: &[Measure]) -> Table {
        let headings = measures.iter().map(|measure| measure.heading);
        let mut table = Table::new([title].into_iter().chain(headings), 1);

        for Series { subject, .. } in self.of(measures[0]) {
            let mut row = vec![subject.clone()];
            row.extend(measures.iter().map(|&measure| self.cell(subject, measure)));
            table.push(row);
        }
        table
    }

    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::json!(self.0)
    }

    fn cell(&self, subject: &str, measure: Measure) -> String {
        match self.0.iter().find(|series| series.is_of(subject, measure)) {
            Some(&Series { median, min, max, .. }) if median > 0.0 => {
                let half_range_percent = 50.0 * (max - min) / median;
                format!("{} ±{half_range_percent:.0}%", figure(median))
            }
            Some(_) => "0".to_owned(),
            None => "-".to_owned(),
        }
    }
}

impl Recorder<'_> {
    pub(crate) fn add(&mut self, measure: Measure, value: f64) {
        self.results.add(&self.subject, measure, value);
    }
}

impl Series {
    fn new(subject: &str, measure: Measure, first: f64) -> Self {
        Self {
            subject: subject.to_owned(),
            measure,
            median: first,
            min: first,
            max: first,
            samples: vec![first],
        }
    }

    fn is_of(&self, subject: &str, measure: Measure) -> bool {
        self.subject == subject && self.measure == measure
    }

    fn add(&mut self, value: f64) {
        self.samples.push(value);

        let mut sorted = self.samples.clone();
        sorted.sort_by(f64::total_cmp);
        let count = sorted.len();

        self.min = sorted[0];
        self.max = sorted[count - 1];
        self.median = f64::midpoint(sorted[(count - 1) / 2], sorted[count / 2]);
    }
}

/// `value` to about three digits.
pub(crate) fn figure(value: f64) -> String {
    let decimals = match value {
        ..10.0 => 2,
        10.0..100.0 => 1,
        _ => 0,
    };
    format!("{value:.decimals$}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_has_the_median_and_half_the_range() {
        let measure = Measure { key: "x", heading: "x" };
        let mut results = Results::default();

        for value in [12.0, 9.0, 10.0] {
            results.add("one", measure, value);
        }

        assert!(results.table("", &[measure]).to_string().ends_with("one  10.0 ±15%\n"));
    }
}
