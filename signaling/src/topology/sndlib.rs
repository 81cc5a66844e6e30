//! SNDlib's native text.

use super::record::{Fault, Record, Records, offset, quoted};

const NODE: &str = "expected `name ( longitude latitude )`";
const LINK: &str =
    "expected `id ( source target ) capacity its_cost routing_cost setup_cost ( modules )`";

pub(super) fn read(text: &str) -> Result<Records<'_>, Fault> {
    let (mut records, mut section, mut depth) = (Records::default(), "", 0usize);
    for line in text.lines().filter(|line| !line.trim_start().starts_with('?')) {
        let content = line.split('#').next().unwrap_or_default();
        let words: Vec<_> = content
            .split(|c: char| c.is_whitespace() || "()".contains(c))
            .filter(|w| !w.is_empty())
            .take(8)
            .collect();
        let mut record = Record::new(offset(text, line));
        match (depth, section, &words[..]) {
            (_, _, []) => {}
            (0, _, [name]) => section = name,
            (0, ..) => {
                return Err(record.fault("expected the start of a section, such as `NODES (`"));
            }
            (_, "NODES", [id, position @ ..]) if matches!(position.len(), 0 | 2) => {
                ["id", "x", "y"]
                    .into_iter()
                    .zip([id].into_iter().chain(position))
                    .try_for_each(|(key, value)| record.add(key, *value))?;
                records.add_node(record)?;
            }
            (_, "NODES", _) => return Err(record.fault(NODE)),
            (_, "LINKS", &[_, source, target, capacity, _, cost, _, ..]) => {
                record.add("source", source)?;
                record.add("target", target)?;
                // SNDlib writes 0 for what it does not know.
                let mut known = [("capacity_mbps", capacity), ("cost", cost)]
                    .into_iter()
                    .filter(|(_, value)| value.parse() != Ok(0.0));
                known.try_for_each(|(key, value)| record.add(key, value))?;
                records.add_link(record)?;
            }
            (_, "LINKS", _) => return Err(record.fault(LINK)),
            _ => {}
        }
        depth = (depth + content.matches('(').count())
            .checked_sub(content.matches(')').count())
            .ok_or_else(|| Fault::new(offset(text, line), "this ) closes nothing"))?;
    }
    match depth {
        0 => Ok(records),
        _ => Err(Fault::new(
            text.len(),
            format!("the file ends inside {}; is it cut short?", quoted(section)),
        )),
    }
}
