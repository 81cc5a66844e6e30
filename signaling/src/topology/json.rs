//! Node-link JSON, as networkx and TopoHub write it.

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::record::{Fault, Record, Records, offset, shortened};
use super::{MAX_DEPTH, frr};

#[derive(Deserialize)]
struct File<'a> {
    #[serde(default)]
    directed: bool,
    #[serde(borrow, default)]
    nodes: Vec<&'a RawValue>,
    #[serde(borrow, alias = "edges")]
    links: Option<Vec<&'a RawValue>>,
    #[serde(borrow)]
    ted: Option<frr::Database<'a>>,
}

pub(super) fn read(text: &str) -> Result<Records<'static>, Fault> {
    check_depth(text)?;
    let file: File<'_> = parse(text, text)?;
    if let Some(database) = file.ted {
        return frr::read(text, &database);
    }
    let links = file
        .links
        .ok_or_else(|| Fault::new(0, "expected `nodes` and `links` or `edges`, or FRR's `ted`"))?;
    let mut records = Records { directed: file.directed, ..Records::default() };
    file.nodes.iter().try_for_each(|raw| records.add_node(record(text, raw)?))?;
    links.iter().try_for_each(|raw| records.add_link(record(text, raw)?))?;
    Ok(records)
}

/// Parses `part`, which is a slice of `text`.
pub(super) fn parse<'a, T: Deserialize<'a>>(text: &str, part: &'a str) -> Result<T, Fault> {
    serde_json::from_str(part).map_err(|error| {
        let before: usize =
            part.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause);
        let cause = shortened(cause, 200);
        Fault::new(offset(text, part) + before, format!("bad JSON: {cause}"))
    })
}

fn record(text: &str, raw: &RawValue) -> Result<Record<'static>, Fault> {
    let mut record = Record::new(offset(text, raw.get()));
    let plain =
        |value: Value| if let Value::String(text) = value { text } else { value.to_string() };
    for (key, value) in parse::<serde_json::Map<String, Value>>(text, raw.get())? {
        match (key.as_str(), value) {
            (_, Value::Null) => {}
            ("pos", Value::Array(items)) => ["x", "y"]
                .into_iter()
                .zip(items)
                .try_for_each(|(axis, item)| record.add(axis, plain(item)))?,
            ("srlg", Value::Array(items)) => {
                items.into_iter().try_for_each(|item| record.add("srlg", plain(item)))?
            }
            (_, value) => record.add(key, plain(value))?,
        }
    }
    Ok(record)
}

/// The library skips what it is not asked for at any depth, so the limit is checked here.
fn check_depth(text: &str) -> Result<(), Fault> {
    let (mut depth, mut in_string, mut escaped) = (0, false, false);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            _ if std::mem::take(&mut escaped) => {}
            b'\\' => escaped = true,
            b'"' => in_string = !in_string,
            b'[' | b'{' if !in_string && depth == MAX_DEPTH => {
                return Err(Fault::new(
                    at,
                    format!("lists and objects nest more than {MAX_DEPTH} deep"),
                ));
            }
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}
