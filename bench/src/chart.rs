//! Bar charts, side by side, as SVG.

use std::fmt::Write;

use crate::results::{Series, figure};

/// The column of the subjects' names. This and the rest are in pixels.
const NAMES_WIDTH: f64 = 235.0;
const PANEL_WIDTH: f64 = 235.0;
const LONGEST_BAR: f64 = 175.0;
const ROW_HEIGHT: f64 = 24.0;
const TOP_MARGIN: f64 = 42.0;
const CAPTION_HEIGHT: f64 = 30.0;

/// One chart, with a bar for each median and a whisker for its range.
pub(crate) struct Panel<'a> {
    pub(crate) title: &'a str,
    pub(crate) series: Vec<&'a Series>,
}

/// Every panel must have the same subjects, in the same order.
pub(crate) fn draw(panels: &[Panel<'_>], caption: &str) -> String {
    let subjects = panels.first().map_or(&[][..], |panel| &panel.series);
    let width = NAMES_WIDTH + PANEL_WIDTH * panels.len() as f64;
    let height = TOP_MARGIN + ROW_HEIGHT * subjects.len() as f64 + CAPTION_HEIGHT;

    let caption_y = height - 10.0;
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' \
         font-family='sans-serif' font-size='12'>\n\
         <rect width='100%' height='100%' fill='white'/>\n\
         <text x='10' y='{caption_y}' fill='#555' font-size='11'>{caption}</text>\n"
    );

    for (row, Series { subject, .. }) in subjects.iter().enumerate() {
        let x = NAMES_WIDTH - 10.0;
        let y = middle_of(row) + 4.0;
        let _ = writeln!(svg, "<text x='{x}' y='{y}' text-anchor='end'>{subject}</text>");
    }

    for (column, panel) in panels.iter().enumerate() {
        draw_panel(&mut svg, panel, NAMES_WIDTH + PANEL_WIDTH * column as f64);
    }
    svg + "</svg>\n"
}

fn draw_panel(svg: &mut String, panel: &Panel<'_>, left: f64) {
    let _ = writeln!(svg, "<text x='{left}' y='28' font-weight='bold'>{}</text>", panel.title);

    // A delay is infinite if nothing came. Its bar is as long as the longest other.
    let maxima = panel.series.iter().map(|series| series.max).filter(|max| max.is_finite());
    let largest = maxima.fold(f64::EPSILON, f64::max);
    let scale = LONGEST_BAR / largest;

    for (row, series) in panel.series.iter().enumerate() {
        let y = middle_of(row);

        let top = y - 8.0;
        let width = series.median.min(largest) * scale;
        let colour = if series.subject.starts_with("Braid") { "#0072b2" } else { "#aaa" };
        let _ = write!(
            svg,
            "<rect x='{left}' y='{top}' width='{width:.1}' height='16' fill='{colour}'/>"
        );

        let min = left + series.min.min(largest) * scale;
        let max = left + series.max.min(largest) * scale;
        let _ = write!(svg, "<path d='M{min:.1} {y}H{max:.1}' stroke='black'/>");

        let median = figure(series.median);
        let _ = writeln!(svg, "<text x='{:.1}' y='{}'>{median}</text>", max + 5.0, y + 4.0);
    }
}

fn middle_of(row: usize) -> f64 {
    TOP_MARGIN + ROW_HEIGHT * (row as f64 + 0.5)
}
