//! What a node says of itself. `docs/monitoring.md` describes each field.
//!
//! The structs here are the JSON of `braid status --json`, field for field. Missing fields take
//! their defaults, so that `braid status` can ask a node of another release. `text.rs` lays the
//! same structs out for people.
//!
//! To add a field, add it to its struct, and fill it in where `control` builds that struct. Show it
//! in `text.rs` if people need it, and in `metrics` if it is a figure.

mod group;
mod lsp;
mod node;
mod path;
mod rsvp;
mod text;
mod tunnel;

pub use braid_tunnel::TunnelState;

pub use self::group::{GroupStatus, MemberStatus, TreeStatus};
pub use self::lsp::LspStatus;
pub use self::node::Status;
pub use self::path::{PathLimit, PathState, PathStatus, ShareCounters};
pub use self::rsvp::{EntryStatus, OutStatus, RsvpStatus};
pub use self::tunnel::TunnelStatus;
