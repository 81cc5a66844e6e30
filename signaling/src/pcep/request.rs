//! A request for one path: an RP object and the objects that follow it (RFC 5440, section 6.4).

use std::net::Ipv4Addr;

use super::end_points::{EndPoints, GENERALIZED};
use super::metric::Metric;
use super::wire::{ErrorCode, Malformed, Object, class, encode_words, tlv};
use super::xro::{self, Exclusion};
use crate::subobject::{Hop, PathKey};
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
const RSVP_TE: [u8; 4] = [0; 4];
/// The only objective function that is known (RFC 5541).
const MINIMUM_COST_PATH: u32 = 1;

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
    /// The bandwidth that it needs, in bytes a second.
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
    /// Whether it wants a path from each entry boundary node: a VSPT (RFC 5441).
    pub backward: bool,
    /// Whether it wants segments in place of addresses.
    pub segment_routing: bool,
    /// A path key to expand: the request wants only the hops that it stands for (RFC 5520).
    pub key: Option<PathKey>,
}

/// Why an object cannot be taken into a request.
enum ObjectError {
    /// The request is refused, if the object has the P flag.
    Refused(ErrorCode),
    /// The session must end.
    Malformed(Malformed),
}

impl ObjectError {
    const UNSUPPORTED: Self = Self::Refused(ErrorCode::UNSUPPORTED_PARAMETER);
}

impl From<Malformed> for ObjectError {
    fn from(malformed: Malformed) -> Self {
        Self::Malformed(malformed)
    }
}

impl Request {
    /// A request with no constraint, and no id yet.
    pub fn new(source: Ipv4Addr, destination: Ipv4Addr) -> Self {
        Self {
            id: 0,
            priority: 0,
            source,
            destination,
            bandwidth: None,
            metrics: Vec::new(),
            include: Vec::new(),
            exclude: Vec::new(),
            labels: None,
            attributes: None,
            bidirectional: false,
            backward: false,
            segment_routing: false,
            key: None,
        }
    }

    /// A request for the hops that `key` stands for.
    pub fn expansion(key: PathKey) -> Self {
        Self { key: Some(key), ..Self::new(Ipv4Addr::UNSPECIFIED, Ipv4Addr::UNSPECIFIED) }
    }

    /// Reads an RP object and those that follow it; or says why the request must be refused.
    pub fn read(objects: &[Object]) -> Result<Result<Self, ErrorCode>, Malformed> {
        let rp = &objects[0];
        let [flags, id] = rp.words()?;
        let setup_type = rp.find_tlv(8, SETUP_TYPE)?;
        let mut request = Self {
            id,
            priority: (flags & PRIORITY) as u8,
            bidirectional: flags & BIDIRECTIONAL != 0,
            backward: flags & VSPT != 0,
            segment_routing: setup_type == Some(&SEGMENT_ROUTING),
            ..Self::new(Ipv4Addr::UNSPECIFIED, Ipv4Addr::UNSPECIFIED)
        };

        for object in &objects[1..] {
            let is_essential = object.mandatory || object.class == class::END_POINTS;
            match request.read_object(object) {
                Err(ObjectError::Malformed(malformed)) => return Err(malformed),
                Err(ObjectError::Refused(error)) if is_essential => return Ok(Err(error)),
                Err(ObjectError::Refused(_)) | Ok(()) => {}
            }
        }

        Ok(request.check(objects, flags, setup_type).map(|()| request))
    }

    /// The request's RP object.
    pub fn rp(&self) -> Object {
        let mut flags = u32::from(self.priority);
        if self.bidirectional {
            flags |= BIDIRECTIONAL;
        }
        if self.backward {
            flags |= VSPT;
        }
        if self.key.is_some() {
            flags |= PATH_KEY;
        }

        let mut body = encode_words([flags, self.id]);
        if self.segment_routing {
            body.extend(tlv(SETUP_TYPE, &SEGMENT_ROUTING));
        }
        Object { mandatory: true, ..Object::new(class::RP, body) }
    }

    /// The request's END-POINTS object, with `labels`.
    pub(super) fn end_points(&self, labels: Option<LabelSet>) -> Object {
        EndPoints { source: self.source, destination: self.destination, labels }.object()
    }

    pub(super) fn bandwidth_object(&self) -> Option<Object> {
        self.bandwidth.map(|rate| Object::new(class::BANDWIDTH, rate.to_be_bytes()))
    }

    /// All the request's objects, in the order of a PCReq, each with the P flag.
    pub(super) fn objects(&self) -> Vec<Object> {
        let mut objects = vec![self.rp()];
        objects.push(match self.key {
            Some(key) => Object::route(class::PATH_KEY, vec![Hop::Key(key)]),
            None => self.end_points(self.labels),
        });

        if let Some(attributes) = self.attributes {
            let no_affinities = [0; 12];
            objects
                .push(Object::new(class::LSPA, [&no_affinities[..], &attributes, &[0]].concat()));
        }
        objects.extend(self.bandwidth_object());
        objects.extend(self.metrics.iter().map(Metric::object));
        if !self.include.is_empty() {
            let hops = self.include.iter().copied().map(Hop::strict).collect();
            objects.push(Object::route(class::IRO, hops));
        }
        if !self.exclude.is_empty() {
            objects.push(xro::object(&self.exclude));
        }

        for object in &mut objects {
            object.mandatory = true;
        }
        objects
    }

    /// Checks the rules for a request as a whole, once it has been read from `objects`.
    fn check(
        &self,
        objects: &[Object],
        rp_flags: u32,
        setup_type: Option<&[u8]>,
    ) -> Result<(), ErrorCode> {
        let rp = &objects[0];
        let end_points = objects.iter().find(|object| object.class == class::END_POINTS);
        let has_rro = objects.iter().any(|object| object.class == class::RRO);

        if rp.form != 1 {
            return Err(ErrorCode::UNKNOWN_FORM);
        }
        if !rp.mandatory || end_points.is_some_and(|object| !object.mandatory) {
            return Err(ErrorCode::P_FLAG);
        }
        if self.id == 0 {
            return Err(ErrorCode::UNKNOWN_REQUEST);
        }
        if setup_type.is_some_and(|it| it != RSVP_TE && it != SEGMENT_ROUTING) {
            return Err(ErrorCode::SETUP_TYPE);
        }
        if end_points.is_none() && self.key.is_none() {
            return Err(ErrorCode::NO_END_POINTS);
        }
        if rp_flags & REOPTIMISE != 0 && self.bandwidth.is_some() && !has_rro {
            return Err(ErrorCode::NO_RRO);
        }
        Ok(())
    }

    /// Takes in one of the objects that follow the RP object.
    fn read_object(&mut self, object: &Object) -> Result<(), ObjectError> {
        match (object.class, object.form) {
            (class::END_POINTS, 1) => {
                let [source, destination] = object.words()?;
                self.source = source.into();
                self.destination = destination.into();
            }
            (class::END_POINTS, GENERALIZED) => {
                let ends = EndPoints::read_generalized(object)?.ok_or(ObjectError::UNSUPPORTED)?;
                self.source = ends.source;
                self.destination = ends.destination;
                self.labels = ends.labels;
            }
            (class::BANDWIDTH, 1) => self.bandwidth = read_bandwidth(object)?,
            (class::METRIC, 1) => self.metrics.push(read_metric(object)?),
            (class::LSPA, 1) => self.attributes = Some(read_lspa(object)?),
            (class::IRO, 1) => self.include = read_iro(object)?,
            (class::XRO, 1) => {
                self.exclude.extend(xro::read(object)?.ok_or(ObjectError::UNSUPPORTED)?)
            }
            (class::PATH_KEY, 1) => self.key = Some(read_path_key(object)?),
            (class::OBJECTIVE, 1) => check_objective_function(object)?,

            // Nothing is booked here, so what an LSP has already makes no difference.
            (class::RRO | class::LSP, 1) | (class::BANDWIDTH, 2) => {}

            (class::END_POINTS, 2..=4) => {
                return Err(ObjectError::Refused(ErrorCode::UNSUPPORTED_FORM));
            }
            (class::OPEN..=class::XRO, 1) => {
                return Err(ObjectError::Refused(ErrorCode::UNSUPPORTED_CLASS));
            }
            (class::OPEN..=class::XRO, _) => {
                return Err(ObjectError::Refused(ErrorCode::UNKNOWN_FORM));
            }
            _ => return Err(ObjectError::Refused(ErrorCode::UNKNOWN_CLASS)),
        }
        Ok(())
    }
}

/// In bytes a second. A bandwidth of zero is no constraint.
fn read_bandwidth(object: &Object) -> Result<Option<f32>, ObjectError> {
    let [bits] = object.words()?;
    let rate = f32::from_bits(bits);
    if !rate.is_finite() || rate < 0.0 {
        return Err(ObjectError::UNSUPPORTED);
    }
    Ok((rate > 0.0).then_some(rate))
}

fn read_metric(object: &Object) -> Result<Metric, ObjectError> {
    let metric = Metric::read(object)?;
    if metric.planned().is_none() || metric.value.is_nan() {
        return Err(ObjectError::UNSUPPORTED);
    }
    Ok(metric)
}

/// The setup priority, the holding priority and the flags.
fn read_lspa(object: &Object) -> Result<[u8; 3], ObjectError> {
    let [_exclude_any, include_any, include_all, rest] = object.words()?;

    // No link has a colour, so none has one that is asked for.
    if include_any != 0 || include_all != 0 {
        return Err(ObjectError::UNSUPPORTED);
    }

    let [setup_priority, holding_priority, flags, _] = rest.to_be_bytes();
    Ok([setup_priority, holding_priority, flags])
}

/// The routers to pass. Only whole IPv4 addresses are supported.
fn read_iro(object: &Object) -> Result<Vec<Ipv4Addr>, ObjectError> {
    let mut addresses = Vec::new();
    for hop in object.hops()? {
        match (&hop, hop.address()) {
            (Hop::Ipv4 { prefix_len: 32, .. }, Some(address)) => addresses.push(address),
            _ => return Err(ObjectError::UNSUPPORTED),
        }
    }
    Ok(addresses)
}

fn read_path_key(object: &Object) -> Result<PathKey, ObjectError> {
    match object.hops()?.first() {
        Some(&Hop::Key(key)) => Ok(key),
        _ => Err(ObjectError::UNSUPPORTED),
    }
}

fn check_objective_function(object: &Object) -> Result<(), ObjectError> {
    let [word] = object.words()?;
    if word >> 16 != MINIMUM_COST_PATH {
        return Err(ObjectError::UNSUPPORTED);
    }
    Ok(())
}
