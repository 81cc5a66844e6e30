//! A spreadsheet saved as CSV: a table of links, and perhaps one of nodes above or below it.
//!
//! ```text
//! Backbone, spring
//!
//! From;To;Delay (ms);SRLG
//! Oslo;New York;45,5;atlantic
//! ```

mod header;
mod number;
mod rows;
mod tables;
mod title;

use std::collections::{HashMap, HashSet};

use self::header::{Header, Subject};
use self::number::NumberStyle;
use self::rows::Row;
pub(super) use self::tables::find_header;
use self::tables::{SheetRow, SheetStart};
use self::title::simplified;
use crate::topology::error::{OffsetError, quoted};
use crate::topology::raw::{RawEntry, RawTopology, check_room_for_link, check_room_for_node};

/// What people put in a cell that has no value, in lower case.
const NO_VALUE: [&str; 6] = ["", "-", "–", "—", "n/a", "#n/a"];
/// The most columns that the note on unread ones names.
const MAX_LISTED: usize = 8;

pub(super) fn read(text: &str, start: SheetStart) -> Result<RawTopology<'static>, OffsetError> {
    let mut sheet = SheetReader {
        numbers: learn_number_style(text, start)?,
        topology: RawTopology::default(),
        link_ends: HashMap::new(),
        unread_titles: Vec::new(),
        stray_row: None,
    };

    tables::walk(text, start, |row| match row {
        SheetRow::Header(header) => {
            sheet.start_table(header);
            Ok(())
        }
        SheetRow::Data(header, row) => sheet.add_row(header, row),
    })?;
    sheet.finish()
}

/// Looks at all the numbers before any is read, since a later one may tell what an earlier means.
fn learn_number_style(text: &str, start: SheetStart) -> Result<NumberStyle, OffsetError> {
    let mut style = NumberStyle::new(start.separator);
    let mut links = 0;

    tables::walk(text, start, |row| {
        let SheetRow::Data(header, row) = row else { return Ok(()) };
        if let Subject::Link { source, target } = header.subject
            && !row.cell(source).is_empty()
            && !row.cell(target).is_empty()
        {
            check_room_for_link(links, row.offset)?;
            links += 1;
        }

        for column in header.columns_within(row) {
            if let Some(quantity) = column.quantity {
                style.learn(row.cell(column.index), quantity);
            }
        }
        Ok(())
    })?;
    Ok(style)
}

struct SheetReader {
    numbers: NumberStyle,
    topology: RawTopology<'static>,
    /// The nodes that links name.
    link_ends: HashMap<String, FirstMention>,
    unread_titles: Vec<String>,
    /// The first row since the last link that is no link. It is a footer or the next table's title,
    /// unless another link follows it.
    stray_row: Option<StrayRow>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct FirstMention {
    /// How many other nodes were named before it.
    rank: usize,
    offset: usize,
}

struct StrayRow {
    first_cell: String,
    error: OffsetError,
}

impl SheetReader {
    fn start_table(&mut self, header: &Header) {
        self.stray_row = None;

        for title in &header.unread {
            let title = quoted(title);
            if self.unread_titles.len() < MAX_LISTED && !self.unread_titles.contains(&title) {
                self.unread_titles.push(title);
            }
        }
    }

    fn add_row(&mut self, header: &Header, row: &Row) -> Result<(), OffsetError> {
        match header.subject {
            Subject::Link { source, target } => {
                self.add_link(header, row, [row.cell(source), row.cell(target)])
            }
            // A lone cell is a title, or a node that its links will name anyway.
            Subject::Node { .. } if row.filled_cells().count() == 1 => Ok(()),
            Subject::Node { id } => {
                let mut entry = RawEntry::new(row.offset);
                entry.add("id", row.cell(id).to_owned())?;
                self.add_attributes(&mut entry, header, row)?;

                self.topology.planar |= entry.text("x").is_some() && entry.text("lon").is_none();
                self.topology.add_node(entry)
            }
        }
    }

    fn add_link(&mut self, header: &Header, row: &Row, ends: [&str; 2]) -> Result<(), OffsetError> {
        if ends.contains(&"") {
            return self.skip_stray_row(row, ends);
        }
        if let Some(stray) = self.stray_row.take() {
            return Err(stray.error);
        }

        let mut entry = RawEntry::new(row.offset);
        for (key, name) in ["source", "target"].into_iter().zip(ends) {
            entry.add(key, name.to_owned())?;

            let rank = self.link_ends.len();
            if !self.link_ends.contains_key(name) {
                check_room_for_node(rank, row.offset)?;
                self.link_ends.insert(name.to_owned(), FirstMention { rank, offset: row.offset });
            }
        }

        self.add_attributes(&mut entry, header, row)?;
        self.topology.add_link(entry)
    }

    /// Passes over a row that lacks one of its `ends` or both, unless it is plainly meant as a link.
    fn skip_stray_row(&mut self, row: &Row, ends: [&str; 2]) -> Result<(), OffsetError> {
        let first_cell = row.filled_cells().next().unwrap_or_default();
        if matches!(&*simplified(first_cell), "total" | "subtotal" | "sum") {
            return Ok(());
        }

        let missing = if ends[0].is_empty() { "source" } else { "target" };
        let error = row.error(format!(
            "this row has no {missing}; fill it in, or start the row with # if it is a remark"
        ));
        if ends.iter().any(|&name| self.link_ends.contains_key(name)) {
            return Err(error);
        }

        self.stray_row.get_or_insert(StrayRow { first_cell: quoted(first_cell), error });
        Ok(())
    }

    fn add_attributes(
        &self,
        entry: &mut RawEntry<'static>,
        header: &Header,
        row: &Row,
    ) -> Result<(), OffsetError> {
        if row.cells.iter().skip(header.titles.len()).any(|cell| !cell.is_empty()) {
            return Err(row.error(
                "this row has more cells than the header; put a cell in quotes if it has the \
                 separator in it, as \"1,5\" has",
            ));
        }

        for column in header.columns_within(row) {
            let cell = row.cell(column.index);
            if NO_VALUE.iter().any(|mark| mark.eq_ignore_ascii_case(cell)) {
                continue;
            }

            let value = match column.quantity {
                None => cell.to_owned(),
                Some(quantity) => {
                    self.numbers.read(cell, quantity, column.unit).map_err(|why| {
                        row.error(format!("{} is {}; {why}", column.key, quoted(cell)))
                    })?
                }
            };
            entry.add(column.key, value)?;
        }
        Ok(())
    }

    fn finish(mut self) -> Result<RawTopology<'static>, OffsetError> {
        let declared: HashSet<_> =
            self.topology.nodes.iter().filter_map(|node| node.text("id")).collect();
        let mut undeclared: Vec<_> = self
            .link_ends
            .into_iter()
            .filter(|(name, _)| !declared.contains(name.as_str()))
            .map(|(name, mention)| (mention, name))
            .collect();
        undeclared.sort_unstable();

        // A node needs no row of its own.
        self.topology.undeclared = undeclared.len();
        for (mention, name) in undeclared {
            let mut entry = RawEntry::new(mention.offset);
            entry.add("id", name)?;
            self.topology.add_node(entry)?;
        }

        let notes = &mut self.topology.notes;
        if !self.unread_titles.is_empty() {
            notes.push(format!("these columns are not read: {}", self.unread_titles.join(", ")));
        }
        if let Some(StrayRow { first_cell, .. }) = self.stray_row {
            notes.push(format!("the rows from {first_cell} on are no links, and are left out"));
        }
        Ok(self.topology)
    }
}
