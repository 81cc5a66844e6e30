//! RSVP-TE (RFC 2205, 2210, 3209 and 4875), and the multi-path LSPs and trees that Braid builds with it.
//!
//! [`wire`] reads and writes messages, and a [`Router`] runs the protocol. At an ingress, a
//! [`Multipath`] or a [`Forest`] chooses routes, has the router signal them, and replaces those that
//! fail. Every decision is logged at the debug level, with the `lsp` or `session` that it concerns.

mod blame;
mod forest;
mod integrity;
mod multipath;
mod names;
mod router;
mod spec;
mod status;
pub mod wire;

pub use self::forest::{Forest, GroupSpec};
/// The name in the first release.
pub use self::integrity::IntegrityKey as Key;
pub use self::integrity::{Algorithm, IntegrityKey};
pub use self::multipath::Multipath;
pub use self::router::{
    Action, Counts, EgressLabel, Event, Host, Interface, LspRequest, Router, Settings, Transmit,
};
pub use self::spec::Spec;
pub(crate) use self::spec::{address_on, nameless};
pub use self::status::LspStatus;
pub use self::wire::LspId;
