//! Prometheus's text format, version 0.0.4.

use std::fmt::Write;

use crate::output::printable;

/// A metric that has one sample for each `T`, such as each tunnel.
pub(super) struct MetricFamily<T> {
    name: &'static str,
    /// The word in the `TYPE` line.
    kind: &'static str,
    help: &'static str,
    read: fn(&T) -> f64,
}

/// Something that is measured, and the labels that tell it from others of its kind.
pub(super) struct Labelled<'a, T> {
    /// As they follow a metric's name: in braces, or empty if there are none.
    labels: String,
    subject: &'a T,
}

/// A value that only grows. Its name ends in `_total`.
pub(super) const fn counter<T>(
    name: &'static str,
    help: &'static str,
    read: fn(&T) -> f64,
) -> MetricFamily<T> {
    MetricFamily { name, kind: "counter", help, read }
}

/// A value that goes up and down.
pub(super) const fn gauge<T>(
    name: &'static str,
    help: &'static str,
    read: fn(&T) -> f64,
) -> MetricFamily<T> {
    MetricFamily { name, kind: "gauge", help, read }
}

impl<'a, T> Labelled<'a, T> {
    /// Each of the `labels` is a name and a value.
    pub(super) fn new(subject: &'a T, labels: &[(&str, &str)]) -> Self {
        if labels.is_empty() {
            return Self { labels: String::new(), subject };
        }

        let pairs: Vec<_> =
            labels.iter().map(|(name, value)| format!("{name}=\"{}\"", escape(value))).collect();
        Self { labels: format!("{{{}}}", pairs.join(",")), subject }
    }
}

/// Adds each of the `families` to `page`, with a sample for each of the `subjects`.
pub(super) fn write_families<T>(
    page: &mut String,
    prefix: &str,
    families: &[MetricFamily<T>],
    subjects: &[Labelled<'_, T>],
) {
    for MetricFamily { name, kind, help, read } in families {
        let _ = writeln!(page, "# HELP {prefix}_{name} {help}.");
        let _ = writeln!(page, "# TYPE {prefix}_{name} {kind}");

        for Labelled { labels, subject } in subjects {
            let _ = writeln!(page, "{prefix}_{name}{labels} {}", read(subject));
        }
    }
}

/// The value of a label: with private keys and escape codes hidden, and with the two escapes that
/// Prometheus needs.
fn escape(value: &str) -> String {
    printable::line(value).replace('\\', "\\\\").replace('"', "\\\"")
}
