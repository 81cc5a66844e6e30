//! RSVP-TE (RFC 2205, 2210, 3209 and 4875), and the multi-path LSPs and trees that Braid builds with it.

mod blame;
mod forest;
mod integrity;
mod multipath;
mod router;
mod spec;
pub mod wire;

pub use self::forest::{Forest, GroupSpec};
pub use self::spec::Spec;
pub(crate) use self::spec::{address_on, nameless};
pub use self::wire::LspId;
pub use integrity::{Algorithm, Key};
pub use multipath::{LspStatus, Multipath};
pub use router::{
    Action, Counts, EgressLabel, Event, Host, Interface, LspRequest, Router, Settings, Transmit,
};
