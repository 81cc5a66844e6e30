//! Topology files, and the nodes in them that a command line names.

use std::path::Path;

use braid_signaling::plan::trees::MAX_MEMBERS;
use braid_signaling::topology::{NodeId, Topology};

use super::source::BadInput;
use super::text;
use crate::output;

/// The most that a topology file may hold: about a hundred times the largest published one.
pub const MAX_FILE_LEN: u64 = 64 << 20;

/// Reads a topology file, and warns on standard error of the likely mistakes in it.
pub fn load(path: &Path) -> Result<Topology, BadInput> {
    let text = text::read(path, MAX_FILE_LEN)
        .map_err(|error| BadInput(format!("{}: {error}", path.display())))?;
    let topology =
        Topology::parse(&text).map_err(|error| BadInput(format!("{}:{error}", path.display())))?;

    for warning in topology.warnings() {
        output::warn(format_args!("{}: {warning}", path.display()));
    }
    Ok(topology)
}

/// The node that the option `flag` names.
pub fn find(topology: &Topology, flag: &str, name: &str) -> Result<NodeId, BadInput> {
    topology.find(name).map_err(|error| BadInput(format!("{flag}: {error}")))
}

/// The nodes that the option `flag` lists. A name that has a comma in it is taken whole.
pub fn find_all(topology: &Topology, flag: &str, names: &str) -> Result<Vec<NodeId>, BadInput> {
    let (mut parts, mut nodes) = (&Vec::from_iter(names.split(','))[..], Vec::new());
    if parts.len() > MAX_MEMBERS {
        return Err(BadInput(format!("{flag}: a group has at most {MAX_MEMBERS} of them")));
    }
    while let Some(first) = parts.first() {
        let longer = (2..=parts.len().min(3))
            .rev()
            .find_map(|len| Some((len, topology.find(&parts[..len].join(",")).ok()?)));
        let (len, node) =
            longer.map_or_else(|| find(topology, flag, first).map(|node| (1, node)), Ok)?;
        if nodes.contains(&node) {
            return Err(BadInput(format!("{flag} names {} twice", topology[node].name)));
        }
        nodes.push(node);
        parts = &parts[len..];
    }
    Ok(nodes)
}

/// The senders and the receivers that `--from` and `--to` list. A sole sender is no receiver.
pub fn find_ends(topology: &Topology, from: &str, to: &str) -> Result<[Vec<NodeId>; 2], BadInput> {
    match [find_all(topology, "--from", from)?, find_all(topology, "--to", to)?] {
        [from, to] if from.len() == 1 && to.contains(&from[0]) => {
            Err(BadInput("--from and --to name the same node; name two".to_owned()))
        }
        ends => Ok(ends),
    }
}
