//! What can be wrong between two gateways, in words for the operator.

use std::net::IpAddr;

use crate::identity::PublicKey;

/// Something that keeps a tunnel down or deserves a look.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Problem {
    #[error(
        "the peer's key is {0}, which is not this tunnel's peer_key; if that is the right peer, correct peer_key here"
    )]
    WrongKey(PublicKey),
    #[error(
        "the peer refused this node's key; set its peer_key to the public key that `braid check` prints here"
    )]
    KeyRefused,
    #[error("two nodes share a key; give each its own with `braid keygen`")]
    SharedKey,
    #[error(
        "the ends disagree on the tunnel's label; set the same `label` on both, or on neither, and give tunnels that share a peer and a socket the same names on both, and both the same classes"
    )]
    Label,
    #[error(
        "the peer's tunnel has another name, and does not belong to this one; give the two ends of a tunnel the same name, or the same `label`"
    )]
    OtherTunnel,
    #[error(
        "two paths arrive on the same path of the peer, so they count as one; check each path's `remote`"
    )]
    PathsMeet,
    #[error("the ends have no wire format version in common; upgrade the older one")]
    Version,
    #[error(
        "the ends disagree on {setting}: {ours} here, {theirs} on the peer; set the same on both"
    )]
    Setting { setting: &'static str, ours: String, theirs: String },
    #[error("both ends have the address {0}; give one of them another `address` in that network")]
    SameAddress(IpAddr),
}

impl Problem {
    /// The problems with which an authenticated connection can be closed, by their QUIC error
    /// codes. Code 0 is an ordinary close.
    const CODES: [(u32, Self); 4] =
        [(1, Self::Version), (2, Self::Label), (3, Self::SharedKey), (4, Self::OtherTunnel)];

    /// Whether the tunnel cannot come up while it lasts.
    pub fn stops_packets(&self) -> bool {
        match self {
            Self::Setting { setting, .. } => *setting == "scheme",
            Self::PathsMeet | Self::SameAddress(_) => false,
            _ => true,
        }
    }

    pub(super) fn code(&self) -> u32 {
        Self::CODES.into_iter().find(|(_, problem)| problem == self).map_or(0, |(code, _)| code)
    }

    pub(super) fn from_code(code: u64) -> Option<Self> {
        Self::CODES
            .into_iter()
            .find(|(known, _)| u64::from(*known) == code)
            .map(|(_, problem)| problem)
    }
}
