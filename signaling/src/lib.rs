//! Networks, the paths through them and their signalling, as pure logic: text, messages and the
//! time in; answers, messages and actions out.
//!
//! This crate serves the `braid` binary. Its Rust interface is internal and may change in any release.

#![warn(missing_docs)]

pub mod forwarding;
pub mod openflow;
pub mod pce;
pub mod pcep;
pub mod plan;
pub mod rsvp;
pub mod topology;
