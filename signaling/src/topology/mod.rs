//! A network of routers and links, read from the formats that operators have.
//!
//! Each reader turns its format into raw entries, which are plain lists of attributes. One builder
//! gives those their meaning, so that every format has the same attributes, checks and defaults.

mod attributes;
mod build;
mod error;
mod format;
mod geography;
mod graph;
mod label_set;
mod lookalikes;
mod names;
mod pairing;
mod raw;
mod spelling;

pub use self::error::ParseError;
pub use self::graph::{GroupId, Link, LinkId, MAX_LINKS, MAX_NODES, Node, NodeId, Topology};
pub use self::label_set::LabelSet;
pub use self::names::NameError;

impl Topology {
    /// Reads a topology from `text`, whose format it tells by its content.
    pub fn parse(text: &str) -> Result<Self, ParseError> {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        format::read(text).and_then(build::build).map_err(|error| error.locate(text))
    }
}
