//! One tunnel, whole, as pure logic: bytes and the time come in as arguments.
//!
//! A [`session::Session`] is a tunnel's control plane. It agrees keys with the peer, probes the
//! [`paths`], and gives the [`pipeline`] its orders. The pipeline moves the packets. On its way
//! out are the flow queues, the scheduler and repair, which the paths' [`congestion`] control steers.
//!
//! This crate serves the `braid` program, and is not an interface: it may change in any release.

#![doc(hidden)]
// Printing goes through the node's `output`, which hides private keys and escape codes.
#![cfg_attr(not(test), deny(clippy::print_stdout, clippy::print_stderr))]

pub mod config;
pub mod congestion;
mod destination;
pub mod feedback;
pub mod group;
pub mod identity;
mod keyring;
pub mod paths;
pub mod pipeline;
mod queue;
pub mod rate_limiter;
mod sender;
pub mod session;
mod sources;
mod state;

pub use destination::Destination;
pub use state::TunnelState;
