//! The virtual-port table, and the flattening of chains of ports.

use std::collections::{BTreeMap, BTreeSet};

use braid_codec::wire::Label;

use super::flow::{Flow, Header, Key, NextHop, Op, Port, PortId};
use super::forwarder::Refusal;
use super::frame::Mac;
use super::rule::{Replica, Rule};

/// The most ports from a flow to a link.
const MAX_CHAIN: usize = 16;
/// The most copies of a frame.
const MAX_REPLICAS: usize = 256;

/// The virtual ports, counted by reference. Equal ports are one port, which goes with its last user.
#[derive(Default)]
pub(super) struct PortTable {
    by_id: BTreeMap<PortId, CountedPort>,
    ids: BTreeMap<Port, PortId>,
    last_id: u64,
    /// The neighbours that ports lead to, each with the destination and source Ethernet addresses
    /// of its frames once they are known.
    pub(super) adjacencies: BTreeMap<NextHop, Option<[Mac; 2]>>,
}

struct CountedPort {
    port: Port,
    /// How many flows and ports lead to it.
    references: usize,
}

impl PortTable {
    pub(super) fn get(&self, id: PortId) -> Option<&Port> {
        self.by_id.get(&id).map(|counted| &counted.port)
    }

    /// The id of the port that equals `port`, which is added if there is none.
    pub(super) fn add(&mut self, port: Port) -> Result<PortId, Refusal> {
        if let Some(&id) = self.ids.get(&port) {
            return Ok(id);
        }
        self.check_parents(&port)?;

        self.last_id += 1;
        let id = PortId(self.last_id);
        self.by_id.insert(id, CountedPort { port: port.clone(), references: 0 });
        self.register(id, port);
        Ok(id)
    }

    /// Puts `port` in the place of `id`, and returns what was there. The caller is to
    /// [`unregister`](Self::unregister) that, or to put it back.
    pub(super) fn replace(&mut self, id: PortId, port: Port) -> Result<Port, Refusal> {
        self.check_parents(&port)?;
        if self.leads_to(&port, id) {
            return Err(Refusal::Cycle);
        }

        let counted = self.by_id.get_mut(&id).ok_or(Refusal::NoPort)?;
        let old = std::mem::replace(&mut counted.port, port.clone());
        if old != port {
            self.register(id, port);
        }
        Ok(old)
    }

    fn check_parents(&self, port: &Port) -> Result<(), Refusal> {
        let is_empty_list = matches!(port, Port::List(members) if members.is_empty());
        let parents_exist = port.parents().iter().all(|parent| self.by_id.contains_key(parent));
        if is_empty_list || !parents_exist {
            return Err(Refusal::NoPort);
        }
        Ok(())
    }

    /// Whether `target` is among the ancestors of `port`.
    fn leads_to(&self, port: &Port, target: PortId) -> bool {
        let mut ancestors = port.parents().to_vec();
        let mut seen = BTreeSet::new();

        while let Some(ancestor) = ancestors.pop() {
            if ancestor == target {
                return true;
            }
            let is_new = seen.insert(ancestor);
            if is_new {
                ancestors.extend(self.by_id[&ancestor].port.parents());
            }
        }
        false
    }

    /// Takes what `port` needs as `id`: a reference to each parent, and its adjacency.
    fn register(&mut self, id: PortId, port: Port) {
        for &parent in port.parents() {
            self.acquire(parent);
        }
        if let Port::Link(via) = port {
            self.adjacencies.entry(via).or_default();
        }
        self.ids.entry(port).or_insert(id);
    }

    /// Gives up what `port` held while it was `id`.
    pub(super) fn unregister(&mut self, id: PortId, port: &Port) {
        if self.ids.get(port) == Some(&id) {
            self.ids.remove(port);
        }
        if let Port::Link(via) = port
            && self.by_id.values().all(|other| other.port != *port)
        {
            self.adjacencies.remove(via);
        }
        self.release_parents(port);
    }

    /// Adds a reference to a port.
    pub(super) fn acquire(&mut self, id: PortId) {
        if let Some(counted) = self.by_id.get_mut(&id) {
            counted.references += 1;
        }
    }

    /// Drops a reference to a port, and with the last one the port.
    pub(super) fn release(&mut self, id: PortId) {
        let Some(counted) = self.by_id.get_mut(&id) else { return };
        counted.references -= 1;
        if counted.references > 0 {
            return;
        }

        if let Some(removed) = self.by_id.remove(&id) {
            self.unregister(id, &removed.port);
        }
    }

    pub(super) fn release_parents(&mut self, port: &Port) {
        for &parent in port.parents() {
            self.release(parent);
        }
    }

    /// All that `flow` and its ports do, in one entry.
    pub(super) fn flatten(&self, key: Key, flow: &Flow) -> Result<Rule, Refusal> {
        let Flow::Forward(ops, port) = flow else {
            return match key.incoming_label() {
                Some(_) => Ok(Rule::Egress),
                None => Err(Refusal::NoLabel),
            };
        };

        let mut stack = match key.header() {
            Header::Label(label) => vec![label],
            Header::Packet(_) => Vec::new(),
        };
        for &op in ops {
            apply(op, &mut stack)?;
        }

        let mut replicas = Vec::new();
        self.collect_replicas(*port, stack, 0, &mut replicas)?;
        Ok(Rule::Send(replicas))
    }

    /// Adds to `replicas` the copies that the port `id` sends of a frame that has passed `depth`
    /// ports already. `stack` has the frame's labels, with the top one last.
    fn collect_replicas(
        &self,
        id: PortId,
        mut stack: Vec<Label>,
        depth: usize,
        replicas: &mut Vec<Replica>,
    ) -> Result<(), Refusal> {
        if depth == MAX_CHAIN {
            return Err(Refusal::TooDeep);
        }

        let port = self.get(id).ok_or(Refusal::NoPort)?;
        match *port {
            Port::Link(_) if replicas.len() == MAX_REPLICAS => return Err(Refusal::Full),
            Port::Link(via) => {
                let labels = stack.iter().rev().copied().collect();
                replicas.push(Replica { labels, via, macs: self.adjacencies[&via] });
            }
            Port::Chained(op, _) => apply(op, &mut stack)?,
            Port::List(_) => {}
        }

        for &parent in port.parents() {
            self.collect_replicas(parent, stack.clone(), depth + 1, replicas)?;
        }
        Ok(())
    }
}

/// Applies `op` to `stack`, which has its top label last.
fn apply(op: Op, stack: &mut Vec<Label>) -> Result<(), Refusal> {
    match op {
        Op::Push(label) => stack.push(label),
        Op::Swap(label) => {
            let top = stack.last_mut().ok_or(Refusal::NoLabel)?;
            *top = label;
        }
        Op::Pop => {
            stack.pop().ok_or(Refusal::NoLabel)?;
        }
    }
    Ok(())
}
