//! An OpenFlow 1.3 controller for one switch: bytes and the time in, bytes out.
//!
//! It surveys the switch when it connects and every so often, and mends what differs from the
//! [`Table`](crate::forwarding::Table). That one mechanism covers a restart of either side, a flush,
//! and the counters.

mod controller;
mod mirror;
mod pipeline;
#[cfg(test)]
mod tests;
mod wire;

pub use self::controller::{Controller, Fault};
