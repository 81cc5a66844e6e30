//! GraphML, and SNDlib's XML.

use std::collections::HashMap;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::MAX_DEPTH;
use super::record::{Fault, Record, Records, quoted};

/// The most attributes of an element, and the most GraphML keys with a default.
const MAX_ATTRIBUTES: usize = 64;

/// An element that is open.
struct Element {
    name: String,
    at: usize,
    attributes: HashMap<String, String>,
    text: String,
}

#[derive(Default)]
struct Document {
    records: Records<'static>,
    /// The nodes and links that are open; GraphML's can nest.
    open: Vec<Record<'static>>,
    /// The names of GraphML's keys, by id.
    keys: HashMap<String, String>,
    /// For what kind of element, the attribute's name, and its default.
    defaults: Vec<(String, String, String)>,
}

pub(super) fn read(text: &str) -> Result<Records<'static>, Fault> {
    let (mut reader, mut document, mut stack) =
        (Reader::from_str(text), Document::default(), Vec::<Element>::new());
    reader.config_mut().expand_empty_elements = true;
    loop {
        let (at, depth) = (reader.buffer_position() as usize, stack.len());
        let broken = |error: quick_xml::Error| {
            Fault::new(at, format!("this is not well-formed XML: {error}"))
        };
        match (reader.read_event().map_err(broken)?, stack.last_mut()) {
            (Event::Start(_), _) if depth == MAX_DEPTH => {
                return Err(Fault::new(at, format!("elements nest more than {MAX_DEPTH} deep")));
            }
            (Event::Start(tag), _) => {
                let element = Element::new(at, &tag).map_err(broken)?;
                document.start(&element, stack.is_empty())?;
                stack.push(element);
            }
            (Event::Text(text), Some(element)) => {
                element.text += text.unescape().map_err(broken)?.trim()
            }
            (Event::CData(text), Some(element)) => element.text += &String::from_utf8_lossy(&text),
            (Event::End(_), _) => {
                stack.pop().map_or(Ok(()), |element| document.end(element, stack.last()))?
            }
            (Event::Eof, None) => return Ok(document.records),
            (Event::Eof, Some(Element { at, name, .. })) => {
                return Err(Fault::new(
                    *at,
                    format!("the file ends inside this {}; is it cut short?", quoted(name)),
                ));
            }
            _ => {}
        }
    }
}

impl Element {
    fn new(at: usize, tag: &BytesStart<'_>) -> Result<Self, quick_xml::Error> {
        let (mut attributes, name) =
            (HashMap::new(), String::from_utf8_lossy(tag.local_name().as_ref()).into_owned());
        for attribute in tag.attributes().take(MAX_ATTRIBUTES) {
            let attribute = attribute?;
            attributes.insert(
                String::from_utf8_lossy(attribute.key.as_ref()).into_owned(),
                attribute.unescape_value()?.into_owned(),
            );
        }
        Ok(Self { name, at, attributes, text: String::new() })
    }

    fn get(&self, name: &str) -> &str {
        self.attributes.get(name).map_or("", String::as_str)
    }
}

impl Document {
    fn start(&mut self, element: &Element, is_root: bool) -> Result<(), Fault> {
        match element.name.as_str() {
            "graphml" | "network" => {}
            other if is_root => {
                return Err(Fault::new(
                    element.at,
                    format!("the root is {}; expected graphml, or SNDlib's network", quoted(other)),
                ));
            }
            "graph" => self.records.directed |= element.get("edgedefault") == "directed",
            "nodes" => self.records.planar = element.get("coordinatesType") == "pixel",
            "key" => drop(self.keys.insert(
                element.get("id").to_owned(),
                element.get("attr.name").chars().take(64).collect(),
            )),
            "node" | "edge" | "link" => {
                let mut record = Record::new(element.at);
                for key in ["id", "source", "target"] {
                    record.add(key, element.get(key).to_owned())?;
                }
                self.open.push(record);
            }
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, element: Element, parent: Option<&Element>) -> Result<(), Fault> {
        let key = match (parent.map_or("", |parent| &parent.name), element.name.as_str()) {
            (_, kind @ ("node" | "edge" | "link")) => {
                let Some(mut record) = self.open.pop() else { return Ok(()) };
                for (_, key, value) in
                    self.defaults.iter().filter(|(owner, ..)| owner == kind || owner == "all")
                {
                    if record.text(key).is_none() {
                        record.add(key.clone(), value.clone())?;
                    }
                }
                return if kind == "node" {
                    self.records.add_node(record)
                } else {
                    self.records.add_link(record)
                };
            }
            ("key", "default") => {
                let key = parent
                    .filter(|_| self.defaults.len() < MAX_ATTRIBUTES && element.text.len() < 256);
                let name =
                    |key: &Element| self.keys.get(key.get("id")).cloned().unwrap_or_default();
                self.defaults
                    .extend(key.map(|key| (key.get("for").to_owned(), name(key), element.text)));
                return Ok(());
            }
            (_, "data") => self
                .keys
                .get(element.get("key"))
                .filter(|name| !name.is_empty())
                .map_or(element.get("key"), String::as_str),
            // SNDlib writes 0 for what it does not know.
            ("link", "routingCost") | ("preInstalledModule", "capacity")
                if element.text.parse() == Ok(0.0) =>
            {
                return Ok(());
            }
            ("link", "routingCost") => "cost",
            ("preInstalledModule", "capacity") => "capacity_mbps",
            ("node" | "link" | "coordinates", name) => name,
            _ => return Ok(()),
        };
        self.open
            .last_mut()
            .map_or(Ok(()), |record| record.add(key.to_owned(), element.text.clone()))
    }
}
