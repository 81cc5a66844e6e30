//! An OpenFlow 1.3 controller for one switch: bytes and the time in, bytes out.
//!
//! It *audits* the switch when it connects and every so often: it lists the ports, groups and flows,
//! and mends what differs from the [`Table`](crate::forwarding::Table). That one mechanism covers a
//! restart of either side, a flush, and the counters.

mod audit;
mod controller;
mod error;
mod outbox;
mod pipeline;
mod shadow;
#[cfg(test)]
mod tests;
mod transactions;
mod wire;

pub use self::controller::Controller;
pub use self::error::SwitchError;
/// The name in the first release.
pub use self::error::SwitchError as Fault;
