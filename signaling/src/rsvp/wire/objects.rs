//! The objects of fixed form. All are the IPv4 ones.

use std::fmt;
use std::net::Ipv4Addr;
use std::time::Duration;

use braid_codec::wire::Label;

use super::{Field, Malformed, Message, class};

/// A body of exactly `N` 32-bit words.
pub(super) fn words<const N: usize>(body: &[u8]) -> Option<[u32; N]> {
    let words: &[[u8; 4]; N] = body.as_chunks().0.try_into().ok()?;
    Some(words.map(u32::from_be_bytes))
}

pub(super) fn bytes(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// A tunnel (RFC 3209, section 4.6.1.1). The thesis's MP-LSP session has this layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Session {
    /// The egress; or for a point-to-multipoint tunnel, its P2MP ID.
    pub endpoint: Ipv4Addr,
    /// The ingress's number for the tunnel.
    pub tunnel_id: u16,
    /// Usually the ingress's address.
    pub extended_id: Ipv4Addr,
}

impl Field for Session {
    class!("SESSION", 1, 7);

    fn decode(body: &[u8]) -> Option<Self> {
        words(body).map(|[endpoint, id, extended]| Self {
            endpoint: endpoint.into(),
            tunnel_id: id as u16,
            extended_id: extended.into(),
        })
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.endpoint.into(), self.tunnel_id.into(), self.extended_id.into()])
    }
}

/// The neighbour that sent a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RsvpHop {
    /// Its interface's address.
    pub address: Ipv4Addr,
    /// The upstream router's handle for that link, which comes back in a Resv.
    pub handle: u32,
}

impl Field for RsvpHop {
    class!("RSVP_HOP", 3, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        words(body).map(|[address, handle]| Self { address: address.into(), handle })
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.address.into(), self.handle])
    }
}

/// How often the sender refreshes its state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeValues(pub Duration);

impl Field for TimeValues {
    class!("TIME_VALUES", 5, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        words(body)
            .filter(|&[millis]| millis > 0)
            .map(|[millis]| Self(Duration::from_millis(millis.into())))
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.0.as_millis() as u32])
    }
}

/// An error, and the router that found it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ErrorSpec {
    /// One of that router's addresses.
    pub node: Ipv4Addr,
    /// As in RFC 2205.
    pub flags: u8,
    /// What went wrong.
    pub cause: Cause,
}

impl Field for ErrorSpec {
    class!("ERROR_SPEC", 6, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        words(body).map(|[node, rest]| Self {
            node: node.into(),
            flags: (rest >> 24) as u8,
            cause: Cause((rest >> 16) as u8, rest as u16),
        })
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[
            self.node.into(),
            u32::from(self.flags) << 24 | u32::from(self.cause.0) << 16 | u32::from(self.cause.1),
        ])
    }
}

/// An error code and its value (RFC 2205, appendix B; RFC 3209, section 7.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cause(pub u8, pub u16);

#[allow(missing_docs, reason = "Display describes each")]
impl Cause {
    pub const CONFIRMATION: Self = Self(0, 0);
    pub const NO_BANDWIDTH: Self = Self(1, 2);
    pub const PREEMPTED: Self = Self(2, 5);
    pub const NO_PATH: Self = Self(3, 0);
    pub const NO_SENDER: Self = Self(4, 0);
    pub const UNKNOWN_STYLE: Self = Self(6, 0);
    pub const UNKNOWN_CLASS: u8 = 13;
    pub const UNKNOWN_C_TYPE: u8 = 14;
    pub const BAD_TSPEC: Self = Self(21, 4);
    pub const TOO_MUCH_STATE: Self = Self(23, 0);
    // The values of a system error are the implementation's own.
    pub const TABLE_FULL: Self = Self(23, 1);
    pub const TOO_DEEP: Self = Self(23, 2);
    pub const FORWARDER: Self = Self(23, 3);
    pub const BAD_ROUTE: Self = Self(24, 1);
    pub const BAD_STRICT_NODE: Self = Self(24, 2);
    pub const BAD_LOOSE_NODE: Self = Self(24, 3);
    pub const BAD_FIRST_HOP: Self = Self(24, 4);
    pub const NO_ROUTE: Self = Self(24, 5);
    pub const BAD_LABEL: Self = Self(24, 6);
    pub const LOOP: Self = Self(24, 7);
    pub const NO_LABEL: Self = Self(24, 9);
    pub const CANNOT_BRANCH: Self = Self(24, 23);
    pub const REMERGE: Self = Self(24, 25);
    pub const UNKNOWN_PCE: Self = Self(24, 31);
    pub const UNREACHABLE_PCE: Self = Self(24, 32);
    pub const UNKNOWN_KEY: Self = Self(24, 33);
    /// A notice, after which the LSP carries on.
    pub const NOTIFY: u8 = 25;
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::CONFIRMATION => "confirmation",
            Self::NO_BANDWIDTH => "not enough bandwidth",
            Self::PREEMPTED | Self(12, _) => "pre-empted",
            Self::NO_PATH | Self::NO_SENDER => "no such LSP",
            Self::UNKNOWN_STYLE => "unknown reservation style",
            Self(Self::UNKNOWN_CLASS, _) => "unknown object class",
            Self(Self::UNKNOWN_C_TYPE, _) => "unknown object type",
            Self::BAD_TSPEC => "bad traffic specification",
            Self::TOO_MUCH_STATE => "too many LSPs",
            Self::TABLE_FULL => "the switch's table is full",
            Self::TOO_DEEP => "the label stack is too deep for the switch",
            Self::FORWARDER => "the switch refused the entry",
            Self::BAD_ROUTE => "bad explicit route",
            Self::BAD_STRICT_NODE => "the next strict hop is not a neighbour",
            Self::BAD_LOOSE_NODE => "no route to the next loose hop",
            Self::BAD_FIRST_HOP => "the explicit route names another router",
            Self::NO_ROUTE => "no route onward",
            Self::BAD_LABEL => "unacceptable label",
            Self::LOOP => "routing loop",
            Self::NO_LABEL => "no label left",
            Self::UNKNOWN_PCE => "no PCE to expand the path key",
            Self::UNREACHABLE_PCE => "the PCE does not answer for the path key",
            Self::UNKNOWN_KEY => "unknown or expired path key",
            Self::CANNOT_BRANCH => "unable to branch",
            Self::REMERGE => "the tree would meet itself",
            Self(code, value) => return write!(f, "error {code}/{value}"),
        })
    }
}

/// How a reservation is shared among a session's senders.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Style(pub u32);

impl Style {
    /// Each sender has its own.
    pub const FIXED_FILTER: Self = Self(0x0a);
    /// The senders listed share one.
    pub const SHARED_EXPLICIT: Self = Self(0x12);
}

impl Field for Style {
    class!("STYLE", 8, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        words(body).map(|[options]| Self(options & 0x00ff_ffff))
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.0])
    }
}

/// The token bucket of RFC 2210. Rates are in bytes a second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bucket {
    /// The average rate, which is what an LSP reserves.
    pub rate: f32,
    /// The burst, in bytes.
    pub size: f32,
    /// The peak rate.
    pub peak: f32,
    /// Smaller packets are policed as this long.
    pub min_unit: u32,
    /// The longest packet.
    pub max_packet: u32,
}

impl Bucket {
    /// The parameter's number, and its length in words.
    const HEADER: u32 = 127 << 24 | 5;

    /// Other services put more after the bucket, which is not needed here.
    fn decode(body: &[u8]) -> Option<Self> {
        let [_, _, header, rate, size, peak, min_unit, max_packet] = words(body.get(..32)?)?;
        let [rate, size, peak] = [rate, size, peak].map(f32::from_bits);
        (header >> 24 == Self::HEADER >> 24 && !peak.is_nan() && !size.is_nan() && rate >= 0.0)
            .then_some(Self { rate, size, peak, min_unit, max_packet })
    }

    fn encode(&self, service: u32) -> Vec<u8> {
        let [rate, size, peak] = [self.rate, self.size, self.peak].map(f32::to_bits);
        bytes(&[
            7,
            service << 24 | 6,
            Self::HEADER,
            rate,
            size,
            peak,
            self.min_unit,
            self.max_packet,
        ])
    }
}

/// What a sender will send.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tspec(pub Bucket);

impl Field for Tspec {
    class!("SENDER_TSPEC", 12, 2);

    fn decode(body: &[u8]) -> Option<Self> {
        Bucket::decode(body).map(Self)
    }

    fn encode(&self) -> Vec<u8> {
        self.0.encode(1)
    }
}

/// What is reserved for it, as the controlled-load service.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Flowspec(pub Bucket);

impl Field for Flowspec {
    class!("FLOWSPEC", 9, 2);

    fn decode(body: &[u8]) -> Option<Self> {
        Bucket::decode(body).map(Self)
    }

    fn encode(&self) -> Vec<u8> {
        self.0.encode(5)
    }
}

/// One LSP of a session, as a Path names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sender {
    /// The ingress.
    pub address: Ipv4Addr,
    /// Its number for the LSP.
    pub lsp_id: u16,
}

impl Field for Sender {
    class!("SENDER_TEMPLATE", 11, 7);

    fn decode(body: &[u8]) -> Option<Self> {
        words(body).map(|[address, id]| Self { address: address.into(), lsp_id: id as u16 })
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.address.into(), self.lsp_id.into()])
    }
}

/// The same, as a Resv names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Filter(pub Sender);

impl Field for Filter {
    class!("FILTER_SPEC", 10, 7);

    fn decode(body: &[u8]) -> Option<Self> {
        Sender::decode(body).map(Self)
    }

    fn encode(&self) -> Vec<u8> {
        self.0.encode()
    }
}

/// Asks for a ResvConf, to be sent to this address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Confirm(pub Ipv4Addr);

impl Field for Confirm {
    class!("RESV_CONFIRM", 15, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        words(body).map(|[address]| Self(address.into()))
    }

    fn encode(&self) -> Vec<u8> {
        self.0.octets().to_vec()
    }
}

impl Field for Label {
    class!("LABEL", 16, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        words(body).and_then(|[value]| Self::new(value))
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.get()])
    }
}

/// Asks for a label, for traffic of this Ethernet type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LabelRequest(pub u16);

impl Field for LabelRequest {
    class!("LABEL_REQUEST", 19, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        words(body).map(|[protocol]| Self(protocol as u16))
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.0.into()])
    }
}

/// A Hello's request, or with `true` its acknowledgement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hello<const ACK: bool> {
    /// The sender's number for its present life.
    pub source: u32,
    /// The last that it had from the receiver, or 0.
    pub destination: u32,
}

impl<const ACK: bool> Field for Hello<ACK> {
    const CLASS: u8 = 22;
    const C_TYPE: u8 = 1 + ACK as u8;
    const NAME: &'static str = "HELLO";

    fn decode(body: &[u8]) -> Option<Self> {
        words(body).map(|[source, destination]| Self { source, destination })
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.source, self.destination])
    }
}

/// An LSP's priorities, wishes and name. Priority 0 is the highest, and 7 the lowest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Attribute {
    /// It may pre-empt those that hold at a lower priority than this.
    pub setup: u8,
    /// It holds its reservation at this priority.
    pub hold: u8,
    /// [`RECORD_LABELS`](Self::RECORD_LABELS), [`SHARED`](Self::SHARED) and others.
    pub flags: u8,
    /// For people.
    pub name: Vec<u8>,
}

impl Attribute {
    /// The recorded route is to have labels too.
    pub const RECORD_LABELS: u8 = 0x02;
    /// The egress is asked for the Shared Explicit style.
    pub const SHARED: u8 = 0x04;

    /// The attribute of `message`, also in the form that starts with resource affinities.
    pub fn of(message: &Message) -> Result<Option<Self>, Malformed> {
        match message
            .objects
            .iter()
            .find(|object| (object.class, object.c_type) == (Self::CLASS, 1))
        {
            Some(object) => object
                .body
                .get(12..)
                .and_then(Self::decode)
                .ok_or(Malformed::Contents(Self::NAME))
                .map(Some),
            None => message.get(),
        }
    }
}

impl Field for Attribute {
    class!("SESSION_ATTRIBUTE", 207, 7);

    fn decode(body: &[u8]) -> Option<Self> {
        let (&[setup, hold, flags, len], name) = body.split_first_chunk()?;
        Some(Self { setup, hold, flags, name: name.get(..len.into())?.to_vec() })
            .filter(|_| setup.max(hold) <= 7)
    }

    fn encode(&self) -> Vec<u8> {
        let name = &self.name[..self.name.len().min(u8::MAX.into())];
        let mut body = [&[self.setup, self.hold, self.flags, name.len() as u8], name].concat();
        body.resize(body.len().next_multiple_of(4), 0);
        body
    }
}
