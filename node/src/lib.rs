//! A running node, and all the I/O that it does.
//!
//! [`control`] is the event loop of `braid run`. It reads the [`config`], sets up the host, runs each
//! tunnel's session, and starts the workers that move the packets. [`pce`] is `braid pce`.
//!
//! This crate serves the `braid` program, and is not an interface: it may change in any release.

#![doc(hidden)]
// Printing goes through the node's `output`, which hides private keys and escape codes.
#![cfg_attr(not(test), deny(clippy::print_stdout, clippy::print_stderr))]

pub mod config;
pub mod control;
pub mod datagram;
mod dataplane;
pub mod forwarder;
pub mod input;
pub mod key_file;
pub mod logging;
mod metrics;
mod neighbours;
pub mod output;
pub mod pce;
pub mod pcep;
pub mod status;
pub mod sys;
