//! What a forwarder is told of its interfaces, and what it reports.

use std::ops::AddAssign;

use super::frame::Mac;

/// One of the host's interfaces, as a forwarder knows it.
#[derive(Clone, Debug, PartialEq)]
pub struct Attachment {
    /// The forwarder's name for the interface.
    pub name: String,
    /// The interface's Ethernet address.
    pub mac: Mac,
    /// Whether frames that arrive on it are to be switched. Any interface may send.
    pub admits: bool,
}

/// The counters of one flow.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Usage {
    /// The frames that have matched it.
    pub frames: u64,
    /// Their bytes, from the Ethernet header on.
    pub bytes: u64,
}

impl AddAssign for Usage {
    fn add_assign(&mut self, other: Self) {
        self.frames = self.frames.saturating_add(other.frames);
        self.bytes = self.bytes.saturating_add(other.bytes);
    }
}

/// The counters of a whole forwarder.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Totals {
    /// Frames that were sent on.
    pub forwarded: u64,
    /// Frames that were malformed, not admitted, or refused by the outgoing interface.
    pub dropped: u64,
    /// Frames that were sent to the controller because their TTL ran out.
    pub expired: u64,
}

/// Why the table, or a forwarder, does not take an entry.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    /// A port would be its own ancestor.
    #[error("the ports form a cycle")]
    Cycle,
    /// The entry names a port that is not in the table, or is an empty list.
    #[error("it leads to no port")]
    NoPort,
    /// The entry swaps or pops a label that the key has not matched.
    #[error("it changes a label that it has not matched")]
    NoLabel,
    /// The entry has more labels, or a longer chain of ports, than can be handled.
    #[error("the label stack is too deep")]
    TooDeep,
    /// There is no room for the entry.
    #[error("the table is full")]
    Full,
    /// Someone else's entry is in its place.
    #[error("an entry that Braid did not make is in its place")]
    Taken,
    /// Anything else, in the forwarder's words.
    #[error("{0}")]
    Other(String),
}
