//! What the tree planner is asked for: a group's members, and where its trees are rooted.

use crate::plan::request::Request;
use crate::topology::NodeId;

/// The most senders, and the most receivers, of a group.
pub const MAX_MEMBERS: usize = 256;

/// A request for the n trees of a multicast group.
#[derive(Clone, Debug, PartialEq)]
pub struct TreeRequest {
    /// The routers that send to the group; just one for [`Roots::Source`].
    pub senders: Vec<NodeId>,
    /// The routers that receive from the group. None of them is a root.
    pub receivers: Vec<NodeId>,
    /// Where the trees start.
    pub roots: Roots,
    /// The threshold, the kind of disjointness, the metric, the rate and the exclusions. Its ends
    /// and its bounds on delay play no part.
    pub terms: Request,
}

impl TreeRequest {
    /// The ends of all legs: the senders of shared trees, and then the receivers.
    pub fn members(&self) -> impl Iterator<Item = Member> {
        let senders = match self.roots {
            Roots::Source => &[][..],
            Roots::Given(_) | Roots::Chosen => &self.senders,
        };

        let receivers = self.receivers.iter().copied().map(Member::Receiver);
        senders.iter().copied().map(Member::Sender).chain(receivers)
    }

    /// The request for a tunnel between two routers under the group's constraints.
    pub fn between(&self, from: NodeId, to: NodeId) -> Request {
        Request { from, to, ..self.terms.clone() }
    }
}

/// Where the trees start (the thesis's section 6.3.1).
#[derive(Clone, Debug, PartialEq)]
pub enum Roots {
    /// All at the sender.
    Source,
    /// Each at one of these n rendezvous points, none of which is a member.
    Given(Vec<NodeId>),
    /// At rendezvous points of the planner's choice.
    Chosen,
}

/// A router in one of its roles in a group. Each member has a leg to the root of each tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Member {
    /// It sends to each rendezvous point.
    Sender(NodeId),
    /// It is on each tree.
    Receiver(NodeId),
}

impl Member {
    /// Sorts after every sender, and not after any receiver.
    pub(super) const FIRST_RECEIVER: Self = Self::Receiver(NodeId(0));

    /// The member's router.
    pub fn node(self) -> NodeId {
        match self {
            Self::Sender(node) | Self::Receiver(node) => node,
        }
    }

    pub(super) fn is_receiver(self) -> bool {
        matches!(self, Self::Receiver(_))
    }
}
