//! From a session's PCReqs to queries. The requests of one SVEC may come in several messages.

use std::collections::{BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use braid_codec::MAX_PATHS;

use super::wire::{Fault, Kind, Malformed, Message, Object, class};
use super::{Query, Request};
use crate::plan::Disjoint;

/// How long an SVEC waits for its requests.
const SYNC_TIMER: Duration = Duration::from_secs(10);
/// The most SVECs that wait, and the most requests of one. More are taken for malformed.
const MAX_WAITING: usize = 16;
const MAX_REQUESTS: usize = 64;

/// The queries of one session, as they become whole.
#[derive(Default)]
pub struct Assembler {
    waiting: Vec<Waiting>,
    ready: VecDeque<Result<Query, Message>>,
}

struct Waiting {
    missing: BTreeSet<u32>,
    query: Query,
    /// Whether one of its requests has been refused.
    is_spoilt: bool,
    expires: Instant,
}

impl Assembler {
    /// Takes a PCReq or a PCNtf.
    pub fn push(&mut self, now: Instant, message: &Message) -> Result<(), Malformed> {
        if message.kind == Kind::NOTIFICATION {
            return self.cancel(message);
        }
        if message.by_request().next().is_none() {
            self.ready.push_back(Err(Fault::NO_RP.message([])));
            return Ok(());
        }
        for object in message.objects.iter().take_while(|object| object.class != class::RP) {
            self.synchronise(now, object)?;
        }
        for objects in message.by_request() {
            let (id, request) = (objects[0].words::<2>()?[1], Request::read(objects)?);
            let request = request.inspect_err(|fault| {
                self.ready.push_back(Err(fault.message([bare_rp(&objects[0])])))
            });
            match self.waiting.iter_mut().find_map(|it| it.missing.remove(&id).then_some(it)) {
                Some(waiting) => {
                    waiting.is_spoilt |= request.is_err();
                    waiting.query.requests.extend(request);
                }
                None => self
                    .ready
                    .extend(request.map(|it| Ok(Query { requests: vec![it], disjoint: None }))),
            }
        }
        Ok(())
    }

    /// The next query, or the PCErr to send in its place.
    pub fn next(&mut self, now: Instant) -> Option<Result<Query, Message>> {
        for waiting in self.waiting.extract_if(.., |it| it.missing.is_empty() || now >= it.expires)
        {
            let Waiting { missing, query, is_spoilt, .. } = waiting;
            let named = query.requests.iter().map(Request::rp);
            if is_spoilt || !missing.is_empty() {
                self.ready.push_back(Err(Fault::UNSYNCHRONISED.message(named)));
            } else if query.disjoint.is_some() && query.requests.len() > MAX_PATHS {
                self.ready.push_back(Err(Fault::UNSUPPORTED_PARAMETER.message(named)));
            } else if query.disjoint.is_some() {
                self.ready.push_back(Ok(query));
            } else {
                // Nothing is booked, so paths that may overlap do not depend on each other.
                self.ready.extend(
                    query
                        .requests
                        .into_iter()
                        .map(|it| Ok(Query { requests: vec![it], disjoint: None })),
                );
            }
        }
        self.ready.pop_front()
    }

    fn synchronise(&mut self, now: Instant, object: &Object) -> Result<(), Malformed> {
        if (object.class, object.form) != (class::SVEC, 1) {
            let fault =
                if object.class <= class::XRO { Fault::NO_RP } else { Fault::UNKNOWN_CLASS };
            self.ready.extend(object.mandatory.then(|| Err(fault.message([]))));
            return Ok(());
        }
        let [flags, _] = object.words()?;
        let missing: BTreeSet<_> =
            object.body.as_chunks().0[1..].iter().map(|id| u32::from_be_bytes(*id)).collect();
        let disjoint = Disjoint::ALL.into_iter().rev().find(|&kind| flags >> kind as u8 & 1 == 1);
        // A request that is in two would be answered for one, and so would break the other.
        let mut is_spoilt = false;
        for other in self.waiting.iter_mut().filter(|other| !other.missing.is_disjoint(&missing)) {
            (other.is_spoilt, is_spoilt) = (true, true);
        }
        if self.waiting.len() == MAX_WAITING || missing.len() > MAX_REQUESTS {
            return Err(object.malformed());
        }
        let query = Query { requests: Vec::new(), disjoint };
        self.waiting.push(Waiting { missing, query, is_spoilt, expires: now + SYNC_TIMER });
        Ok(())
    }

    /// Only requests that wait for others can still be cancelled. Those others are refused.
    fn cancel(&mut self, message: &Message) -> Result<(), Malformed> {
        const CANCEL: u32 = 0x0101;
        let notification = message.find(class::NOTIFICATION).map(Object::words).transpose()?;
        for objects in
            message.by_request().filter(|_| notification.is_some_and(|[it]| it & 0xffff == CANCEL))
        {
            let [_, id] = objects[0].words()?;
            for waiting in &mut self.waiting {
                waiting.is_spoilt |=
                    waiting.query.requests.extract_if(.., |it| it.id == id).count() > 0;
            }
        }
        Ok(())
    }
}

/// Without its TLVs, which could leave no room for the error.
fn bare_rp(rp: &Object) -> Object {
    Object::new(class::RP, &rp.body[..8])
}
