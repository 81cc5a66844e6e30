//! SNDlib's native text.

use crate::topology::error::{OffsetError, offset, quoted};
use crate::topology::raw::{RawEntry, RawTopology};

const EXPECTED_SECTION: &str = "expected the start of a section, such as `NODES (`";
const EXPECTED_NODE: &str = "expected `name ( longitude latitude )`";
const EXPECTED_LINK: &str =
    "expected `id ( source target ) capacity its_cost routing_cost setup_cost ( modules )`";

/// No more words of a line are needed; the rest are a link's modules.
const MAX_WORDS: usize = 8;

pub(super) fn read(text: &str) -> Result<RawTopology<'_>, OffsetError> {
    let mut topology = RawTopology::default();
    let mut section = "";
    let mut depth = 0usize;

    for line in text.lines().filter(|line| !line.trim_start().starts_with('?')) {
        let start = offset(text, line);
        let content = line.split('#').next().unwrap_or_default();
        let words = split_words(content);
        match (depth, section, &words[..]) {
            (_, _, []) => {}
            (0, _, [name]) => section = name,
            (0, ..) => return Err(OffsetError::new(start, EXPECTED_SECTION)),
            (_, "NODES", _) => topology.add_node(read_node(start, &words)?)?,
            (_, "LINKS", _) => topology.add_link(read_link(start, &words)?)?,
            _ => {}
        }

        let opened = content.matches('(').count();
        let closed = content.matches(')').count();
        if closed > depth + opened {
            return Err(OffsetError::new(start, "this ) closes nothing"));
        }
        depth = depth + opened - closed;
    }

    if depth > 0 {
        let message = format!("the file ends inside {}; is it cut short?", quoted(section));
        return Err(OffsetError::new(text.len(), message));
    }
    Ok(topology)
}

fn split_words(line: &str) -> Vec<&str> {
    line.split(|c: char| c.is_whitespace() || matches!(c, '(' | ')'))
        .filter(|word| !word.is_empty())
        .take(MAX_WORDS)
        .collect()
}

fn read_node<'a>(offset: usize, words: &[&'a str]) -> Result<RawEntry<'a>, OffsetError> {
    let mut entry = RawEntry::new(offset);
    match *words {
        [id] => entry.add("id", id)?,
        [id, x, y] => {
            entry.add("id", id)?;
            entry.add("x", x)?;
            entry.add("y", y)?;
        }
        _ => return Err(entry.error(EXPECTED_NODE)),
    }
    Ok(entry)
}

fn read_link<'a>(offset: usize, words: &[&'a str]) -> Result<RawEntry<'a>, OffsetError> {
    let mut entry = RawEntry::new(offset);
    let &[_id, source, target, capacity, _capacity_cost, cost, _setup_cost, ..] = words else {
        return Err(entry.error(EXPECTED_LINK));
    };

    entry.add("source", source)?;
    entry.add("target", target)?;
    if is_known(capacity) {
        entry.add("capacity_mbps", capacity)?;
    }
    if is_known(cost) {
        entry.add("cost", cost)?;
    }
    Ok(entry)
}

/// SNDlib writes 0 for a figure that it does not know.
pub(super) fn is_known(figure: &str) -> bool {
    figure.parse() != Ok(0.0)
}
