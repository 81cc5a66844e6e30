//! How the forwarding model looks in a switch.
//!
//! Table 0 matches the outer header, so frames with labels that are not Braid's stay with whoever
//! else has flows there. The last table but one matches what a tunnel's egress has uncovered. The
//! last admits only frames that came to this router on one of its interfaces. Each port is a group.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use braid_codec::wire::Label;

use super::wire::{
    CONTROLLER, FlowEntry, FlowEntryId, GroupEntry, Instruction, Match, OxmField, SwitchAction,
    read_uint,
};
use crate::forwarding::{
    Attachment, ETHER_TYPE_IPV4, ETHER_TYPE_MPLS, Flow, Header, Key, NextHop, Op, Port, PortId,
    Refusal, Rule, Table,
};

/// The upper half of the cookie of each of Braid's flows: "brd1". The lower is a fingerprint.
const COOKIE_MARK: u64 = 0x6272_6431;
/// High, and unlike any that a person would choose.
const PRIORITY: u16 = 46_241;
/// The priority of the flow that sends on to the controller what leaves a tunnel and has no flow.
const PUNT_PRIORITY: u16 = PRIORITY - 1;
/// The priority of the flow that looks at the traffic class.
const TRAFFIC_CLASS_PRIORITY: u16 = PRIORITY + 1;
/// The priority of the flow that drops what is not admitted.
const DROP_PRIORITY: u16 = 1;

pub(super) const OUTER_TABLE: u8 = 0;

/// What is known of a switch, and needed to compile flows for it.
pub(super) struct SwitchPipeline {
    /// How many tables the switch has: at least [`MIN_TABLES`](Self::MIN_TABLES).
    pub(super) tables: u8,
    pub(super) max_labels: usize,
    /// By the host's number for the interface.
    pub(super) ports: BTreeMap<u32, AttachedPort>,
}

/// An interface of the host that is a port of the switch.
pub(super) struct AttachedPort {
    pub(super) interface: Attachment,
    /// The switch's number for it.
    pub(super) number: u32,
}

/// What some of the switch's flows, or a message to it, are for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum FlowOwner {
    /// What all flows need, such as the admission table.
    Pipeline,
    /// One flow of the forwarding model.
    Model(Key),
}

/// One of the matches that a flow of the model needs in the switch.
struct MatchCase {
    matching: Match,
    decrement_ttl: SwitchAction,
    stack: KnownStack,
}

/// What is known of a frame's label stack at some point of its way.
#[derive(Clone, Copy)]
struct KnownStack {
    /// How many labels were matched or pushed.
    depth: usize,
    /// Whether more lie under them.
    has_more: bool,
}

impl SwitchPipeline {
    pub(super) const MIN_TABLES: u8 = 3;

    pub(super) fn admission_table(&self) -> u8 {
        self.tables - 1
    }

    fn inner_table(&self) -> u8 {
        self.tables - 2
    }

    /// The flows of the last table.
    pub(super) fn admission_flows(&self) -> Vec<FlowEntry> {
        let table = self.admission_table();
        let mut flows = Vec::new();

        for port in self.ports.values().filter(|port| port.interface.admits) {
            let matching = Match::default()
                .with(OxmField::InPort, port.number)
                .with(OxmField::EthDst, read_uint(&port.interface.mac));
            flows.push(flow_entry(table, PRIORITY, matching, 0, &[]));
        }

        let drop = [Instruction::ClearActions];
        flows.push(flow_entry(table, DROP_PRIORITY, Match::default(), 0, &drop));

        // Open vSwitch caches a swap with the traffic class of the first frame, and gives that to all,
        // unless some flow looks at the class. This one does, and matches a label that is never sent.
        let never = Match::default()
            .with(OxmField::EthType, ETHER_TYPE_MPLS)
            .with(OxmField::MplsTc, 7u8)
            .with(OxmField::MplsLabel, Label::IMPLICIT_NULL.get());
        flows.push(flow_entry(table, TRAFFIC_CLASS_PRIORITY, never, 0, &drop));
        flows
    }

    /// Whether the admission table would pass a frame that was sent to the controller before it.
    pub(super) fn admits(&self, matching: &Match, frame: &[u8]) -> bool {
        self.ports.values().any(|port| {
            port.interface.admits
                && matching.get(OxmField::InPort) == Some(port.number.into())
                && frame.starts_with(&port.interface.mac)
        })
    }

    /// The switch's flows for one of the model's. `group_id` gives the id of a group that they need.
    pub(super) fn compile(
        &self,
        table: &Table,
        key: Key,
        flow: &Flow,
        rule: &Rule,
        group_id: &mut impl FnMut(GroupEntry) -> u32,
    ) -> Result<Vec<FlowEntry>, Refusal> {
        if rule.replicas().iter().any(|replica| replica.labels.len() > self.max_labels) {
            return Err(Refusal::TooDeep);
        }

        let (table_id, scope) = match key {
            Key::Outer(_) => (OUTER_TABLE, Match::default()),
            Key::Inner(tunnel, _) => (self.inner_table(), from_tunnel(tunnel)),
        };
        let fingerprint = rule.fingerprint();

        let mut entries = Vec::new();
        for case in MatchCase::all(scope, key.header()) {
            let instructions = self.instructions(table, key.header(), flow, &case, group_id)?;
            entries.push(flow_entry(table_id, PRIORITY, case.matching, fingerprint, &instructions));
        }

        if let (Flow::Egress, Header::Label(label)) = (flow, key.header()) {
            let punt = [Instruction::ApplyActions(vec![SwitchAction::Output(CONTROLLER)])];
            let matching = from_tunnel(label);
            entries.push(flow_entry(
                self.inner_table(),
                PUNT_PRIORITY,
                matching,
                fingerprint,
                &punt,
            ));
        }
        Ok(entries)
    }

    /// What `flow` does with the frames of one case.
    fn instructions(
        &self,
        table: &Table,
        header: Header,
        flow: &Flow,
        case: &MatchCase,
        group_id: &mut impl FnMut(GroupEntry) -> u32,
    ) -> Result<[Instruction; 3], Refusal> {
        let mut stack = case.stack;
        let mut actions = vec![case.decrement_ttl];

        match (flow, header) {
            (Flow::Forward(ops, port), _) => {
                for &op in ops {
                    actions.extend(stack.apply(op));
                }
                let group = self.compile_port(table, *port, stack, group_id)?;
                Ok([
                    Instruction::ApplyActions(actions),
                    Instruction::WriteActions(vec![SwitchAction::Group(group)]),
                    Instruction::GotoTable(self.admission_table()),
                ])
            }
            (Flow::Egress, Header::Label(label)) => {
                actions.extend(stack.apply(Op::Pop));
                Ok([
                    Instruction::ApplyActions(actions),
                    Instruction::WriteMetadata(metadata(label)),
                    Instruction::GotoTable(self.inner_table()),
                ])
            }
            (Flow::Egress, Header::Packet(_)) => Err(Refusal::NoLabel),
        }
    }

    /// The id of the group for a port of the model. Those of its parents are made first.
    fn compile_port(
        &self,
        table: &Table,
        id: PortId,
        mut stack: KnownStack,
        group_id: &mut impl FnMut(GroupEntry) -> u32,
    ) -> Result<u32, Refusal> {
        let port = table.port(id).ok_or(Refusal::NoPort)?;
        let actions = match *port {
            Port::Link(via) => return Ok(group_id(self.link_group(table, via)?)),
            Port::Chained(op, _) => stack.apply(op),
            Port::List(_) => Vec::new(),
        };

        let mut buckets = Vec::new();
        for &parent in port.parents() {
            let parent_group = self.compile_port(table, parent, stack, group_id)?;
            buckets.push([&actions[..], &[SwitchAction::Group(parent_group)]].concat());
        }
        Ok(group_id(GroupEntry::new(&buckets)))
    }

    /// The group that addresses a frame to a next hop, and sends it.
    fn link_group(&self, table: &Table, via: NextHop) -> Result<GroupEntry, Refusal> {
        let Some(port) = self.ports.get(&via.interface) else {
            return Err(Refusal::Other(format!("the switch has no port towards {}", via.address)));
        };
        let [destination, source] = table.macs(via).ok_or(Refusal::NoPort)?;

        Ok(GroupEntry::new(&[vec![
            SwitchAction::SetField(OxmField::EthDst, read_uint(&destination)),
            SwitchAction::SetField(OxmField::EthSrc, read_uint(&source)),
            SwitchAction::Output(port.number),
        ]]))
    }
}

impl MatchCase {
    /// The cases that together match `header`, among the frames of `scope`.
    fn all(scope: Match, header: Header) -> Vec<Self> {
        let label = match header {
            Header::Label(label) => label,
            Header::Packet(address) => return vec![Self::ipv4(scope, address)],
        };

        // A switch must know the bottom bit to swap, and what is under a label to pop it.
        let matching =
            scope.with(OxmField::EthType, ETHER_TYPE_MPLS).with(OxmField::MplsLabel, label.get());
        vec![
            Self::mpls(matching.clone(), KnownStack { depth: 1, has_more: false }),
            Self::mpls(matching, KnownStack { depth: 1, has_more: true }),
        ]
    }

    fn mpls(matching: Match, stack: KnownStack) -> Self {
        let matching = matching.with(OxmField::MplsBos, !stack.has_more);
        Self { matching, decrement_ttl: SwitchAction::DecMplsTtl, stack }
    }

    fn ipv4(scope: Match, destination: Ipv4Addr) -> Self {
        let matching = scope
            .with(OxmField::EthType, ETHER_TYPE_IPV4)
            .with(OxmField::Ipv4Dst, destination.to_bits());
        let stack = KnownStack { depth: 0, has_more: false };
        Self { matching, decrement_ttl: SwitchAction::DecNwTtl, stack }
    }
}

impl KnownStack {
    /// Follows an operation, and returns the actions that perform it.
    fn apply(&mut self, op: Op) -> Vec<SwitchAction> {
        match op {
            Op::Swap(label) => vec![set_label(label)],
            Op::Push(label) => {
                let mut actions = vec![SwitchAction::PushMpls(ETHER_TYPE_MPLS), set_label(label)];
                // Over IP, switches differ in the class that they give a label.
                if self.is_empty() {
                    actions.push(SwitchAction::SetField(OxmField::MplsTc, 0));
                }

                self.depth += 1;
                actions
            }
            Op::Pop => {
                self.depth -= 1;
                let uncovered = if self.is_empty() { ETHER_TYPE_IPV4 } else { ETHER_TYPE_MPLS };
                vec![SwitchAction::PopMpls(uncovered)]
            }
        }
    }

    fn is_empty(self) -> bool {
        self.depth == 0 && !self.has_more
    }
}

/// Whether Braid made the flow with this cookie.
pub(super) fn is_ours(cookie: u64) -> bool {
    cookie >> 32 == COOKIE_MARK
}

/// Whether someone else's flow could be in the way of one of Braid's.
pub(super) fn is_contested(flow: &FlowEntryId) -> bool {
    [DROP_PRIORITY, PUNT_PRIORITY, PRIORITY, TRAFFIC_CLASS_PRIORITY].contains(&flow.priority)
}

/// What one of Braid's flows is for, by its match.
pub(super) fn owner_of(matching: &Match) -> FlowOwner {
    match (tunnel_of(matching), header_of(matching)) {
        (Some(tunnel), Some(header)) => FlowOwner::Model(Key::Inner(tunnel, header)),
        (Some(tunnel), None) => FlowOwner::Model(Key::Outer(Header::Label(tunnel))),
        (None, Some(header)) => FlowOwner::Model(Key::Outer(header)),
        (None, None) => FlowOwner::Pipeline,
    }
}

/// The tunnel that a frame has left.
pub(super) fn tunnel_of(matching: &Match) -> Option<Label> {
    let metadata = matching.get(OxmField::Metadata)?;
    if !is_ours(metadata) {
        return None;
    }
    Label::new(metadata as u32)
}

fn header_of(matching: &Match) -> Option<Header> {
    if let Some(label) = matching.get(OxmField::MplsLabel)
        && let Some(label) = Label::new(label as u32)
        && label != Label::IMPLICIT_NULL
    {
        return Some(Header::Label(label));
    }

    let address = matching.get(OxmField::Ipv4Dst)?;
    Some(Header::Packet(Ipv4Addr::from(address as u32)))
}

/// The metadata of a frame that has left `tunnel`.
fn metadata(tunnel: Label) -> u64 {
    COOKIE_MARK << 32 | u64::from(tunnel.get())
}

fn from_tunnel(tunnel: Label) -> Match {
    Match::default().with(OxmField::Metadata, metadata(tunnel))
}

fn set_label(label: Label) -> SwitchAction {
    SwitchAction::SetField(OxmField::MplsLabel, label.get().into())
}

fn flow_entry(
    table: u8,
    priority: u16,
    matching: Match,
    fingerprint: u32,
    instructions: &[Instruction],
) -> FlowEntry {
    FlowEntry {
        id: FlowEntryId { table, priority, matching },
        cookie: COOKIE_MARK << 32 | u64::from(fingerprint),
        instructions: Instruction::encode_all(instructions),
    }
}
