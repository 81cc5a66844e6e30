//! Links as real uplinks are: with a rate, a queue, a delay, burst loss and other users. They do no
//! I/O, so the same ones run in real time and on the simulation's clock.

mod bottleneck;
mod cross;
mod emulator;
mod loss;
mod sets;
mod settings;
#[cfg(test)]
mod tests;
mod trace;

pub use self::emulator::LinkCounts;
pub(crate) use self::emulator::LinkEmulator;
pub use self::loss::BurstLoss;
pub use self::sets::LinkSet;
pub use self::settings::{Capacity, CrossTraffic, Link};
pub use self::trace::Trace;
