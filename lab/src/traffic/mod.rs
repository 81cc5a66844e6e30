//! Numbered packets, and the count of what became of them at the receiver.

mod counts;
mod flow;
mod payloads;
mod tally;

pub use self::counts::Counts;
pub use self::flow::Flow;
pub use self::payloads::{PLAINTEXT, Payloads};
pub use self::tally::Tally;
