//! The messages between the controller and a switch.

use super::action::WHOLE_FRAME;
use super::encoding::{NONE, read_uint, records, tlv, uint_at};
use super::entry::{FlowEntry, GroupEntry, SwitchPort};
use super::oxm::Match;
use crate::forwarding::Usage;

/// OpenFlow 1.3.
const VERSION: u8 = 4;
const HEADER_LEN: usize = 8;

/// The types of message (`ofp_type`).
const HELLO: u8 = 0;
const ERROR: u8 = 1;
const ECHO_REQUEST: u8 = 2;
const ECHO_REPLY: u8 = 3;
const FEATURES_REQUEST: u8 = 5;
const FEATURES_REPLY: u8 = 6;
const SET_CONFIG: u8 = 9;
const PACKET_IN: u8 = 10;
const PORT_STATUS: u8 = 12;
const FLOW_MOD: u8 = 14;
const GROUP_MOD: u8 = 15;
const MULTIPART_REQUEST: u8 = 18;
const MULTIPART_REPLY: u8 = 19;
const BARRIER_REQUEST: u8 = 20;
const BARRIER_REPLY: u8 = 21;
const SET_ASYNC: u8 = 28;

/// The types of multipart message (`ofp_multipart_type`), and the flag that more parts follow.
const FLOW_STATS: u16 = 1;
const GROUP_DESC: u16 = 7;
const PORT_DESC: u16 = 13;
const REPLY_MORE: u64 = 1;

/// The type of the error that says that the two ends have no version in common.
pub const HELLO_FAILED: u16 = 0;
/// The element of a Hello that lists versions.
const VERSION_BITMAP: u16 = 1;
/// OFPR_INVALID_TTL, a reason for a packet-in.
const INVALID_TTL: u8 = 2;
/// OFPPR_DELETE, a reason for a port status.
const PORT_DELETED: u8 = 1;
const ALL_TABLES: u8 = 0xff;

/// The reasons for which the switch is to send packet-ins (an action, or the TTL), port statuses
/// (all) and flow removals (none). Each has a mask for a master or equal controller, and for a slave.
const ASYNC_MASKS: [u32; 6] = [0b110, 0, 0b111, 0b111, 0, 0];

/// A message from the controller to the switch.
pub enum ControllerMessage<'a> {
    Hello,
    HelloFailed,
    EchoRequest,
    EchoReply(&'a [u8]),
    FeaturesRequest,
    /// Asks for whole frames, not buffered ones.
    SetConfig,
    /// Asks for port changes, and for the frames that an action or the TTL sends, but not misses.
    SetAsync,
    AddFlow(&'a FlowEntry),
    DeleteFlow(&'a FlowEntry),
    AddGroup(u32, &'a GroupEntry),
    DeleteGroup(u32),
    PortDescRequest,
    GroupDescRequest,
    /// Asks for every flow of every table.
    FlowStatsRequest,
    BarrierRequest,
}

/// A message from the switch to the controller.
#[derive(Debug, PartialEq)]
pub enum SwitchMessage<'a> {
    Hello { compatible: bool },
    Error { error_type: u16, code: u16 },
    EchoRequest(&'a [u8]),
    FeaturesReply { datapath: u64, tables: u8 },
    PacketIn { invalid_ttl: bool, cookie: u64, matching: Match, frame: &'a [u8] },
    PortStatus(SwitchPort),
    MultipartReply { body: MultipartBody, more: bool },
    BarrierReply,
    Other,
}

/// One part of a list that the controller has asked for.
#[derive(Debug, PartialEq)]
pub enum MultipartBody {
    Ports(Vec<SwitchPort>),
    Groups(Vec<(u32, GroupEntry)>),
    Flows(Vec<(FlowEntry, Usage)>),
}

impl ControllerMessage<'_> {
    /// Appends the message to `out`, with the transaction id `xid`.
    pub fn encode(&self, xid: u32, out: &mut Vec<u8>) {
        let (message_type, body) = self.type_and_body();
        out.extend([VERSION, message_type]);
        out.extend(((HEADER_LEN + body.len()) as u16).to_be_bytes());
        out.extend(xid.to_be_bytes());
        out.extend(body);
    }

    fn type_and_body(&self) -> (u8, Vec<u8>) {
        match *self {
            Self::Hello => (HELLO, tlv(VERSION_BITMAP, &(1u32 << VERSION).to_be_bytes())),
            Self::HelloFailed => (ERROR, [&[0; 4], &b"OpenFlow 1.3 is needed"[..]].concat()),
            Self::EchoRequest => (ECHO_REQUEST, Vec::new()),
            Self::EchoReply(data) => (ECHO_REPLY, data.to_vec()),
            Self::FeaturesRequest => (FEATURES_REQUEST, Vec::new()),
            Self::SetConfig => (SET_CONFIG, [[0, 0], WHOLE_FRAME].concat()),
            Self::SetAsync => (SET_ASYNC, ASYNC_MASKS.map(u32::to_be_bytes).concat()),

            Self::AddFlow(flow) => (FLOW_MOD, flow.encode_add()),
            Self::DeleteFlow(flow) => (FLOW_MOD, flow.encode_delete()),
            Self::AddGroup(id, group) => (GROUP_MOD, group.encode_add(id)),
            Self::DeleteGroup(id) => (GROUP_MOD, GroupEntry::encode_delete(id)),
            Self::BarrierRequest => (BARRIER_REQUEST, Vec::new()),

            Self::PortDescRequest => (MULTIPART_REQUEST, multipart(PORT_DESC, &[])),
            Self::GroupDescRequest => (MULTIPART_REQUEST, multipart(GROUP_DESC, &[])),
            Self::FlowStatsRequest => (MULTIPART_REQUEST, multipart(FLOW_STATS, &all_flows())),
        }
    }
}

/// The body of a multipart request, with no flags.
fn multipart(multipart_type: u16, request: &[u8]) -> Vec<u8> {
    [&multipart_type.to_be_bytes()[..], &[0; 6], request].concat()
}

/// An `ofp_flow_stats_request` for any table, output port, output group, cookie and match.
fn all_flows() -> Vec<u8> {
    [&[ALL_TABLES, 0, 0, 0][..], &NONE, &NONE, &[0; 20], &Match::default().encode()].concat()
}

impl<'a> SwitchMessage<'a> {
    /// Takes the bytes of a message, at least four, off the front of `stream`, if all are there.
    pub fn take(stream: &mut &'a [u8]) -> Option<&'a [u8]> {
        let len = uint_at(stream, 2, 2)? as usize;
        stream.split_off(..len.max(4))
    }

    /// The transaction id and the message; `None` if it is malformed.
    pub fn decode(bytes: &'a [u8]) -> Option<(u32, Self)> {
        let (header, body) = bytes.split_first_chunk::<HEADER_LEN>()?;
        let [version, message_type, ..] = *header;
        let xid = read_uint(&header[4..]) as u32;

        let message = match message_type {
            HELLO => Self::Hello { compatible: is_compatible(version, body) },
            ERROR => Self::Error {
                error_type: uint_at(body, 0, 2)? as u16,
                code: uint_at(body, 2, 2)? as u16,
            },
            // Only those two can come before a version is agreed on.
            _ if version != VERSION => return None,
            ECHO_REQUEST => Self::EchoRequest(body),
            FEATURES_REPLY => {
                Self::FeaturesReply { datapath: uint_at(body, 0, 8)?, tables: *body.get(12)? }
            }
            PACKET_IN => Self::decode_packet_in(body)?,
            PORT_STATUS => Self::decode_port_status(body)?,
            MULTIPART_REPLY => Self::MultipartReply {
                body: MultipartBody::decode(uint_at(body, 0, 2)? as u16, body.get(8..)?)?,
                more: uint_at(body, 2, 2)? & REPLY_MORE != 0,
            },
            BARRIER_REPLY => Self::BarrierReply,
            _ => Self::Other,
        };
        Some((xid, message))
    }

    fn decode_packet_in(body: &'a [u8]) -> Option<Self> {
        let (fixed, mut rest) = body.split_first_chunk::<16>()?;
        let reason = fixed[6];
        let cookie = read_uint(&fixed[8..]);
        let matching = Match::take(&mut rest)?;

        // Two bytes of padding come before the frame.
        let frame = rest.get(2..)?;
        Some(Self::PacketIn { invalid_ttl: reason == INVALID_TTL, cookie, matching, frame })
    }

    fn decode_port_status(body: &[u8]) -> Option<Self> {
        let mut port = SwitchPort::decode(body.get(8..)?.first_chunk()?);
        if body[0] == PORT_DELETED {
            port.up = false;
        }
        Some(Self::PortStatus(port))
    }
}

/// Whether the sender of a Hello speaks [`VERSION`]: by its version bitmap, or else by its header.
fn is_compatible(version: u8, body: &[u8]) -> bool {
    match body.first_chunk::<8>() {
        Some(element) if element[..2] == VERSION_BITMAP.to_be_bytes() => {
            element[7] & (1 << VERSION) != 0
        }
        _ => version >= VERSION,
    }
}

impl MultipartBody {
    fn decode(multipart_type: u16, body: &[u8]) -> Option<Self> {
        match multipart_type {
            FLOW_STATS => records(body, 0, FlowEntry::MIN_STATS_LEN)
                .map(|record| FlowEntry::decode_stats(record?))
                .collect::<Option<_>>()
                .map(Self::Flows),
            GROUP_DESC => records(body, 0, GroupEntry::MIN_DESC_LEN)
                .map(|record| record.map(GroupEntry::decode_desc))
                .collect::<Option<_>>()
                .map(Self::Groups),
            PORT_DESC => {
                Some(Self::Ports(body.as_chunks().0.iter().map(SwitchPort::decode).collect()))
            }
            _ => None,
        }
    }
}
