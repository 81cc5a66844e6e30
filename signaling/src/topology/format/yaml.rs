//! A YAML document as a tree. An alias shares the value of its anchor, and is never copied.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use granit_parser::{Event, Parser, ScalarStyle, ScanError};

use super::expansion::ExpansionLimit;
use crate::topology::error::{OffsetError, quoted, shortened};
use crate::topology::graph::MAX_LINKS;
use crate::topology::raw::MAX_DEPTH;

/// The key whose value is a mapping, or a list of them, to take further entries from.
const MERGE_KEY: &str = "<<";
/// The most characters of the library's message that an error repeats.
const MAX_CAUSE_LEN: usize = 200;
/// The index of the value that stands for whatever a document does not have.
const ABSENT: usize = 0;

pub(super) struct YamlDocument<'a> {
    values: Vec<StoredValue<'a>>,
    root: usize,
    /// Whatever is read of the document is counted, each time that it is read.
    pub(super) expansion: ExpansionLimit,
}

struct StoredValue<'a> {
    offset: usize,
    content: Content<'a>,
}

/// Collections hold indices into the document's values.
enum Content<'a> {
    Null,
    Scalar(Cow<'a, str>),
    Sequence(Vec<usize>),
    /// Keys and values in turn.
    Mapping(Vec<usize>),
}

impl<'a> YamlDocument<'a> {
    /// Parses the first document of `text`.
    pub(super) fn parse(text: &'a str) -> Result<Self, OffsetError> {
        let mut builder = TreeBuilder::default();
        builder.store(0, Content::Null);

        for event in Parser::new_from_str(text) {
            let (event, span) = event.map_err(|error| malformed(text, &error))?;
            if matches!(event, Event::DocumentEnd { .. }) {
                break;
            }
            builder.take(span.start.byte_offset().unwrap_or_default(), event)?;
        }

        let expansion = ExpansionLimit::new(text, "aliases and inherited labels");
        Ok(Self { values: builder.values, root: builder.root, expansion })
    }

    pub(super) fn root(&self) -> YamlValue<'_> {
        self.value(self.root)
    }

    fn value(&self, index: usize) -> YamlValue<'_> {
        YamlValue { document: self, stored: &self.values[index] }
    }
}

fn malformed(text: &str, error: &ScanError) -> OffsetError {
    let earlier_lines = text.split_inclusive('\n').take(error.marker().line().saturating_sub(1));
    let line_start: usize = earlier_lines.map(str::len).sum();

    if text[line_start..].lines().next().is_some_and(|line| line.contains("{{")) {
        return OffsetError::new(
            line_start,
            "this is a template; give the file that it renders to",
        );
    }

    let cause = shortened(&error.info(), MAX_CAUSE_LEN);
    OffsetError::new(line_start, format!("bad YAML: {cause}; check the indentation and the quotes"))
}

/// Puts the parser's events together.
#[derive(Default)]
struct TreeBuilder<'a> {
    values: Vec<StoredValue<'a>>,
    root: usize,
    /// Outermost first.
    open_collections: Vec<OpenCollection>,
    /// The values that are complete, by the parser's number for their anchor.
    anchored: HashMap<usize, usize>,
}

struct OpenCollection {
    offset: usize,
    /// 0 if it has none.
    anchor_id: usize,
    items: Vec<usize>,
}

impl<'a> TreeBuilder<'a> {
    fn take(&mut self, offset: usize, event: Event<'a>) -> Result<(), OffsetError> {
        match event {
            Event::SequenceStart { anchor_id, .. } | Event::MappingStart { anchor_id, .. } => {
                self.open(offset, anchor_id)
            }
            Event::SequenceEnd { .. } => self.close(Content::Sequence),
            Event::MappingEnd { .. } => self.close(Content::Mapping),
            Event::Scalar { value, style, anchor_id, .. } => {
                let index = self.store(offset, scalar(value, style));
                self.attach(index, anchor_id)
            }
            Event::Alias { anchor_id, .. } => {
                let Some(&index) = self.anchored.get(&anchor_id) else {
                    let message = "this alias is inside its own anchor; move it out";
                    return Err(OffsetError::new(offset, message));
                };
                self.attach(index, 0)
            }
            _ => Ok(()),
        }
    }

    fn open(&mut self, offset: usize, anchor_id: usize) -> Result<(), OffsetError> {
        if self.open_collections.len() == MAX_DEPTH {
            let message = format!("lists and mappings nest more than {MAX_DEPTH} deep");
            return Err(OffsetError::new(offset, message));
        }

        self.open_collections.push(OpenCollection { offset, anchor_id, items: Vec::new() });
        Ok(())
    }

    fn close(&mut self, content: fn(Vec<usize>) -> Content<'a>) -> Result<(), OffsetError> {
        let Some(collection) = self.open_collections.pop() else { return Ok(()) };
        let index = self.store(collection.offset, content(collection.items));
        self.attach(index, collection.anchor_id)
    }

    fn store(&mut self, offset: usize, content: Content<'a>) -> usize {
        self.values.push(StoredValue { offset, content });
        self.values.len() - 1
    }

    /// Makes the value at `index` the next item of the innermost collection.
    fn attach(&mut self, index: usize, anchor_id: usize) -> Result<(), OffsetError> {
        if anchor_id != 0 {
            self.anchored.insert(anchor_id, index);
        }
        let Some(parent) = self.open_collections.last_mut() else {
            self.root = index;
            return Ok(());
        };

        if parent.items.len() == MAX_LINKS {
            let message = format!("a list or mapping has at most {MAX_LINKS} keys and values");
            return Err(OffsetError::new(self.values[index].offset, message));
        }
        parent.items.push(index);
        Ok(())
    }
}

fn scalar(text: Cow<'_, str>, style: ScalarStyle) -> Content<'_> {
    let is_null = matches!(&*text, "" | "~" | "null" | "Null" | "NULL");
    if is_null && matches!(style, ScalarStyle::Plain { .. }) {
        Content::Null
    } else {
        Content::Scalar(text)
    }
}

/// A value in a document. Null passes for a blank text, an empty list or an empty mapping.
#[derive(Clone, Copy)]
pub(super) struct YamlValue<'d> {
    document: &'d YamlDocument<'d>,
    stored: &'d StoredValue<'d>,
}

/// The entries of a mapping in the order of the file, and then those that it merges.
pub(super) struct YamlMapping<'d> {
    document: &'d YamlDocument<'d>,
    pub(super) entries: Vec<YamlEntry<'d>>,
}

pub(super) struct YamlEntry<'d> {
    /// Where the key is.
    pub(super) offset: usize,
    pub(super) key: &'d str,
    pub(super) value: YamlValue<'d>,
}

impl<'d> YamlValue<'d> {
    pub(super) fn offset(self) -> usize {
        self.stored.offset
    }

    pub(super) fn error(self, message: impl Into<String>) -> OffsetError {
        OffsetError::new(self.offset(), message)
    }

    pub(super) fn is_null(self) -> bool {
        matches!(self.stored.content, Content::Null)
    }

    pub(super) fn is_mapping(self) -> bool {
        matches!(self.stored.content, Content::Mapping(_))
    }

    /// Its text, without the spaces around it.
    pub(super) fn text(self) -> Result<&'d str, OffsetError> {
        let text = match &self.stored.content {
            Content::Null => "",
            Content::Scalar(text) => text,
            _ => return Err(self.error("expected one value here, not a list or a mapping")),
        };

        self.document.expansion.count(self.offset(), &[text])?;
        Ok(text.trim())
    }

    /// The items of a list. Any other value is a list of itself.
    pub(super) fn items(self) -> Result<Vec<Self>, OffsetError> {
        match &self.stored.content {
            Content::Null => Ok(Vec::new()),
            Content::Sequence(items) => {
                self.document.expansion.count_bytes(self.offset(), items.len())?;
                Ok(items.iter().map(|&item| self.document.value(item)).collect())
            }
            _ => Ok(vec![self]),
        }
    }

    pub(super) fn mapping(self) -> Result<YamlMapping<'d>, OffsetError> {
        let mut entries = Vec::new();
        // The first mapping to give a key prevails.
        let mut taken = HashSet::new();
        // Merges can be chained to any length, so they are not followed by recursion.
        let mut unread = vec![self];

        while let Some(mapping) = unread.pop() {
            for entry in mapping.own_entries()? {
                if entry.key == MERGE_KEY {
                    unread.extend(entry.value.items()?.into_iter().rev());
                } else if taken.insert(entry.key) {
                    entries.push(entry);
                }
            }
        }
        Ok(YamlMapping { document: self.document, entries })
    }

    fn own_entries(self) -> Result<Vec<YamlEntry<'d>>, OffsetError> {
        let items = match &self.stored.content {
            Content::Null => return Ok(Vec::new()),
            Content::Mapping(items) => items,
            _ => return Err(self.error("expected `key: value` here; check the indentation")),
        };

        let mut keys = HashSet::new();
        let mut entries = Vec::new();
        for pair in items.as_chunks().0 {
            let [name, value] = pair.map(|item| self.document.value(item));
            let key = name.text()?;

            let is_new = keys.insert(key);
            if !is_new && key != MERGE_KEY {
                return Err(name.error(format!("{} is given twice; remove one", quoted(key))));
            }
            entries.push(YamlEntry { offset: name.offset(), key, value });
        }
        Ok(entries)
    }
}

impl<'d> YamlMapping<'d> {
    /// The value of `key`; null if there is none.
    pub(super) fn get(&self, key: &str) -> YamlValue<'d> {
        match self.entries.iter().find(|entry| entry.key == key) {
            Some(entry) => entry.value,
            None => self.document.value(ABSENT),
        }
    }
}
