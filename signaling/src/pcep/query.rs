//! What a PCReq asks: one request, or several that an SVEC object ties together.

use super::request::Request;
use super::wire::{Message, MessageType, Object, class, encode_words};
use crate::plan::Disjoint;

/// The L, N and S flags of an SVEC object (RFC 5440, section 7.13.2).
const LINK_DIVERSE: u32 = 0x01;
const NODE_DIVERSE: u32 = 0x02;
const SRLG_DIVERSE: u32 = 0x04;

/// Requests that are to be answered together.
#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    /// At least one.
    pub requests: Vec<Request>,
    /// What their paths must not share, as an SVEC object says.
    pub disjoint: Option<Disjoint>,
}

impl Query {
    /// Gives the requests the ids after `last`.
    pub fn number(&mut self, last: &mut u32) {
        for request in &mut self.requests {
            *last = last.wrapping_add(1).max(1);
            request.id = *last;
        }
    }

    /// The PCReq that asks this query.
    pub fn message(&self) -> Message {
        let requests = self.requests.iter().flat_map(Request::objects);
        Message::new(MessageType::REQUEST, self.svec().into_iter().chain(requests))
    }

    /// A query of one request.
    pub(super) fn single(request: Request) -> Self {
        Self { requests: vec![request], disjoint: None }
    }

    fn svec(&self) -> Option<Object> {
        let flags = match self.disjoint? {
            Disjoint::Link => LINK_DIVERSE,
            Disjoint::Node => LINK_DIVERSE | NODE_DIVERSE,
            Disjoint::Srlg => LINK_DIVERSE | NODE_DIVERSE | SRLG_DIVERSE,
        };

        let ids = self.requests.iter().map(|request| request.id);
        let body = encode_words([flags].into_iter().chain(ids));
        Some(Object { mandatory: true, ..Object::new(class::SVEC, body) })
    }
}

/// The strictest diversity that the flags of an SVEC object ask for.
pub(super) fn svec_diversity(flags: u32) -> Option<Disjoint> {
    if flags & SRLG_DIVERSE != 0 {
        Some(Disjoint::Srlg)
    } else if flags & NODE_DIVERSE != 0 {
        Some(Disjoint::Node)
    } else if flags & LINK_DIVERSE != 0 {
        Some(Disjoint::Link)
    } else {
        None
    }
}
