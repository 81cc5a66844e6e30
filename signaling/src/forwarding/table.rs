//! The flow table: what is wanted, what the forwarder has confirmed, and what an earlier run left.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use braid_codec::wire::Label;

use super::flow::{Branch, Flow, Header, Key, NextHop, Op, Port, PortId};
use super::forwarder::{Refusal, Usage};
use super::frame::Mac;
use super::ports::PortTable;
use super::recovery::RecoveredState;
use super::rule::{Replica, Rule};

/// A flow that was made on demand goes after this long, so that it follows the routing table.
const ON_DEMAND_LIFETIME: Duration = Duration::from_secs(30);
/// The most flows made on demand. Beyond them, frames stay with the controller.
const MAX_ON_DEMAND_FLOWS: usize = 4096;

/// The flows and ports of one router.
#[derive(Default)]
pub struct Table {
    flows: BTreeMap<Key, TrackedFlow>,
    ports: PortTable,
    /// The flows that the forwarder has yet to hear of.
    changed: BTreeSet<Key>,
    /// The forwarder's answers that signalling has yet to take.
    outcomes: BTreeMap<Label, Result<(), Refusal>>,
    /// Oldest first.
    on_demand: VecDeque<OnDemandFlow>,
    /// `None` until the forwarder has said what it holds.
    recovered: Option<RecoveredState>,
}

struct TrackedFlow {
    flow: Flow,
    /// The flow, flattened.
    rule: Rule,
    /// Whether the forwarder has installed it.
    confirmed: bool,
    usage: Usage,
}

/// A flow that [`Table::demand`] has made.
struct OnDemandFlow {
    key: Key,
    expires: Instant,
}

/// What a forwarder is to hold for a key.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DesiredEntry<'a> {
    /// Nothing.
    Absent,
    /// Whatever it has: a next hop is not resolved yet, or an earlier run's entry may still be right.
    Unchanged,
    /// This flow, or the same flattened.
    Present(&'a Flow, &'a Rule),
}

/// What signalling calls.
impl Table {
    /// Adds `port`, unless an equal one exists, and returns its id. A port lasts until the last flow
    /// or port that has led to it goes.
    pub fn add_port(&mut self, port: Port) -> Result<PortId, Refusal> {
        self.ports.add(port)
    }

    /// Changes a port under all the flows that lead to it, or changes nothing.
    pub fn replace_port(&mut self, id: PortId, port: Port) -> Result<(), Refusal> {
        let old = self.ports.replace(id, port.clone())?;
        if old == port {
            return Ok(());
        }

        if let Err(refusal) = self.flatten_all() {
            // Putting the old port back takes a second reference to each of its parents.
            self.ports.replace(id, old.clone())?;
            self.ports.release_parents(&old);
            self.ports.unregister(id, &port);
            return Err(refusal);
        }

        self.ports.unregister(id, &old);
        Ok(())
    }

    /// Adds a flow, or replaces the one that has this key.
    pub fn set_flow(&mut self, key: Key, flow: Flow) -> Result<(), Refusal> {
        if self.flow(key) == Some(&flow) {
            return Ok(());
        }

        self.acquire_port_of(&flow);
        let rule = match self.ports.flatten(key, &flow) {
            Ok(rule) => rule,
            Err(refusal) => {
                self.release_port_of(&flow);
                return Err(refusal);
            }
        };

        let usage = self.flows.get(&key).map(|entry| entry.usage).unwrap_or_default();
        self.remove_flow(key);
        self.flows.insert(key, TrackedFlow { flow, rule, confirmed: false, usage });
        self.changed.insert(key);

        if let Some(label) = key.incoming_label()
            && let Some(recovered) = &mut self.recovered
        {
            recovered.claim(label);
        }
        Ok(())
    }

    /// Removes a flow, and those that were derived from it on demand.
    pub fn remove_flow(&mut self, key: Key) {
        let Some(entry) = self.flows.remove(&key) else { return };
        self.release_port_of(&entry.flow);
        self.changed.insert(key);

        if let Some(label) = key.incoming_label() {
            self.outcomes.remove(&label);
            self.remove_flows_derived_from(label);
        }
    }

    fn remove_flows_derived_from(&mut self, label: Label) {
        let derived: Vec<_> = self
            .on_demand
            .iter()
            .filter(|flow| flow.is_derived_from(label))
            .map(|flow| flow.key)
            .collect();

        self.on_demand.retain(|flow| !flow.is_derived_from(label));
        for key in derived {
            self.remove_flow(key);
        }
    }

    /// Cross-connects the incoming `label` to `branches`: each gets a copy of every frame.
    pub fn connect(&mut self, label: Label, branches: &[Branch]) -> Result<(), Refusal> {
        if let [only] = branches {
            let link = self.ports.add(Port::Link(only.via))?;
            return self.set_flow(Key::label(label), Flow::Forward(vec![only.op()], link));
        }

        let mut members = Vec::new();
        for branch in branches {
            let link = self.ports.add(Port::Link(branch.via))?;
            members.push(self.ports.add(Port::Chained(branch.op(), link))?);
        }
        let list = self.ports.add(Port::List(members))?;
        self.set_flow(Key::label(label), Flow::Forward(Vec::new(), list))
    }

    /// Adds the more specific flow for frames that leave `tunnel` with `inner` on top: a label's own
    /// flow, or for a packet one that sends it to `route`. Returns whether there is such a flow now.
    pub fn demand(
        &mut self,
        now: Instant,
        tunnel: Label,
        inner: Header,
        route: Option<NextHop>,
    ) -> bool {
        let key = Key::Inner(tunnel, inner);
        if self.flows.contains_key(&key) {
            return true;
        }
        let is_egress = self.flow(Key::label(tunnel)) == Some(&Flow::Egress);
        if !is_egress || self.on_demand.len() >= MAX_ON_DEMAND_FLOWS {
            return false;
        }

        let Some(flow) = self.inner_flow(inner, route) else { return false };
        if self.set_flow(key, flow).is_err() {
            return false;
        }
        self.on_demand.push_back(OnDemandFlow { key, expires: now + ON_DEMAND_LIFETIME });
        true
    }

    /// What to do with frames that leave a tunnel with `inner` on top.
    fn inner_flow(&mut self, inner: Header, route: Option<NextHop>) -> Option<Flow> {
        match inner {
            Header::Label(label) => self.flow(Key::label(label)).cloned(),
            Header::Packet(_) => {
                let link = self.ports.add(Port::Link(route?)).ok()?;
                Some(Flow::Forward(Vec::new(), link))
            }
        }
    }

    /// Drops the flows made on demand that are old, and an earlier run's entries after `grace`.
    pub fn expire(&mut self, now: Instant, grace: Duration) {
        while let Some(&OnDemandFlow { key, expires }) = self.on_demand.front()
            && expires <= now
        {
            self.on_demand.pop_front();
            self.remove_flow(key);
        }

        if let Some(recovered) = &mut self.recovered
            && now >= recovered.since + grace
        {
            self.changed.extend(recovered.take_stale().map(Key::label));
        }
    }

    /// Takes the forwarder's next answer about a label's flow.
    pub fn outcome(&mut self) -> Option<(Label, Result<(), Refusal>)> {
        self.outcomes.pop_first()
    }

    /// Whether `label` has a flow that the forwarder has not confirmed.
    pub fn is_pending(&self, label: Label) -> bool {
        self.flows.get(&Key::label(label)).is_some_and(|entry| !entry.confirmed)
    }

    /// The first label that the forwarder cannot take; `None` until it has said what it holds.
    pub fn label_limit(&self) -> Option<u32> {
        self.recovered.as_ref().map(|recovered| recovered.label_limit)
    }

    /// A label under which an earlier run's entry already sends frames down `branch`.
    pub fn leftover(&self, branch: Branch) -> Option<Label> {
        let recovered = self.recovered.as_ref()?;

        let labels = if branch.op() == Op::Pop { Vec::new() } else { vec![branch.label] };
        let rule = Rule::Send(vec![Replica { labels, via: branch.via, macs: None }]);
        recovered.find(rule.fingerprint())
    }

    /// Each flow, flattened, with its counters.
    pub fn flows(&self) -> impl ExactSizeIterator<Item = (Key, &Rule, Usage)> {
        self.flows.iter().map(|(&key, entry)| (key, &entry.rule, entry.usage))
    }

    fn flow(&self, key: Key) -> Option<&Flow> {
        self.flows.get(&key).map(|entry| &entry.flow)
    }

    fn acquire_port_of(&mut self, flow: &Flow) {
        if let Some(port) = flow.port() {
            self.ports.acquire(port);
        }
    }

    fn release_port_of(&mut self, flow: &Flow) {
        if let Some(port) = flow.port() {
            self.ports.release(port);
        }
    }

    /// Brings every rule up to date with the ports, or none.
    fn flatten_all(&mut self) -> Result<(), Refusal> {
        let mut rules = Vec::new();
        for (&key, entry) in &self.flows {
            rules.push(self.ports.flatten(key, &entry.flow)?);
        }

        for ((&key, entry), rule) in self.flows.iter_mut().zip(rules) {
            if entry.rule != rule {
                entry.rule = rule;
                self.changed.insert(key);
            }
        }
        Ok(())
    }
}

/// What a forwarder calls.
impl Table {
    /// Reports which labels the forwarder can take, and which an earlier run left in it, each with
    /// its [fingerprint](Rule::fingerprint). Only the first call counts.
    pub fn recover(
        &mut self,
        now: Instant,
        label_limit: u32,
        found: impl IntoIterator<Item = (Label, u32)>,
    ) {
        if self.recovered.is_some() {
            return;
        }

        let mut stale = BTreeMap::from_iter(found);
        stale.retain(|&label, _| !self.flows.contains_key(&Key::label(label)));
        self.recovered = Some(RecoveredState::new(now, label_limit, stale));
    }

    /// The keys whose [desired entry](Self::wish) may have changed since the last call.
    pub fn changes(&mut self) -> BTreeSet<Key> {
        std::mem::take(&mut self.changed)
    }

    /// Whether [`changes`](Self::changes) would return any key.
    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    /// What the forwarder is to hold for `key`.
    pub fn wish(&self, key: Key) -> DesiredEntry<'_> {
        match self.flows.get(&key) {
            Some(entry) if entry.rule.is_resolved() => {
                DesiredEntry::Present(&entry.flow, &entry.rule)
            }
            Some(_) => DesiredEntry::Unchanged,
            None if self.has_stale_entry(key) => DesiredEntry::Unchanged,
            None => DesiredEntry::Absent,
        }
    }

    fn has_stale_entry(&self, key: Key) -> bool {
        let Some(label) = key.incoming_label() else { return false };
        self.recovered.as_ref().is_some_and(|recovered| recovered.is_stale(label))
    }

    /// A port that a flow leads to.
    pub fn port(&self, id: PortId) -> Option<&Port> {
        self.ports.get(id)
    }

    /// Reports whether the forwarder has installed the flow of `key`. The report is ignored if the
    /// flow has changed since.
    pub fn settle(&mut self, key: Key, outcome: Result<(), Refusal>) {
        if self.changed.contains(&key) {
            return;
        }
        let Some(entry) = self.flows.get_mut(&key) else { return };
        if !entry.rule.is_resolved() {
            return;
        }

        let is_repeated_confirmation = entry.confirmed && outcome.is_ok();
        entry.confirmed = outcome.is_ok();
        if let Some(label) = key.incoming_label()
            && !is_repeated_confirmation
        {
            self.outcomes.insert(label, outcome);
        }
    }

    /// Reports a flow's counters.
    pub fn count(&mut self, key: Key, usage: Usage) {
        if let Some(entry) = self.flows.get_mut(&key) {
            entry.usage = usage;
        }
    }

    /// The neighbours that ports lead to.
    pub fn next_hops(&self) -> impl Iterator<Item = NextHop> {
        self.ports.adjacencies.keys().copied()
    }

    /// The destination and source addresses of the frames to a neighbour, once they are known.
    pub fn macs(&self, via: NextHop) -> Option<[Mac; 2]> {
        *self.ports.adjacencies.get(&via)?
    }

    /// Updates the [Ethernet addresses](Self::macs) of each neighbour for which `find` knows them.
    pub fn resolve(&mut self, find: impl Fn(NextHop) -> Option<[Mac; 2]>) {
        let mut changed = false;
        for (&via, macs) in &mut self.ports.adjacencies {
            let found = find(via);
            if found.is_some() && found != *macs {
                *macs = found;
                changed = true;
            }
        }

        if changed {
            // Addresses cannot make a flow invalid.
            let _ = self.flatten_all();
        }
    }
}

impl OnDemandFlow {
    /// Whether `label` is that of its tunnel, or the label under that.
    fn is_derived_from(&self, label: Label) -> bool {
        match self.key {
            Key::Inner(tunnel, inner) => tunnel == label || inner == Header::Label(label),
            Key::Outer(_) => false,
        }
    }
}
