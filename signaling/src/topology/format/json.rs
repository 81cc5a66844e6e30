//! Node-link JSON, as networkx and TopoHub write it.

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::frr;
use super::json_syntax::{check_depth, parse};
use crate::topology::error::{OffsetError, offset};
use crate::topology::raw::{RawEntry, RawTopology};

/// The nodes and links stay unparsed, so that an error in one can be given its line.
#[derive(Deserialize)]
struct File<'a> {
    #[serde(default)]
    directed: bool,
    #[serde(borrow, default)]
    nodes: Vec<&'a RawValue>,
    #[serde(borrow, alias = "edges")]
    links: Option<Vec<&'a RawValue>>,
    /// What an export from FRR has instead.
    #[serde(borrow)]
    ted: Option<frr::Database<'a>>,
}

pub(super) fn read(text: &str) -> Result<RawTopology<'static>, OffsetError> {
    check_depth(text)?;
    let file: File<'_> = parse(text, text)?;
    if let Some(database) = file.ted {
        return frr::read(text, &database);
    }
    let Some(links) = file.links else {
        return Err(OffsetError::new(0, "expected `nodes` and `links` or `edges`, or FRR's `ted`"));
    };

    let mut topology = RawTopology { directed: file.directed, ..RawTopology::default() };
    for node in file.nodes {
        topology.add_node(read_entry(text, node)?)?;
    }
    for link in links {
        topology.add_link(read_entry(text, link)?)?;
    }
    Ok(topology)
}

/// Reads the object of one node or link, which is a slice of `text`.
fn read_entry(text: &str, json: &RawValue) -> Result<RawEntry<'static>, OffsetError> {
    let object: Map<String, Value> = parse(text, json.get())?;

    let mut entry = RawEntry::new(offset(text, json.get()));
    for (key, value) in object {
        match (key.as_str(), value) {
            (_, Value::Null) => {}
            ("pos", Value::Array(coordinates)) => {
                for (axis, coordinate) in ["x", "y"].into_iter().zip(coordinates) {
                    entry.add(axis, into_text(coordinate))?;
                }
            }
            ("srlg", Value::Array(groups)) => {
                for group in groups {
                    entry.add("srlg", into_text(group))?;
                }
            }
            (_, value) => entry.add(key, into_text(value))?,
        }
    }
    Ok(entry)
}

/// A string without its quotes, or any other value as JSON.
fn into_text(value: Value) -> String {
    match value {
        Value::String(text) => text,
        other => other.to_string(),
    }
}
