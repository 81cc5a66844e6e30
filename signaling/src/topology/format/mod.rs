//! One reader for each file format.

mod frr;
mod gml;
mod json;
mod json_syntax;
mod plain;
mod sndlib;
mod xml;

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
        return json::read(text);
    }

    let first_word = first_line.split([' ', '\t', '(']).next().unwrap_or_default();
    match first_word {
        "?SNDlib" | "META" | "NODES" => sndlib::read(text),
        "node" | "link" => plain::read(text),
        _ => gml::read(text),
    }
}
