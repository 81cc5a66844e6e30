//! What every format comes down to: nodes and links, each a list of attributes.

use std::borrow::Cow;
use std::ops::RangeInclusive;
use std::rc::Rc;
use std::str::FromStr;

use super::error::{OffsetError, quoted};
use super::graph::{MAX_LINKS, MAX_NODES};
use super::label_set::LabelSet;

/// How deeply a file may nest. Real ones stay under ten.
pub(super) const MAX_DEPTH: usize = 64;
/// The most attributes of one node or link. A shared-risk group counts as one.
const MAX_ATTRIBUTES: usize = 1024;

/// The nodes and links of a file, before their attributes are checked or given a meaning.
#[derive(Default)]
pub(super) struct RawTopology<'a> {
    pub(super) nodes: Vec<RawEntry<'a>>,
    pub(super) links: Vec<RawEntry<'a>>,
    /// Whether a link's entry is one direction, to be paired with its reverse.
    pub(super) directed: bool,
    /// Whether each entry is known to be a link of its own, even if another mirrors it.
    pub(super) each_link_once: bool,
    /// Whether `x` and `y` are known not to be longitude and latitude.
    pub(super) planar: bool,
    /// How many of the last `nodes` have no entry of their own, and are only named by links.
    pub(super) undeclared: usize,
    /// What the reader had to assume or leave out.
    pub(super) notes: Vec<String>,
}

impl<'a> RawTopology<'a> {
    pub(super) fn add_node(&mut self, node: RawEntry<'a>) -> Result<(), OffsetError> {
        check_room_for_node(self.nodes.len(), node.offset)?;
        self.nodes.push(node);
        Ok(())
    }

    pub(super) fn add_link(&mut self, link: RawEntry<'a>) -> Result<(), OffsetError> {
        check_room_for_link(self.links.len(), link.offset)?;
        self.links.push(link);
        Ok(())
    }
}

/// Refuses the node at `offset` if the `count` of those before it is the limit.
pub(super) fn check_room_for_node(count: usize, offset: usize) -> Result<(), OffsetError> {
    if count >= MAX_NODES {
        return Err(OffsetError::new(offset, format!("a topology has at most {MAX_NODES} nodes")));
    }
    Ok(())
}

/// Refuses the link at `offset` if the `count` of those before it is the limit.
pub(super) fn check_room_for_link(count: usize, offset: usize) -> Result<(), OffsetError> {
    if count >= MAX_LINKS {
        return Err(OffsetError::new(offset, format!("a topology has at most {MAX_LINKS} links")));
    }
    Ok(())
}

/// The keys and values that hold where an entry gives none. Entries share them, since a copy for
/// each could be thousands of times the size of the file.
pub(super) type SharedDefaults = Rc<Vec<(String, String)>>;

/// The attributes of one node or link. Keys are matched without regard to case, and may repeat.
pub(super) struct RawEntry<'a> {
    /// Where the entry starts in the text, in bytes.
    offset: usize,
    attributes: Vec<(Cow<'a, str>, Cow<'a, str>)>,
    defaults: Option<SharedDefaults>,
}

impl<'a> RawEntry<'a> {
    pub(super) fn new(offset: usize) -> Self {
        Self { offset, attributes: Vec::new(), defaults: None }
    }

    /// None of the `defaults` may be blank.
    pub(super) fn set_defaults(&mut self, defaults: &SharedDefaults) {
        self.defaults = Some(Rc::clone(defaults));
    }

    pub(super) fn add(
        &mut self,
        key: impl Into<Cow<'a, str>>,
        value: impl Into<Cow<'a, str>>,
    ) -> Result<(), OffsetError> {
        if self.attributes.len() == MAX_ATTRIBUTES {
            let message = format!("a node or link has at most {MAX_ATTRIBUTES} attributes");
            return Err(self.error(message));
        }

        self.attributes.push((key.into(), value.into()));
        Ok(())
    }

    /// An error that points at this entry.
    pub(super) fn error(&self, message: impl Into<String>) -> OffsetError {
        OffsetError::new(self.offset, message)
    }

    /// Every value of `key` that is not blank, or if there is none, its default.
    pub(super) fn values<'s>(&'s self, key: &'s str) -> impl Iterator<Item = &'s str> {
        let mut own = self
            .attributes
            .iter()
            .filter(move |(other, _)| other.eq_ignore_ascii_case(key))
            .map(|(_, value)| value.trim())
            .filter(|value| !value.is_empty());

        let first = own.next().or_else(|| self.default(key));
        first.into_iter().chain(own)
    }

    fn default(&self, key: &str) -> Option<&str> {
        let mut defaults = self.defaults.as_ref()?.iter();
        defaults.find(|(other, _)| other.eq_ignore_ascii_case(key)).map(|(_, value)| value.trim())
    }

    /// The first value of `key` that is not blank.
    pub(super) fn text<'s>(&'s self, key: &'s str) -> Option<&'s str> {
        self.values(key).next()
    }

    /// The value of `key`, if it has one. `expected` tells the user what it must be.
    pub(super) fn parsed<T: FromStr>(
        &self,
        key: &str,
        expected: &str,
    ) -> Result<Option<T>, OffsetError> {
        let Some(text) = self.text(key) else { return Ok(None) };
        let value = text.parse().map_err(|_| self.bad_value(key, text, expected))?;
        Ok(Some(value))
    }

    /// The value of `key`, if it has one, which must be a number in `range`.
    pub(super) fn number(
        &self,
        key: &str,
        range: RangeInclusive<f64>,
    ) -> Result<Option<f64>, OffsetError> {
        let value = self.parsed::<f64>(key, "a number, with a point for decimals")?;
        if let Some(number) = value
            && !range.contains(&number)
        {
            let (least, most) = range.into_inner();
            return Err(self.error(format!("{key} is {number}; it must be from {least} to {most}")));
        }
        Ok(value)
    }

    /// The value of `key` as a boolean; false if it has none.
    pub(super) fn flag(&self, key: &str) -> Result<bool, OffsetError> {
        let Some(text) = self.text(key) else { return Ok(false) };
        match text.to_lowercase().as_str() {
            "false" | "no" | "0" => Ok(false),
            "true" | "yes" | "1" => Ok(true),
            _ => Err(self.bad_value(key, text, "true or false")),
        }
    }

    /// All the labels that the values of `key` list; or if it has no value, every label.
    pub(super) fn label_set(&self, key: &str) -> Result<LabelSet, OffsetError> {
        const EXPECTED: &str = "labels below 128, such as 0-7,12, or none";
        if self.text(key).is_none() {
            return Ok(LabelSet::ALL);
        }

        self.values(key)
            .map(|text| text.parse::<LabelSet>().map_err(|()| self.bad_value(key, text, EXPECTED)))
            .collect()
    }

    fn bad_value(&self, key: &str, text: &str, expected: &str) -> OffsetError {
        self.error(format!("{key} is {}; it must be {expected}", quoted(text)))
    }
}
