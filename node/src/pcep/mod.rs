//! A PCEP session over TCP, with or without TLS. The PCE and its clients both use it.

mod connection;
mod role;
mod socket;
mod stream;
mod tls;

pub(crate) use self::connection::IO_TIMEOUT;
pub use self::connection::{PcepConnection, PcepSettings};
pub use self::tls::Tls;
