//! Output for people: aligned tables, coloured only on a terminal.

use std::fmt::{self, Display};
use std::io::IsTerminal;

use crate::output::printable::{self, own_code, width};

/// Rows under headings. The first columns are aligned left, the rest right.
pub struct Table {
    /// The headings are the first row.
    rows: Vec<Vec<String>>,
    left_aligned_columns: usize,
}

/// What a colour says. Each value is the terminal's code for it: red, green and yellow.
#[derive(Clone, Copy)]
pub enum Tone {
    Bad = 31,
    Good = 32,
    Warning = 33,
}

/// Whether standard output is a terminal that takes colours and cursor movements.
pub fn is_colour_terminal() -> bool {
    std::io::stdout().is_terminal() && std::env::var("TERM").is_ok_and(|term| term != "dumb")
}

/// `text` as one line, in colour where that is welcome. Only `output` can print the colour.
pub fn paint(text: &str, tone: Tone) -> String {
    let text = printable::line(text);
    if !is_colour_terminal() || std::env::var_os("NO_COLOR").is_some() {
        return text;
    }

    let colour = own_code(&format!("{}m", tone as u8));
    let reset = own_code("0m");
    format!("{colour}{text}{reset}")
}

impl Table {
    /// A table whose first `left_aligned_columns` hold words, and whose others hold figures.
    pub fn new(
        headings: impl IntoIterator<Item = impl Display>,
        left_aligned_columns: usize,
    ) -> Self {
        let mut table = Self { rows: Vec::new(), left_aligned_columns };
        table.push(headings.into_iter().map(|heading| heading.to_string()).collect());
        table
    }

    /// Adds a row.
    pub fn row<const N: usize>(&mut self, cells: [&dyn Display; N]) {
        self.push(cells.iter().map(ToString::to_string).collect());
    }

    /// Adds a row whose length is not known in advance.
    pub fn push(&mut self, cells: Vec<String>) {
        self.rows.push(cells.iter().map(|cell| printable::line(cell)).collect());
    }

    /// The width of the widest cell in `column`, or `None` if no row is that long.
    fn column_width(&self, column: usize) -> Option<usize> {
        self.rows.iter().filter_map(|row| row.get(column)).map(|cell| width(cell)).max()
    }

    fn pad(&self, cell: &str, column: usize, column_width: usize) -> String {
        let padding = " ".repeat(column_width - width(cell));
        if column < self.left_aligned_columns {
            format!("{cell}{padding}")
        } else {
            format!("{padding}{cell}")
        }
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widths: Vec<_> = (0..).map_while(|column| self.column_width(column)).collect();

        for row in &self.rows {
            let mut cells = Vec::new();
            for (column, cell) in row.iter().enumerate() {
                cells.push(self.pad(cell, column, widths[column]));
            }
            writeln!(f, "{}", cells.join("  ").trim_end())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_whatever_their_colour() {
        let mut table = Table::new(["path", "sent"], 1);
        table.row([&format!("{}up{}", own_code("32m"), own_code("0m")), &12345]);

        let printed = printable::for_terminal(&table.to_string());
        assert_eq!(printed, "path   sent\n\x1b[32mup\x1b[0m    12345\n");
    }

    #[test]
    fn a_cell_cannot_start_a_row() {
        let mut table = Table::new(["path", "sent"], 1);
        table.row([&"a\nb", &1]);

        assert_eq!(table.to_string(), "path  sent\na\\nb     1\n");
    }
}
