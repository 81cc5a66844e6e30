//! Actions and instructions.

use super::encoding::{padded_tlv, read_uint, records, tlv};
use super::oxm::OxmField;

/// OFPP_CONTROLLER: the reserved port that leads to the controller.
pub const CONTROLLER: u32 = 0xffff_fffd;
/// OFPCML_NO_BUFFER: the controller is sent the whole frame.
pub(super) const WHOLE_FRAME: [u8; 2] = [0xff; 2];

/// The types of action (`ofp_action_type`).
const OUTPUT: u16 = 0;
const DEC_MPLS_TTL: u16 = 16;
const PUSH_MPLS: u16 = 19;
const POP_MPLS: u16 = 20;
const GROUP: u16 = 22;
const DEC_NW_TTL: u16 = 24;
const SET_FIELD: u16 = 25;

/// The types of instruction (`ofp_instruction_type`).
const GOTO_TABLE: u16 = 1;
const WRITE_METADATA: u16 = 2;
const WRITE_ACTIONS: u16 = 3;
const APPLY_ACTIONS: u16 = 4;
const CLEAR_ACTIONS: u16 = 5;

/// Something that the switch does to a frame.
#[derive(Clone, Copy)]
pub enum SwitchAction {
    Output(u32),
    DecMplsTtl,
    /// With the frame's new EtherType.
    PushMpls(u16),
    /// With the frame's new EtherType.
    PopMpls(u16),
    Group(u32),
    DecNwTtl,
    SetField(OxmField, u64),
}

/// What a flow entry does with a frame that it matches.
pub enum Instruction {
    ApplyActions(Vec<SwitchAction>),
    ClearActions,
    WriteActions(Vec<SwitchAction>),
    WriteMetadata(u64),
    GotoTable(u8),
}

impl SwitchAction {
    pub(super) fn encode_all(actions: &[Self]) -> Vec<u8> {
        actions.iter().flat_map(Self::encode).collect()
    }

    /// The groups that encoded `actions` lead to.
    pub(super) fn groups(actions: &[u8]) -> impl Iterator<Item = u32> {
        records(actions, 2, 8)
            .flatten()
            .filter(|action| type_of(action) == GROUP)
            .map(|action| read_uint(&action[4..8]) as u32)
    }

    fn encode(&self) -> Vec<u8> {
        match *self {
            Self::Output(port) => {
                padded_tlv(OUTPUT, &[&port.to_be_bytes()[..], &WHOLE_FRAME].concat())
            }
            Self::DecMplsTtl => padded_tlv(DEC_MPLS_TTL, &[]),
            Self::PushMpls(ether_type) => padded_tlv(PUSH_MPLS, &ether_type.to_be_bytes()),
            Self::PopMpls(ether_type) => padded_tlv(POP_MPLS, &ether_type.to_be_bytes()),
            Self::Group(id) => padded_tlv(GROUP, &id.to_be_bytes()),
            Self::DecNwTtl => padded_tlv(DEC_NW_TTL, &[]),
            Self::SetField(field, value) => {
                let oxm = [&field.header().to_be_bytes(), &field.encode_value(value)[..]].concat();
                padded_tlv(SET_FIELD, &oxm)
            }
        }
    }
}

impl Instruction {
    pub fn encode_all(instructions: &[Self]) -> Vec<u8> {
        instructions.iter().flat_map(Self::encode).collect()
    }

    /// The groups that encoded `instructions` lead to.
    pub(super) fn groups(instructions: &[u8]) -> impl Iterator<Item = u32> {
        records(instructions, 2, 8)
            .flatten()
            .filter(|instruction| matches!(type_of(instruction), WRITE_ACTIONS | APPLY_ACTIONS))
            .flat_map(|instruction| SwitchAction::groups(&instruction[8..]))
    }

    fn encode(&self) -> Vec<u8> {
        match self {
            Self::GotoTable(table) => padded_tlv(GOTO_TABLE, &[*table]),
            Self::WriteMetadata(value) => {
                let mask = [0xff; 8];
                tlv(WRITE_METADATA, &[&[0; 4][..], &value.to_be_bytes(), &mask].concat())
            }
            Self::WriteActions(actions) => with_actions(WRITE_ACTIONS, actions),
            Self::ApplyActions(actions) => with_actions(APPLY_ACTIONS, actions),
            Self::ClearActions => with_actions(CLEAR_ACTIONS, &[]),
        }
    }
}

/// An `ofp_instruction_actions`.
fn with_actions(instruction_type: u16, actions: &[SwitchAction]) -> Vec<u8> {
    tlv(instruction_type, &[vec![0; 4], SwitchAction::encode_all(actions)].concat())
}

/// The type of an encoded action or instruction.
fn type_of(record: &[u8]) -> u16 {
    u16::from_be_bytes([record[0], record[1]])
}
