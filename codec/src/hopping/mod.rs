//! Label hopping: two labels under the tunnel's own, which only the two ends can predict.
//!
//! The receiver draws a [`Pattern`] and tells the sender. The sender's [`Hopper`] labels each share
//! by it, and the receiver's [`Gate`] turns a frame away before it costs a decryption or any memory.

mod clock;
mod gate;
mod hopper;
mod parameters;
mod pattern;
#[cfg(test)]
mod tests;

pub use clock::Clock;
pub use gate::{Gate, GateConfig, Refusal};
pub use hopper::Hopper;
pub use parameters::{Parameters, Variant};
pub use pattern::Pattern;

/// The name in the first release.
pub use gate::GateConfig as Admission;
