//! The `braid` program.
//!
//! Braid's interfaces are its commands, settings, JSON and metrics. This library exists so that the
//! tests, the fuzz targets and the benchmark can share its code; [`internal`] may change in any
//! release.

// Printing goes through `output`, which hides private keys and escape codes.
#![cfg_attr(not(test), deny(clippy::print_stdout, clippy::print_stderr))]

mod cli;
mod decode;
mod init;
mod plan;

pub use cli::main;

/// What the rest of the workspace uses. Not an interface.
#[doc(hidden)]
pub mod internal {
    pub use braid_lab::chaos::scenario;
    pub use braid_lab::*;
    pub use braid_node::config::{Config, ForwarderConfig, ForwarderKind};
    pub use braid_node::datagram::Datagram;
    pub use braid_node::forwarder::Forwarder;
    pub use braid_node::input::{source::Source, text::decode as decode_text};
    pub use braid_node::output::table::Table;
    pub use braid_node::pce::admin as pce_admin;
    pub use braid_node::pcep::{PcepConnection, PcepSettings};
    pub use braid_node::status::*;
    pub use braid_node::sys::{namespace::Namespace, packet, udp};
    pub use braid_tunnel::identity::{Identity, PublicKey};
    pub use braid_tunnel::paths::message::PathMessage;
    pub use braid_tunnel::session::message::Message as SessionMessage;

    pub use crate::decode::{Dissector, capture};
}
