//! One model of label switching for every forwarder: a flow table and a virtual-port table, after
//! Singh and Khan's "Describing MPLS in an Open Flow enabled Software Defined Networks".
//!
//! Signalling writes to a [`Table`]. A forwarder takes the table's changes, makes them real, and says
//! how each went. One that cannot chain ports takes each flow flattened into a [`Rule`].

mod ports;
mod rule;
mod table;
#[cfg(test)]
mod tests;

use std::fmt;
use std::net::Ipv4Addr;

use braid_codec::wire::Label;

pub use self::rule::{Replica, Rule, Verdict, switch};
/// The name in the first release.
pub use self::table::DesiredEntry as Wish;
pub use self::table::{DesiredEntry, Table};

/// The Ethernet type of MPLS.
pub const ETHER_TYPE_MPLS: u16 = 0x8847;
/// The Ethernet type of IPv4.
pub const ETHER_TYPE_IPV4: u16 = 0x0800;
/// The Ethernet type of IPv6.
pub const ETHER_TYPE_IPV6: u16 = 0x86dd;

/// An Ethernet address.
pub type Mac = [u8; 6];

/// A neighbour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NextHop {
    /// The host's number for the interface to it.
    pub interface: u32,
    /// Its address there.
    pub address: Ipv4Addr,
}

/// The frames that a flow takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Key {
    /// Those that start so.
    Outer(Header),
    /// Those that start so once this label, whose flow is [`Flow::Egress`], has been popped.
    Inner(Label, Header),
}

/// The start of a frame's payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Header {
    /// A label.
    Label(Label),
    /// An IPv4 header with this destination.
    Packet(Ipv4Addr),
}

/// A change to the top of the label stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Op {
    /// Adds a label.
    Push(Label),
    /// Replaces one.
    Swap(Label),
    /// Removes one.
    Pop,
}

/// An entry of the flow table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Flow {
    /// Changes the stack, and hands the frame to a port.
    Forward(Vec<Op>, PortId),
    /// A tunnel ends: pops its label. What has no [`Key::Inner`] flow goes to the controller.
    Egress,
}

/// Names a virtual port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PortId(u64);

/// An entry of the virtual-port table.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Port {
    /// Rewrites the Ethernet addresses, and sends.
    Link(NextHop),
    /// Changes the stack, and hands the frame to its parent.
    Chained(Op, PortId),
    /// An outgoing port list: hands a copy to each.
    List(Vec<PortId>),
}

/// One way on from a router, as signalled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Branch {
    /// The neighbour's label. The implicit null label means to pop.
    pub label: Label,
    /// The neighbour.
    pub via: NextHop,
}

/// What a flow has taken.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Usage {
    /// Frames.
    pub frames: u64,
    /// Their bytes, from the Ethernet header on.
    pub bytes: u64,
}

/// What became of all the frames that were for a forwarder.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Totals {
    /// Sent on.
    pub forwarded: u64,
    /// Malformed, not admitted, or refused by the way out.
    pub dropped: u64,
    /// Sent to the controller because their TTL ran out.
    pub expired: u64,
}

/// A frame that has left a tunnel, and for which there is no more specific flow.
#[derive(Clone, Debug, PartialEq)]
pub struct Punt {
    /// The tunnel's label.
    pub label: Label,
    /// The Ethernet frame without it.
    pub frame: Vec<u8>,
}

/// One of the host's interfaces.
#[derive(Clone, Debug, PartialEq)]
pub struct Attachment {
    /// Its name, to the forwarder.
    pub name: String,
    /// Its address.
    pub mac: Mac,
    /// Whether frames that come by it are to be switched. Any interface may be a way out.
    pub admits: bool,
}

/// Why the model, or a forwarder, does not take an entry.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    /// A port would be its own ancestor.
    #[error("the ports form a cycle")]
    Cycle,
    /// A port that is not in the table, or an empty list.
    #[error("it leads to no port")]
    NoPort,
    /// It swaps or pops a label that the key has not matched.
    #[error("it changes a label that it has not matched")]
    NoLabel,
    /// More labels, or a longer chain, than can be handled.
    #[error("the label stack is too deep")]
    TooDeep,
    /// No room for it.
    #[error("the table is full")]
    Full,
    /// Someone else's entry is in its place.
    #[error("an entry that Braid did not make is in its place")]
    Taken,
    /// Anything else, in the forwarder's words.
    #[error("{0}")]
    Other(String),
}

impl Key {
    /// The key of the frames with `label` on top.
    pub const fn label(label: Label) -> Self {
        Self::Outer(Header::Label(label))
    }

    /// What the flow's operations find on top.
    pub fn header(self) -> Header {
        let (Self::Outer(header) | Self::Inner(_, header)) = self;
        header
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::Inner(label, _) = self {
            write!(f, "{label}/")?;
        }
        match self.header() {
            Header::Label(label) => label.fmt(f),
            Header::Packet(address) => address.fmt(f),
        }
    }
}

impl std::ops::AddAssign for Usage {
    fn add_assign(&mut self, other: Self) {
        self.frames = self.frames.saturating_add(other.frames);
        self.bytes = self.bytes.saturating_add(other.bytes);
    }
}
