//! The flow table: what is wanted, what the forwarder has confirmed, and what an earlier run left.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use braid_codec::wire::Label;

use super::ports::Ports;
use super::{Branch, Flow, Header, Key, Mac, NextHop, Op, Port, PortId, Refusal, Replica};
use super::{Rule, Usage};

/// A flow that was made on demand goes after this long, so that it follows the routing table.
const DEMAND_LIFETIME: Duration = Duration::from_secs(30);
/// The most such flows. Beyond them, frames stay with the controller.
const MAX_DEMANDED: usize = 4096;

/// The flows and ports of one router.
#[derive(Default)]
pub struct Table {
    flows: BTreeMap<Key, Entry>,
    ports: Ports,
    /// The flows that the forwarder has yet to hear of.
    changed: BTreeSet<Key>,
    outcomes: BTreeMap<Label, Result<(), Refusal>>,
    demanded: VecDeque<(Instant, Key)>,
    /// `None` until the forwarder has said what it holds.
    recovery: Option<Recovery>,
}

struct Entry {
    flow: Flow,
    rule: Rule,
    confirmed: bool,
    usage: Usage,
}

struct Recovery {
    since: Instant,
    label_limit: u32,
    /// What an earlier run left and nothing has claimed, by label and by fingerprint.
    leftovers: BTreeMap<Label, u32>,
    by_fingerprint: BTreeSet<(u32, Label)>,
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

/// The writer's side.
impl Table {
    /// The port that does this. It lasts until the last flow or port that has led to it goes.
    pub fn add_port(&mut self, port: Port) -> Result<PortId, Refusal> {
        self.ports.add(port)
    }

    /// Changes a port under all the flows that lead to it, or changes nothing.
    pub fn replace_port(&mut self, id: PortId, port: Port) -> Result<(), Refusal> {
        let old = self.ports.swap(id, port.clone())?;
        if old == port {
            return Ok(());
        }
        let outcome = self.flatten_all();
        if outcome.is_err() {
            // Putting it back takes its parents once more.
            self.ports.swap(id, old.clone())?;
            old.parents().iter().for_each(|&parent| self.ports.release(parent));
        }
        self.ports.unlink(id, if outcome.is_ok() { &old } else { &port });
        outcome
    }

    /// Adds a flow, or replaces the one that has this key.
    pub fn set_flow(&mut self, key: Key, flow: Flow) -> Result<(), Refusal> {
        if self.flows.get(&key).is_some_and(|entry| entry.flow == flow) {
            return Ok(());
        }
        flow.port().inspect(|&port| self.ports.hold(port));
        let rule = self.ports.flatten(key, &flow).inspect_err(|_| {
            flow.port().inspect(|&port| self.ports.release(port));
        })?;
        let usage = self.flows.get(&key).map(|entry| entry.usage).unwrap_or_default();
        self.remove_flow(key);
        self.flows.insert(key, Entry { flow, rule, confirmed: false, usage });
        self.changed.insert(key);
        if let (Key::Outer(Header::Label(label)), Some(recovery)) = (key, &mut self.recovery)
            && let Some(fingerprint) = recovery.leftovers.remove(&label)
        {
            recovery.by_fingerprint.remove(&(fingerprint, label));
        }
        Ok(())
    }

    /// Removes a flow, and those that were derived from it on demand.
    pub fn remove_flow(&mut self, key: Key) {
        let Some(entry) = self.flows.remove(&key) else { return };
        entry.flow.port().inspect(|&port| self.ports.release(port));
        self.changed.insert(key);
        let Key::Outer(Header::Label(label)) = key else { return };
        self.outcomes.remove(&label);
        let is_derived = |&(_, other): &(Instant, Key)| matches!(other, Key::Inner(tunnel, inner) if tunnel == label || inner == key.header());
        let derived: Vec<_> = self.demanded.iter().copied().filter(is_derived).collect();
        self.demanded.retain(|demand| !is_derived(demand));
        derived.into_iter().for_each(|(_, key)| self.remove_flow(key));
    }

    /// Sends the frames of `label` down each of `branches`.
    pub fn connect(&mut self, label: Label, branches: &[Branch]) -> Result<(), Refusal> {
        let flow = if let [only] = branches {
            Flow::Forward(vec![only.op()], self.ports.add(Port::Link(only.via))?)
        } else {
            let members = branches.iter().map(|branch| {
                let link = self.ports.add(Port::Link(branch.via))?;
                self.ports.add(Port::Chained(branch.op(), link))
            });
            let list = Port::List(members.collect::<Result<_, _>>()?);
            Flow::Forward(Vec::new(), self.ports.add(list)?)
        };
        self.set_flow(Key::label(label), flow)
    }

    /// Adds the more specific flow for frames that leave `tunnel` with `inner` on top: a label's own
    /// flow, or for a packet the way to `route`. Returns whether there is one now.
    pub fn demand(
        &mut self,
        now: Instant,
        tunnel: Label,
        inner: Header,
        route: Option<NextHop>,
    ) -> bool {
        let key = Key::Inner(tunnel, inner);
        let is_egress = self.flow(Key::label(tunnel)) == Some(&Flow::Egress);
        if is_egress && !self.flows.contains_key(&key) && self.demanded.len() < MAX_DEMANDED {
            let flow = match inner {
                Header::Label(_) => self.flow(Key::Outer(inner)).cloned(),
                Header::Packet(_) => route
                    .and_then(|via| self.ports.add(Port::Link(via)).ok())
                    .map(|port| Flow::Forward(Vec::new(), port)),
            };
            if flow.is_some_and(|flow| self.set_flow(key, flow).is_ok()) {
                self.demanded.push_back((now + DEMAND_LIFETIME, key));
            }
        }
        self.flows.contains_key(&key)
    }

    /// Drops the flows made on demand that are old, and an earlier run's entries after `grace`.
    pub fn expire(&mut self, now: Instant, grace: Duration) {
        while let Some(&(_, key)) = self.demanded.front().filter(|(due, _)| *due <= now) {
            self.demanded.pop_front();
            self.remove_flow(key);
        }
        if let Some(recovery) = self.recovery.as_mut().filter(|it| now >= it.since + grace) {
            recovery.by_fingerprint.clear();
            self.changed
                .extend(std::mem::take(&mut recovery.leftovers).into_keys().map(Key::label));
        }
    }

    /// The forwarder's next answer about a label's flow.
    pub fn outcome(&mut self) -> Option<(Label, Result<(), Refusal>)> {
        self.outcomes.pop_first()
    }

    /// Whether `label` has a flow that the forwarder has not confirmed.
    pub fn is_pending(&self, label: Label) -> bool {
        self.flows.get(&Key::label(label)).is_some_and(|entry| !entry.confirmed)
    }

    /// The first label that the forwarder cannot take; `None` until it has said what it holds.
    pub fn label_limit(&self) -> Option<u32> {
        self.recovery.as_ref().map(|recovery| recovery.label_limit)
    }

    /// A label under which an earlier run's entry already sends frames down `branch`.
    pub fn leftover(&self, branch: Branch) -> Option<Label> {
        let labels = Vec::from_iter(Some(branch.label).filter(|_| branch.op() != Op::Pop));
        let print = Rule::Send(vec![Replica { labels, via: branch.via, macs: None }]).fingerprint();
        let mut candidates =
            self.recovery.as_ref()?.by_fingerprint.range((print, Label::EXPLICIT_NULL)..);
        candidates.next().filter(|(other, _)| *other == print).map(|&(_, label)| label)
    }

    /// Each flow, flattened, with what it has taken.
    pub fn flows(&self) -> impl ExactSizeIterator<Item = (Key, &Rule, Usage)> {
        self.flows.iter().map(|(&key, entry)| (key, &entry.rule, entry.usage))
    }

    fn flow(&self, key: Key) -> Option<&Flow> {
        self.flows.get(&key).map(|entry| &entry.flow)
    }

    /// Brings every rule up to date, or none.
    fn flatten_all(&mut self) -> Result<(), Refusal> {
        let rules = self.flows.iter().map(|(&key, entry)| self.ports.flatten(key, &entry.flow));
        let rules = rules.collect::<Result<Vec<_>, _>>()?;
        for ((&key, entry), rule) in self.flows.iter_mut().zip(rules) {
            if entry.rule != rule {
                entry.rule = rule;
                self.changed.insert(key);
            }
        }
        Ok(())
    }
}

/// The forwarder's side.
impl Table {
    /// Says which labels it can take, and which an earlier run left in it, each with its
    /// [fingerprint](Rule::fingerprint). Only the first call counts.
    pub fn recover(
        &mut self,
        now: Instant,
        label_limit: u32,
        found: impl IntoIterator<Item = (Label, u32)>,
    ) {
        self.recovery.get_or_insert_with(|| {
            let mut leftovers = BTreeMap::from_iter(found);
            leftovers.retain(|&label, _| !self.flows.contains_key(&Key::label(label)));
            let by_fingerprint = leftovers.iter().map(|(&label, &print)| (print, label)).collect();
            Recovery { since: now, label_limit, leftovers, by_fingerprint }
        });
    }

    /// The keys whose [`wish`](Self::wish) may have changed since the last call.
    pub fn changes(&mut self) -> BTreeSet<Key> {
        std::mem::take(&mut self.changed)
    }

    /// Whether there are any.
    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    /// What it is to hold for `key`.
    pub fn wish(&self, key: Key) -> DesiredEntry<'_> {
        match (self.flows.get(&key), key, &self.recovery) {
            (Some(Entry { flow, rule, .. }), ..)
                if rule.replicas().iter().all(|replica| replica.macs.is_some()) =>
            {
                DesiredEntry::Present(flow, rule)
            }
            (Some(_), ..) => DesiredEntry::Unchanged,
            (None, Key::Outer(Header::Label(label)), Some(recovery))
                if recovery.leftovers.contains_key(&label) =>
            {
                DesiredEntry::Unchanged
            }
            (None, ..) => DesiredEntry::Absent,
        }
    }

    /// A port that a flow leads to.
    pub fn port(&self, id: PortId) -> Option<&Port> {
        self.ports.get(id)
    }

    /// Says how it went with `key`. That is ignored if the flow has changed since.
    pub fn settle(&mut self, key: Key, outcome: Result<(), Refusal>) {
        if self.changed.contains(&key) || !matches!(self.wish(key), DesiredEntry::Present(..)) {
            return;
        }
        let Some(entry) = self.flows.get_mut(&key) else { return };
        let was_confirmed = std::mem::replace(&mut entry.confirmed, outcome.is_ok());
        if let Key::Outer(Header::Label(label)) = key
            && !(was_confirmed && outcome.is_ok())
        {
            self.outcomes.insert(label, outcome);
        }
    }

    /// Gives a flow's counters.
    pub fn count(&mut self, key: Key, usage: Usage) {
        self.flows.entry(key).and_modify(|entry| entry.usage = usage);
    }

    /// The neighbours that ports lead to.
    pub fn next_hops(&self) -> impl Iterator<Item = NextHop> {
        self.ports.macs.keys().copied()
    }

    /// The destination and source addresses of the frames to a neighbour, once they are known.
    pub fn macs(&self, via: NextHop) -> Option<[Mac; 2]> {
        *self.ports.macs.get(&via)?
    }

    /// Gives those, for each neighbour for which `find` knows them.
    pub fn resolve(&mut self, find: impl Fn(NextHop) -> Option<[Mac; 2]>) {
        let mut changed = false;
        for (&via, macs) in &mut self.ports.macs {
            changed |= find(via).is_some_and(|found| macs.replace(found) != Some(found));
        }
        if changed {
            // Addresses cannot make a flow invalid.
            let _ = self.flatten_all();
        }
    }
}

impl Flow {
    fn port(&self) -> Option<PortId> {
        if let Self::Forward(_, port) = *self { Some(port) } else { None }
    }
}

impl Branch {
    fn op(self) -> Op {
        if self.label == Label::IMPLICIT_NULL { Op::Pop } else { Op::Swap(self.label) }
    }
}
