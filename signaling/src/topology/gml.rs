//! GML, as the Topology Zoo and networkx write it.

use std::borrow::Cow;

use super::MAX_DEPTH;
use super::record::{Fault, Record, Records, offset, quoted};

const FORMATS: &str = "this is not a topology in GML, GraphML, SNDlib, node-link JSON, FRR's JSON or Braid's plain format";

pub(super) fn read(text: &str) -> Result<Records<'_>, Fault> {
    let (mut tokens, mut records) = (Tokens { text, rest: text }, Records::default());
    // The keys of the lists that are open, and the node or edge that is.
    let (mut open, mut record, mut has_graph) = (Vec::<&str>::new(), None, false);
    while let Some(key) = tokens.next()? {
        let fault = |message: String| {
            Fault::new(offset(text, key), if has_graph { message } else { FORMATS.to_owned() })
        };
        if key == "]" {
            let closed = open.pop().ok_or_else(|| fault("this ] closes nothing".to_owned()))?;
            match record.take_if(|_| open.len() == 1) {
                Some(node) if closed == "node" => records.add_node(node)?,
                Some(link) => records.add_link(link)?,
                None => {}
            }
            continue;
        }
        if !key.starts_with(|c: char| c.is_alphabetic() || c == '_') {
            return Err(fault(format!(
                "expected a key, not {}; is a value missing, or a quote?",
                quoted(key)
            )));
        }
        match (tokens.next()?, &open[..], &mut record) {
            (None | Some("]"), ..) => return Err(fault(format!("{} has no value", quoted(key)))),
            (Some("["), ..) if open.len() == MAX_DEPTH => {
                return Err(Fault::new(
                    offset(text, key),
                    format!("lists nest more than {MAX_DEPTH} deep"),
                ));
            }
            (Some("["), within, _) => {
                if within == ["graph"] && matches!(key, "node" | "edge") {
                    record = Some(Record::new(offset(text, key)));
                }
                has_graph |= key == "graph";
                open.push(key);
            }
            (Some(value), ["graph"], _) if key == "directed" => records.directed = value == "1",
            (Some(value), [_, _], Some(record)) => record.add(key, unquote(value))?,
            // Drawing programs keep the position here.
            (Some(value), [_, "node", "graphics"], Some(record)) if matches!(key, "x" | "y") => {
                records.planar |= record.text("longitude").is_none();
                record.add(key, value)?;
            }
            _ => {}
        }
    }
    match open.last() {
        Some(key) => Err(Fault::new(
            offset(text, key),
            format!("the file ends inside this {}; is it cut short?", quoted(key)),
        )),
        None if has_graph => Ok(records),
        None => Err(Fault::new(0, FORMATS)),
    }
}

fn unquote(token: &str) -> Cow<'_, str> {
    let text = token.trim_matches('"');
    // A bare ampersand, as in "AT&T", is no entity and stays.
    let text = quick_xml::escape::unescape(text).unwrap_or(text.into());
    // networkx opens a list of one item with this.
    if text == "_networkx_list_start" { "".into() } else { text }
}

struct Tokens<'a> {
    text: &'a str,
    rest: &'a str,
}

impl<'a> Tokens<'a> {
    /// A bracket, a word, or a string with its quotes.
    fn next(&mut self) -> Result<Option<&'a str>, Fault> {
        self.rest = self.rest.trim_ascii_start();
        while self.rest.starts_with('#') {
            self.rest =
                self.rest[self.rest.find('\n').unwrap_or(self.rest.len())..].trim_ascii_start();
        }
        let len = match self.rest.as_bytes() {
            [] => return Ok(None),
            [b'[' | b']', ..] => 1,
            [b'"', ..] => {
                let end = self.rest[1..].find('"');
                2 + end.ok_or_else(|| {
                    Fault::new(offset(self.text, self.rest), "this string has no closing quote")
                })?
            }
            bytes => bytes
                .iter()
                .take_while(|byte| !byte.is_ascii_whitespace() && !b"[]".contains(byte))
                .count(),
        };
        let (token, rest) = self.rest.split_at(len);
        self.rest = rest;
        Ok(Some(token))
    }
}
