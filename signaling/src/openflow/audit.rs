//! Collecting the switch's lists of ports, groups and flows.

use std::collections::BTreeMap;
use std::time::Instant;

use super::pipeline::{self, SwitchPipeline};
use super::shadow::ShadowTables;
use super::wire::{ControllerMessage, FlowEntry, MultipartBody, SwitchPort};
use crate::forwarding::{Totals, Usage};

/// An audit under way, with what the switch has listed so far.
pub(super) struct Audit {
    pub(super) started: Instant,
    /// How many of the multipart replies have yet to end.
    pub(super) open_replies: usize,
    pub(super) bytes_received: usize,
    pub(super) flow_count: u32,
    /// By name.
    pub(super) ports: BTreeMap<String, SwitchPort>,
    pub(super) shadow: ShadowTables,
    pub(super) totals: Totals,
}

impl Audit {
    /// The multipart requests that start an audit.
    pub(super) const REQUESTS: [ControllerMessage<'static>; 3] = [
        ControllerMessage::PortDescRequest,
        ControllerMessage::GroupDescRequest,
        ControllerMessage::FlowStatsRequest,
    ];

    pub(super) fn new(now: Instant) -> Self {
        Self {
            started: now,
            open_replies: Self::REQUESTS.len(),
            bytes_received: 0,
            flow_count: 0,
            ports: BTreeMap::new(),
            shadow: ShadowTables::default(),
            totals: Totals::default(),
        }
    }

    /// Takes one part of a multipart reply.
    pub(super) fn add(&mut self, pipeline: &SwitchPipeline, body: MultipartBody) {
        match body {
            MultipartBody::Ports(ports) => {
                for port in ports {
                    self.ports.insert(port.name.clone(), port);
                }
            }
            MultipartBody::Groups(groups) => {
                for (id, group) in groups {
                    self.shadow.add_listed_group(id, group);
                }
            }
            MultipartBody::Flows(flows) => {
                for (flow, usage) in flows {
                    self.add_flow(pipeline, flow, usage);
                }
            }
        }
    }

    fn add_flow(&mut self, pipeline: &SwitchPipeline, flow: FlowEntry, usage: Usage) {
        // Every frame ends in the admission table, where a flow with no instructions lets it pass.
        if pipeline::is_ours(flow.cookie) && flow.id.table == pipeline.admission_table() {
            let Totals { forwarded, dropped, .. } = &mut self.totals;
            let total = if flow.instructions.is_empty() { forwarded } else { dropped };
            *total = total.saturating_add(usage.frames);
        }

        self.flow_count += 1;
        self.shadow.add_listed_flow(flow, usage);
    }
}
