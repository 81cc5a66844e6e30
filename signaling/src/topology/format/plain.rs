//! Braid's own format, for writing by hand: a line for each link, and for any node with attributes.
//!
//! ```text
//! node Oslo lon=10.75 lat=59.91
//! link Oslo "New York" delay_ms=45 srlg=atlantic
//! ```

use std::collections::HashSet;

use crate::topology::error::{OffsetError, offset, quoted};
use crate::topology::raw::{RawEntry, RawTopology};

const NODE_KEYS: &[&str] =
    &["lon", "lat", "x", "y", "router_id", "failure", "domain", "area", "border", "sid"];
const LINK_KEYS: &[&str] = &[
    "delay_ms",
    "capacity_mbps",
    "cost",
    "srlg",
    "failure",
    "source_address",
    "target_address",
    "free_labels",
];

pub(super) fn read(text: &str) -> Result<RawTopology<'_>, OffsetError> {
    let mut topology = RawTopology::default();
    let mut declared = HashSet::new();
    let mut link_ends = Vec::new();

    for line in text.lines() {
        let mut line = LineReader { rest: line, entry: RawEntry::new(offset(text, line)) };
        match line.next_word()? {
            None => {}
            Some("node") => {
                declared.insert(line.read_name("id")?);
                line.read_attributes(NODE_KEYS, &mut topology)?;
                topology.add_node(line.entry)?;
            }
            Some("link") => {
                link_ends.push(line.read_name("source")?);
                link_ends.push(line.read_name("target")?);
                line.read_attributes(LINK_KEYS, &mut topology)?;
                topology.add_link(line.entry)?;
            }
            Some(other) => {
                let message = format!("a line starts with node or link, not {}", quoted(other));
                return Err(line.entry.error(message));
            }
        }
    }

    // A node needs no line of its own.
    for name in link_ends {
        let is_new = declared.insert(name);
        if is_new {
            let mut entry = RawEntry::new(offset(text, name));
            entry.add("id", name)?;
            topology.add_node(entry)?;
            topology.undeclared += 1;
        }
    }
    Ok(topology)
}

/// Reads one line, word by word, into an entry.
struct LineReader<'a> {
    rest: &'a str,
    entry: RawEntry<'a>,
}

impl<'a> LineReader<'a> {
    /// Reads the name of a node as the value of `key`, and returns it.
    fn read_name(&mut self, key: &'static str) -> Result<&'a str, OffsetError> {
        let word = self.next_word()?;
        let is_attribute = self.rest.trim_start().starts_with('=');

        match word {
            Some(name) if !is_attribute => {
                self.entry.add(key, name)?;
                Ok(name)
            }
            _ => Err(self.entry.error("a name is missing; write `node A` or `link A B`")),
        }
    }

    /// Reads each `key=value` up to the end of the line. An `x` marks `topology` as planar.
    fn read_attributes(
        &mut self,
        allowed_keys: &[&str],
        topology: &mut RawTopology<'_>,
    ) -> Result<(), OffsetError> {
        while let Some(key) = self.next_word()? {
            match self.rest.trim_start().strip_prefix('=') {
                Some(rest) if allowed_keys.contains(&key) => self.rest = rest,
                _ => return Err(self.not_an_attribute(key, allowed_keys)),
            }

            let Some(value) = self.next_word()? else {
                return Err(self.entry.error(format!("{key} has no value")));
            };
            self.entry.add(key, value)?;
            topology.planar |= key == "x";
        }
        Ok(())
    }

    fn not_an_attribute(&self, word: &str, allowed_keys: &[&str]) -> OffsetError {
        self.entry.error(format!(
            "{} is not an attribute; write key=value with one of {}, and put a name with spaces \
             in quotes",
            quoted(word),
            allowed_keys.join(", ")
        ))
    }

    /// Takes a word, or what is between quotes. There is none at the end of the line or at a comment.
    fn next_word(&mut self) -> Result<Option<&'a str>, OffsetError> {
        let text = self.rest.trim_start();
        if text.is_empty() || text.starts_with('#') {
            return Ok(None);
        }

        let (word, rest) = match text.strip_prefix(['"', '“']) {
            Some(inside) => inside
                .split_once(['"', '”'])
                .ok_or_else(|| self.entry.error("a quote is not closed"))?,
            None => {
                let end = text.find(|c: char| c.is_whitespace() || c == '=');
                text.split_at(end.unwrap_or(text.len()))
            }
        };
        self.rest = rest;
        Ok(Some(word.trim()))
    }
}
