//! `braid demo`: real gateways in namespaces, broken one way after another while packets are counted.

mod backbone;
mod command;
mod domains;
mod loaded;
mod multicast;
mod tap;
mod three_paths;

pub use self::command::{DemoOptions, run};

/// The rate of the traffic in every demo.
const PACKETS_PER_SECOND: u32 = 1000;
