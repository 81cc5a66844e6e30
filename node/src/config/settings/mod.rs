//! The configuration once it is checked, as the rest of the node uses it.
//!
//! A tunnel's settings are `TunnelConfig` in `braid_tunnel::config`, since that crate runs on them.

pub(super) mod forwarder;
pub(super) mod group;
pub(super) mod node;
pub(super) mod pce;
pub(super) mod rsvp;
pub(super) mod tunnel;
