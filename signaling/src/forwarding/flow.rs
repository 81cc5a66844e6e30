//! The entries of the flow table and of the virtual-port table.
//!
//! In the words of RFC 3031, the flows with a label for their key are the incoming label map (section
//! 3.11), and those with an address are the FEC-to-NHLFE map (section 3.12). A flow's operations,
//! with the ports that it leads to, are its next hop label forwarding entries (section 3.10).

use std::fmt;
use std::net::Ipv4Addr;

use braid_codec::wire::Label;

/// What a flow matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Key {
    /// The frames whose payload starts with this header.
    Outer(Header),
    /// The frames that start with this header once this label, whose flow is [`Flow::Egress`], has
    /// been popped.
    Inner(Label, Header),
}

impl Key {
    /// The key of the frames with `label` on top.
    pub const fn label(label: Label) -> Self {
        Self::Outer(Header::Label(label))
    }

    /// What the flow's operations find on top.
    pub fn header(self) -> Header {
        match self {
            Self::Outer(header) | Self::Inner(_, header) => header,
        }
    }

    /// The label from which [`Key::label`] makes this key, if it is of that kind.
    pub(super) fn incoming_label(self) -> Option<Label> {
        match self {
            Self::Outer(Header::Label(label)) => Some(label),
            _ => None,
        }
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

/// The start of a frame's payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Header {
    /// A label stack with this label on top.
    Label(Label),
    /// An IPv4 header with this destination.
    Packet(Ipv4Addr),
}

/// An entry of the flow table: what to do with the frames that match a [`Key`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Flow {
    /// Changes the label stack, and hands the frame to a port.
    Forward(Vec<Op>, PortId),
    /// A tunnel ends: pops its label. What has no [`Key::Inner`] flow goes to the controller.
    Egress,
}

impl Flow {
    /// The port to which it hands frames.
    pub(super) fn port(&self) -> Option<PortId> {
        match *self {
            Self::Forward(_, port) => Some(port),
            Self::Egress => None,
        }
    }
}

/// An operation on the top of the label stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Op {
    /// Adds this label.
    Push(Label),
    /// Replaces the top label with this one.
    Swap(Label),
    /// Removes the top label.
    Pop,
}

/// Names a virtual port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PortId(pub(super) u64);

/// An entry of the virtual-port table.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Port {
    /// Rewrites the Ethernet addresses, and sends the frame to this neighbour.
    Link(NextHop),
    /// Changes the label stack, and hands the frame to its parent.
    Chained(Op, PortId),
    /// An outgoing port list: hands a copy to each of these ports.
    List(Vec<PortId>),
}

impl Port {
    /// The ports to which it hands frames.
    pub fn parents(&self) -> &[PortId] {
        match self {
            Self::Link(_) => &[],
            Self::Chained(_, parent) => std::slice::from_ref(parent),
            Self::List(members) => members,
        }
    }
}

/// A neighbouring router.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NextHop {
    /// The host's index of the interface that leads to the neighbour.
    pub interface: u32,
    /// The neighbour's address on that link.
    pub address: Ipv4Addr,
}

/// One downstream neighbour of an LSP, with the label that it has bound to the LSP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Branch {
    /// The outgoing label. The implicit null label means to pop.
    pub label: Label,
    /// The neighbour.
    pub via: NextHop,
}

impl Branch {
    /// What becomes of the incoming label (RFC 3031 section 4.1.5).
    pub(super) fn op(self) -> Op {
        if self.label == Label::IMPLICIT_NULL { Op::Pop } else { Op::Swap(self.label) }
    }
}
