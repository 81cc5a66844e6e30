//! The `braid` program.
//!
//! Braid's interfaces are its commands, settings, JSON and metrics. This library exists so that the
//! tests, the fuzz targets and the benchmark can share its code; [`internal`] may change in any
//! release.

// Printing goes through `output`, which hides private keys and escape codes.
#![cfg_attr(not(test), deny(clippy::print_stdout, clippy::print_stderr))]

mod chaos;
mod cli;
mod config;
mod datagram;
mod dataplane;
mod decode;
mod demo;
mod forwarder;
mod identity;
mod lab;
mod logging;
mod metrics;
mod neighbours;
mod node;
mod output;
mod pacer;
mod pce;
mod plan;
mod printable;
mod session;
mod source;
mod status;
mod sys;
mod table;
mod text;
mod trial;
mod units;

pub use cli::main;

/// What the rest of the workspace uses. Not an interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::chaos::scenario;
    pub use crate::config::{Config, Forwarder as ForwarderSettings, ForwarderKind};
    pub use crate::datagram::Datagram;
    pub use crate::decode::{Dissector, capture};
    pub use crate::forwarder::Forwarder;
    pub use crate::identity::{Identity, PublicKey};
    pub use crate::lab::*;
    pub use crate::pce::{Connection, Settings as PcepSettings, admin as pce_admin};
    pub use crate::session::{message::Message as SessionMessage, sealed::PathMessage};
    pub use crate::source::Source;
    pub use crate::status::*;
    pub use crate::sys::{namespace::Namespace, packet, udp};
    pub use crate::table::Table;
    pub use crate::text::decode as decode_text;
}
