//! What every format comes down to: nodes and links, each a list of attributes.

use std::borrow::Cow;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::{LabelSet, MAX_LINKS, MAX_NODES, ParseError};

/// The most attributes of one node or link. A shared-risk group counts as one.
const MAX_ATTRIBUTES: usize = 1024;

/// Something wrong at a byte offset of the text.
pub(super) struct Fault {
    at: usize,
    message: String,
}

impl Fault {
    pub(super) fn new(at: usize, message: impl Into<String>) -> Self {
        Self { at, message: message.into() }
    }

    pub(super) fn locate(self, text: &str) -> ParseError {
        let line = 1 + text.trim_end().bytes().take(self.at).filter(|&byte| byte == b'\n').count();
        ParseError { line, message: self.message }
    }
}

/// Where `part`, which is a slice of `text`, begins.
pub(super) fn offset(text: &str, part: &str) -> usize {
    part.as_ptr().addr() - text.as_ptr().addr()
}

/// `text` in quotes, cut short and made safe for a message.
pub(super) fn quoted(text: &str) -> String {
    format!("{:?}", shortened(text, 60))
}

/// At most `limit` characters of `text`. A word that would be cut keeps only its first few: it may
/// be a key pasted by mistake, and whoever prints the message can recognise only a whole one.
pub(super) fn shortened(text: &str, limit: usize) -> String {
    const KEPT: usize = 4;
    let Some((end, _)) = text.char_indices().nth(limit) else { return text.to_owned() };

    let word =
        text[..end].trim_end_matches(|c: char| c.is_ascii_alphanumeric() || "+/".contains(c));
    format!("{}...", &text[..end.min(word.len() + KEPT)])
}

#[derive(Default)]
pub(super) struct Records<'a> {
    pub(super) nodes: Vec<Record<'a>>,
    pub(super) links: Vec<Record<'a>>,
    /// Whether a link record is one direction, to be paired with its reverse.
    pub(super) directed: bool,
    /// Whether `x` and `y` are known not to be longitude and latitude.
    pub(super) planar: bool,
    /// How many of the last `nodes` have no entry of their own, and are only named by links.
    pub(super) undeclared: usize,
    pub(super) notes: Vec<String>,
}

impl<'a> Records<'a> {
    pub(super) fn add_node(&mut self, node: Record<'a>) -> Result<(), Fault> {
        add(&mut self.nodes, node, MAX_NODES, "nodes")
    }

    pub(super) fn add_link(&mut self, link: Record<'a>) -> Result<(), Fault> {
        add(&mut self.links, link, MAX_LINKS, "links")
    }
}

fn add<'a>(
    records: &mut Vec<Record<'a>>,
    record: Record<'a>,
    limit: usize,
    what: &str,
) -> Result<(), Fault> {
    if records.len() == limit {
        return Err(record.fault(format!("a topology has at most {limit} {what}")));
    }
    records.push(record);
    Ok(())
}

/// A node or a link. Keys are matched without regard to case, and may repeat.
pub(super) struct Record<'a> {
    at: usize,
    attributes: Vec<(Cow<'a, str>, Cow<'a, str>)>,
}

impl<'a> Record<'a> {
    pub(super) fn new(at: usize) -> Self {
        Self { at, attributes: Vec::new() }
    }

    pub(super) fn add(
        &mut self,
        key: impl Into<Cow<'a, str>>,
        value: impl Into<Cow<'a, str>>,
    ) -> Result<(), Fault> {
        if self.attributes.len() == MAX_ATTRIBUTES {
            return Err(
                self.fault(format!("a node or link has at most {MAX_ATTRIBUTES} attributes"))
            );
        }
        self.attributes.push((key.into(), value.into()));
        Ok(())
    }

    pub(super) fn fault(&self, message: impl Into<String>) -> Fault {
        Fault::new(self.at, message)
    }

    /// Every value of `key` that is not blank.
    pub(super) fn all<'s>(&'s self, key: &'s str) -> impl Iterator<Item = &'s str> {
        let values =
            self.attributes.iter().filter(move |(other, _)| other.eq_ignore_ascii_case(key));
        values.map(|(_, value)| value.trim()).filter(|value| !value.is_empty())
    }

    pub(super) fn text<'s>(&'s self, key: &'s str) -> Option<&'s str> {
        self.all(key).next()
    }

    /// The value of `key`, which must be `what` if it is there.
    pub(super) fn parsed<T: FromStr>(&self, key: &str, what: &str) -> Result<Option<T>, Fault> {
        let parse = |text: &str| {
            text.parse()
                .map_err(|_| self.fault(format!("{key} is {}; it must be {what}", quoted(text))))
        };
        self.text(key).map(parse).transpose()
    }

    pub(super) fn flag(&self, key: &str) -> Result<bool, Fault> {
        let Some(text) = self.text(key) else { return Ok(false) };
        match text.to_lowercase().as_str() {
            "false" | "no" | "0" => Ok(false),
            "true" | "yes" | "1" => Ok(true),
            _ => Err(self.fault(format!("{key} is {}; it must be true or false", quoted(text)))),
        }
    }

    /// All that the values of `key` list; or with none, every label.
    pub(super) fn label_set(&self, key: &str) -> Result<LabelSet, Fault> {
        let wrong = |text| {
            format!(
                "{key} is {}; it must be labels below 128, such as 0-7,12, or none",
                quoted(text)
            )
        };
        let sets = self
            .all(key)
            .map(|text| text.parse::<LabelSet>().map_err(|()| self.fault(wrong(text))));
        self.text(key).map_or(Ok(LabelSet::ALL), |_| sets.collect())
    }

    pub(super) fn number(
        &self,
        key: &str,
        range: RangeInclusive<f64>,
    ) -> Result<Option<f64>, Fault> {
        match self.parsed::<f64>(key, "a number, with a point for decimals")? {
            Some(number) if !range.contains(&number) => Err(self.fault(format!(
                "{key} is {number}; it must be from {} to {}",
                range.start(),
                range.end()
            ))),
            number => Ok(number),
        }
    }
}
