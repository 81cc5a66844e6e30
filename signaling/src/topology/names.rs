//! Finding the node that a user means by a name.

use super::graph::{Node, NodeId, Topology};

/// The most nodes with the same label that an error lists.
const MAX_NAMESAKES: usize = 12;
/// The most similar names that an error suggests.
const MAX_SUGGESTIONS: usize = 4;
/// How many characters of two names are compared for their similarity.
const COMPARED_CHARS: usize = 40;

/// Why a name does not identify one node.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum NameError {
    /// No node has the name. It holds the name, and the names that are most like it.
    #[error("no node is called \"{0}\"; the nearest names are {names}", names = .1.join(", "))]
    Unknown(String, Vec<String>),
    /// Several nodes have it as their label. It holds the name, and a description of each node.
    #[error("several nodes are labelled \"{0}\"; name one by its id: {names}", names = .1.join(", "))]
    Ambiguous(String, Vec<String>),
}

impl Topology {
    /// The node with this name, or failing that this id or router id.
    pub fn find(&self, name: &str) -> Result<NodeId, NameError> {
        let name = name.trim();
        if let Some(node) = self.find_by(|node| node.name == name) {
            return Ok(node);
        }

        let namesakes = self.describe_nodes_labelled(name);
        if !namesakes.is_empty() {
            return Err(NameError::Ambiguous(name.to_owned(), namesakes));
        }

        let address = name.parse().ok();
        self.find_by(|node| node.id == name || (address.is_some() && node.router_id == address))
            .ok_or_else(|| NameError::Unknown(name.to_owned(), self.similar_names(name)))
    }

    fn find_by(&self, is_wanted: impl Fn(&Node) -> bool) -> Option<NodeId> {
        self.nodes.iter().position(is_wanted).map(NodeId)
    }

    fn describe_nodes_labelled(&self, label: &str) -> Vec<String> {
        let mut descriptions: Vec<_> = (0..self.nodes.len())
            .map(NodeId)
            .filter(|&node| self[node].label.as_deref() == Some(label))
            .map(|node| self.describe(node))
            .collect();

        if descriptions.len() > MAX_NAMESAKES {
            let more = descriptions.len() - MAX_NAMESAKES;
            descriptions.truncate(MAX_NAMESAKES);
            descriptions.push(format!("and {more} more"));
        }
        descriptions
    }

    /// A node's name and two of its neighbours, by which to tell it from its namesakes.
    fn describe(&self, node: NodeId) -> String {
        let name = &self[node].name;
        let adjacent = self.adjacent(node).iter().take(2);
        let neighbours: Vec<_> = adjacent.map(|&(_, other)| self[other].label_or_name()).collect();
        if neighbours.is_empty() {
            return name.clone();
        }

        format!("{name} (next to {})", neighbours.join(" and "))
    }

    /// The names that are most like `name`, best first, each in quotes.
    fn similar_names(&self, name: &str) -> Vec<String> {
        let wanted = comparable(name);
        let mut scored: Vec<_> = self
            .nodes
            .iter()
            .map(Node::label_or_name)
            .map(|other| (strsim::jaro_winkler(&wanted, &comparable(other)), other))
            .collect();

        scored.sort_by(|(a_score, a), (b_score, b)| b_score.total_cmp(a_score).then(a.cmp(b)));
        scored.dedup();
        scored.iter().take(MAX_SUGGESTIONS).map(|(_, other)| format!("\"{other}\"")).collect()
    }
}

/// The start of `name`, in lower case.
fn comparable(name: &str) -> String {
    name.chars().take(COMPARED_CHARS).collect::<String>().to_lowercase()
}
