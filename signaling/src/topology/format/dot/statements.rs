//! The grammar of DOT: statements, and the subgraphs that hold them.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::graph::{DotAttributes, DotGraph, DotKind};
use super::tokens::{DotId, DotTokens};
use crate::topology::error::{OffsetError, offset};
use crate::topology::raw::{MAX_DEPTH, RawTopology, check_room_for_link};

/// Whether `text` begins as a graph does.
pub(in crate::topology::format) fn is_graph(text: &str) -> bool {
    let Ok(mut tokens) = DotTokens::new(text) else { return false };
    matches!(read_heading(&mut tokens), Ok(Some(_)))
}

pub(in crate::topology::format) fn read(text: &str) -> Result<RawTopology<'_>, OffsetError> {
    let mut tokens = DotTokens::new(text)?;
    let kind = read_heading(&mut tokens)?.unwrap_or_default();
    let mut reader = DotReader {
        text,
        tokens,
        graph: DotGraph::new(text, kind),
        mentions: Vec::new(),
        named_subgraphs: HashMap::new(),
    };

    reader.read_body(Scope::default())?;
    reader.tokens.take(";")?;
    if !reader.tokens.is_at_end() {
        let message = "the graph has ended before this; keep one graph in a file, and check the }";
        return Err(OffsetError::new(reader.tokens.offset(), message));
    }
    reader.graph.finish()
}

/// Reads `strict digraph name`, if the tokens up to a brace are of that form.
fn read_heading(tokens: &mut DotTokens<'_>) -> Result<Option<DotKind>, OffsetError> {
    let strict = tokens.take("strict")?;
    let directed = tokens.take("digraph")?;
    if !directed && !tokens.take("graph")? {
        return Ok(None);
    }

    tokens.take_id()?;
    Ok(tokens.is_at("{").then_some(DotKind { strict, directed }))
}

/// What holds within one pair of braces.
#[derive(Clone, Default)]
struct Scope<'a> {
    /// How many subgraphs are open.
    depth: usize,
    node_defaults: DotAttributes<'a>,
    edge_defaults: DotAttributes<'a>,
}

/// What stands on one side of `--`, or alone. Each is a range of the reader's `mentions`.
enum Operand<'a> {
    Nodes(Range<usize>),
    /// It may have a name, under which it can be opened again.
    Subgraph(Range<usize>, Option<Cow<'a, str>>),
}

struct DotReader<'a> {
    text: &'a str,
    tokens: DotTokens<'a>,
    graph: DotGraph<'a>,
    /// Each node, each time that it is named. Subgraphs are ranges of these, so that nesting them
    /// copies nothing.
    mentions: Vec<usize>,
    named_subgraphs: HashMap<Cow<'a, str>, Vec<Range<usize>>>,
}

impl<'a> DotReader<'a> {
    fn read_body(&mut self, mut scope: Scope<'a>) -> Result<(), OffsetError> {
        self.tokens.expect("{")?;
        while !self.tokens.take("}")? {
            self.read_statement(&mut scope)?;
        }
        Ok(())
    }

    fn read_statement(&mut self, scope: &mut Scope<'a>) -> Result<(), OffsetError> {
        let start = self.tokens.offset();
        if self.tokens.take(";")? {
            return Ok(());
        }
        if self.tokens.take("node")? {
            return self.read_attributes(&mut scope.node_defaults);
        }
        if self.tokens.take("edge")? {
            return self.read_attributes(&mut scope.edge_defaults);
        }
        if self.tokens.take("graph")? {
            return self.read_attributes(&mut DotAttributes::default());
        }

        let first = match self.tokens.take_id()? {
            // An attribute of the graph, such as `rankdir=LR`.
            Some(_) if self.tokens.is_at("=") => return self.read_value().map(drop),
            Some(name) => self.read_nodes(name, scope)?,
            None => self.read_operand(scope)?,
        };

        if self.tokens.is_at("--") || self.tokens.is_at("->") {
            return self.read_edges(start, &first, scope);
        }

        let mut attributes = DotAttributes::default();
        self.read_attributes(&mut attributes)?;
        if let Operand::Nodes(range) = first {
            for &node in &self.mentions[range] {
                self.graph.declare_node(node, start, &attributes);
            }
        }
        Ok(())
    }

    /// Reads the rest of a chain such as `a -- {b c} -- d [cost=2]`, which began at `start`.
    fn read_edges(
        &mut self,
        start: usize,
        first: &Operand<'a>,
        scope: &Scope<'a>,
    ) -> Result<(), OffsetError> {
        let mut chain = vec![self.members(start, first)?];
        while self.tokens.take("--")? || self.tokens.take("->")? {
            check_room_for_link(chain.len() - 1, start)?;
            let operand = self.read_operand(scope)?;
            chain.push(self.members(start, &operand)?);
        }

        let mut attributes = DotAttributes::default();
        self.read_attributes(&mut attributes)?;

        for (tails, heads) in chain.iter().zip(&chain[1..]) {
            for &tail in tails {
                for &head in heads {
                    self.graph.add_edge(start, [tail, head], &scope.edge_defaults, &attributes)?;
                }
            }
        }
        Ok(())
    }

    fn read_operand(&mut self, scope: &Scope<'a>) -> Result<Operand<'a>, OffsetError> {
        if self.tokens.is_at("subgraph") || self.tokens.is_at("{") {
            return self.read_subgraph(scope);
        }

        let name = self.tokens.expect_id("the name of a node")?;
        self.read_nodes(name, scope)
    }

    /// Reads nodes with commas between, of which the `first` has been taken.
    fn read_nodes(
        &mut self,
        first: DotId<'a>,
        scope: &Scope<'a>,
    ) -> Result<Operand<'a>, OffsetError> {
        let first_mention = self.mentions.len();
        let mut name = first;

        loop {
            let start = offset(self.text, name.0);
            self.mentions.push(self.graph.node(start, name.text(), &scope.node_defaults)?);
            while self.tokens.take(":")? {
                self.tokens.expect_id("a port")?;
            }

            if !self.tokens.take(",")? {
                return Ok(Operand::Nodes(first_mention..self.mentions.len()));
            }
            name = self.tokens.expect_id("the name of a node")?;
        }
    }

    fn read_subgraph(&mut self, outer: &Scope<'a>) -> Result<Operand<'a>, OffsetError> {
        let depth = outer.depth + 1;
        if depth == MAX_DEPTH {
            let message = format!("braces nest more than {MAX_DEPTH} deep");
            return Err(OffsetError::new(self.tokens.offset(), message));
        }

        self.tokens.take("subgraph")?;
        let name = self.tokens.take_id()?.map(DotId::text);
        let first_mention = self.mentions.len();
        self.read_body(Scope { depth, ..outer.clone() })?;

        let range = first_mention..self.mentions.len();
        if let Some(name) = &name
            && !range.is_empty()
        {
            self.named_subgraphs.entry(name.clone()).or_default().push(range.clone());
        }
        Ok(Operand::Subgraph(range, name))
    }

    /// The nodes of `operand`, each once, for the statement at `start`.
    fn members(&self, start: usize, operand: &Operand<'a>) -> Result<Vec<usize>, OffsetError> {
        let ranges = match operand {
            Operand::Nodes(range) => return Ok(self.mentions[range.clone()].to_vec()),
            Operand::Subgraph(range, None) => std::slice::from_ref(range),
            Operand::Subgraph(_, Some(name)) => {
                self.named_subgraphs.get(name).map_or(&[][..], Vec::as_slice)
            }
        };

        let mut seen = HashSet::new();
        let mut members = Vec::new();
        for range in ranges {
            self.graph.expansion.count_bytes(start, 2 * range.len())?;
            for &node in &self.mentions[range.clone()] {
                if seen.insert(node) {
                    members.push(node);
                }
            }
        }
        Ok(members)
    }

    /// Reads any number of lists such as `[a=1, b=2]` into `attributes`.
    fn read_attributes(&mut self, attributes: &mut DotAttributes<'a>) -> Result<(), OffsetError> {
        while self.tokens.take("[")? {
            while !self.tokens.take("]")? {
                let name = self.tokens.expect_id("an attribute or ]")?;
                attributes.set_if_known(&name.text(), self.read_value()?);

                self.tokens.take(",")?;
                self.tokens.take(";")?;
            }
        }
        Ok(())
    }

    fn read_value(&mut self) -> Result<DotId<'a>, OffsetError> {
        self.tokens.expect("=")?;
        self.tokens.expect_id("a value")
    }
}
