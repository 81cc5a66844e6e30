//! Reading what people write: text files, settings, units and topologies.

pub mod source;
pub mod text;
pub mod topology;
pub mod units;
