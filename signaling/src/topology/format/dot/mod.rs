//! Graphviz's DOT.
//!
//! ```text
//! graph {
//!   Oslo [lon=10.75, lat=59.91]
//!   Oslo -- {Bergen "New York"} [srlg=landing]
//! }
//! ```

mod graph;
mod label;
mod statements;
mod tokens;

pub(super) use self::statements::{is_graph, read};
