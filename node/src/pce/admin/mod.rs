//! `braid peers`: the peers, their scores and the latest decisions; and pardons.
//!
//! It asks the running PCE, in one line of JSON each way. If none runs, it opens the history itself.

mod display;
mod report;
mod socket;

pub(super) use self::report::report;
pub use self::report::{PeerReport, PeersReport};
pub(super) use self::socket::answer;
pub use self::socket::ask;
