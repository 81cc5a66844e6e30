//! The part of OpenFlow 1.3 that label switching needs.

use std::collections::BTreeMap;

use crate::forwarding::Usage;

const VERSION: u8 = 4;
const HEADER_LEN: usize = 8;
/// No port, no group, or no buffer.
const NONE: [u8; 4] = [0xff; 4];
pub(super) const CONTROLLER: u32 = 0xffff_fffd;
/// The class of the standard match fields.
const BASIC: u32 = 0x8000 << 16;

/// The standard match fields, by their numbers.
#[derive(Clone, Copy)]
pub(super) enum Field {
    InPort = 0,
    Metadata = 2,
    EthDst = 3,
    EthSrc = 4,
    EthType = 5,
    Ipv4Dst = 12,
    MplsLabel = 34,
    MplsTc = 35,
    MplsBos = 36,
}

/// Values by their OXM headers, whose order puts each field after its prerequisites.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Match(BTreeMap<u32, Vec<u8>>);

#[derive(Clone, Copy)]
pub(super) enum Action {
    Output(u32),
    DecMplsTtl,
    PushMpls(u16),
    PopMpls(u16),
    Group(u32),
    DecIpTtl,
    Set(Field, u64),
}

pub(super) enum Instruction {
    Apply(Vec<Action>),
    Clear,
    Write(Vec<Action>),
    Metadata(u64),
    Goto(u8),
}

/// Where a flow is. A switch has at most one in each place.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    pub(super) table: u8,
    pub(super) priority: u16,
    pub(super) matching: Match,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct FlowEntry {
    pub(super) place: Place,
    pub(super) cookie: u64,
    /// Encoded, since they are only ever compared.
    pub(super) instructions: Vec<u8>,
}

/// A group's type and encoded buckets.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Group(u8, Vec<u8>);

#[derive(Clone, Debug, PartialEq)]
pub(super) struct SwitchPort {
    pub(super) number: u32,
    pub(super) name: String,
    pub(super) up: bool,
}

/// A message to the switch.
pub(super) enum Request<'a> {
    Hello,
    Incompatible,
    Echo,
    EchoReply(&'a [u8]),
    Features,
    /// Asks for whole frames, not buffered ones.
    Configure,
    /// Asks for port changes, and for the frames that an action or the TTL sends, but not misses.
    Subscribe,
    AddFlow(&'a FlowEntry),
    DeleteFlow(&'a FlowEntry),
    AddGroup(u32, &'a Group),
    DeleteGroup(u32),
    ListPorts,
    ListGroups,
    ListFlows,
    Barrier,
}

/// A message from the switch.
#[derive(Debug, PartialEq)]
pub(super) enum Reply<'a> {
    Hello { compatible: bool },
    Error { kind: u16, code: u16 },
    Echo(&'a [u8]),
    Features { datapath: u64, tables: u8 },
    PacketIn { expired: bool, cookie: u64, matching: Match, frame: &'a [u8] },
    PortStatus(SwitchPort),
    List { part: Part, more: bool },
    Barrier,
    Other,
}

#[derive(Debug, PartialEq)]
pub(super) enum Part {
    Ports(Vec<SwitchPort>),
    Groups(Vec<(u32, Group)>),
    Flows(Vec<(FlowEntry, Usage)>),
}

impl Field {
    fn len(self) -> usize {
        match self {
            Self::MplsTc | Self::MplsBos => 1,
            Self::EthType => 2,
            Self::InPort | Self::Ipv4Dst | Self::MplsLabel => 4,
            Self::EthDst | Self::EthSrc => 6,
            Self::Metadata => 8,
        }
    }

    fn header(self) -> u32 {
        BASIC | (self as u32) << 9 | self.len() as u32
    }

    fn value(self, value: u64) -> Vec<u8> {
        value.to_be_bytes()[8 - self.len()..].to_vec()
    }
}

impl Match {
    pub(super) fn with(mut self, field: Field, value: impl Into<u64>) -> Self {
        self.0.insert(field.header(), field.value(value.into()));
        self
    }

    pub(super) fn get(&self, field: Field) -> Option<u64> {
        self.0.get(&field.header()).map(|value| number(value))
    }

    fn encode(&self) -> Vec<u8> {
        let fields =
            self.0.iter().map(|(header, value)| [&header.to_be_bytes(), &value[..]].concat());
        let mut bytes = tlv(1, &fields.collect::<Vec<_>>().concat());
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes
    }

    /// Takes a match, and its padding, off the front of `bytes`.
    fn take(bytes: &mut &[u8]) -> Option<Self> {
        let len = number(bytes.get(2..4)?) as usize;
        let (mut fields, mut all) =
            (bytes.split_off(..len.next_multiple_of(8))?.get(4..len)?, Self::default());
        while !fields.is_empty() {
            let header = number(fields.split_off(..4)?) as u32;
            all.0.insert(header, fields.split_off(..header as u8 as usize)?.to_vec());
        }
        Some(all)
    }
}

impl Action {
    const GROUP: u16 = 22;

    fn encode_all(actions: &[Self]) -> Vec<u8> {
        let encode = |action: &Self| match *action {
            Self::Output(port) => padded(0, &[&port.to_be_bytes()[..], &NONE[..2]].concat()),
            Self::DecMplsTtl => padded(16, &[]),
            Self::PushMpls(ether_type) => padded(19, &ether_type.to_be_bytes()),
            Self::PopMpls(ether_type) => padded(20, &ether_type.to_be_bytes()),
            Self::Group(id) => padded(Self::GROUP, &id.to_be_bytes()),
            Self::DecIpTtl => padded(24, &[]),
            Self::Set(field, value) => {
                padded(25, &[&field.header().to_be_bytes(), &field.value(value)[..]].concat())
            }
        };
        actions.iter().flat_map(encode).collect()
    }

    /// The groups that encoded `actions` lead to.
    fn groups(actions: &[u8]) -> impl Iterator<Item = u32> {
        let groups = records(actions, 2, 8).map_while(|action| action);
        groups
            .filter(|action| number(&action[..2]) == u64::from(Self::GROUP))
            .map(|action| number(&action[4..8]) as u32)
    }
}

impl Instruction {
    pub(super) fn encode_all(instructions: &[Self]) -> Vec<u8> {
        let with = |kind, actions| tlv(kind, &[vec![0; 4], Action::encode_all(actions)].concat());
        let encode = |instruction| match instruction {
            &Self::Goto(table) => padded(1, &[table]),
            Self::Metadata(value) => {
                tlv(2, &[&[0; 4][..], &value.to_be_bytes(), &[0xff; 8]].concat())
            }
            Self::Write(actions) => with(3, actions),
            Self::Apply(actions) => with(4, actions),
            Self::Clear => with(5, &[]),
        };
        instructions.iter().flat_map(encode).collect()
    }
}

impl FlowEntry {
    /// The groups that it leads to.
    pub(super) fn groups(&self) -> impl Iterator<Item = u32> {
        let instructions = records(&self.instructions, 2, 8).map_while(|instruction| instruction);
        instructions
            .filter(|it| matches!(it[..2], [0, 3 | 4]))
            .flat_map(|it| Action::groups(&it[8..]))
    }

    fn modification(&self, command: u8, instructions: &[u8]) -> Vec<u8> {
        let Place { table, priority, matching } = &self.place;
        // The mask keeps a deletion from taking a flow that someone else has put in this place.
        let cookie = [self.cookie, u64::MAX].map(u64::to_be_bytes);
        let (start, priority) = ([*table, command, 0, 0, 0, 0], priority.to_be_bytes());
        let rest = [NONE, NONE, NONE, [0; 4]];
        [
            cookie.as_flattened(),
            &start,
            &priority,
            rest.as_flattened(),
            &matching.encode(),
            instructions,
        ]
        .concat()
    }

    fn decode(record: &[u8]) -> Option<(Self, Usage)> {
        let mut rest = &record[48..];
        let (table, priority) = (record[2], number(&record[12..14]) as u16);
        let place = Place { table, priority, matching: Match::take(&mut rest)? };
        let [cookie, frames, bytes] = [24, 32, 40].map(|at| number(&record[at..at + 8]));
        Some((Self { place, cookie, instructions: rest.to_vec() }, Usage { frames, bytes }))
    }
}

impl Group {
    /// With one bucket it is indirect. With more, each gets a copy.
    pub(super) fn new(buckets: &[Vec<Action>]) -> Self {
        let bucket = |actions: &Vec<_>| {
            let actions = Action::encode_all(actions);
            let len = (16 + actions.len() as u16).to_be_bytes();
            [&len[..], &[0; 2], &NONE, &NONE, &[0; 4], &actions].concat()
        };
        Self(if buckets.len() == 1 { 2 } else { 0 }, buckets.iter().flat_map(bucket).collect())
    }

    /// The groups that it leads to.
    pub(super) fn groups(&self) -> impl Iterator<Item = u32> {
        records(&self.1, 0, 16).map_while(|bucket| bucket).flat_map(|it| Action::groups(&it[16..]))
    }
}

impl SwitchPort {
    const LEN: usize = 64;

    fn decode(bytes: &[u8; Self::LEN]) -> Self {
        let name = bytes[16..32].split(|&byte| byte == 0).next().unwrap_or_default();
        let (number, name) =
            (number(&bytes[..4]) as u32, String::from_utf8_lossy(name).into_owned());
        // The lowest bits of its configuration and of its state say that it is down.
        Self { number, name, up: (bytes[35] | bytes[39]) & 1 == 0 }
    }
}

impl Request<'_> {
    pub(super) fn encode(&self, xid: u32, out: &mut Vec<u8>) {
        let list = |kind: u8, body: &[u8]| (18, [&[0, kind, 0, 0, 0, 0, 0, 0], body].concat());
        let (kind, body) = match *self {
            Self::Hello => (0, tlv(1, &(1u32 << VERSION).to_be_bytes())),
            Self::Incompatible => (1, [&[0; 4], &b"OpenFlow 1.3 is needed"[..]].concat()),
            Self::Echo => (2, Vec::new()),
            Self::EchoReply(data) => (3, data.to_vec()),
            Self::Features => (5, Vec::new()),
            Self::Configure => (9, vec![0, 0, 0xff, 0xff]),
            Self::AddFlow(flow) => (14, flow.modification(0, &flow.instructions)),
            Self::DeleteFlow(flow) => (14, flow.modification(4, &[])),
            Self::AddGroup(id, Group(kind, buckets)) => {
                (15, [&[0, 0, *kind, 0], &id.to_be_bytes(), &buckets[..]].concat())
            }
            Self::DeleteGroup(id) => (15, [[0, 2, 0, 0], id.to_be_bytes()].concat()),
            Self::ListPorts => list(13, &[]),
            Self::ListGroups => list(7, &[]),
            Self::ListFlows => {
                let everything = Match::default().encode();
                list(1, &[&[0xff, 0, 0, 0][..], &NONE, &NONE, &[0; 20], &everything].concat())
            }
            Self::Barrier => (20, Vec::new()),
            Self::Subscribe => (28, [0b110, 0, 0b111, 0b111, 0, 0].map(u32::to_be_bytes).concat()),
        };
        out.extend([VERSION, kind]);
        out.extend(((HEADER_LEN + body.len()) as u16).to_be_bytes());
        out.extend(xid.to_be_bytes().into_iter().chain(body));
    }
}

impl<'a> Reply<'a> {
    /// Takes a message off the front of `stream`, if all of it is there.
    pub(super) fn take(stream: &mut &'a [u8]) -> Option<&'a [u8]> {
        stream.split_off(..(number(stream.get(2..4)?) as usize).max(4))
    }

    /// The transaction and the meaning; `None` if the message is malformed.
    pub(super) fn decode(message: &'a [u8]) -> Option<(u32, Self)> {
        let (header, body) = message.split_first_chunk::<HEADER_LEN>()?;
        let at = |from: usize, len: usize| body.get(from..from + len).map(number);
        let reply = match *header {
            [version, 0, ..] => {
                let compatible = match *body {
                    [0, 1, _, _, _, _, _, versions, ..] => versions >> VERSION & 1 == 1,
                    _ => version >= VERSION,
                };
                Self::Hello { compatible }
            }
            [_, 1, ..] => Self::Error { kind: at(0, 2)? as u16, code: at(2, 2)? as u16 },
            [VERSION, 2, ..] => Self::Echo(body),
            [VERSION, 6, ..] => Self::Features { datapath: at(0, 8)?, tables: *body.get(12)? },
            [VERSION, 10, ..] => {
                let mut rest = body.get(16..)?;
                let (expired, cookie, matching) =
                    (body[6] == 2, at(8, 8)?, Match::take(&mut rest)?);
                Self::PacketIn { expired, cookie, matching, frame: rest.get(2..)? }
            }
            [VERSION, 12, ..] => {
                let port = SwitchPort::decode(body.get(8..)?.first_chunk()?);
                let deleted = body[0] == 1;
                Self::PortStatus(SwitchPort { up: port.up && !deleted, ..port })
            }
            [VERSION, 19, ..] => Self::List {
                part: Part::decode(at(0, 2)?, body.get(8..)?)?,
                more: at(2, 2)? & 1 == 1,
            },
            [VERSION, 21, ..] => Self::Barrier,
            [VERSION, ..] => Self::Other,
            _ => return None,
        };
        Some((number(&header[4..]) as u32, reply))
    }
}

impl Part {
    fn decode(kind: u64, body: &[u8]) -> Option<Self> {
        let group = |it: &[u8]| (number(&it[4..8]) as u32, Group(it[2], it[8..].to_vec()));
        Some(match kind {
            1 => Self::Flows(
                records(body, 0, 56).map(|it| FlowEntry::decode(it?)).collect::<Option<_>>()?,
            ),
            7 => Self::Groups(records(body, 0, 8).map(|it| it.map(group)).collect::<Option<_>>()?),
            13 => Self::Ports(body.as_chunks().0.iter().map(SwitchPort::decode).collect()),
            _ => return None,
        })
    }
}

/// Big-endian `bytes`, of which there are at most eight.
pub(super) fn number(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn tlv(kind: u16, value: &[u8]) -> Vec<u8> {
    [[kind, 4 + value.len() as u16].map(u16::to_be_bytes).as_flattened(), value].concat()
}

/// The same, with padding to a multiple of eight bytes, which its length includes.
fn padded(kind: u16, value: &[u8]) -> Vec<u8> {
    let mut value = value.to_vec();
    value.resize((4 + value.len()).next_multiple_of(8) - 4, 0);
    tlv(kind, &value)
}

/// Records of at least `least` bytes, which have their length at `offset`. A bad one is the last.
fn records(mut bytes: &[u8], offset: usize, least: usize) -> impl Iterator<Item = Option<&[u8]>> {
    std::iter::from_fn(move || {
        bytes.first()?;
        let len = bytes.get(offset..offset + 2).map(|len| number(len) as usize);
        let record = len.filter(|&len| len >= least).and_then(|len| bytes.split_off(..len));
        if record.is_none() {
            bytes = &[];
        }
        Some(record)
    })
}
