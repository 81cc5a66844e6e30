//! How the forwarding model looks in a switch.
//!
//! Table 0 matches the outer header, so frames with labels that are not Braid's stay with whoever
//! else has flows there. The last table but one matches what a tunnel's egress has uncovered. The
//! last admits only frames that came to this router on one of its interfaces. Each port is a group.

use std::collections::BTreeMap;

use braid_codec::wire::Label;

use super::wire::{Action, CONTROLLER, Field, FlowEntry, Group, Instruction, Match, Place, number};
use crate::forwarding::{
    Attachment, ETHER_TYPE_IPV4, ETHER_TYPE_MPLS, Flow, Header, Key, Op, Port, PortId, Refusal,
    Rule, Table,
};

/// The upper half of the cookie of each of Braid's flows: "brd1". The lower is a fingerprint.
const MARK: u64 = 0x6272_6431;
/// High, and unlike any that a person would choose.
const PRIORITY: u16 = 46_241;

pub(super) struct Pipeline {
    /// How many tables the switch has: at least three.
    pub(super) tables: u8,
    pub(super) max_labels: usize,
    /// By the host's number for each: the interfaces that are ports, with the port's number.
    pub(super) ports: BTreeMap<u32, (Attachment, u32)>,
}

/// What is known of a frame's stack at some point of its way.
#[derive(Clone, Copy)]
struct Stack {
    /// The labels that were matched or pushed.
    known: usize,
    /// Whether more lie under them.
    deeper: bool,
}

impl Pipeline {
    pub(super) fn admission_table(&self) -> u8 {
        self.tables - 1
    }

    fn inner_table(&self) -> u8 {
        self.tables - 2
    }

    /// The flows of the last table.
    pub(super) fn admission(&self) -> Vec<FlowEntry> {
        let table = self.admission_table();
        let admit = |(interface, port): &(Attachment, u32)| {
            let matching = Match::default().with(Field::InPort, *port);
            entry(table, PRIORITY, matching.with(Field::EthDst, number(&interface.mac)), 0, &[])
        };
        let refuse = entry(table, 1, Match::default(), 0, &[Instruction::Clear]);
        // Open vSwitch caches a swap with the traffic class of the first frame, and gives that to all,
        // unless some flow looks at the class. This one does, and matches a label that is never sent.
        let never = Match::default().with(Field::EthType, ETHER_TYPE_MPLS).with(Field::MplsTc, 7u8);
        let never = never.with(Field::MplsLabel, Label::IMPLICIT_NULL.get());
        let mind_class = entry(table, PRIORITY + 1, never, 0, &[Instruction::Clear]);
        self.ports
            .values()
            .filter(|(it, _)| it.admits)
            .map(admit)
            .chain([refuse, mind_class])
            .collect()
    }

    /// The switch's flows for one of the model's. `group` gives the id of a group that it needs.
    pub(super) fn compile(
        &self,
        table: &Table,
        (key, flow, rule): (Key, &Flow, &Rule),
        group: &mut impl FnMut(Group) -> u32,
    ) -> Result<Vec<FlowEntry>, Refusal> {
        if rule.replicas().iter().any(|replica| replica.labels.len() > self.max_labels) {
            return Err(Refusal::TooDeep);
        }
        let (at, within) = match key {
            Key::Outer(_) => (0, Match::default()),
            Key::Inner(tunnel, _) => (self.inner_table(), from_tunnel(tunnel)),
        };
        let variants = match key.header() {
            // A switch must know the bottom bit to swap, and what is under a label to pop it.
            Header::Label(label) => [false, true]
                .map(|deeper| {
                    let matching = within.clone().with(Field::EthType, ETHER_TYPE_MPLS);
                    let matching = matching.with(Field::MplsLabel, label.get());
                    (
                        matching.with(Field::MplsBos, !deeper),
                        Action::DecMplsTtl,
                        Stack { known: 1, deeper },
                    )
                })
                .to_vec(),
            Header::Packet(address) => {
                let matching = within.with(Field::EthType, ETHER_TYPE_IPV4);
                let stack = Stack { known: 0, deeper: false };
                vec![(matching.with(Field::Ipv4Dst, address.to_bits()), Action::DecIpTtl, stack)]
            }
        };

        let (mut entries, print) = (Vec::new(), rule.fingerprint());
        for (matching, count_hop, mut stack) in variants {
            let mut actions = vec![count_hop];
            let rest = match (flow, key.header()) {
                (Flow::Forward(ops, port), _) => {
                    actions.extend(ops.iter().flat_map(|&op| stack.change(op)));
                    let id = self.group(table, *port, stack, group)?;
                    [
                        Instruction::Write(vec![Action::Group(id)]),
                        Instruction::Goto(self.admission_table()),
                    ]
                }
                (Flow::Egress, Header::Label(label)) => {
                    actions.extend(stack.change(Op::Pop));
                    [Instruction::Metadata(metadata(label)), Instruction::Goto(self.inner_table())]
                }
                (Flow::Egress, Header::Packet(_)) => return Err(Refusal::NoLabel),
            };
            let instructions =
                Vec::from_iter([Instruction::Apply(actions)].into_iter().chain(rest));
            entries.push(entry(at, PRIORITY, matching, print, &instructions));
        }
        if let (Flow::Egress, Header::Label(label)) = (flow, key.header()) {
            let punt = [Instruction::Apply(vec![Action::Output(CONTROLLER)])];
            entries.push(entry(self.inner_table(), PRIORITY - 1, from_tunnel(label), print, &punt));
        }
        Ok(entries)
    }

    fn group(
        &self,
        table: &Table,
        id: PortId,
        mut stack: Stack,
        group: &mut impl FnMut(Group) -> u32,
    ) -> Result<u32, Refusal> {
        let port = table.port(id).ok_or(Refusal::NoPort)?;
        let actions = match *port {
            Port::Link(via) => {
                let no_port =
                    || Refusal::Other(format!("the switch has no port towards {}", via.address));
                let (_, port) = self.ports.get(&via.interface).ok_or_else(no_port)?;
                let [to, from] = table.macs(via).ok_or(Refusal::NoPort)?.map(|mac| number(&mac));
                let rewrite = [Action::Set(Field::EthDst, to), Action::Set(Field::EthSrc, from)];
                return Ok(group(Group::new(&[[&rewrite[..], &[Action::Output(*port)]].concat()])));
            }
            Port::Chained(op, _) => stack.change(op),
            Port::List(_) => Vec::new(),
        };
        let buckets = port.parents().iter().map(|&parent| {
            Ok([&actions[..], &[Action::Group(self.group(table, parent, stack, group)?)]].concat())
        });
        let buckets = buckets.collect::<Result<Vec<_>, _>>()?;
        Ok(group(Group::new(&buckets)))
    }
}

impl Stack {
    fn change(&mut self, op: Op) -> Vec<Action> {
        let set = |label: Label| Action::Set(Field::MplsLabel, label.get().into());
        match op {
            Op::Swap(label) => vec![set(label)],
            Op::Push(label) => {
                self.known += 1;
                // Over IP, switches differ in the class that they give a label.
                let class =
                    (self.known == 1 && !self.deeper).then_some(Action::Set(Field::MplsTc, 0));
                [Action::PushMpls(ETHER_TYPE_MPLS), set(label)].into_iter().chain(class).collect()
            }
            Op::Pop => {
                self.known -= 1;
                let labelled = self.known > 0 || self.deeper;
                vec![Action::PopMpls(if labelled { ETHER_TYPE_MPLS } else { ETHER_TYPE_IPV4 })]
            }
        }
    }
}

/// Whether Braid made the flow with this cookie.
pub(super) fn is_ours(cookie: u64) -> bool {
    cookie >> 32 == MARK
}

/// Whether a flow in `place` could be in the way of one of Braid's.
pub(super) fn is_contested(place: &Place) -> bool {
    [1, PRIORITY - 1, PRIORITY, PRIORITY + 1].contains(&place.priority)
}

/// The flow of the model that one of Braid's belongs to; `None` for admission.
pub(super) fn key_of(matching: &Match) -> Option<Key> {
    let label = matching.get(Field::MplsLabel).and_then(|label| Label::new(label as u32));
    let label = label.filter(|&label| label != Label::IMPLICIT_NULL);
    let packet =
        matching.get(Field::Ipv4Dst).map(|address| Header::Packet((address as u32).into()));
    match (tunnel_of(matching), label.map(Header::Label).or(packet)) {
        (Some(tunnel), Some(header)) => Some(Key::Inner(tunnel, header)),
        (tunnel, header) => header.or(tunnel.map(Header::Label)).map(Key::Outer),
    }
}

/// The tunnel that a frame has left.
pub(super) fn tunnel_of(matching: &Match) -> Option<Label> {
    Label::new(matching.get(Field::Metadata).filter(|&value| is_ours(value))? as u32)
}

fn metadata(tunnel: Label) -> u64 {
    MARK << 32 | u64::from(tunnel.get())
}

fn from_tunnel(tunnel: Label) -> Match {
    Match::default().with(Field::Metadata, metadata(tunnel))
}

fn entry(
    table: u8,
    priority: u16,
    matching: Match,
    print: u32,
    instructions: &[Instruction],
) -> FlowEntry {
    FlowEntry {
        place: Place { table, priority, matching },
        cookie: MARK << 32 | u64::from(print),
        instructions: Instruction::encode_all(instructions),
    }
}
