//! What Braid has in a switch, and the messages that make it what is wanted.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::pipeline::{self, Pipeline};
use super::wire::{FlowEntry, Group, Place, Request};
use crate::forwarding::{DesiredEntry, Key, Refusal, Table, Usage};

/// Groups have no cookie, so these ids are Braid's.
const GROUP_IDS: RangeInclusive<u32> = 0xb400_0000..=0xb4ff_ffff;

#[derive(Default)]
pub(super) struct Mirror {
    /// By the model's flow that they belong to; `None` for admission.
    pub(super) flows: BTreeMap<Option<Key>, Vec<FlowEntry>>,
    /// Each flow's counters, when it was listed.
    pub(super) usage: BTreeMap<Key, Usage>,
    /// Equal ports share a group, also with an earlier run.
    groups: BTreeMap<Group, u32>,
    group_ids: BTreeSet<u32>,
    /// The groups that some flow or group led to, when they were listed.
    in_use: BTreeSet<u32>,
    foreign: BTreeSet<Place>,
}

impl Mirror {
    pub(super) fn found_group(&mut self, id: u32, group: Group) {
        self.in_use.extend(group.groups().filter(|id| GROUP_IDS.contains(id)));
        if GROUP_IDS.contains(&id) {
            self.group_ids.insert(id);
            self.groups.insert(group, id);
        }
    }

    pub(super) fn found_flow(&mut self, flow: FlowEntry, usage: Usage) {
        self.in_use.extend(flow.groups().filter(|id| GROUP_IDS.contains(id)));
        if pipeline::is_ours(flow.cookie) {
            let key = pipeline::key_of(&flow.place.matching);
            // A frame that is punted has been counted by its label already.
            if let Some(key) =
                key.filter(|key| flow.place.table == 0 || matches!(key, Key::Inner(..)))
            {
                *self.usage.entry(key).or_default() += usage;
            }
            self.flows.entry(key).or_default().push(flow);
        } else if pipeline::is_contested(&flow.place) {
            self.foreign.insert(flow.place);
        }
    }

    /// Deletes the groups that nothing led to. A chain goes from its head, one group each time.
    pub(super) fn sweep(&mut self, send: &mut impl FnMut(Request<'_>)) {
        self.group_ids.difference(&self.in_use).for_each(|&id| send(Request::DeleteGroup(id)));
        self.groups.retain(|_, id| self.in_use.contains(id));
    }

    /// Deletes all flows of Braid's, and sweeps. Returns whether there was nothing to delete.
    pub(super) fn clear(mut self, send: &mut impl FnMut(Request<'_>)) -> bool {
        self.flows.values().flatten().for_each(|flow| send(Request::DeleteFlow(flow)));
        self.sweep(send);
        self.flows.is_empty() && self.group_ids.is_subset(&self.in_use)
    }

    /// Sends what it takes for the switch to hold what `table` wishes for `key`.
    pub(super) fn align(
        &mut self,
        pipeline: &Pipeline,
        table: &Table,
        key: Option<Key>,
        send: &mut impl FnMut(Request<'_>),
    ) -> Result<(), Refusal> {
        let wanted = match key.map(|key| (key, table.wish(key))) {
            None => pipeline.admission(),
            Some((_, DesiredEntry::Unchanged)) => return Ok(()),
            Some((_, DesiredEntry::Absent)) => Vec::new(),
            Some((key, DesiredEntry::Present(flow, rule))) => {
                pipeline
                    .compile(table, (key, flow, rule), &mut |group| self.provide(group, send))?
            }
        };
        if wanted.iter().any(|flow| self.foreign.contains(&flow.place)) {
            return Err(Refusal::Taken);
        }
        let held = self.flows.remove(&key).unwrap_or_default();
        // Adding a flow in a place that has one replaces it in one step.
        wanted
            .iter()
            .filter(|flow| !held.contains(flow))
            .for_each(|flow| send(Request::AddFlow(flow)));
        let is_unwanted = |flow: &&FlowEntry| wanted.iter().all(|other| other.place != flow.place);
        held.iter().filter(is_unwanted).for_each(|flow| send(Request::DeleteFlow(flow)));
        if !wanted.is_empty() {
            self.flows.insert(key, wanted);
        }
        Ok(())
    }

    fn provide(&mut self, group: Group, send: &mut impl FnMut(Request<'_>)) -> u32 {
        *self.groups.entry(group).or_insert_with_key(|group| {
            let after_last = self.group_ids.last().map_or(*GROUP_IDS.start(), |last| last + 1);
            let mut ids = (after_last..=*GROUP_IDS.end()).chain(GROUP_IDS);
            // With none free the switch refuses this one, as it does at its own limit.
            let id = ids.find(|id| !self.group_ids.contains(id)).unwrap_or(*GROUP_IDS.start());
            self.group_ids.insert(id);
            send(Request::AddGroup(id, group));
            // A switch may reorder messages, and what leads to the group must find it.
            send(Request::Barrier);
            id
        })
    }
}
