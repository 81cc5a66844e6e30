//! Networks and the paths through them, as pure logic: text and questions in, answers out.
//!
//! This crate serves the `braid` binary. Its Rust interface is internal and may change in any release.

#![warn(missing_docs)]

pub mod plan;
pub mod topology;
