//! Makes settings from the tables as they are written, or says what is wrong with them.
//!
//! `node::config` tells the way through a file. Checking stops at the first mistake, so the order
//! of the checks decides which error a file with several mistakes gets.

mod class;
mod conflicts;
pub(super) mod control_socket;
pub(super) mod files;
mod forwarder;
mod group;
mod lsps;
pub(super) mod naming;
pub(super) mod node;
mod path;
mod pce;
mod pce_peer;
mod pce_policy;
mod routers;
mod rsvp;
mod stream;
mod threshold;
mod tls;
mod tunnel;
mod values;
pub(super) mod via;
