//! A PCEP session over TCP, with or without TLS. The PCE and its clients both use it.

mod connection;
mod tls;

pub use self::connection::{Connection, PATIENCE, Settings};
pub use self::tls::Tls;
