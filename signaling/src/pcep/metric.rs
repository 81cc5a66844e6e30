//! The METRIC object (RFC 5440, section 7.8).

use super::wire::{Malformed, Object, class};
use crate::plan;

/// The types of metric. The last is from RFC 8233.
const IGP: u8 = 1;
const TE: u8 = 2;
const HOP_COUNT: u8 = 3;
const PATH_DELAY: u8 = 12;

/// The B and the C flag.
const BOUND: u8 = 0x01;
const COMPUTED: u8 = 0x02;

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

impl Metric {
    /// Asks for the least `metric`, and for its value.
    pub fn objective(metric: plan::Metric) -> Self {
        let kind = match metric {
            plan::Metric::Hops => HOP_COUNT,
            plan::Metric::Delay => PATH_DELAY,
            plan::Metric::Cost => TE,
        };
        Self { kind, bound: false, wanted: true, value: 0.0 }
    }

    /// The planner's metric of this type, if it has one.
    pub fn planned(&self) -> Option<plan::Metric> {
        match self.kind {
            IGP | TE => Some(plan::Metric::Cost),
            HOP_COUNT => Some(plan::Metric::Hops),
            PATH_DELAY => Some(plan::Metric::Delay),
            _ => None,
        }
    }

    pub(super) fn read(object: &Object) -> Result<Self, Malformed> {
        let [head, value] = object.words()?;
        let [_, _, flags, kind] = head.to_be_bytes();
        Ok(Self {
            kind,
            bound: flags & BOUND != 0,
            wanted: flags & COMPUTED != 0,
            value: f32::from_bits(value),
        })
    }

    pub(super) fn object(&self) -> Object {
        let mut flags = 0;
        if self.bound {
            flags |= BOUND;
        }
        if self.wanted {
            flags |= COMPUTED;
        }
        Object::new(class::METRIC, [[0, 0, flags, self.kind], self.value.to_be_bytes()].concat())
    }
}
