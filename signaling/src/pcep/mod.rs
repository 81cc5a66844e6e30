//! PCEP (RFC 5440): its messages, the questions and answers that they carry, and its sessions.

mod answer;
mod assembler;
mod end_points;
mod metric;
mod open;
mod query;
mod request;
mod session;
pub mod wire;
mod xro;

pub use self::answer::{Answer, NoPath, Path};
pub use self::assembler::Assembler;
pub use self::metric::Metric;
pub use self::query::Query;
pub use self::request::Request;
/// The name in the first release.
pub use self::session::SessionEnd as Ended;
pub use self::session::{Session, SessionEnd};
pub use self::xro::{Excluded, Exclusion};
