//! Networks in namespaces of their own, with faults to order. The demo, `braid chaos`, the tests
//! and the benchmark all build theirs here. It needs root, and no other program.
//!
//! Path `i`, from 0, is called `path{i+1}`, as is its interface at both ends. It joins
//! `10.{i+1}.0.1` on gateway A to `10.{i+1}.0.2` on gateway B, and likewise `fd00:{i+1}::`. The
//! tunnel `braid0` joins `10.77.0.1` to `10.77.0.2`, and likewise `fd77::`.
//!
//! This crate serves the `braid` program, and is not an interface: it may change in any release.

#![doc(hidden)]
// Printing goes through the node's `output`, which hides private keys and escape codes.
#![cfg_attr(not(test), deny(clippy::print_stdout, clippy::print_stderr))]

mod backbone;
mod blueprint;
pub mod chaos;
pub mod demo;
mod domains;
pub mod fault;
mod gateway;
mod host;
pub mod hostile;
mod interrupt;
mod lab;
pub mod link;
mod multicast;
mod multicast_scenario;
mod priority;
mod report;
mod side;
pub mod sim;
mod speaker;
mod switch;
mod tcp;
pub mod traffic;
mod wire;

pub use self::backbone::Backbone;
pub use self::blueprint::Blueprint;
pub use self::domains::Domains;
pub use self::gateway::{Gateway, process_kib};
pub use self::host::Host;
pub use self::interrupt::{catch_interrupts, pause, pause_span};
pub use self::lab::Lab;
pub use self::multicast::Multicast;
pub use self::side::{Side, path_name};
pub use self::speaker::Speaker;
pub use self::switch::OpenVswitch;
pub use self::wire::{Nat, Wires};
