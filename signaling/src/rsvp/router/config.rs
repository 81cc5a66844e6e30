//! What a router is told: its settings, its interfaces, its host and the LSPs to start.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use crate::forwarding::NextHop;
use crate::rsvp::integrity::IntegrityKey;
use crate::rsvp::wire::{Attribute, ExplicitRoute};

/// What the operator chooses.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// This router's own address.
    pub router_id: Ipv4Addr,
    /// How often state is refreshed, on average.
    pub refresh: Duration,
    /// How often a Hello goes to each neighbour. One that has answered is dead after 3.5 of these.
    pub hello: Duration,
    /// What to advertise for LSPs that end here and are not a tunnel's.
    pub egress_label: EgressLabel,
    /// The most LSPs from any one neighbour. An interface may have four times as many.
    pub max_lsps: usize,
    /// Keys, by the neighbour's address. On a link that has one, every message needs one.
    pub keys: BTreeMap<Ipv4Addr, IntegrityKey>,
}

/// The label with which an LSP ends.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum EgressLabel {
    /// The penultimate hop pops the label.
    #[default]
    ImplicitNull,
    /// The penultimate hop sends label 0.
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
