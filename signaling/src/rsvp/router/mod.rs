//! One router's RSVP-TE, as ingress, transit and egress: messages and the time in, [`Action`]s out.
//!
//! All state of an LSP is in one record, and only [`Router::remove`] drops a record. It gives back
//! the label, the bandwidth and the timer, which is why none of them can leak.

mod admission;
mod border;
mod entry;
mod errors;
mod hello;
mod labels;
mod path;
mod resv;
mod types;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use braid_codec::wire::Label;
use rand::Rng;
use rand::rngs::StdRng;

use self::admission::Ledger;
use self::border::Expansion;
use self::hello::Neighbour;
use self::labels::Labels;
use self::path::PathState;
use self::resv::Reservation;
pub use self::types::*;
use super::integrity::Seen;
use super::wire::{Kind, LspId, Malformed, Message, RsvpHop};
use crate::forwarding::{Branch, Flow, Key, NextHop, Table};

/// A Path that has no answer is sent again after about this long, then twice that, and so on.
const RETRY: Duration = Duration::from_millis(250);
/// However slowly a neighbour says that it refreshes, its state goes after this long.
const MAX_LIFETIME: Duration = Duration::from_secs(4 * 3600);
/// The longest message that is taken. It bounds the state of an LSP.
const MAX_MESSAGE_LEN: usize = 9000;

/// One router's RSVP-TE.
pub struct Router {
    settings: Settings,
    /// By the host's number for each.
    interfaces: BTreeMap<u32, Interface>,
    lsps: BTreeMap<LspId, Lsp>,
    timers: BTreeSet<(Instant, LspId)>,
    labels: Labels,
    table: Table,
    ledgers: BTreeMap<u32, Ledger>,
    neighbours: BTreeMap<NextHop, Neighbour>,
    next_hello: Instant,
    /// Tells neighbours that this is a new start.
    instance: u32,
    sequence: u64,
    seen: BTreeMap<Ipv4Addr, Seen>,
    rng: StdRng,
    actions: VecDeque<Action>,
    counts: Counts,
}

struct Lsp {
    path: PathState,
    /// `None` at the ingress.
    upstream: Option<Upstream>,
    /// `None` at the egress.
    downstream: Option<NextHop>,
    reservation: Option<Reservation>,
    /// What has been advertised upstream. The sub-LSPs of one tree have the same.
    label: Option<Label>,
    /// What the path key at the start of its route stands for.
    expansion: Option<Expansion>,
    /// Where frames go on to, although it ends here.
    spliced: Vec<Branch>,
    next_refresh: Instant,
    retry: Duration,
    /// Its entry in the timers.
    due: Instant,
}

#[derive(Clone, Copy)]
struct Upstream {
    via: NextHop,
    handle: u32,
    heard: Instant,
    expires: Instant,
    /// Whether its next Path is to be answered at once, because it has restarted.
    owed: bool,
}

/// A message and where it came from.
struct Incoming<'a> {
    now: Instant,
    from: NextHop,
    message: &'a Message,
}

impl Router {
    /// A router with no interfaces yet. INTEGRITY sequence numbers count up from `sequence`, which
    /// must be higher at each start.
    pub fn new(now: Instant, settings: Settings, sequence: u64, mut rng: StdRng) -> Self {
        let (interfaces, lsps, timers, ledgers, neighbours, seen, actions, counts) =
            Default::default();
        let (labels, instance) = (Labels::new(rng.random()), rng.random_range(1..=u32::MAX));
        Self {
            settings,
            interfaces,
            lsps,
            timers,
            labels,
            table: Table::default(),
            ledgers,
            neighbours,
            next_hello: now,
            instance,
            sequence,
            seen,
            rng,
            actions,
            counts,
        }
    }

    /// Takes new settings and interfaces. LSPs over an interface that has gone fail at once.
    pub fn configure(
        &mut self,
        now: Instant,
        settings: Settings,
        interfaces: BTreeMap<u32, Interface>,
    ) {
        self.seen
            .retain(|address, _| settings.keys.get(address) == self.settings.keys.get(address));
        (self.settings, self.interfaces) = (settings, interfaces);
        if self.settings.egress_label == EgressLabel::ExplicitNull {
            // Any label may be an egress.
            let _ = self.table.set_flow(Key::label(Label::EXPLICIT_NULL), Flow::Egress);
        }
        let gone: Vec<_> = self
            .neighbours
            .keys()
            .copied()
            .filter(|via| !self.interfaces.contains_key(&via.interface))
            .collect();
        gone.into_iter().for_each(|via| self.lose_neighbour(now, via));
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Takes a message from the IP address `source`, which came on `interface`.
    pub fn receive(
        &mut self,
        now: Instant,
        host: &impl Host,
        interface: u32,
        source: Ipv4Addr,
        bytes: &[u8],
    ) {
        if self.interfaces.contains_key(&interface) {
            self.counts.received += 1;
            let handled = self.dispatch(now, host, NextHop { interface, address: source }, bytes);
            self.counts.malformed += u64::from(handled.is_err());
        }
    }

    /// Does what is due, and returns when more will be.
    pub fn poll(&mut self, now: Instant, host: &impl Host) -> Instant {
        self.table.expire(now, lifetime(self.settings.refresh));
        while let Some((label, outcome)) = self.table.outcome() {
            self.on_outcome(now, label, outcome);
        }
        if now >= self.next_hello {
            self.greet(now);
        }
        while let Some(&(_, id)) = self.timers.first().filter(|(due, _)| *due <= now) {
            self.on_timer(now, host, id);
        }
        self.timers.first().map_or(self.next_hello, |(due, _)| self.next_hello.min(*due))
    }

    /// The forwarding model that it writes to.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The same, for the forwarder. Poll the router once that has answered.
    pub fn table_mut(&mut self) -> &mut Table {
        &mut self.table
    }

    /// The next thing to do.
    pub fn action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    /// Figures for status.
    pub fn counts(&self) -> Counts {
        let reserved = self.ledgers.values().map(Ledger::total).sum();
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
        while let Some((&id, _)) = self.lsps.first_key_value() {
            self.send_resv_tear(id);
            self.remove(id);
        }
    }

    /// Ends an LSP here and downstream, and gives back all that it held.
    pub fn remove(&mut self, id: LspId) {
        self.withdraw_label(id);
        self.leave_downstream(id);
        if let Some(lsp) = self.lsps.remove(&id) {
            self.timers.remove(&(lsp.due, id));
            lsp.upstream.inspect(|upstream| self.unlink(upstream.via, id, true));
        }
    }

    fn dispatch(
        &mut self,
        now: Instant,
        host: &impl Host,
        mut from: NextHop,
        bytes: &[u8],
    ) -> Result<(), Malformed> {
        let (mut message, true) = Message::decode(&bytes[..bytes.len().min(MAX_MESSAGE_LEN)])?
        else {
            return Err(Malformed::Contents("checksum"));
        };
        if let Some(hop) = message.get::<RsvpHop>()? {
            from.address = hop.address;
        }
        if !self.is_authentic(from, &mut message) {
            self.counts.unauthentic += 1;
            return Ok(());
        }
        let incoming = Incoming { now, from, message: &message };
        if let Some(cause) = errors::unknown_object(&message) {
            self.refuse(&incoming, cause);
            return Ok(());
        }
        match message.kind {
            Kind::PATH => self.on_path(host, &incoming),
            Kind::PATH_TEAR => self.on_path_tear(&incoming),
            Kind::PATH_ERR => self.on_path_err(&incoming),
            Kind::RESV => self.on_resv(&incoming),
            Kind::RESV_TEAR => self.on_resv_tear(&incoming),
            Kind::RESV_ERR | Kind::RESV_CONF => self.pass_downstream(&incoming),
            Kind::HELLO => self.on_hello(&incoming),
            _ => Ok(()),
        }
    }

    fn is_authentic(&mut self, from: NextHop, message: &mut Message) -> bool {
        match self.settings.keys.get(&from.address) {
            Some(key) => key.verify(message, self.seen.entry(from.address).or_default()),
            // Else a forger need only name another address.
            None => !self
                .settings
                .keys
                .keys()
                .any(|&keyed| self.interface_towards(keyed) == Some(from.interface)),
        }
    }

    fn on_timer(&mut self, now: Instant, host: &impl Host, id: LspId) {
        let lsp = &self.lsps[&id];
        if lsp.upstream.is_some_and(|upstream| now >= upstream.expires) {
            return self.remove(id);
        }
        let refresh = now >= lsp.next_refresh;
        if lsp.reservation.as_ref().is_some_and(|reservation| now >= reservation.expires) {
            self.lose_reservation(now, id, None);
        }
        if refresh {
            // Routes change, and an ingress may not have had one yet.
            self.follow_route(now, host, id);
            self.send_resv(id);
        }
        self.set_timer(id);
    }

    /// Sets the next refresh: jittered as RFC 2205 asks (section 3.7), or soon if there is no answer.
    fn schedule_refresh(&mut self, now: Instant, id: LspId) {
        let (refresh, jitter) = (self.settings.refresh, self.rng.random_range(0.5..1.5));
        let Some(lsp) = self.lsps.get_mut(&id) else { return };
        let unanswered = lsp.reservation.is_none() && !lsp.path.ends_here;
        // Retries stay under a third of the period, by which the next router knows them from refreshes.
        let period = if unanswered { lsp.retry.min(refresh / 5) } else { refresh };
        lsp.next_refresh = now + period.mul_f64(jitter);
        lsp.retry = if unanswered { 2 * period } else { RETRY };
        self.set_timer(id);
    }

    fn set_timer(&mut self, id: LspId) {
        let Some(lsp) = self.lsps.get_mut(&id) else { return };
        let expiries = [
            lsp.upstream.map(|upstream| upstream.expires),
            lsp.reservation.as_ref().map(|r| r.expires),
        ];
        self.timers.remove(&(lsp.due, id));
        lsp.due = expiries.into_iter().flatten().fold(lsp.next_refresh, Instant::min);
        self.timers.insert((lsp.due, id));
    }

    /// The interface on whose network `address` lies.
    fn interface_towards(&self, address: Ipv4Addr) -> Option<u32> {
        let has_it = |interface: &Interface| {
            interface.addresses.iter().any(|&(own, len)| in_prefix(address, own, len))
        };
        self.interfaces.iter().find(|(_, interface)| has_it(interface)).map(|(&index, _)| index)
    }

    /// This router's address as `via` knows it.
    fn address_towards(&self, via: NextHop) -> Ipv4Addr {
        let addresses =
            self.interfaces.get(&via.interface).map_or(&[][..], |interface| &interface.addresses);
        let same_network = addresses.iter().find(|&&(own, len)| in_prefix(via.address, own, len));
        same_network.or(addresses.first()).map_or(self.settings.router_id, |&(own, _)| own)
    }

    /// Sends a message that is addressed to the neighbour itself.
    fn send(&mut self, via: NextHop, message: Message) {
        self.send_past(via, self.address_towards(via), via.address, message);
    }

    fn send_past(
        &mut self,
        via: NextHop,
        source: Ipv4Addr,
        destination: Ipv4Addr,
        mut message: Message,
    ) {
        if self.is_external(via) {
            self.hide_interior(&mut message);
        }
        if let Some(key) = self.settings.keys.get(&via.address) {
            self.sequence += 1;
            key.sign(&mut message, self.sequence);
        }
        if self.interfaces.contains_key(&via.interface) {
            self.actions.push_back(Action::Send(Transmit { via, source, destination, message }));
        }
    }
}

/// How long state lives without a refresh: three may be lost (RFC 2205, section 3.7).
fn lifetime(refresh: Duration) -> Duration {
    refresh.mul_f64(3.5 * 1.5).min(MAX_LIFETIME)
}

fn in_prefix(address: Ipv4Addr, prefix: Ipv4Addr, len: u8) -> bool {
    (address.to_bits() ^ prefix.to_bits()).leading_zeros() >= len.into()
}
