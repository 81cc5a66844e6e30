//! Group keys, without I/O. Each sender has its own, and hands it to each receiver over their session.
//!
//! A key is drawn afresh, not derived, so one tells nothing of another. A receiver that is new, or has
//! restarted, is given only a key that has not been used yet: it can neither read what came before,
//! nor be fed a replay of it.

mod holder;
mod issuer;
mod message;
#[cfg(test)]
mod tests;

pub use self::holder::Holder;
pub use self::issuer::Issuer;
pub use self::message::{GroupEvent, GroupMessage, Hidden};
