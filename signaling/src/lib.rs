//! Networks, the paths through them and their signalling, as pure logic: text, messages and the
//! time in; answers, messages and actions out.
//!
//! This crate serves the `braid` binary. Whatever a release has made public stays in later releases.
//! Items hidden from this documentation serve only the other crates of the workspace, and may change.

#![warn(missing_docs)]

pub mod forwarding;
pub mod openflow;
pub mod pce;
pub mod pcep;
pub mod plan;
pub mod rsvp;
mod subobject;
pub mod topology;
