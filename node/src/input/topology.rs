//! Topology files, and the nodes in them that a command line names.

use std::path::Path;

use braid_signaling::plan::trees::MAX_MEMBERS;
use braid_signaling::topology::{NodeId, Topology};
use zeroize::Zeroizing;

use super::source::BadInput;
use super::text::{self, TextError};
use crate::output;

/// The most that a topology file may hold: about a hundred times the largest published one.
pub(crate) const MAX_FILE_LEN: u64 = 64 << 20;
/// The most parts, between commas, that one name in a list may have.
const MAX_NAME_PARTS: usize = 3;

/// Reads a topology file, and warns on standard error of the likely mistakes in it.
pub fn load(path: &Path) -> Result<Topology, BadInput> {
    let text = read_text(path).map_err(|error| BadInput(format!("{}: {error}", path.display())))?;
    let topology =
        Topology::parse(&text).map_err(|error| BadInput(format!("{}:{error}", path.display())))?;

    for warning in topology.warnings() {
        output::warn(format_args!("{}: {warning}", path.display()));
    }
    Ok(topology)
}

/// A wrong guess at the code page only misspells names, so it gets a warning and not a refusal.
pub(crate) fn read_text(path: &Path) -> Result<Zeroizing<String>, TextError> {
    let bytes = text::read_bytes(path, MAX_FILE_LEN)?;

    text::decode(&bytes).or_else(|error| {
        let text = text::decode_windows_1252(&bytes).ok_or(error)?;
        output::warn(format_args!(
            "{}: the file is not UTF-8, and is read as Windows-1252; save it as UTF-8 if names \
             look wrong",
            path.display()
        ));
        Ok(text)
    })
}

/// The node that the option `flag` names.
pub fn find(topology: &Topology, flag: &str, name: &str) -> Result<NodeId, BadInput> {
    topology.find(name).map_err(|error| BadInput(format!("{flag}: {error}")))
}

/// The nodes that the option `flag` lists. A name that has a comma in it is taken whole.
pub fn find_all(topology: &Topology, flag: &str, names: &str) -> Result<Vec<NodeId>, BadInput> {
    let parts: Vec<_> = names.split(',').collect();
    if parts.len() > MAX_MEMBERS {
        return Err(BadInput(format!("{flag}: a group has at most {MAX_MEMBERS} of them")));
    }

    let mut nodes = Vec::new();
    let mut rest = parts.as_slice();
    while !rest.is_empty() {
        let (node, part_count) = find_first(topology, flag, rest)?;
        if nodes.contains(&node) {
            return Err(BadInput(format!("{flag} names {} twice", topology[node].name)));
        }

        nodes.push(node);
        rest = &rest[part_count..];
    }
    Ok(nodes)
}

/// The node with the longest name that `parts` starts with, and how many parts that name has.
fn find_first(
    topology: &Topology,
    flag: &str,
    parts: &[&str],
) -> Result<(NodeId, usize), BadInput> {
    for part_count in (2..=parts.len().min(MAX_NAME_PARTS)).rev() {
        if let Ok(node) = topology.find(&parts[..part_count].join(",")) {
            return Ok((node, part_count));
        }
    }

    let node = find(topology, flag, parts[0])?;
    Ok((node, 1))
}

/// The senders and the receivers that `--from` and `--to` list. A sole sender is no receiver.
pub fn find_ends(topology: &Topology, from: &str, to: &str) -> Result<[Vec<NodeId>; 2], BadInput> {
    let senders = find_all(topology, "--from", from)?;
    let receivers = find_all(topology, "--to", to)?;

    if let [sole_sender] = senders.as_slice()
        && receivers.contains(sole_sender)
    {
        return Err(BadInput("--from and --to name the same node; name two".to_owned()));
    }
    Ok([senders, receivers])
}
