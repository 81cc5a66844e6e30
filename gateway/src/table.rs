//! Output for people: aligned tables, coloured only on a terminal.

use std::fmt::{self, Display};
use std::io::IsTerminal;

/// Rows under headings. The first columns are aligned left, the rest right.
pub struct Table {
    rows: Vec<Vec<String>>,
    left: usize,
}

/// What a colour says.
#[derive(Clone, Copy)]
pub enum Tone {
    Bad = 31,
    Good = 32,
    Warning = 33,
}

/// Whether standard output is a terminal that takes colours and cursor movements.
pub fn is_fancy() -> bool {
    std::io::stdout().is_terminal() && std::env::var("TERM").is_ok_and(|term| term != "dumb")
}

/// `text`, in colour where that is welcome.
pub fn paint(text: &str, tone: Tone) -> String {
    match is_fancy() && std::env::var_os("NO_COLOR").is_none() {
        true => format!("\x1b[{}m{text}\x1b[0m", tone as u8),
        false => text.to_owned(),
    }
}

impl Table {
    /// A table whose first `left` columns hold words.
    pub fn new(headings: impl IntoIterator<Item = impl Display>, left: usize) -> Self {
        Self { rows: vec![headings.into_iter().map(|heading| heading.to_string()).collect()], left }
    }

    /// Adds a row.
    pub fn row<const N: usize>(&mut self, cells: [&dyn Display; N]) {
        self.push(cells.iter().map(ToString::to_string).collect());
    }

    /// Adds a row whose length is not known in advance.
    pub fn push(&mut self, cells: Vec<String>) {
        self.rows.push(cells);
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widest = |column| {
            self.rows.iter().filter_map(|row| row.get(column)).map(|c: &String| width(c)).max()
        };
        let widths: Vec<_> = (0..).map_while(widest).collect();
        for row in &self.rows {
            let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, widest))| {
                let padding = " ".repeat(widest - width(cell));
                if column < self.left {
                    format!("{cell}{padding}")
                } else {
                    format!("{padding}{cell}")
                }
            });
            writeln!(f, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}

/// The characters in `cell`, apart from what [`paint`] added.
fn width(cell: &str) -> usize {
    let mut parts = cell.split('\x1b');
    let plain =
        parts.next().into_iter().chain(parts.filter_map(|part| Some(part.split_once('m')?.1)));
    plain.map(|text| text.chars().count()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_whatever_their_colour() {
        let mut table = Table::new(["path", "sent"], 1);
        table.row([&"\x1b[32mup\x1b[0m", &12345]);
        assert_eq!(table.to_string(), "path   sent\n\x1b[32mup\x1b[0m    12345\n");
    }
}
