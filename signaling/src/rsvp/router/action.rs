//! What a router tells its caller: actions, events and counts.

use std::net::Ipv4Addr;

use braid_codec::wire::Label;

use crate::forwarding::{NextHop, Refusal};
use crate::rsvp::wire::{ErrorSpec, LspId, Message, PathKey, RecordedRoute};

/// Something for the caller to do, in order.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Send a message.
    Send(Transmit),
    /// Frames with this label, on this interface, end here and belong to this LSP; or no longer.
    Terminate(Label, Option<(u32, LspId)>),
    /// The forwarder has refused an LSP's entry, and its ingress has been told.
    Refused(LspId, Refusal),
    /// Ask the PCE what a key in the route of this LSP stands for, and tell the router. Its Path has
    /// come by this interface.
    Expand(LspId, PathKey, Option<u32>),
    /// News of an LSP that starts here.
    Event(LspId, Event),
}

/// A message, and the IP header that it needs.
#[derive(Clone, Debug, PartialEq)]
pub struct Transmit {
    /// The neighbour to hand it to, whatever its destination.
    pub via: NextHop,
    /// The IP source.
    pub source: Ipv4Addr,
    /// The IP destination.
    pub destination: Ipv4Addr,
    /// The message. Its `ttl` is the IP TTL, and its `kind` tells whether it needs Router Alert.
    pub message: Message,
}

/// What becomes of an LSP that starts here.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// It carries traffic: with this label, to this neighbour, and on by the recorded route.
    Up(Label, NextHop, RecordedRoute),
    /// It has lost its reservation, or a router has refused it. It is signalled on until torn down.
    Down(Option<ErrorSpec>),
}

/// Figures for status.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    /// LSPs that start, pass or end here.
    pub lsps: usize,
    /// Labels given out.
    pub labels: usize,
    /// The bits a second that are reserved, over all interfaces.
    pub reserved: u64,
    /// Neighbours that share an LSP.
    pub neighbours: usize,
    /// Messages received.
    pub received: u64,
    /// Messages received that were malformed or had a wrong checksum.
    pub malformed: u64,
    /// Messages received that failed their INTEGRITY check.
    pub unauthentic: u64,
}
