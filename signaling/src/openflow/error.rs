//! What can go wrong with a switch.

use crate::forwarding::Refusal;

/// Why the connection to a switch must end.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum SwitchError {
    /// The switch has no version in common with the controller.
    #[error("it does not speak OpenFlow 1.3; allow that on the bridge")]
    Version,
    /// It has sent bytes that are no message.
    #[error("it sent a malformed message")]
    Malformed,
    /// It has not answered in time.
    #[error("it does not answer")]
    Silent,
    /// It has too few flow tables.
    #[error("it has {0} flow tables, and three are needed")]
    Tables(u8),
    /// It will not take what every LSP needs.
    #[error("it refused the set-up: {0}")]
    Refused(Refusal),
    /// Its entries, or the messages that wait for it, would take too much memory.
    #[error("it has more entries, or more messages waiting, than can be held")]
    Overflow,
}

/// What an error's type and code mean for an entry.
pub(super) fn refusal(error_type: u16, code: u16) -> Refusal {
    match (error_type, code) {
        // OFPFMFC_TABLE_FULL, OFPGMFC_OUT_OF_GROUPS and OFPGMFC_OUT_OF_BUCKETS.
        (5, 1) | (6, 3 | 4) => Refusal::Full,
        // OFPBAC_TOO_MANY and OFPBAC_BAD_TAG.
        (2, 7 | 12) => Refusal::TooDeep,
        _ => Refusal::Other(format!("OpenFlow error of type {error_type}, code {code}")),
    }
}
