//! `braid chaos`: faults on a schedule, with the guarantees checked throughout.
//!
//! A schedule comes from a seed (`generate`) or from a file (`scenario`). `play` applies it to a
//! `stage`, which is real or simulated, and `judge` holds the gateways to what it promises.

mod command;
mod event;
mod generate;
mod hostile;
mod judge;
mod link_table;
mod links;
mod options;
mod outcome;
mod play;
mod report;
pub mod scenario;
mod schedule;
mod spare;
mod spoofing;
mod stage;
#[cfg(test)]
mod tests;

pub use self::command::run;
pub use self::options::ChaosOptions;
