//! What a switch holds: flow entries, group entries and ports.

use super::action::{Instruction, SwitchAction};
use super::encoding::{NONE, read_uint, records};
use super::oxm::Match;
use crate::forwarding::Usage;

/// The commands of a flow mod and of a group mod.
const FLOW_ADD: u8 = 0;
const FLOW_DELETE_STRICT: u8 = 4;
const GROUP_ADD: u8 = 0;
const GROUP_DELETE: u8 = 2;

/// The types of group.
const GROUP_ALL: u8 = 0;
const GROUP_INDIRECT: u8 = 2;
const BUCKET_HEADER_LEN: usize = 16;

/// One entry of a flow table.
#[derive(Clone, Debug, PartialEq)]
pub struct FlowEntry {
    pub id: FlowEntryId,
    pub cookie: u64,
    /// Encoded, since they are only ever compared.
    pub instructions: Vec<u8>,
}

/// What identifies a flow entry: a switch has at most one with this table, priority and match.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FlowEntryId {
    pub table: u8,
    pub priority: u16,
    pub matching: Match,
}

/// One entry of the group table, without its id.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct GroupEntry {
    group_type: u8,
    /// Encoded.
    buckets: Vec<u8>,
}

/// A port, as the switch describes it.
#[derive(Clone, Debug, PartialEq)]
pub struct SwitchPort {
    pub number: u32,
    pub name: String,
    pub up: bool,
}

impl FlowEntry {
    /// The shortest `ofp_flow_stats`.
    pub(super) const MIN_STATS_LEN: usize = 56;

    /// The groups that it leads to.
    pub fn groups(&self) -> impl Iterator<Item = u32> {
        Instruction::groups(&self.instructions)
    }

    /// The body of the flow mod that adds it.
    pub(super) fn encode_add(&self) -> Vec<u8> {
        self.flow_mod(FLOW_ADD, &self.instructions)
    }

    /// The body of the flow mod that deletes it.
    pub(super) fn encode_delete(&self) -> Vec<u8> {
        self.flow_mod(FLOW_DELETE_STRICT, &[])
    }

    /// Reads an `ofp_flow_stats` of at least [`MIN_STATS_LEN`](Self::MIN_STATS_LEN) bytes.
    pub(super) fn decode_stats(record: &[u8]) -> Option<(Self, Usage)> {
        let table = record[2];
        let priority = read_uint(&record[12..14]) as u16;
        let cookie = read_uint(&record[24..32]);
        let usage = Usage { frames: read_uint(&record[32..40]), bytes: read_uint(&record[40..48]) };

        let mut rest = &record[48..];
        let id = FlowEntryId { table, priority, matching: Match::take(&mut rest)? };
        Some((Self { id, cookie, instructions: rest.to_vec() }, usage))
    }

    fn flow_mod(&self, command: u8, instructions: &[u8]) -> Vec<u8> {
        // The mask keeps a deletion from taking a flow that someone else has put in this place.
        let cookie_mask = u64::MAX;

        [
            &self.cookie.to_be_bytes()[..],
            &cookie_mask.to_be_bytes(),
            &[self.id.table, command],
            &[0; 4], // Idle and hard timeouts.
            &self.id.priority.to_be_bytes(),
            &NONE,   // Buffer.
            &NONE,   // Output port.
            &NONE,   // Output group.
            &[0; 4], // Flags and padding.
            &self.id.matching.encode(),
            instructions,
        ]
        .concat()
    }
}

impl GroupEntry {
    /// The shortest `ofp_group_desc`.
    pub(super) const MIN_DESC_LEN: usize = 8;

    /// A group with these buckets. With one it is indirect. With more, each gets a copy of a frame.
    pub fn new(buckets: &[Vec<SwitchAction>]) -> Self {
        Self {
            group_type: if buckets.len() == 1 { GROUP_INDIRECT } else { GROUP_ALL },
            buckets: buckets.iter().flat_map(|actions| encode_bucket(actions)).collect(),
        }
    }

    /// The groups that it leads to.
    pub fn groups(&self) -> impl Iterator<Item = u32> {
        records(&self.buckets, 0, BUCKET_HEADER_LEN)
            .flatten()
            .flat_map(|bucket| SwitchAction::groups(&bucket[BUCKET_HEADER_LEN..]))
    }

    /// The body of the group mod that adds it.
    pub(super) fn encode_add(&self, id: u32) -> Vec<u8> {
        [&[0, GROUP_ADD, self.group_type, 0], &id.to_be_bytes(), &self.buckets[..]].concat()
    }

    /// The body of the group mod that deletes a group.
    pub(super) fn encode_delete(id: u32) -> Vec<u8> {
        [[0, GROUP_DELETE, 0, 0], id.to_be_bytes()].concat()
    }

    /// Reads an `ofp_group_desc` of at least [`MIN_DESC_LEN`](Self::MIN_DESC_LEN) bytes.
    pub(super) fn decode_desc(record: &[u8]) -> (u32, Self) {
        let id = read_uint(&record[4..8]) as u32;
        (id, Self { group_type: record[2], buckets: record[8..].to_vec() })
    }
}

/// An `ofp_bucket` with no weight, which watches no port and no group.
fn encode_bucket(actions: &[SwitchAction]) -> Vec<u8> {
    let actions = SwitchAction::encode_all(actions);
    let len = (BUCKET_HEADER_LEN + actions.len()) as u16;
    [&len.to_be_bytes()[..], &[0; 2], &NONE, &NONE, &[0; 4], &actions].concat()
}

impl SwitchPort {
    const LEN: usize = 64;

    /// Reads an `ofp_port`.
    pub(super) fn decode(bytes: &[u8; Self::LEN]) -> Self {
        let name = bytes[16..32].split(|&byte| byte == 0).next().unwrap_or_default();

        // The lowest bits of its configuration and of its state say that it is down.
        let is_admin_down = bytes[35] & 1 != 0;
        let is_link_down = bytes[39] & 1 != 0;
        Self {
            number: read_uint(&bytes[..4]) as u32,
            name: String::from_utf8_lossy(name).into_owned(),
            up: !is_admin_down && !is_link_down,
        }
    }
}
