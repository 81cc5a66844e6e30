//! From a session's PCReqs to queries. The requests of one SVEC may come in several messages.

use std::collections::{BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use braid_codec::MAX_PATHS;
use tracing::debug;

use super::query::{Query, svec_diversity};
use super::request::Request;
use super::wire::{ErrorCode, Malformed, Message, MessageType, Object, class, decode_words};

/// How long an SVEC waits for its requests.
const SYNC_TIMER: Duration = Duration::from_secs(10);
/// The most SVECs that wait, and the most requests of one. More are taken for malformed.
const MAX_PENDING_SVECS: usize = 16;
const MAX_REQUESTS: usize = 64;
/// The Notification-type and Notification-value by which a PCC cancels pending requests.
const PCC_CANCELS: u32 = 0x0101;

/// Collects the requests of one session into queries.
#[derive(Default)]
pub struct Assembler {
    pending: Vec<PendingSvec>,
    /// Whole queries, and the PCErrs for those that are refused, in order.
    ready: VecDeque<Result<Query, Message>>,
}

/// A set of synchronised requests, some of which may have yet to come.
struct PendingSvec {
    /// The ids of the requests that have not come.
    missing: BTreeSet<u32>,
    query: Query,
    /// Whether one of its requests has been refused or cancelled, or is also in another SVEC.
    is_broken: bool,
    expires: Instant,
}

impl Assembler {
    /// Takes a PCReq or a PCNtf.
    pub fn push(&mut self, now: Instant, message: &Message) -> Result<(), Malformed> {
        if message.kind == MessageType::NOTIFICATION {
            return self.cancel(message);
        }
        if message.by_request().next().is_none() {
            debug!("PCReq refused: it has no RP object");
            self.ready.push_back(Err(ErrorCode::NO_RP.message([])));
            return Ok(());
        }

        for object in message.objects.iter().take_while(|object| object.class != class::RP) {
            if object.class == class::SVEC && object.form == 1 {
                self.add_svec(now, object)?;
            } else if object.mandatory {
                self.refuse_stray(object);
            }
        }

        for objects in message.by_request() {
            self.add_request(objects)?;
        }
        Ok(())
    }

    /// The next query, or the PCErr to send in its place.
    pub fn next(&mut self, now: Instant) -> Option<Result<Query, Message>> {
        for svec in self.pending.extract_if(.., |it| it.missing.is_empty() || now >= it.expires) {
            if let Some(error) = svec.error() {
                let requests = svec.query.requests.iter().map(Request::rp);
                self.ready.push_back(Err(error.message(requests)));
            } else if svec.query.disjoint.is_some() {
                self.ready.push_back(Ok(svec.query));
            } else {
                // Nothing is booked, so paths that may overlap do not depend on each other.
                self.ready.extend(svec.query.requests.into_iter().map(Query::single).map(Ok));
            }
        }

        self.ready.pop_front()
    }

    fn add_svec(&mut self, now: Instant, object: &Object) -> Result<(), Malformed> {
        let [flags, _first_id] = object.words()?;
        let missing: BTreeSet<_> = decode_words(&object.body).skip(1).collect();

        // A request that is in two would be answered for one, and so would break the other.
        let mut is_broken = false;
        for other in self.pending.iter_mut().filter(|other| !other.missing.is_disjoint(&missing)) {
            debug!("two SVECs name the same request");
            other.is_broken = true;
            is_broken = true;
        }

        if self.pending.len() == MAX_PENDING_SVECS || missing.len() > MAX_REQUESTS {
            debug!(pending = self.pending.len(), requests = missing.len(), "SVEC over the limits");
            return Err(object.malformed());
        }

        let query = Query { requests: Vec::new(), disjoint: svec_diversity(flags) };
        self.pending.push(PendingSvec { missing, query, is_broken, expires: now + SYNC_TIMER });
        Ok(())
    }

    /// Refuses a mandatory object that comes before any RP object, and is no SVEC.
    fn refuse_stray(&mut self, object: &Object) {
        let error =
            if object.class <= class::XRO { ErrorCode::NO_RP } else { ErrorCode::UNKNOWN_CLASS };
        debug!(class = object.class, %error, "object refused: it belongs to no request");
        self.ready.push_back(Err(error.message([])));
    }

    /// Takes an RP object and those that follow it.
    fn add_request(&mut self, objects: &[Object]) -> Result<(), Malformed> {
        let id = objects[0].request_id()?;
        let request = Request::read(objects)?;
        if let Err(error) = request {
            debug!(request = id, %error, "request refused");
            self.ready.push_back(Err(error.message([bare_rp(&objects[0])])));
        }

        let Some(svec) = self.pending.iter_mut().find(|svec| svec.missing.contains(&id)) else {
            if let Ok(request) = request {
                self.ready.push_back(Ok(Query::single(request)));
            }
            return Ok(());
        };

        svec.missing.remove(&id);
        match request {
            Ok(request) => svec.query.requests.push(request),
            Err(_) => svec.is_broken = true,
        }
        Ok(())
    }

    /// Only requests that wait for others can still be cancelled. Those others are refused.
    fn cancel(&mut self, message: &Message) -> Result<(), Malformed> {
        let Some(notification) = message.find(class::NOTIFICATION) else { return Ok(()) };
        let [word] = notification.words()?;
        if word & 0xffff != PCC_CANCELS {
            return Ok(());
        }

        for objects in message.by_request() {
            let id = objects[0].request_id()?;
            for svec in &mut self.pending {
                svec.cancel(id);
            }
        }
        Ok(())
    }
}

impl PendingSvec {
    fn cancel(&mut self, id: u32) {
        if self.query.requests.iter().any(|request| request.id == id) {
            debug!(request = id, "request cancelled by the peer");
            self.query.requests.retain(|request| request.id != id);
            self.is_broken = true;
        }
    }

    /// Why the set must be refused, now that it waits no longer.
    fn error(&self) -> Option<ErrorCode> {
        let requests = self.query.requests.len();

        if !self.missing.is_empty() {
            debug!(missing = ?self.missing, "SVEC refused: the SyncTimer has expired");
            return Some(ErrorCode::UNSYNCHRONISED);
        }
        if self.is_broken {
            debug!("SVEC refused: a request was refused or cancelled, or is in two SVECs");
            return Some(ErrorCode::UNSYNCHRONISED);
        }
        if self.query.disjoint.is_some() && requests > MAX_PATHS {
            debug!(requests, limit = MAX_PATHS, "SVEC refused: too many disjoint paths");
            return Some(ErrorCode::UNSUPPORTED_PARAMETER);
        }
        None
    }
}

/// An RP object without its TLVs, which could leave no room for the error.
fn bare_rp(rp: &Object) -> Object {
    Object::new(class::RP, &rp.body[..8])
}
