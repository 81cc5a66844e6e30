//! What the log has last said of a group's members, so that it says each thing once.

use std::collections::BTreeMap;
use std::fmt;

use crate::status::{MemberStatus, PathState, TunnelState};

/// By each member's role and name.
#[derive(Default)]
pub(super) struct LoggedMembers {
    /// The spare trees, or `None` for a member that is down.
    pub(super) spare: BTreeMap<(MemberRole, String), Option<i32>>,
    /// At the debug level, which has no grace period.
    pub(super) detail: BTreeMap<(MemberRole, String), MemberDetail>,
}

/// What another member is to this router. One member may be both.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum MemberRole {
    Receiver,
    Sender,
}

/// A member's state, and the facts that it follows from.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct MemberDetail {
    pub(super) state: TunnelState,
    pub(super) trees_up: usize,
    /// Why it is not up.
    pub(super) cause: Option<&'static str>,
}

impl MemberDetail {
    pub(super) fn of(member: &MemberStatus) -> Self {
        let trees_up = member.trees.iter().filter(|tree| tree.state == PathState::Up).count();
        // A rendezvous point counts no spare, and has neither sessions nor keys.
        let lacks_key = member.spare.is_some() && !member.has_key;

        let cause = match member.state {
            TunnelState::Up => None,
            _ if lacks_key && !member.connected => Some("its session is down, so there is no key"),
            _ if lacks_key => Some("the receiver does not have the key in use"),
            TunnelState::Down => Some("too few trees are up"),
            _ if trees_up < member.trees.len() => Some("some trees are down"),
            TunnelState::Degraded => Some("some trees lose shares"),
        };
        Self { state: member.state, trees_up, cause }
    }
}

impl fmt::Display for MemberRole {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Receiver => "receiver",
            Self::Sender => "sender",
        })
    }
}
