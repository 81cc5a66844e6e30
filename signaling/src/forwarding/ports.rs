//! The virtual-port table, and the flattening of chains.

use std::collections::BTreeMap;

use braid_codec::wire::Label;

use super::{Flow, Header, Key, Mac, NextHop, Op, Port, PortId, Refusal, Replica, Rule};

/// The most ports from a flow to a link, and the most copies of a frame.
const MAX_CHAIN: usize = 16;
const MAX_REPLICAS: usize = 256;

/// Equal ports are one port, which goes with its last user.
#[derive(Default)]
pub(super) struct Ports {
    /// Each with the number of flows and ports that lead to it.
    by_id: BTreeMap<PortId, (Port, usize)>,
    ids: BTreeMap<Port, PortId>,
    last_id: u64,
    pub(super) macs: BTreeMap<NextHop, Option<[Mac; 2]>>,
}

impl Ports {
    pub(super) fn get(&self, id: PortId) -> Option<&Port> {
        self.by_id.get(&id).map(|(port, _)| port)
    }

    pub(super) fn add(&mut self, port: Port) -> Result<PortId, Refusal> {
        if let Some(&id) = self.ids.get(&port) {
            return Ok(id);
        }
        self.check(&port)?;
        self.last_id += 1;
        let id = PortId(self.last_id);
        self.by_id.insert(id, (port.clone(), 0));
        self.link(id, port);
        Ok(id)
    }

    /// Puts `port` in the place of `id`, and returns what was there. The caller is to [`unlink`] that,
    /// or to swap it back.
    ///
    /// [`unlink`]: Self::unlink
    pub(super) fn swap(&mut self, id: PortId, port: Port) -> Result<Port, Refusal> {
        self.check(&port)?;
        let mut ancestors = port.parents().to_vec();
        let mut seen = std::collections::BTreeSet::new();
        while let Some(ancestor) = ancestors.pop() {
            if ancestor == id {
                return Err(Refusal::Cycle);
            }
            if seen.insert(ancestor) {
                ancestors.extend(self.by_id[&ancestor].0.parents());
            }
        }
        let (place, _) = self.by_id.get_mut(&id).ok_or(Refusal::NoPort)?;
        let old = std::mem::replace(place, port.clone());
        if old != port {
            self.link(id, port);
        }
        Ok(old)
    }

    /// Gives up what `port` held while it was `id`.
    pub(super) fn unlink(&mut self, id: PortId, port: &Port) {
        if self.ids.get(port) == Some(&id) {
            self.ids.remove(port);
        }
        if let Port::Link(via) = port
            && self.by_id.values().all(|(other, _)| other != port)
        {
            self.macs.remove(via);
        }
        port.parents().iter().for_each(|&parent| self.release(parent));
    }

    pub(super) fn hold(&mut self, id: PortId) {
        self.by_id.entry(id).and_modify(|(_, users)| *users += 1);
    }

    pub(super) fn release(&mut self, id: PortId) {
        self.by_id.entry(id).and_modify(|(_, users)| *users -= 1);
        if let Some((_, 0)) = self.by_id.get(&id)
            && let Some((port, _)) = self.by_id.remove(&id)
        {
            self.unlink(id, &port);
        }
    }

    /// All that `flow` and its ports do, in one entry.
    pub(super) fn flatten(&self, key: Key, flow: &Flow) -> Result<Rule, Refusal> {
        let mut stack = match key.header() {
            Header::Label(label) => vec![label],
            Header::Packet(_) => Vec::new(),
        };
        let Flow::Forward(ops, port) = flow else {
            let is_tunnel = matches!(key, Key::Outer(Header::Label(_)));
            return is_tunnel.then_some(Rule::Egress).ok_or(Refusal::NoLabel);
        };
        ops.iter().try_for_each(|op| op.apply(&mut stack))?;
        let mut replicas = Vec::new();
        self.follow(*port, stack, MAX_CHAIN, &mut replicas)?;
        Ok(Rule::Send(replicas))
    }

    /// `stack` has its top last.
    fn follow(
        &self,
        id: PortId,
        mut stack: Vec<Label>,
        allowance: usize,
        replicas: &mut Vec<Replica>,
    ) -> Result<(), Refusal> {
        let allowance = allowance.checked_sub(1).ok_or(Refusal::TooDeep)?;
        let port = self.get(id).ok_or(Refusal::NoPort)?;
        match *port {
            Port::Link(_) if replicas.len() == MAX_REPLICAS => return Err(Refusal::Full),
            Port::Link(via) => {
                let labels = stack.iter().rev().copied().collect();
                replicas.push(Replica { labels, via, macs: self.macs[&via] });
            }
            Port::Chained(op, _) => op.apply(&mut stack)?,
            Port::List(_) => {}
        }
        let mut parents = port.parents().iter();
        parents.try_for_each(|&parent| self.follow(parent, stack.clone(), allowance, replicas))
    }

    fn check(&self, port: &Port) -> Result<(), Refusal> {
        let exist = port.parents().iter().all(|parent| self.by_id.contains_key(parent));
        (exist && *port != Port::List(Vec::new())).then_some(()).ok_or(Refusal::NoPort)
    }

    fn link(&mut self, id: PortId, port: Port) {
        port.parents().iter().for_each(|&parent| self.hold(parent));
        if let Port::Link(via) = port {
            self.macs.entry(via).or_default();
        }
        self.ids.entry(port).or_insert(id);
    }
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

impl Op {
    fn apply(self, stack: &mut Vec<Label>) -> Result<(), Refusal> {
        if !matches!(self, Self::Push(_)) {
            stack.pop().ok_or(Refusal::NoLabel)?;
        }
        if let Self::Push(label) | Self::Swap(label) = self {
            stack.push(label);
        }
        Ok(())
    }
}
