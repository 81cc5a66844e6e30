//! The two ends of a PCEP connection.

/// Which end of a connection this is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum PcepRole {
    /// The path computation client, which has connected. It is the TLS client too.
    Pcc,
    /// The path computation element, which has accepted the connection. It is the TLS server too.
    Pce,
}
