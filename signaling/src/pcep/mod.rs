//! PCEP (RFC 5440): its messages, the questions and answers that they carry, and its sessions.

mod answer;
mod assembler;
mod query;
mod session;
pub mod wire;

pub use self::answer::{Answer, NoPath, Path};
pub use self::assembler::Assembler;
pub use self::query::{Excluded, Exclusion, Metric, Query, Request};
pub use self::session::{Ended, Session};
