//! Finding the tables in a sheet, among its titles, empty rows and remarks.

use super::header::Header;
use super::rows::{Row, Rows};
use crate::topology::error::{OffsetError, offset};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The most lines with text that may stand above the first header.
const MAX_TITLE_LINES: usize = 100;
/// How many bytes of a row are looked at to tell whether it is the first header.
const MAX_HEADER_LEN: usize = 16 << 10;

/// Where a file's first header is, and what parts its cells.
#[derive(Clone, Copy)]
pub(in crate::topology::format) struct SheetStart {
    offset: usize,
    pub(super) separator: u8,
}

/// Finds the first line that is a header with one of the usual separators.
pub(in crate::topology::format) fn find_header(text: &str) -> Option<SheetStart> {
    let lines = text.split(['\n', '\r']).filter(|line| line.contains(char::is_alphanumeric));

    for line in lines.take(MAX_TITLE_LINES + 1) {
        let offset = offset(text, line);
        let bytes = &text.as_bytes()[..text.len().min(offset + MAX_HEADER_LEN)];

        for separator in SEPARATORS {
            // A header with a fault is still a header, and reading it will tell the fault.
            if let Ok(Some(row)) = Rows::new(bytes, offset, separator).next()
                && !matches!(Header::read(&row), Ok(None))
            {
                return Some(SheetStart { offset, separator });
            }
        }
    }
    None
}

/// What a row of a sheet is.
pub(super) enum SheetRow<'r> {
    Header(&'r Header),
    Data(&'r Header, &'r Row),
}

/// Gives `each` every row from `start` on, but for empty ones and remarks.
pub(super) fn walk(
    text: &str,
    start: SheetStart,
    mut each: impl FnMut(SheetRow<'_>) -> Result<(), OffsetError>,
) -> Result<(), OffsetError> {
    let mut rows = Rows::new(text.as_bytes(), start.offset, start.separator);
    let Some(first_row) = rows.next()? else { return Ok(()) };
    let Some(mut header) = Header::read(&first_row)? else { return Ok(()) };
    each(SheetRow::Header(&header))?;

    while let Some(row) = rows.next()? {
        if row.filled_cells().next().is_none() || is_remark(&row) {
            continue;
        }

        if header.take_units(&row) {
            continue;
        }

        match header.read_next(&row)? {
            Some(next) => {
                header = next;
                each(SheetRow::Header(&header))?;
            }
            None => each(SheetRow::Data(&header, &row))?,
        }
    }
    Ok(())
}

/// A row that starts with `#` is a remark, unless that only numbers it, as `#12` does.
fn is_remark(row: &Row) -> bool {
    row.cell(0).strip_prefix('#').is_some_and(|rest| rest.parse::<u32>().is_err())
}
