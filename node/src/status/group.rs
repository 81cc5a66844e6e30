//! The status of a multicast group.

use braid_tunnel::TunnelState;
use serde::{Deserialize, Serialize};

use super::lsp::LspStatus;
use super::path::{PathState, ShareCounters};

/// The role of a member that this router sends to.
const RECEIVER: &str = "receiver";
/// The role of a member that this router receives from.
pub(super) const SENDER: &str = "sender";

/// A group, as one of its routers sees it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct GroupStatus {
    pub name: String,
    pub state: TunnelState,
    pub threshold: usize,
    pub trees: usize,
    /// The least `spare` of any member.
    pub spare: Option<i32>,
    pub scheme: String,
    pub packets_sent: u64,
    pub packets_dropped: u64,
    pub keys: u64,
    pub receivers: Vec<MemberStatus>,
    pub senders: Vec<MemberStatus>,
}

/// The stream to a receiver, or from a sender.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct MemberStatus {
    pub name: String,
    pub state: TunnelState,
    /// How many trees can be cut with no loss. A rendezvous point cannot know.
    pub spare: Option<i32>,
    /// Whether the session with the member is up.
    pub connected: bool,
    /// Whether the receiver has the key that is in use.
    pub has_key: bool,
    pub problems: Vec<String>,
    pub packets_received: u64,
    pub packets_dropped: u64,
    pub fragments_lost: u64,
    pub frames_rejected: u64,
    pub trees: Vec<TreeStatus>,
}

/// One tree's part in the stream to or from a member.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct TreeStatus {
    pub name: String,
    pub state: PathState,
    pub lsp: Option<LspStatus>,
    #[serde(flatten)]
    pub shares: ShareCounters,
}

impl GroupStatus {
    /// Each member with its role, which is `receiver` or `sender`.
    pub fn members(&self) -> impl Iterator<Item = (&'static str, &MemberStatus)> {
        let receivers = self.receivers.iter().map(|member| (RECEIVER, member));
        let senders = self.senders.iter().map(|member| (SENDER, member));
        receivers.chain(senders)
    }
}
