//! GML, as the Topology Zoo and networkx write it.

use std::borrow::Cow;

use crate::topology::error::{OffsetError, offset, quoted};
use crate::topology::raw::{MAX_DEPTH, RawEntry, RawTopology};

const UNKNOWN_FORMAT: &str = "this is not a topology in GML, GraphML, DOT, SNDlib, node-link JSON, \
    FRR's JSON, containerlab's YAML, CSV or Braid's plain format; a CSV file needs a header row \
    with the columns `source` and `target`";

pub(super) fn read(text: &str) -> Result<RawTopology<'_>, OffsetError> {
    let mut tokens = GmlTokens { text, rest: text };
    let mut reader = GmlReader { text, ..GmlReader::default() };

    while let Some(key) = tokens.next()? {
        if key == "]" {
            reader.close_list(key)?;
            continue;
        }
        if !key.starts_with(|c: char| c.is_alphabetic() || c == '_') {
            let message =
                format!("expected a key, not {}; is a value missing, or a quote?", quoted(key));
            return Err(reader.syntax_error(key, &message));
        }

        match tokens.next()? {
            None | Some("]") => {
                return Err(reader.syntax_error(key, &format!("{} has no value", quoted(key))));
            }
            Some("[") => reader.open_list(key)?,
            Some(value) => reader.add_value(key, value)?,
        }
    }
    reader.finish()
}

/// Collects the nodes and edges from the keys and values of a file. Each of those is a slice of
/// `text`.
#[derive(Default)]
struct GmlReader<'a> {
    text: &'a str,
    topology: RawTopology<'a>,
    /// The keys of the lists that are open, outermost first.
    open_lists: Vec<&'a str>,
    /// The node or edge that is open.
    entry: Option<RawEntry<'a>>,
    has_graph: bool,
}

impl<'a> GmlReader<'a> {
    fn open_list(&mut self, key: &'a str) -> Result<(), OffsetError> {
        let start = offset(self.text, key);
        if self.open_lists.len() == MAX_DEPTH {
            return Err(OffsetError::new(start, format!("lists nest more than {MAX_DEPTH} deep")));
        }

        if self.open_lists == ["graph"] && matches!(key, "node" | "edge") {
            self.entry = Some(RawEntry::new(start));
        }
        self.has_graph |= key == "graph";
        self.open_lists.push(key);
        Ok(())
    }

    fn close_list(&mut self, bracket: &str) -> Result<(), OffsetError> {
        let Some(key) = self.open_lists.pop() else {
            return Err(self.syntax_error(bracket, "this ] closes nothing"));
        };
        // Nodes and edges lie directly within the graph.
        if self.open_lists.len() != 1 {
            return Ok(());
        }

        match self.entry.take() {
            Some(node) if key == "node" => self.topology.add_node(node),
            Some(link) => self.topology.add_link(link),
            None => Ok(()),
        }
    }

    fn add_value(&mut self, key: &'a str, value: &'a str) -> Result<(), OffsetError> {
        match (&self.open_lists[..], &mut self.entry) {
            (["graph"], _) if key == "directed" => self.topology.directed = value == "1",
            ([_, _], Some(entry)) => entry.add(key, unquote(value))?,
            // Drawing programs keep the position here.
            ([_, "node", "graphics"], Some(entry)) if matches!(key, "x" | "y") => {
                self.topology.planar |= entry.text("longitude").is_none();
                entry.add(key, value)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn finish(self) -> Result<RawTopology<'a>, OffsetError> {
        if let Some(key) = self.open_lists.last() {
            let message = format!("the file ends inside this {}; is it cut short?", quoted(key));
            return Err(OffsetError::new(offset(self.text, key), message));
        }
        if !self.has_graph {
            return Err(OffsetError::new(0, UNKNOWN_FORMAT));
        }

        Ok(self.topology)
    }

    /// An error at `token`. Any text of no other format is read as GML, so until a graph has begun
    /// the likelier fault is that it is no topology at all.
    fn syntax_error(&self, token: &str, message: &str) -> OffsetError {
        let message = if self.has_graph { message } else { UNKNOWN_FORMAT };
        OffsetError::new(offset(self.text, token), message)
    }
}

fn unquote(token: &str) -> Cow<'_, str> {
    let text = token.trim_matches('"');
    // A bare ampersand, as in "AT&T", is no entity and stays.
    let text = quick_xml::escape::unescape(text).unwrap_or(text.into());

    // networkx opens a list of one item with this.
    if text == "_networkx_list_start" { "".into() } else { text }
}

struct GmlTokens<'a> {
    text: &'a str,
    /// The end of `text` that has not been read.
    rest: &'a str,
}

impl<'a> GmlTokens<'a> {
    /// Takes a bracket, a word, or a string with its quotes.
    fn next(&mut self) -> Result<Option<&'a str>, OffsetError> {
        self.skip_space_and_comments();
        let len = match self.rest.as_bytes() {
            [] => return Ok(None),
            [b'[' | b']', ..] => 1,
            [b'"', ..] => self.string_len()?,
            bytes => bytes.iter().take_while(|&&byte| !ends_word(byte)).count(),
        };

        let (token, rest) = self.rest.split_at(len);
        self.rest = rest;
        Ok(Some(token))
    }

    fn skip_space_and_comments(&mut self) {
        self.rest = self.rest.trim_ascii_start();
        while self.rest.starts_with('#') {
            let line_end = self.rest.find('\n').unwrap_or(self.rest.len());
            self.rest = self.rest[line_end..].trim_ascii_start();
        }
    }

    /// The length of the string that comes next, with both its quotes.
    fn string_len(&self) -> Result<usize, OffsetError> {
        let Some(content_len) = self.rest[1..].find('"') else {
            let start = offset(self.text, self.rest);
            return Err(OffsetError::new(start, "this string has no closing quote"));
        };
        Ok(content_len + 2)
    }
}

fn ends_word(byte: u8) -> bool {
    byte.is_ascii_whitespace() || matches!(byte, b'[' | b']')
}
