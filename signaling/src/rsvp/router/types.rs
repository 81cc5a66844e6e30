//! What a router is told, and what it tells.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use braid_codec::wire::Label;

use super::super::integrity::Key;
use super::super::wire::{
    Attribute, ErrorSpec, ExplicitRoute, LspId, Message, PathKey, RecordedRoute,
};
use crate::forwarding::{NextHop, Refusal};

/// What the operator chooses.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// This router's own address.
    pub router_id: Ipv4Addr,
    /// How often state is refreshed, on average.
    pub refresh: Duration,
    /// How often neighbours are greeted. One that has answered is dead after 3.5 of these.
    pub hello: Duration,
    /// What to advertise for LSPs that end here and are not a tunnel's.
    pub egress_label: EgressLabel,
    /// The most LSPs from any one neighbour. An interface may have four times as many.
    pub max_lsps: usize,
    /// Keys, by the neighbour's address. On a link that has one, every message needs one.
    pub keys: BTreeMap<Ipv4Addr, Key>,
}

/// The label with which an LSP ends.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum EgressLabel {
    /// The router before pops the label.
    #[default]
    ImplicitNull,
    /// It sends label 0.
    ExplicitNull,
}

/// An interface on which RSVP runs, while it is up.
#[derive(Clone, Debug, PartialEq)]
pub struct Interface {
    /// Its addresses and their prefix lengths. There is at least one.
    pub addresses: Vec<(Ipv4Addr, u8)>,
    /// The bits a second that LSPs may reserve on the way out; `None` is no limit.
    pub bandwidth: Option<u64>,
    /// Whether it leads to another provider, who is to learn of no router but the borders.
    pub external: bool,
}

/// What a router must ask of the machine that it runs on.
pub trait Host {
    /// All its addresses, on any interface.
    fn addresses(&self) -> &[Ipv4Addr];
    /// Where its routing table sends `destination`.
    fn route(&self, destination: Ipv4Addr) -> Option<NextHop>;
    /// Whether a tunnel here takes the LSPs of `ingress`, and so needs a real label for each.
    fn has_tunnel_to(&self, ingress: Ipv4Addr) -> bool;
}

/// An LSP to start here.
#[derive(Clone, Debug, PartialEq)]
pub struct LspRequest {
    /// The routers after this one.
    pub route: ExplicitRoute,
    /// In bits a second.
    pub rate: f64,
    /// Its priorities and name.
    pub attribute: Attribute,
}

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
    /// Of those, the ones that were malformed or had a wrong checksum.
    pub malformed: u64,
    /// And the ones that failed their INTEGRITY check.
    pub unauthentic: u64,
}
