//! One router's RSVP-TE, as ingress, transit and egress: messages and the time in, [`Action`]s out.
//!
//! All state of an LSP is in one record, and only [`Router::remove`] drops a record. It gives back
//! the label, the bandwidth and the timer, which is why none of them can leak.

mod action;
mod admission;
mod bandwidth;
mod border;
mod config;
mod entry;
mod errors;
mod hello;
mod interfaces;
mod labels;
mod lsp;
mod neighbours;
mod next_hop;
mod path;
mod receive;
mod resv;
mod timers;
mod unknown;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::Ipv4Addr;
use std::time::Instant;

use braid_codec::wire::Label;
use rand::Rng;
use rand::rngs::StdRng;
use tracing::debug;

pub use self::action::{Action, Counts, Event, Transmit};
use self::bandwidth::LinkBandwidth;
pub use self::config::{EgressLabel, Host, Interface, LspRequest, Settings};
use self::labels::LabelPool;
use self::lsp::{Lsp, lifetime, session_range};
use self::neighbours::{Neighbours, Role};
use super::integrity::ReplayWindow;
use super::names;
use super::wire::{LspId, Session};
use crate::forwarding::{Flow, Key, Table};

/// One router's RSVP-TE.
pub struct Router {
    settings: Settings,
    /// By the host's number for each.
    interfaces: BTreeMap<u32, Interface>,
    lsps: BTreeMap<LspId, Lsp>,
    /// One timer for each LSP: the earliest of its refresh and its timeouts.
    timers: BTreeSet<(Instant, LspId)>,
    labels: LabelPool,
    table: Table,
    /// What is reserved on each outgoing interface.
    bandwidth: BTreeMap<u32, LinkBandwidth>,
    neighbours: Neighbours,
    next_hello: Instant,
    /// The Hello instance number, which tells neighbours that this is a new start.
    instance: u32,
    /// The last INTEGRITY sequence number that was sent.
    sequence: u64,
    replay_windows: BTreeMap<Ipv4Addr, ReplayWindow>,
    rng: StdRng,
    actions: VecDeque<Action>,
    counts: Counts,
}

impl Router {
    /// A router with no interfaces yet. INTEGRITY sequence numbers count up from `sequence`, which
    /// must be higher at each start.
    pub fn new(now: Instant, settings: Settings, sequence: u64, mut rng: StdRng) -> Self {
        let labels = LabelPool::new(rng.random());
        let instance = rng.random_range(1..=u32::MAX);

        Self {
            settings,
            interfaces: BTreeMap::new(),
            lsps: BTreeMap::new(),
            timers: BTreeSet::new(),
            labels,
            table: Table::default(),
            bandwidth: BTreeMap::new(),
            neighbours: Neighbours::default(),
            next_hello: now,
            instance,
            sequence,
            replay_windows: BTreeMap::new(),
            rng,
            actions: VecDeque::new(),
            counts: Counts::default(),
        }
    }

    /// Takes new settings and interfaces. LSPs over an interface that has gone fail at once.
    pub fn configure(
        &mut self,
        now: Instant,
        settings: Settings,
        interfaces: BTreeMap<u32, Interface>,
    ) {
        self.replay_windows
            .retain(|address, _| settings.keys.get(address) == self.settings.keys.get(address));
        self.settings = settings;
        self.interfaces = interfaces;

        if self.settings.egress_label == EgressLabel::ExplicitNull {
            // Any label may be an egress.
            let _ = self.table.set_flow(Key::label(Label::EXPLICIT_NULL), Flow::Egress);
        }

        for neighbour in self.neighbours.addresses() {
            if !self.interfaces.contains_key(&neighbour.interface) {
                debug!(
                    neighbour = %neighbour.address,
                    interface = neighbour.interface,
                    "neighbour lost: its interface has gone"
                );
                self.lose_neighbour(now, neighbour);
            }
        }
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Does what is due, and returns when more will be.
    pub fn poll(&mut self, now: Instant, host: &impl Host) -> Instant {
        self.table.expire(now, lifetime(self.settings.refresh));
        while let Some((label, outcome)) = self.table.outcome() {
            self.on_forwarder_answer(now, label, outcome);
        }

        if now >= self.next_hello {
            self.on_hello_timer(now);
        }

        while let Some(&(due, id)) = self.timers.first() {
            if due > now {
                return due.min(self.next_hello);
            }
            self.on_timer(now, host, id);
        }
        self.next_hello
    }

    /// The forwarding model that it writes to.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The forwarding model, for the forwarder. Poll the router once the forwarder has answered.
    pub fn table_mut(&mut self) -> &mut Table {
        &mut self.table
    }

    /// The next thing to do.
    pub fn action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    /// Figures for status.
    pub fn counts(&self) -> Counts {
        let reserved = self.bandwidth.values().map(LinkBandwidth::total).sum();
        Counts {
            lsps: self.lsps.len(),
            labels: self.labels.len(),
            reserved,
            neighbours: self.neighbours.len(),
            ..self.counts
        }
    }

    /// Tears every LSP down in both directions, before stopping.
    pub fn shut_down(&mut self) {
        debug!(lsps = self.lsps.len(), "shutting down");
        while let Some((&id, _)) = self.lsps.first_key_value() {
            self.send_resv_tear(id);
            self.remove(id);
        }
    }

    /// Ends an LSP here and downstream, and gives back all that it held.
    pub fn remove(&mut self, id: LspId) {
        self.withdraw_label(id);
        self.tear_down_downstream(id);

        let Some(lsp) = self.lsps.remove(&id) else { return };
        debug!(lsp = %names::lsp(id), "path state removed");
        self.timers.remove(&(lsp.due, id));
        if let Some(previous_hop) = lsp.previous_hop {
            self.neighbours.detach(previous_hop.via, id, Role::PreviousHop);
        }
    }

    fn session_lsps(&self, session: Session) -> impl Iterator<Item = (&LspId, &Lsp)> {
        self.lsps.range(session_range(session))
    }

    /// The LSP `id`; or if it is a sub-LSP, all those of its tree.
    fn siblings(&self, id: LspId) -> impl Iterator<Item = (&LspId, &Lsp)> {
        let first = LspId { leaf: None, ..id };
        let last = LspId { leaf: id.leaf.and(Some(lsp::LAST_LEAF)), ..id };
        self.lsps
            .range(first..=last)
            .filter(move |(other, _)| other.leaf.is_some() == id.leaf.is_some())
    }
}
