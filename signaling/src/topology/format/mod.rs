//! One reader for each file format.

mod containerlab;
mod csv;
mod dot;
mod expansion;
mod frr;
mod gml;
mod json;
mod json_syntax;
mod plain;
mod sndlib;
mod xml;
mod yaml;

use super::error::OffsetError;
use super::raw::RawTopology;

/// Reads `text` in the format that its first line suggests, leaving aside blank lines and comments.
pub(super) fn read(text: &str) -> Result<RawTopology<'_>, OffsetError> {
    let first_line = text
        .lines()
        .map(str::trim)
        .find(|line| !line.is_empty() && !line.starts_with('#'))
        .unwrap_or_default();
    if first_line.starts_with('<') {
        return xml::read(text);
    }
    if first_line.starts_with('{') {
        return match json::read(text) {
            Err(_) if containerlab::is_in_braces(text) => containerlab::read(text),
            outcome => outcome,
        };
    }

    let first_word = first_line.split([' ', '\t', '(']).next().unwrap_or_default();
    let outcome = match first_word {
        "?SNDlib" | "META" | "NODES" => sndlib::read(text),
        "node" | "link" => plain::read(text),
        _ => gml::read(text),
    };

    match outcome {
        Ok(topology) if !topology.nodes.is_empty() => Ok(topology),
        outcome => read_by_content(text).unwrap_or(outcome),
    }
}

/// Reads the formats that no first word marks: `graph` begins GML as well as DOT, and a
/// spreadsheet's title may be anything. They come last, so that they take no other format's file.
fn read_by_content(text: &str) -> Option<Result<RawTopology<'_>, OffsetError>> {
    if dot::is_graph(text) {
        return Some(dot::read(text));
    }
    if containerlab::is_lab(text) {
        return Some(containerlab::read(text));
    }

    let start = csv::find_header(text)?;
    Some(csv::read(text, start))
}
