//! What the members of a group say to each other about keys and trees.

use braid_codec::Secret;
use serde::{Deserialize, Serialize};

/// What two members tell each other.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "step", rename_all = "snake_case")]
pub enum GroupMessage {
    /// A sender is there, and asks for a `Join`.
    Invite,
    /// A receiver wants keys, and has those of this stream.
    Join {
        stream: Option<u64>,
    },
    Key {
        stream: u64,
        epoch: u16,
        lanes: u8,
        secret: Hidden,
    },
    /// The receiver can open shares of this epoch.
    Ready {
        epoch: u16,
    },
    /// The sender now seals with it.
    InUse {
        epoch: u16,
    },
    /// The trees that end at the receiver, those of them that bring nothing while others do, and
    /// those that lose shares.
    Report {
        signalled: u16,
        silent: u16,
        #[serde(default)]
        lossy: u16,
    },
}

/// A secret that is left out of `Debug`. It is boxed, so that a message leaves no copy in the queues
/// that it passes through.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Hidden(pub(crate) Box<Secret>);

impl std::fmt::Debug for Hidden {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("..")
    }
}

/// What a session has for its group.
pub enum GroupEvent {
    /// There is a new connection, and what was said on the last may have been lost.
    Connected,
    /// The same, but the peer was heard all along, so what it last said still holds.
    Renewed,
    Message(GroupMessage),
}
