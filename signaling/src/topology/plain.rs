//! Braid's own format, for writing by hand: a line for each link, and for any node with attributes.
//!
//! ```text
//! node Oslo lon=10.75 lat=59.91
//! link Oslo "New York" delay_ms=45 srlg=atlantic
//! ```

use std::collections::HashSet;

use super::record::{Fault, Record, Records, offset, quoted};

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

pub(super) fn read(text: &str) -> Result<Records<'_>, Fault> {
    let (mut records, mut declared, mut mentioned) =
        (Records::default(), HashSet::new(), Vec::new());
    for line in text.lines() {
        let (mut record, mut rest) = (Record::new(offset(text, line)), line);
        let (names, keys): (&[&str], _) = match take_word(&mut rest, &record)? {
            None => continue,
            Some("node") => (&["id"], NODE_KEYS),
            Some("link") => (&["source", "target"], LINK_KEYS),
            Some(other) => {
                return Err(
                    record.fault(format!("a line starts with node or link, not {}", quoted(other)))
                );
            }
        };
        for &key in names {
            let name =
                take_word(&mut rest, &record)?.filter(|_| !rest.trim_start().starts_with('='));
            let name = name
                .ok_or_else(|| record.fault("a name is missing; write `node A` or `link A B`"))?;
            record.add(key, name)?;
            if key == "id" {
                declared.insert(name);
            } else {
                mentioned.push(name);
            }
        }
        while let Some(key) = take_word(&mut rest, &record)? {
            let known = keys.join(", ");
            let (Some(value), true) = (rest.trim_start().strip_prefix('='), keys.contains(&key))
            else {
                let hint = "put a name with spaces in quotes";
                return Err(record.fault(format!(
                    "{} is not an attribute; write key=value with one of {known}, and {hint}",
                    quoted(key)
                )));
            };
            rest = value;
            records.planar |= key == "x";
            let value = take_word(&mut rest, &record)?
                .ok_or_else(|| record.fault(format!("{key} has no value")))?;
            record.add(key, value)?;
        }
        if names.len() == 1 { records.add_node(record) } else { records.add_link(record) }?;
    }
    for name in mentioned.into_iter().filter(|name| declared.insert(name)) {
        let mut record = Record::new(offset(text, name));
        record.add("id", name)?;
        records.add_node(record)?;
        records.undeclared += 1;
    }
    Ok(records)
}

/// Takes a word, or what is between quotes. There is none at the end of the line or at a remark.
fn take_word<'a>(rest: &mut &'a str, record: &Record<'_>) -> Result<Option<&'a str>, Fault> {
    let text = rest.trim_start();
    let (word, after) = match text.strip_prefix(['"', '“']) {
        Some(inside) => {
            inside.split_once(['"', '”']).ok_or_else(|| record.fault("a quote is not closed"))?
        }
        None if text.is_empty() || text.starts_with('#') => return Ok(None),
        None => {
            text.split_at(text.find(|c: char| c.is_whitespace() || c == '=').unwrap_or(text.len()))
        }
    };
    *rest = after;
    Ok(Some(word.trim()))
}
