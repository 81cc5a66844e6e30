//! `braid pce`: the path computation element's sockets, threads and storage; and the client by
//! which a router, or another PCE, asks one.

pub mod admin;
mod client;
mod daemon;
mod limiter;
mod loaded_config;
mod mutex;
mod server;
mod session;
mod store;

pub use self::client::{PccHandle, QueryOutcome};
pub use self::daemon::run;
