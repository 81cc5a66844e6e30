//! What a PCReq asks.

use std::net::Ipv4Addr;

use super::wire::{Fault, Kind, Malformed, Message, Object, bytes, class, tlv};
use crate::plan::{self, Disjoint};
use crate::rsvp::wire::{ExplicitRoute, Field, Hop, PathKey, subobjects};
use crate::topology::LabelSet;

/// Flags of the RP object, of which the lowest three bits are the priority.
const PRIORITY: u32 = 0x07;
const REOPTIMISE: u32 = 0x08;
const BIDIRECTIONAL: u32 = 0x10;
const VSPT: u32 = 0x40;
const PATH_KEY: u32 = 0x100;
/// The RP object's TLV for the kind of path, and its value for segment routing (RFC 8408 and 8664).
const SETUP_TYPE: u16 = 28;
const SEGMENT_ROUTING: [u8; 4] = [0, 0, 0, 1];
/// The form of END-POINTS that has TLVs, and those TLVs (RFC 8779).
const GENERALIZED: u8 = 5;
const IPV4_ADDRESS: u16 = 39;
const LABEL_REQUEST: u16 = 42;
const LABEL_SET: u16 = 43;
/// The lambda encoding, and lambda switching.
const WAVELENGTHS: [u8; 4] = [8, 150, 0, 0];

/// Requests that are to be answered together.
#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    /// At least one.
    pub requests: Vec<Request>,
    /// What their paths must not share, as an SVEC object says.
    pub disjoint: Option<Disjoint>,
}

/// A request for one path.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    /// The client's number for it.
    pub id: u32,
    /// From 0 to 7. It is given back, and changes nothing.
    pub priority: u8,
    /// Where the path starts.
    pub source: Ipv4Addr,
    /// Where it ends.
    pub destination: Ipv4Addr,
    /// In bytes a second.
    pub bandwidth: Option<f32>,
    /// What to minimise, and bounds.
    pub metrics: Vec<Metric>,
    /// The routers to pass, in order.
    pub include: Vec<Ipv4Addr>,
    /// What not to pass.
    pub exclude: Vec<Exclusion>,
    /// The path must keep one of these from end to end.
    pub labels: Option<LabelSet>,
    /// The priorities and the flags of an LSPA object.
    pub attributes: Option<[u8; 3]>,
    /// Whether it is for both directions, as every path here is.
    pub bidirectional: bool,
    /// Whether it wants a path from each way into the domain (RFC 5441).
    pub backward: bool,
    /// Whether it wants segments in place of addresses.
    pub segment_routing: bool,
    /// It wants only what this stands for (RFC 5520).
    pub key: Option<PathKey>,
}

/// A METRIC object.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Metric {
    /// 1 for the IGP's, 2 for the TE metric, 3 for hops, and 12 for microseconds of delay.
    pub kind: u8,
    /// Whether `value` is the most that is allowed. If not, it is to be minimised.
    pub bound: bool,
    /// Whether the answer is to give it.
    pub wanted: bool,
    /// The bound, or in an answer the path's.
    pub value: f32,
}

/// A subobject of an XRO (RFC 5521).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exclusion {
    /// What it names.
    pub what: Excluded,
    /// If not, it is only avoided as far as possible.
    pub mandatory: bool,
}

/// What an XRO can name. An address comes with the length of its prefix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Excluded {
    /// The links that have such an address.
    Interface(Ipv4Addr, u8),
    /// The routers that have.
    Node(Ipv4Addr, u8),
    /// The shared-risk groups of those links.
    Groups(Ipv4Addr, u8),
    /// The shared-risk group whose name is this number.
    Group(u32),
    /// The hops that a key stands for.
    Key(PathKey),
}

impl Query {
    /// Gives the requests the ids after `last`.
    pub fn number(&mut self, last: &mut u32) {
        for request in &mut self.requests {
            *last = last.wrapping_add(1).max(1);
            request.id = *last;
        }
    }

    /// The PCReq.
    pub fn message(&self) -> Message {
        let svec = self.disjoint.map(|disjoint| {
            let words = [[1, 3, 7][disjoint as usize]]
                .into_iter()
                .chain(self.requests.iter().map(|it| it.id));
            Object {
                mandatory: true,
                ..Object::new(class::SVEC, bytes(&words.collect::<Vec<_>>()))
            }
        });
        Message::new(
            Kind::REQUEST,
            svec.into_iter().chain(self.requests.iter().flat_map(Request::objects)),
        )
    }
}

impl Request {
    /// With no constraint, and no id yet.
    pub fn new(source: Ipv4Addr, destination: Ipv4Addr) -> Self {
        let (id, priority, bandwidth, metrics, include, exclude, labels, attributes, key) =
            Default::default();
        let [bidirectional, backward, segment_routing] = [false; 3];
        Self {
            id,
            priority,
            source,
            destination,
            bandwidth,
            metrics,
            include,
            exclude,
            labels,
            attributes,
            bidirectional,
            backward,
            segment_routing,
            key,
        }
    }

    /// A request for the hops that `key` stands for.
    pub fn expansion(key: PathKey) -> Self {
        Self { key: Some(key), ..Self::new(Ipv4Addr::UNSPECIFIED, Ipv4Addr::UNSPECIFIED) }
    }

    /// Reads an RP object and those that follow it; or says why the request must be refused.
    pub fn read(objects: &[Object]) -> Result<Result<Self, Fault>, Malformed> {
        let (rp, [flags, id]) = (&objects[0], objects[0].words()?);
        let setup_type =
            rp.tlvs(8)?.into_iter().find(|(kind, _)| *kind == SETUP_TYPE).map(|(_, value)| value);
        let mut request = Self {
            id,
            priority: (flags & PRIORITY) as u8,
            bidirectional: flags & BIDIRECTIONAL != 0,
            backward: flags & VSPT != 0,
            segment_routing: setup_type == Some(&SEGMENT_ROUTING),
            ..Self::new(Ipv4Addr::UNSPECIFIED, Ipv4Addr::UNSPECIFIED)
        };
        for object in &objects[1..] {
            match request.take(object)? {
                Err(fault) if object.mandatory || object.class == class::END_POINTS => {
                    return Ok(Err(fault));
                }
                _ => {}
            }
        }
        let find = |class| objects.iter().find(|object| object.class == class);
        let faults = [
            (rp.form != 1, Fault::UNKNOWN_FORM),
            (
                !rp.mandatory || find(class::END_POINTS).is_some_and(|it| !it.mandatory),
                Fault::P_FLAG,
            ),
            (id == 0, Fault::UNKNOWN_REQUEST),
            (
                !request.segment_routing && setup_type.is_some_and(|it| it != [0; 4]),
                Fault::SETUP_TYPE,
            ),
            (find(class::END_POINTS).is_none() && request.key.is_none(), Fault::NO_END_POINTS),
            (
                flags & REOPTIMISE != 0
                    && request.bandwidth.is_some()
                    && find(class::RRO).is_none(),
                Fault::NO_RRO,
            ),
        ];
        Ok(faults
            .into_iter()
            .find(|(applies, _)| *applies)
            .map_or(Ok(request), |(_, fault)| Err(fault)))
    }

    fn take(&mut self, object: &Object) -> Result<Result<(), Fault>, Malformed> {
        let unsupported = Ok(Err(Fault::UNSUPPORTED_PARAMETER));
        match (object.class, object.form) {
            (class::END_POINTS, 1) => {
                [self.source, self.destination] = object.words()?.map(Ipv4Addr::from)
            }
            (class::END_POINTS, GENERALIZED) => match read_generalized(object)? {
                Some(([source, destination], labels)) => {
                    (self.source, self.destination, self.labels) = (source, destination, labels)
                }
                None => return unsupported,
            },
            (class::BANDWIDTH, 1) => match f32::from_bits(object.words::<1>()?[0]) {
                rate if rate.is_finite() && rate >= 0.0 => {
                    self.bandwidth = Some(rate).filter(|&rate| rate > 0.0)
                }
                _ => return unsupported,
            },
            (class::METRIC, 1) => match Metric::read(object)? {
                metric if metric.planned().is_some() && !metric.value.is_nan() => {
                    self.metrics.push(metric)
                }
                _ => return unsupported,
            },
            (class::LSPA, 1) => {
                // No link has a colour, so none has one that is asked for.
                let [_, include_any, include_all, rest] = object.words()?;
                if include_any | include_all != 0 {
                    return unsupported;
                }
                self.attributes = rest.to_be_bytes().first_chunk().copied();
            }
            (class::IRO, 1) => {
                let address = |hop: &Hop| {
                    hop.address().filter(|_| matches!(hop, Hop::Ipv4 { prefix_len: 32, .. }))
                };
                let Some(include) = object.hops()?.iter().map(address).collect() else {
                    return unsupported;
                };
                self.include = include;
            }
            (class::XRO, 1) => {
                let all = subobjects(object.body.get(4..).unwrap_or_default(), |it| {
                    Some((it[0] >> 7, Exclusion::read(it)))
                });
                let all = all.ok_or(object.malformed())?;
                if all.iter().any(|&(desired, read)| desired == 0 && read.is_none()) {
                    return unsupported;
                }
                self.exclude.extend(all.into_iter().filter_map(|(_, read)| read));
            }
            (class::PATH_KEY, 1) => match object.hops()?[..] {
                [Hop::Key(key), ..] => self.key = Some(key),
                _ => return unsupported,
            },
            // Only the least cost is known (RFC 5541).
            (class::OBJECTIVE, 1) if object.words::<1>()?[0] >> 16 != 1 => return unsupported,
            // Nothing is booked here, so what an LSP has already makes no difference.
            (class::OBJECTIVE | class::RRO | class::LSP, 1) | (class::BANDWIDTH, 2) => {}
            (class::END_POINTS, 2..=4) => return Ok(Err(Fault::UNSUPPORTED_FORM)),
            (class::OPEN..=class::XRO, 1) => return Ok(Err(Fault::UNSUPPORTED_CLASS)),
            (class::OPEN..=class::XRO, _) => return Ok(Err(Fault::UNKNOWN_FORM)),
            _ => return Ok(Err(Fault::UNKNOWN_CLASS)),
        }
        Ok(Ok(()))
    }

    /// Its RP object.
    pub fn rp(&self) -> Object {
        let flags = [
            (self.bidirectional, BIDIRECTIONAL),
            (self.backward, VSPT),
            (self.key.is_some(), PATH_KEY),
        ];
        let flags = flags
            .iter()
            .fold(self.priority.into(), |all, &(set, flag)| all | if set { flag } else { 0 });
        let setup_type =
            if self.segment_routing { tlv(SETUP_TYPE, &SEGMENT_ROUTING) } else { Vec::new() };
        Object {
            mandatory: true,
            ..Object::new(class::RP, [bytes(&[flags, self.id]), setup_type].concat())
        }
    }

    /// Its END-POINTS object, with `labels`.
    pub(super) fn end_points(&self, labels: Option<LabelSet>) -> Object {
        let [source, destination] = [self.source, self.destination].map(|end| end.octets());
        let Some(labels) = labels else {
            return Object::new(class::END_POINTS, [source, destination].concat());
        };
        // An inclusive list of generalized labels.
        let set = bytes(&[2].into_iter().chain(labels.iter()).collect::<Vec<_>>());
        let tlvs = [
            tlv(IPV4_ADDRESS, &source),
            tlv(LABEL_REQUEST, &WAVELENGTHS),
            tlv(LABEL_SET, &set),
            tlv(IPV4_ADDRESS, &destination),
        ];
        Object {
            form: GENERALIZED,
            ..Object::new(class::END_POINTS, [vec![0; 4], tlvs.concat()].concat())
        }
    }

    fn objects(&self) -> Vec<Object> {
        let route = |class, hops: Vec<Hop>| {
            (!hops.is_empty()).then(|| Object::new(class, ExplicitRoute(hops).encode()))
        };
        let exclusions: Vec<_> = self.exclude.iter().flat_map(Exclusion::encode).collect();
        let before = [
            route(class::PATH_KEY, Vec::from_iter(self.key.map(Hop::Key)))
                .or(Some(self.end_points(self.labels))),
            self.attributes.map(|it| Object::new(class::LSPA, [&[0; 12][..], &it, &[0]].concat())),
            self.bandwidth.map(|rate| Object::new(class::BANDWIDTH, rate.to_be_bytes())),
        ];
        let after = [
            route(class::IRO, self.include.iter().copied().map(Hop::strict).collect()),
            (!exclusions.is_empty())
                .then(|| Object::new(class::XRO, [vec![0; 4], exclusions].concat())),
        ];
        let all = before
            .into_iter()
            .flatten()
            .chain(self.metrics.iter().map(Metric::object))
            .chain(after.into_iter().flatten());
        [self.rp()]
            .into_iter()
            .chain(all.map(|object| Object { mandatory: true, ..object }))
            .collect()
    }
}

/// The two ends, and the labels that they allow.
type Generalized = ([Ipv4Addr; 2], Option<LabelSet>);

/// `None` for ends that are not two IPv4 addresses. Labels above those of a [`LabelSet`] do not exist.
pub(super) fn read_generalized(object: &Object) -> Result<Option<Generalized>, Malformed> {
    const SUGGESTED_OR_OLD: u32 = 0x1_8000;
    let (mut ends, mut included, mut excluded) = (Vec::new(), None, None);
    for (kind, value) in object.tlvs(4)? {
        let words: Vec<_> =
            value.as_chunks().0.iter().map(|word| u32::from_be_bytes(*word)).collect();
        match (kind, &words[..]) {
            (IPV4_ADDRESS, &[address]) => ends.push(address.into()),
            (LABEL_SET, [flags, labels @ ..]) if flags & SUGGESTED_OR_OLD == 0 => {
                // The actions of RFC 3471: include a list, exclude one, include a range, exclude one.
                let (action, set) = match (flags >> 24, labels) {
                    (action @ 0..=1, list) => {
                        (action, list.iter().map(|&it| LabelSet::range(it, it)).collect())
                    }
                    (action @ 2..=3, &[first, last]) => (action - 2, LabelSet::range(first, last)),
                    _ => return Err(object.malformed()),
                };
                let all = if action == 0 { &mut included } else { &mut excluded };
                *all = Some(LabelSet::from_iter(all.iter().copied().chain([set])));
            }
            _ => {}
        }
    }
    let labels = included
        .or(excluded.and(Some(LabelSet::ALL)))
        .map(|set| set.without(excluded.unwrap_or_default()));
    Ok(ends.try_into().ok().filter(|_| object.body[3] == 0).map(|ends| (ends, labels)))
}

impl Metric {
    /// Asks for the least `metric`, and for its value.
    pub fn objective(metric: plan::Metric) -> Self {
        Self { kind: [3, 12, 2][metric as usize], bound: false, wanted: true, value: 0.0 }
    }

    /// What the planner calls it.
    pub fn planned(&self) -> Option<plan::Metric> {
        match self.kind {
            1 | 2 => Some(plan::Metric::Cost),
            3 => Some(plan::Metric::Hops),
            12 => Some(plan::Metric::Delay),
            _ => None,
        }
    }

    pub(super) fn read(object: &Object) -> Result<Self, Malformed> {
        let [head, value] = object.words()?;
        Ok(Self {
            kind: head as u8,
            bound: head & 0x100 != 0,
            wanted: head & 0x200 != 0,
            value: f32::from_bits(value),
        })
    }

    pub(super) fn object(&self) -> Object {
        let flags = u8::from(self.wanted) << 1 | u8::from(self.bound);
        Object::new(class::METRIC, [[0, 0, flags, self.kind], self.value.to_be_bytes()].concat())
    }
}

impl Exclusion {
    fn read(bytes: &[u8]) -> Option<Self> {
        let what = match (bytes[0] & 0x7f, &bytes[2..]) {
            (1, &[a, b, c, d, len @ ..=32, attribute @ ..=2]) => {
                [Excluded::Interface, Excluded::Node, Excluded::Groups][usize::from(attribute)](
                    [a, b, c, d].into(),
                    len,
                )
            }
            (34, &[a, b, c, d, _, _]) => Excluded::Group(u32::from_be_bytes([a, b, c, d])),
            (64, &[high, low, a, b, c, d]) => Excluded::Key(PathKey {
                pce: [a, b, c, d].into(),
                key: u16::from_be_bytes([high, low]),
            }),
            _ => return None,
        };
        Some(Self { what, mandatory: bytes[0] >> 7 == 0 })
    }

    fn encode(&self) -> Vec<u8> {
        let prefix = |address: Ipv4Addr, len, attribute| {
            [&[1, 8], &address.octets()[..], &[len, attribute]].concat()
        };
        let mut bytes = match self.what {
            Excluded::Interface(address, len) => prefix(address, len, 0),
            Excluded::Node(address, len) => prefix(address, len, 1),
            Excluded::Groups(address, len) => prefix(address, len, 2),
            Excluded::Group(group) => [&[34, 8], &group.to_be_bytes()[..], &[0, 2]].concat(),
            Excluded::Key(key) => ExplicitRoute(vec![Hop::Key(key)]).encode(),
        };
        bytes[0] |= u8::from(!self.mandatory) << 7;
        bytes
    }
}
