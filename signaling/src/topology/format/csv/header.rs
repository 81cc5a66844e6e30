//! What the columns of a table mean, by their titles.

use super::number::{Quantity, Unit};
use super::rows::Row;
use super::title::simplified;
use crate::topology::error::{OffsetError, quoted};

// Titles are compared as `simplified` leaves them.

/// The titles of a link's two ends.
const ENDS: [[&str; 2]; 12] = [
    ["source", "target"],
    ["source", "destination"],
    ["from", "to"],
    ["src", "dst"],
    ["src", "dest"],
    ["origin", "destination"],
    ["local", "remote"],
    ["a", "z"],
    ["a", "b"],
    ["aend", "zend"],
    ["aend", "bend"],
    ["1", "2"],
];
/// The words for a node. One may stand before or after an end's title, as in `Site A`.
const NODE_WORDS: [&str; 7] = ["node", "router", "device", "site", "side", "name", "id"];

/// An attribute, the titles that stand for it, and what it measures if it is a number.
type Meaning = (&'static str, &'static [&'static str], Option<Quantity>);

const LINK_COLUMNS: &[Meaning] = &[
    ("delay_ms", &["delay", "latency"], Some(Quantity::Time)),
    ("capacity_mbps", &["capacity", "bandwidth", "speed"], Some(Quantity::Rate)),
    ("dist", &["dist", "distance", "length"], Some(Quantity::Length)),
    ("cost", &["cost", "metric"], Some(Quantity::Count)),
    ("failure", &["failure"], Some(Quantity::Probability)),
    ("srlg", &["srlg", "srlgs", "riskgroup", "riskgroups"], None),
    ("source_address", &["sourceaddress", "sourceip"], None),
    ("target_address", &["targetaddress", "targetip"], None),
    ("free_labels", &["freelabels"], None),
];

const NODE_COLUMNS: &[Meaning] = &[
    ("lon", &["lon", "lng", "longitude"], Some(Quantity::Degrees)),
    ("lat", &["lat", "latitude"], Some(Quantity::Degrees)),
    ("x", &["x"], Some(Quantity::Count)),
    ("y", &["y"], Some(Quantity::Count)),
    ("failure", &["failure"], Some(Quantity::Probability)),
    ("sid", &["sid"], Some(Quantity::Count)),
    ("label", &["label"], None),
    ("router_id", &["routerid"], None),
    ("domain", &["domain"], None),
    ("area", &["area"], None),
    ("border", &["border"], None),
];

/// What each row of a table is, with the columns that name it.
#[derive(Clone, Copy)]
pub(super) enum Subject {
    Link { source: usize, target: usize },
    Node { id: usize },
}

/// A column that gives an attribute.
pub(super) struct Column {
    pub(super) index: usize,
    pub(super) key: &'static str,
    pub(super) quantity: Option<Quantity>,
    /// The unit that its title, or a row of units, names.
    pub(super) unit: Option<Unit>,
}

pub(super) struct Header {
    pub(super) subject: Subject,
    pub(super) columns: Vec<Column>,
    /// All of them, simplified, blank ones included.
    pub(super) titles: Vec<String>,
    /// The titles that mean nothing to Braid.
    pub(super) unread: Vec<String>,
}

impl Header {
    /// Reads `row` as the header of a table, if it is one.
    pub(super) fn read(row: &Row) -> Result<Option<Self>, OffsetError> {
        let titles: Vec<_> = row.cells.iter().map(|cell| simplified(cell)).collect();
        let Some(subject) = find_ends(&titles).or_else(|| find_node(&titles)) else {
            return Ok(None);
        };
        let (meanings, names) = match subject {
            Subject::Link { source, target } => (LINK_COLUMNS, [source, target]),
            Subject::Node { id } => (NODE_COLUMNS, [id, id]),
        };

        let mut header =
            Self { subject, columns: Vec::new(), titles: titles.clone(), unread: Vec::new() };
        for (index, title) in titles.iter().enumerate() {
            if title.is_empty() || names.contains(&index) {
                continue;
            }
            match Column::read(index, title, meanings) {
                Some(column) => header.add(column, row)?,
                None => header.unread.push(row.cells[index].clone()),
            }
        }
        Ok(Some(header))
    }

    /// Reads `row`, which comes below this header, as that of a further table, if it is one.
    pub(super) fn read_next(&self, row: &Row) -> Result<Option<Self>, OffsetError> {
        if row.filled_cells().any(|cell| cell.starts_with(|c: char| c.is_ascii_digit())) {
            return Ok(None);
        }

        let Some(next) = Self::read(row)? else { return Ok(None) };
        let is_among_links = matches!(self.subject, Subject::Link { .. });
        let is_repeated = next.titles == self.titles && row.filled_cells().count() > 2;
        if is_among_links && !is_repeated && next.may_be_a_link() {
            return Ok(None);
        }
        Ok(Some(next))
    }

    /// Routers may well be called `Site A` and `Site B`, or `router` and `border`.
    fn may_be_a_link(&self) -> bool {
        match (self.subject, &self.columns[..]) {
            (Subject::Link { source, .. }, columns) => {
                !matches!(&*self.titles[source], "source" | "from")
                    && columns.iter().all(|column| column.quantity.is_none())
            }
            (Subject::Node { id }, [only]) => {
                !matches!(&*self.titles[id], "node" | "id" | "name") && only.key != "router_id"
            }
            (Subject::Node { .. }, _) => false,
        }
    }

    /// Takes the units of the columns from `row` if it is a row of units, and says whether it is.
    pub(super) fn take_units(&mut self, row: &Row) -> bool {
        let (Subject::Link { source: name, .. } | Subject::Node { id: name }) = self.subject;
        if !row.cell(name).is_empty() {
            return false;
        }

        let mut units = Vec::new();
        for (position, column) in self.columns_within(row).enumerate() {
            let name = simplified(row.cell(column.index));
            if let Some(unit) = column.quantity.and_then(|quantity| quantity.unit(&name)) {
                units.push((position, unit));
            }
        }
        if units.is_empty() || row.filled_cells().any(|cell| cell.contains(char::is_numeric)) {
            return false;
        }

        for (position, unit) in units {
            self.columns[position].unit = Some(unit);
        }
        true
    }

    /// The columns that `row` reaches.
    pub(super) fn columns_within(&self, row: &Row) -> impl Iterator<Item = &Column> {
        self.columns.iter().take_while(|column| column.index < row.cells.len())
    }

    fn add(&mut self, column: Column, row: &Row) -> Result<(), OffsetError> {
        // A link may be in several groups.
        if column.key != "srlg"
            && let Some(earlier) = self.columns.iter().find(|other| other.key == column.key)
        {
            let [one, other] = [earlier.index, column.index].map(|index| quoted(row.cell(index)));
            let key = column.key;
            return Err(
                row.error(format!("the columns {one} and {other} both give {key}; rename one"))
            );
        }

        self.columns.push(column);
        Ok(())
    }
}

impl Column {
    fn read(index: usize, title: &str, meanings: &[Meaning]) -> Option<Self> {
        for &(key, names, quantity) in meanings {
            for rest in names.iter().filter_map(|name| title.strip_prefix(name)) {
                // `dist` is in kilometres in every format.
                let rest = if title == "dist" { "km" } else { rest };
                let unit = quantity.and_then(|quantity| quantity.unit(rest));
                let is_numbered_group = key == "srlg" && rest.parse::<u8>().is_ok();

                if rest.is_empty() || unit.is_some() || is_numbered_group {
                    return Some(Self { index, key, quantity, unit });
                }
            }
        }
        None
    }
}

fn find_ends(titles: &[String]) -> Option<Subject> {
    for [from, to] in ENDS {
        if let Some(source) = titles.iter().position(|title| is_end(title, from))
            && let Some(target) = titles.iter().position(|title| is_end(title, to))
        {
            return Some(Subject::Link { source, target });
        }
    }
    None
}

/// Whether `title` is `end`, with a word for a node before or after it. A word can stand alone too.
fn is_end(title: &str, end: &str) -> bool {
    if title == end {
        return end.len() > 1;
    }

    let mut rests = title.strip_prefix(end).into_iter().chain(title.strip_suffix(end));
    rests.any(|rest| NODE_WORDS.contains(&rest))
}

/// A table of nodes has their names, and at least one of their attributes.
fn find_node(titles: &[String]) -> Option<Subject> {
    let id = ["node", "id"]
        .iter()
        .chain(&NODE_WORDS)
        .find_map(|word| titles.iter().position(|title| title == word))?;

    let has_attribute = titles.iter().any(|title| Column::read(0, title, NODE_COLUMNS).is_some());
    has_attribute.then_some(Subject::Node { id })
}
