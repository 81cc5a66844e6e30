//! The control plane of `braid run`: one thread that joins sessions to the data plane.
//!
//! `event_loop` waits for work and hands it to the `node`, which owns everything else:
//!
//! - `host` holds the TUN devices and the sockets, and keeps addresses and routes in place.
//! - `signalling` runs RSVP-TE, and `lsps` are the LSPs that start or end here.
//! - `underlay` says how each path reaches the wire, and `uplinks` by which interface it leaves.
//! - `resolver` looks up the peers' names.
//! - `tunnel` and `group` run the sessions, and describe them to the workers, the log and the status.
//!
//! Each decision is logged at the debug level when it is taken, and not again while it stands.

mod event_loop;
mod group;
mod host;
mod inspect;
mod lsps;
mod node;
mod origin;
mod readiness;
mod resolver;
mod serve;
mod shares;
mod signalling;
mod tunnel;
mod tunnel_ids;
mod underlay;
mod uplinks;

pub use self::event_loop::run;
pub use self::host::unblock;
pub use self::origin::ConfigSource;
pub use self::serve::{ask_status, find_control_sockets};
