//! Bar charts, side by side, as SVG.

use std::fmt::Write;

use crate::results::{Series, figure};

const LABELS: f64 = 235.0;
const PANEL: f64 = 235.0;
const BARS: f64 = 175.0;
const ROW: f64 = 24.0;
const TOP: f64 = 42.0;

/// A panel for each title, with a bar for each median and a whisker for its range. Every panel has
/// the same subjects, in the same order.
pub fn draw(panels: &[(&str, Vec<&Series>)], caption: &str) -> String {
    let subjects = panels.first().map_or(&[][..], |(_, series)| series);
    let (width, height) =
        (LABELS + PANEL * panels.len() as f64, TOP + ROW * subjects.len() as f64 + 30.0);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' font-family='sans-serif' font-size='12'>\n\
         <rect width='100%' height='100%' fill='white'/>\n<text x='10' y='{}' fill='#555' font-size='11'>{caption}</text>\n",
        height - 10.0
    );
    let middle = |row: usize| TOP + ROW * (row as f64 + 0.5);
    for (row, series) in subjects.iter().enumerate() {
        let _ = writeln!(
            svg,
            "<text x='{}' y='{}' text-anchor='end'>{}</text>",
            LABELS - 10.0,
            middle(row) + 4.0,
            series.subject
        );
    }
    for (column, (title, all)) in panels.iter().enumerate() {
        let left = LABELS + PANEL * column as f64;
        let scale = BARS / all.iter().map(|series| series.max).fold(f64::MIN_POSITIVE, f64::max);
        let _ = writeln!(svg, "<text x='{left}' y='28' font-weight='bold'>{title}</text>");
        for (row, series) in all.iter().enumerate() {
            let colour = if series.subject.starts_with("Braid") { "#0072b2" } else { "#aaa" };
            let (y, bar, min, max) = (
                middle(row),
                series.median * scale,
                left + series.min * scale,
                left + series.max * scale,
            );
            let _ = writeln!(
                svg,
                "<rect x='{left}' y='{}' width='{bar:.1}' height='16' fill='{colour}'/>\
                 <path d='M{min:.1} {y}H{max:.1}' stroke='black'/><text x='{:.1}' y='{}'>{}</text>",
                y - 8.0,
                max + 5.0,
                y + 4.0,
                figure(series.median),
            );
        }
    }
    svg + "</svg>\n"
}
