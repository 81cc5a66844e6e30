//! What a PCRep, or a PCErr, says to a query.

use std::fmt;

use tracing::debug;

use super::end_points::EndPoints;
use super::metric::Metric;
use super::query::Query;
use super::request::Request;
use super::wire::{ErrorCode, Malformed, Message, MessageType, Object, class, tlv};
use crate::subobject::Hop;
use crate::topology::LabelSet;

/// The TLV of a NO-PATH object that gives the reasons (RFC 5440, section 7.5).
const NO_PATH_VECTOR: u16 = 1;
/// The values of that object's Nature of Issue.
const NO_PATH_FOUND: u8 = 0;
const PCE_CHAIN_BROKEN: u8 = 1;

/// The answer to all the requests of a query.
#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    /// Alternatives, best first, each with a path for every request. There are several only in a
    /// backward computation: on the wire, the j-th paths of all the requests belong together.
    Paths(Vec<Vec<Path>>),
    /// There are no paths.
    NoPath(NoPath),
    /// The query is refused.
    Error(ErrorCode),
}

/// A path, as a PCRep gives it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Path {
    /// Its explicit route.
    pub hops: Vec<Hop>,
    /// Its value for each metric that is disclosed.
    pub metrics: Vec<Metric>,
    /// The labels that it can keep from end to end, as far as they are disclosed.
    pub labels: Option<LabelSet>,
}

/// Why there is no path: the flags of a NO-PATH-VECTOR.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NoPath(pub u32);

#[allow(missing_docs, reason = "the Display of Answer describes each")]
impl NoPath {
    pub const UNSATISFIED: Self = Self(0);
    pub const UNAVAILABLE: Self = Self(0x01);
    pub const UNKNOWN_DESTINATION: Self = Self(0x02);
    pub const UNKNOWN_SOURCE: Self = Self(0x04);
    pub const UNKNOWN_KEY: Self = Self(0x10);
    pub const BROKEN_CHAIN: Self = Self(0x08);

    fn read(object: &Object) -> Result<Self, Malformed> {
        let vector = object.find_tlv(4, NO_PATH_VECTOR)?.unwrap_or_default();
        Ok(Self(vector.first_chunk().map_or(0, |&flags| u32::from_be_bytes(flags))))
    }

    fn object(self) -> Object {
        let nature = if self == Self::BROKEN_CHAIN { PCE_CHAIN_BROKEN } else { NO_PATH_FOUND };
        let mut body = vec![nature, 0, 0, 0];
        if self != Self::UNSATISFIED {
            body.extend(tlv(NO_PATH_VECTOR, &self.0.to_be_bytes()));
        }
        Object::new(class::NO_PATH, body)
    }
}

impl Path {
    /// Appends the ERO and its attributes, as the answer to `request`.
    fn write(&self, request: &Request, objects: &mut Vec<Object>) {
        objects.push(Object::route(class::ERO, self.hops.clone()));
        if self.labels.is_some() {
            objects.push(request.end_points(self.labels));
        }
        objects.extend(request.bandwidth_object());
        objects.extend(self.metrics.iter().map(Metric::object));
    }
}

impl Answer {
    /// The message that answers `query`. Paths that are too long for one are no paths.
    pub fn message(&self, query: &Query) -> Message {
        match self {
            Self::Paths(alternatives) => paths_reply(query, alternatives),
            Self::NoPath(why) => no_path_reply(query, *why),
            Self::Error(error) => error.message(query.requests.iter().map(Request::rp)),
        }
    }

    /// What a PCRep or a PCErr says of each request that it names, by the request's id.
    pub fn read(message: &Message) -> Result<Vec<(u32, Self)>, Malformed> {
        let error = if message.kind == MessageType::ERROR { ErrorCode::of(message) } else { None };

        let mut answers = Vec::new();
        for objects in message.by_request() {
            let answer = match error {
                Some(error) => Self::Error(error),
                None => Self::read_response(objects)?,
            };
            answers.push((objects[0].request_id()?, answer));
        }
        Ok(answers)
    }

    /// The answer to the requests of both this and `other`.
    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Paths(ours), Self::Paths(theirs)) => {
                let pairs = ours.into_iter().zip(theirs);
                Self::Paths(pairs.map(|(ours, theirs)| [ours, theirs].concat()).collect())
            }
            (Self::Paths(_), failure) | (failure, _) => failure,
        }
    }

    /// Reads the objects of a PCRep that are about one request.
    fn read_response(objects: &[Object]) -> Result<Self, Malformed> {
        let mut paths = Vec::<Path>::new();
        for object in objects {
            match (object.class, paths.last_mut()) {
                (class::NO_PATH, _) => return Ok(Self::NoPath(NoPath::read(object)?)),
                (class::ERO, _) => paths.push(Path { hops: object.hops()?, ..Path::default() }),
                (class::METRIC, Some(path)) => path.metrics.push(Metric::read(object)?),
                (class::END_POINTS, Some(path)) if object.form != 1 => {
                    path.labels = EndPoints::read_generalized(object)?.and_then(|ends| ends.labels);
                }
                _ => {}
            }
        }

        if paths.is_empty() {
            return Ok(Self::NoPath(NoPath::UNSATISFIED));
        }
        Ok(Self::Paths(paths.into_iter().map(|path| vec![path]).collect()))
    }
}

fn paths_reply(query: &Query, alternatives: &[Vec<Path>]) -> Message {
    let mut objects = Vec::new();
    for (index, request) in query.requests.iter().enumerate() {
        objects.push(request.rp());
        for path in alternatives.iter().filter_map(|paths| paths.get(index)) {
            path.write(request, &mut objects);
        }
    }

    let reply = Message::new(MessageType::REPLY, objects);
    if !reply.fits() {
        debug!(
            request = query.requests.first().map(|request| request.id),
            "no path: the paths do not fit in one PCRep"
        );
        return no_path_reply(query, NoPath::UNSATISFIED);
    }
    reply
}

fn no_path_reply(query: &Query, why: NoPath) -> Message {
    let objects = query.requests.iter().flat_map(|request| [request.rp(), why.object()]);
    Message::new(MessageType::REPLY, objects)
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::Paths(_) => "a path",
            Self::Error(error) => return error.fmt(f),
            Self::NoPath(NoPath::UNAVAILABLE) => "no path, as it is overloaded",
            Self::NoPath(NoPath::UNKNOWN_DESTINATION) => "no path, as the destination is unknown",
            Self::NoPath(NoPath::UNKNOWN_SOURCE) => "no path, as the source is unknown",
            Self::NoPath(NoPath::UNKNOWN_KEY) => "no path, as a path key is unknown or has expired",
            Self::NoPath(NoPath::BROKEN_CHAIN) => {
                "no path, as a PCE further on gives no answer, or denies the request"
            }
            Self::NoPath(_) => "no path meets the constraints",
        })
    }
}
