//! What a PCRep, or a PCErr, says to a query.

use std::fmt;

use super::query::read_generalized;
use super::wire::{Fault, Kind, Malformed, Message, Object, class, tlv};
use super::{Metric, Query};
use crate::rsvp::wire::{ExplicitRoute, Field, Hop};
use crate::topology::LabelSet;

const NO_PATH_VECTOR: u16 = 1;

/// The answer to all the requests of a query.
#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    /// Alternatives, best first, each with a path for every request. There are several only in a
    /// backward computation: on the wire, the j-th paths of all the requests belong together.
    Paths(Vec<Vec<Path>>),
    /// There are none.
    NoPath(NoPath),
    /// The query is refused.
    Error(Fault),
}

/// A path.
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
}

impl Answer {
    /// The message that answers `query`. Paths that are too long for one are no paths.
    pub fn message(&self, query: &Query) -> Message {
        let mut objects = Vec::new();
        for (at, request) in query.requests.iter().enumerate() {
            objects.push(request.rp());
            match self {
                Self::Paths(alternatives) => {
                    for path in alternatives.iter().filter_map(|paths| paths.get(at)) {
                        objects.push(Object::new(
                            class::ERO,
                            ExplicitRoute(path.hops.clone()).encode(),
                        ));
                        objects.extend(path.labels.map(|labels| request.end_points(Some(labels))));
                        objects.extend(
                            request
                                .bandwidth
                                .map(|it| Object::new(class::BANDWIDTH, it.to_be_bytes())),
                        );
                        objects.extend(path.metrics.iter().map(Metric::object));
                    }
                }
                Self::NoPath(why) => {
                    let vector = (why.0 != 0).then(|| tlv(NO_PATH_VECTOR, &why.0.to_be_bytes()));
                    let nature = vec![u8::from(*why == NoPath::BROKEN_CHAIN), 0, 0, 0];
                    objects.push(Object::new(
                        class::NO_PATH,
                        [nature, vector.unwrap_or_default()].concat(),
                    ));
                }
                Self::Error(_) => {}
            }
        }
        match (self, Message::new(Kind::REPLY, objects)) {
            (Self::Error(fault), requests) => fault.message(requests.objects),
            (Self::Paths(_), reply) if !reply.fits() => {
                Self::NoPath(NoPath::UNSATISFIED).message(query)
            }
            (_, reply) => reply,
        }
    }

    /// What a PCRep or a PCErr says of each request that it names, by the request's id.
    pub fn read(message: &Message) -> Result<Vec<(u32, Self)>, Malformed> {
        let read = |objects: &[Object]| {
            let answer = match Fault::of(message).filter(|_| message.kind == Kind::ERROR) {
                Some(fault) => Self::Error(fault),
                None => Self::read_one(objects)?,
            };
            Ok((objects[0].words::<2>()?[1], answer))
        };
        message.by_request().map(read).collect()
    }

    fn read_one(objects: &[Object]) -> Result<Self, Malformed> {
        let mut paths = Vec::<Path>::new();
        for object in objects {
            match (object.class, paths.last_mut()) {
                (class::NO_PATH, _) => {
                    let vector =
                        object.tlvs(4)?.into_iter().find(|(kind, _)| *kind == NO_PATH_VECTOR);
                    let flags = vector
                        .and_then(|(_, value)| value.first_chunk().copied())
                        .map(u32::from_be_bytes);
                    return Ok(Self::NoPath(NoPath(flags.unwrap_or(0))));
                }
                (class::ERO, _) => paths.push(Path { hops: object.hops()?, ..Path::default() }),
                (class::METRIC, Some(path)) => path.metrics.push(Metric::read(object)?),
                (class::END_POINTS, Some(path)) if object.form != 1 => {
                    path.labels = read_generalized(object)?.and_then(|(_, labels)| labels)
                }
                _ => {}
            }
        }
        Ok(match paths.is_empty() {
            true => Self::NoPath(NoPath::UNSATISFIED),
            false => Self::Paths(paths.into_iter().map(|path| vec![path]).collect()),
        })
    }

    /// The answer to the requests of both this and `other`.
    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Paths(ours), Self::Paths(theirs)) => Self::Paths(
                ours.into_iter()
                    .zip(theirs)
                    .map(|(ours, theirs)| [ours, theirs].concat())
                    .collect(),
            ),
            (Self::Paths(_), failure) | (failure, _) => failure,
        }
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::Paths(_) => "a path",
            Self::Error(fault) => return fault.fmt(f),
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
