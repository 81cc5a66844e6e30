//! RSVP-TE (RFC 2205, 2210 and 3209), and the multi-path LSPs that Braid builds with it.

mod integrity;
mod multipath;
mod router;
mod spec;
pub mod wire;

pub use self::spec::Spec;
pub use integrity::{Algorithm, Key};
pub use multipath::{LspStatus, Multipath};
pub use router::{
    Action, Counts, EgressLabel, Event, Host, Interface, LspId, LspRequest, Router, Settings,
    Transmit,
};
