//! The controller's copy of what Braid has in a switch, and the messages that make it what is wanted.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use braid_codec::wire::Label;

use super::outbox::Outbox;
use super::pipeline::{self, FlowOwner, SwitchPipeline};
use super::wire::{ControllerMessage, FlowEntry, FlowEntryId, GroupEntry};
use crate::forwarding::{DesiredEntry, Header, Key, Refusal, Table, Usage};

/// Groups have no cookie, so these ids are Braid's.
const GROUP_IDS: RangeInclusive<u32> = 0xb400_0000..=0xb4ff_ffff;

/// The switch's flow and group tables, as the last audit listed them and as they were changed since.
#[derive(Default)]
pub(super) struct ShadowTables {
    flows: BTreeMap<FlowOwner, Vec<FlowEntry>>,
    /// Each flow's counters, when it was listed.
    usage: BTreeMap<Key, Usage>,
    /// The id of each group. Equal ports share a group, also with an earlier run.
    groups: BTreeMap<GroupEntry, u32>,
    group_ids: BTreeSet<u32>,
    /// The groups that some flow or group led to, when they were listed.
    referenced_groups: BTreeSet<u32>,
    /// The flows of others that one of Braid's could replace.
    foreign_flows: BTreeSet<FlowEntryId>,
}

impl ShadowTables {
    pub(super) fn add_listed_group(&mut self, id: u32, group: GroupEntry) {
        self.referenced_groups.extend(group.groups().filter(|id| GROUP_IDS.contains(id)));
        if GROUP_IDS.contains(&id) {
            self.group_ids.insert(id);
            self.groups.insert(group, id);
        }
    }

    pub(super) fn add_listed_flow(&mut self, flow: FlowEntry, usage: Usage) {
        self.referenced_groups.extend(flow.groups().filter(|id| GROUP_IDS.contains(id)));
        if !pipeline::is_ours(flow.cookie) {
            if pipeline::is_contested(&flow.id) {
                self.foreign_flows.insert(flow.id);
            }
            return;
        }

        // A frame that is punted has been counted by its label already.
        let owner = pipeline::owner_of(&flow.id.matching);
        if let FlowOwner::Model(key) = owner
            && (flow.id.table == pipeline::OUTER_TABLE || matches!(key, Key::Inner(..)))
        {
            *self.usage.entry(key).or_default() += usage;
        }
        self.flows.entry(owner).or_default().push(flow);
    }

    /// Those that have flows in the switch.
    pub(super) fn owners(&self) -> impl Iterator<Item = FlowOwner> {
        self.flows.keys().copied()
    }

    /// The incoming labels that have flows, each with its rule's fingerprint.
    pub(super) fn installed_labels(&self) -> impl Iterator<Item = (Label, u32)> {
        self.flows.iter().filter_map(|(owner, flows)| match *owner {
            FlowOwner::Model(Key::Outer(Header::Label(label))) => {
                Some((label, flows[0].cookie as u32))
            }
            _ => None,
        })
    }

    pub(super) fn take_usage(&mut self) -> BTreeMap<Key, Usage> {
        std::mem::take(&mut self.usage)
    }

    /// Whether [`delete_all`](Self::delete_all) would find nothing to delete.
    pub(super) fn is_clear(&self) -> bool {
        self.flows.is_empty() && self.group_ids.is_subset(&self.referenced_groups)
    }

    /// Deletes all flows of Braid's, and the groups that nothing led to.
    pub(super) fn delete_all(mut self, outbox: &mut Outbox) {
        for flow in self.flows.values().flatten() {
            outbox.send(ControllerMessage::DeleteFlow(flow));
        }
        self.delete_unused_groups(outbox);
    }

    /// Deletes the groups that nothing led to. A chain goes from its head, one group each time.
    pub(super) fn delete_unused_groups(&mut self, outbox: &mut Outbox) {
        for &id in self.group_ids.difference(&self.referenced_groups) {
            outbox.send(ControllerMessage::DeleteGroup(id));
        }
        self.groups.retain(|_, id| self.referenced_groups.contains(id));
    }

    /// Sends what it takes for the switch to hold the flows that `table` wants for `owner`.
    pub(super) fn update(
        &mut self,
        pipeline: &SwitchPipeline,
        table: &Table,
        owner: FlowOwner,
        send: &mut impl FnMut(ControllerMessage<'_>),
    ) -> Result<(), Refusal> {
        let wanted = match owner {
            FlowOwner::Pipeline => pipeline.admission_flows(),
            FlowOwner::Model(key) => match table.wish(key) {
                DesiredEntry::Unchanged => return Ok(()),
                DesiredEntry::Absent => Vec::new(),
                DesiredEntry::Present(flow, rule) => {
                    pipeline.compile(table, key, flow, rule, &mut |group| {
                        self.ensure_group(group, send)
                    })?
                }
            },
        };
        if wanted.iter().any(|flow| self.foreign_flows.contains(&flow.id)) {
            return Err(Refusal::Taken);
        }

        // Adding a flow with the match and the priority of another replaces that in one step.
        let installed = self.flows.remove(&owner).unwrap_or_default();
        for flow in wanted.iter().filter(|flow| !installed.contains(flow)) {
            send(ControllerMessage::AddFlow(flow));
        }
        for flow in &installed {
            if wanted.iter().all(|other| other.id != flow.id) {
                send(ControllerMessage::DeleteFlow(flow));
            }
        }

        if !wanted.is_empty() {
            self.flows.insert(owner, wanted);
        }
        Ok(())
    }

    /// The id of a group, which is added to the switch if that has none like it.
    fn ensure_group(
        &mut self,
        group: GroupEntry,
        send: &mut impl FnMut(ControllerMessage<'_>),
    ) -> u32 {
        if let Some(&id) = self.groups.get(&group) {
            return id;
        }

        let id = self.free_group_id();
        send(ControllerMessage::AddGroup(id, &group));
        // A switch may reorder messages, and what leads to the group must find it.
        send(ControllerMessage::BarrierRequest);

        self.group_ids.insert(id);
        self.groups.insert(group, id);
        id
    }

    fn free_group_id(&self) -> u32 {
        let after_last = self.group_ids.last().map_or(*GROUP_IDS.start(), |last| last + 1);
        let mut ids = (after_last..=*GROUP_IDS.end()).chain(GROUP_IDS);

        // With none free the switch refuses this one, as it does at its own limit.
        ids.find(|id| !self.group_ids.contains(id)).unwrap_or(*GROUP_IDS.start())
    }
}
