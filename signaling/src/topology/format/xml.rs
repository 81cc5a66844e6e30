//! GraphML, with the labels of a yEd drawing, and SNDlib's XML.

use std::collections::HashMap;
use std::rc::Rc;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::sndlib;
use crate::topology::attributes::drawn_label;
use crate::topology::error::{OffsetError, quoted};
use crate::topology::raw::{MAX_DEPTH, RawEntry, RawTopology, SharedDefaults};

/// The most attributes of an element that are read.
const MAX_XML_ATTRIBUTES: usize = 64;
/// The most characters that are kept of the name of a GraphML key.
const MAX_KEY_NAME_LEN: usize = 64;
/// The most GraphML keys with a default.
const MAX_DEFAULTS: usize = 64;
/// The most bytes in a default.
const MAX_DEFAULT_LEN: usize = 255;
/// The elements that are a node or a link.
const ENTRY_ELEMENTS: [&str; 3] = ["node", "edge", "link"];

pub(super) fn read(text: &str) -> Result<RawTopology<'static>, OffsetError> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut document = XmlDocument::default();

    loop {
        let offset = reader.buffer_position() as usize;
        match reader.read_event().map_err(|error| malformed(offset, error))? {
            Event::Start(tag) => document.open_element(offset, &tag)?,
            Event::End(_) => document.close_element()?,
            Event::Text(text) => {
                if let Some(element) = document.open_elements.last_mut() {
                    let text = text.unescape().map_err(|error| malformed(offset, error))?;
                    element.text += text.trim();
                }
            }
            Event::CData(text) => {
                if let Some(element) = document.open_elements.last_mut() {
                    element.text += &String::from_utf8_lossy(&text);
                }
            }
            Event::Eof => return document.finish(),
            _ => {}
        }
    }
}

fn malformed(offset: usize, error: quick_xml::Error) -> OffsetError {
    OffsetError::new(offset, format!("this is not well-formed XML: {error}"))
}

/// What has been read of a document so far.
#[derive(Default)]
struct XmlDocument {
    topology: RawTopology<'static>,
    /// Outermost first.
    open_elements: Vec<XmlElement>,
    /// The nodes and links that are open; GraphML's can nest.
    open_entries: Vec<OpenEntry>,
    /// The names of GraphML's keys, by id.
    key_names: HashMap<String, String>,
    /// The defaults of GraphML's keys, for each of [`ENTRY_ELEMENTS`].
    defaults: [SharedDefaults; 3],
    /// How many keys have a default, for whatever element.
    default_count: usize,
}

/// A node or link whose end tag has not come yet.
struct OpenEntry {
    entry: RawEntry<'static>,
    /// The first text that yEd draws on it.
    drawn_label: Option<String>,
}

impl XmlDocument {
    fn open_element(&mut self, offset: usize, tag: &BytesStart<'_>) -> Result<(), OffsetError> {
        if self.open_elements.len() == MAX_DEPTH {
            let message = format!("elements nest more than {MAX_DEPTH} deep");
            return Err(OffsetError::new(offset, message));
        }
        let element = XmlElement::new(offset, tag).map_err(|error| malformed(offset, error))?;

        match element.name.as_str() {
            "graphml" | "network" => {}
            root if self.open_elements.is_empty() => {
                let message =
                    format!("the root is {}; expected graphml, or SNDlib's network", quoted(root));
                return Err(OffsetError::new(offset, message));
            }
            "graph" => self.topology.directed |= element.attribute("edgedefault") == "directed",
            "nodes" => self.topology.planar = element.attribute("coordinatesType") == "pixel",
            "key" => {
                let name = element.attribute("attr.name").chars().take(MAX_KEY_NAME_LEN).collect();
                self.key_names.insert(element.attribute("id").to_owned(), name);
            }
            "node" | "edge" | "link" => {
                let mut entry = RawEntry::new(offset);
                for key in ["id", "source", "target"] {
                    entry.add(key, element.attribute(key).to_owned())?;
                }
                self.open_entries.push(OpenEntry { entry, drawn_label: None });
            }
            _ => {}
        }

        self.open_elements.push(element);
        Ok(())
    }

    fn close_element(&mut self) -> Result<(), OffsetError> {
        let Some(element) = self.open_elements.pop() else { return Ok(()) };
        let parent = self.open_elements.last().map_or("", |parent| &parent.name);

        let key = match (parent, element.name.as_str()) {
            (_, kind @ ("node" | "edge" | "link")) => return self.close_entry(kind),
            ("key", "default") => {
                self.add_default(element.text);
                return Ok(());
            }
            (_, "NodeLabel") => {
                self.add_drawn_label(&element.text);
                return Ok(());
            }
            (_, "data") => self.key_name(element.attribute("key")),
            ("link", "routingCost") | ("preInstalledModule", "capacity")
                if !sndlib::is_known(&element.text) =>
            {
                return Ok(());
            }
            ("link", "routingCost") => "cost",
            ("preInstalledModule", "capacity") => "capacity_mbps",
            ("node" | "link" | "coordinates", name) => name,
            _ => return Ok(()),
        };

        let key = key.to_owned();
        if let Some(open) = self.open_entries.last_mut() {
            open.entry.add(key, element.text)?;
        }
        Ok(())
    }

    /// Completes the innermost node or link, whose element has the name `kind`.
    fn close_entry(&mut self, kind: &str) -> Result<(), OffsetError> {
        let Some(OpenEntry { mut entry, drawn_label }) = self.open_entries.pop() else {
            return Ok(());
        };
        if let Some(index) = ENTRY_ELEMENTS.iter().position(|&name| name == kind) {
            entry.set_defaults(&self.defaults[index]);
        }
        if let Some(label) = drawn_label
            && entry.text("label").or(entry.text("name")).is_none()
        {
            entry.add("label", label)?;
        }

        match kind {
            "node" => self.topology.add_node(entry),
            _ => self.topology.add_link(entry),
        }
    }

    /// Keeps `value` as the default of the GraphML key that is open.
    fn add_default(&mut self, value: String) {
        let Some(key) = self.open_elements.last() else { return };
        if self.default_count >= MAX_DEFAULTS || value.len() > MAX_DEFAULT_LEN {
            return;
        }

        self.default_count += 1;
        if value.trim().is_empty() {
            return;
        }

        let name = self.key_names.get(key.attribute("id")).cloned().unwrap_or_default();
        for (element, defaults) in ENTRY_ELEMENTS.iter().zip(&mut self.defaults) {
            if [element, "all"].contains(&key.attribute("for")) {
                Rc::make_mut(defaults).push((name.clone(), value.clone()));
            }
        }
    }

    /// Keeps `text` as the label of the node that is open, unless it has one.
    fn add_drawn_label(&mut self, text: &str) {
        if let Some(open) = self.open_entries.last_mut()
            && open.drawn_label.is_none()
        {
            open.drawn_label = drawn_label(text);
        }
    }

    /// The name of the GraphML key `id`, or that id if it has none.
    fn key_name<'a>(&'a self, id: &'a str) -> &'a str {
        match self.key_names.get(id) {
            Some(name) if !name.is_empty() => name,
            _ => id,
        }
    }

    fn finish(self) -> Result<RawTopology<'static>, OffsetError> {
        if let Some(XmlElement { name, offset, .. }) = self.open_elements.last() {
            let message = format!("the file ends inside this {}; is it cut short?", quoted(name));
            return Err(OffsetError::new(*offset, message));
        }
        Ok(self.topology)
    }
}

/// An element whose start tag has been read.
struct XmlElement {
    /// Without its namespace.
    name: String,
    offset: usize,
    attributes: HashMap<String, String>,
    /// The text directly within it, so far.
    text: String,
}

impl XmlElement {
    fn new(offset: usize, tag: &BytesStart<'_>) -> Result<Self, quick_xml::Error> {
        let mut attributes = HashMap::new();
        for attribute in tag.attributes().take(MAX_XML_ATTRIBUTES) {
            let attribute = attribute?;
            let key = String::from_utf8_lossy(attribute.key.as_ref()).into_owned();
            attributes.insert(key, attribute.unescape_value()?.into_owned());
        }

        let name = String::from_utf8_lossy(tag.local_name().as_ref()).into_owned();
        Ok(Self { name, offset, attributes, text: String::new() })
    }

    /// The value of an attribute; empty if it has none.
    fn attribute(&self, name: &str) -> &str {
        self.attributes.get(name).map_or("", String::as_str)
    }
}
