//! The rows of a CSV file, each as its cells.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use crate::topology::error::OffsetError;

/// As many as a spreadsheet has.
const MAX_COLUMNS: usize = 16_384;

pub(super) struct Row {
    pub(super) offset: usize,
    /// Without the spaces around them.
    pub(super) cells: Vec<String>,
}

impl Row {
    /// The cell in `column`; blank if the row ends before it.
    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    pub(super) fn filled_cells(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }

    pub(super) fn error(&self, message: impl Into<String>) -> OffsetError {
        OffsetError::new(self.offset, message)
    }
}

pub(super) struct Rows<'a> {
    bytes: &'a [u8],
    /// How many of `bytes` have been read.
    position: usize,
    reader: Reader,
}

impl<'a> Rows<'a> {
    /// The rows from the byte at `start` on.
    pub(super) fn new(bytes: &'a [u8], start: usize, separator: u8) -> Self {
        Self { bytes, position: start, reader: ReaderBuilder::new().delimiter(separator).build() }
    }

    pub(super) fn next(&mut self) -> Result<Option<Row>, OffsetError> {
        self.skip(b" \r\n");
        let mut row = Row { offset: self.position, cells: Vec::new() };

        loop {
            // The library sees a quote only at the very start of a cell.
            self.skip(b" ");
            let start = self.position;
            let Some((cell, ends_row)) = self.next_cell() else { return Ok(None) };
            if cell.contains('\n') && has_open_quote(&self.bytes[start..self.position]) {
                return Err(row.error("a quote in this row is not closed; close it, or remove it"));
            }
            if row.cells.len() == MAX_COLUMNS {
                return Err(row.error(format!("a row has at most {MAX_COLUMNS} cells")));
            }

            row.cells.push(cell.trim().to_owned());
            if ends_row {
                return Ok(Some(row));
            }
        }
    }

    fn skip(&mut self, unwanted: &[u8]) {
        let rest = &self.bytes[self.position..];
        self.position += rest.iter().take_while(|byte| unwanted.contains(byte)).count();
    }

    /// The next cell, and whether it is the last of its row.
    fn next_cell(&mut self) -> Option<(String, bool)> {
        let mut cell = Vec::new();
        let mut buffer = [0; 128];

        loop {
            let input = &self.bytes[self.position..];
            let (outcome, read, written) = self.reader.read_field(input, &mut buffer);
            self.position += read;
            cell.extend_from_slice(&buffer[..written]);

            match outcome {
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
                ReadFieldResult::Field { record_end } => {
                    return Some((String::from_utf8_lossy(&cell).into_owned(), record_end));
                }
                ReadFieldResult::End => return None,
            }
        }
    }
}

/// Whether a cell, as it is `written` with the separator after it, opens a quote that it does not
/// close at its end. The library would take all the rows up to the next quote for its text.
fn has_open_quote(written: &[u8]) -> bool {
    let quotes = written.iter().filter(|&&byte| byte == b'"').count();
    let is_closed = matches!(written.trim_ascii_end(), [.., b'"'] | [.., b'"', _]);
    quotes % 2 == 1 || !is_closed
}
