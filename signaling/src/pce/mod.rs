//! A path computation element for one provider's *domain*, after Paolucci and others' paper on
//! behaviour-based authorization.
//!
//! A query passes three steps. [`Pce::admit`] applies the policy. [`compute`] finds the paths, with
//! the next domain's PCE if need be; it is slow, and touches no state. [`Pce::finish`] hides the
//! interior behind path keys, and records what was answered.

mod access;
mod compute;
mod constraints;
mod domain;
mod found;
mod history;
mod keys;
mod labels;
mod metrics;
mod patterns;
mod peer;
mod policy;
mod record;
mod reply;
mod solver;
mod ticket;
mod time;

use rand::rngs::StdRng;
use tracing::debug;

pub use self::compute::compute;
pub use self::domain::Domain;
use self::domain::Location;
pub use self::found::Found;
pub use self::history::History;
use self::keys::{KeyIssuer, PathKeyTable};
pub use self::labels::LabelScheme;
pub use self::patterns::Pattern;
pub use self::peer::{Client, Peer};
pub use self::policy::{Class, Policy, Score};
use self::record::IssuedKey;
pub use self::record::{Decision, Entry, Features, Record, RecordId, Status};
pub use self::ticket::Ticket;
pub use self::time::Millis;
use crate::pcep::wire::ErrorCode;
use crate::pcep::{Answer, Excluded, NoPath, Path, Query};
use crate::rsvp::wire::{Hop, PathKey};

/// What a PCE remembers from one query to the next.
pub struct Pce {
    /// The requests of its external peers.
    pub history: History,
    keys: PathKeyTable,
}

/// What has become of a query.
pub struct Verdict {
    /// What to tell the client.
    pub answer: Answer,
    /// The policy's decision, for the log, if the answer is a denial.
    pub denial: Option<Decision>,
}

impl Pce {
    /// A PCE that carries on from stored `records`. `rng` chooses the path keys.
    pub fn new(records: impl IntoIterator<Item = Record>, rng: StdRng) -> Self {
        let mut history = History::default();
        let mut keys = PathKeyTable::new(rng);

        for record in records {
            match record {
                Record::Entry(entry) => history.restore_entry(entry),
                Record::Decision(id, decision) => history.restore_decision(id, decision),
                Record::Key(key) => keys.restore(key),
            }
        }
        Self { history, keys }
    }

    /// Applies the policy to a query. The error is the final answer to one that needs no
    /// computation: it is denied, names an unknown path key, or only asks to expand a key.
    pub fn admit(
        &mut self,
        now: Millis,
        domain: &Domain,
        client: Client<'_>,
        query: &Query,
    ) -> Result<Ticket, Verdict> {
        self.expire(now, &domain.policy);

        if let Some(key) = query.requests.iter().find_map(|request| request.key) {
            let answer = self.answer_expansion(now, domain, client, query, key);
            return Err(Verdict { answer, denial: None });
        }

        let peer = client.address;
        let request = query.requests[0].id;
        let entry = history_entry(now, domain, client, query);
        let Some(excluded) = self.excluded_keys(domain, client, query) else {
            return Err(Verdict { answer: Answer::NoPath(NoPath::UNKNOWN_KEY), denial: None });
        };
        let is_repair = excluded.iter().any(|(_, issued)| is_repair_of(issued, &entry));
        let segments = excluded.iter().map(|(key, issued)| (*key, issued.segment())).collect();

        if !client.peer.external {
            debug!(%peer, request, "allowed: the peer is internal");
            return Ok(Ticket { entry: None, segments });
        }
        if let Some(reason) = access::violation(client.peer, query) {
            debug!(%peer, request, reason, "denied by the access list");
            return Err(self.deny(Decision::refusal(&entry, reason)));
        }
        if is_repair || entry.features.is_risk_free(&domain.policy) {
            debug!(%peer, request, is_repair, "allowed: the request is free of risk");
            return Ok(Ticket { entry: None, segments });
        }

        let decision = domain.policy.decide(now, &self.history, &entry);
        if !decision.allowed {
            debug!(%peer, request, score = decision.score, reason = decision.reason, "denied by its risk");
            let verdict = self.deny(decision);
            self.history.add_denied(entry);
            return Err(verdict);
        }

        debug!(%peer, request, score = decision.score, reason = decision.reason, "allowed by its risk");
        self.history.add_decision(decision);
        Ok(Ticket { entry: Some(entry), segments })
    }

    /// Turns what was `found` for a query into what its client may be told, and records that.
    pub fn finish(
        &mut self,
        now: Millis,
        domain: &Domain,
        client: Client<'_>,
        query: &Query,
        ticket: Ticket,
        found: Result<Found, Answer>,
    ) -> Verdict {
        let subject = history_entry(now, domain, client, query);
        let entry = ticket.entry.map(|entry| Entry { id: self.history.next_id(), ..entry });
        let entry_id = entry.as_ref().map(|entry| entry.id);

        let mut issuer = KeyIssuer::new(&mut self.keys, domain, &subject, entry_id);
        let answer = match found {
            Ok(found) => reply::write(domain, client.peer, query, found, &mut issuer),
            Err(answer) => answer,
        };
        debug!(peer = %client.address, request = query.requests[0].id, %answer, "computed");

        let status = match answer {
            Answer::Paths(_) if issuer.has_issued() => Some(Status::Pending),
            // With no key nothing of the interior was told, and no signalling will be heard of.
            Answer::Paths(_) => None,
            _ => Some(Status::Failure),
        };
        if let Some(entry) = entry
            && let Some(status) = status
        {
            self.history.add(Entry { status, ..entry });
        }

        // An outsider is never given the next domain's error, so this one is the computation's own.
        if client.peer.external && answer == Answer::Error(ErrorCode::POLICY) {
            let reason = "unacceptable: it names a router that is not a border".to_owned();
            return self.deny(Decision::refusal(&subject, reason));
        }
        Verdict { answer, denial: None }
    }

    /// Forgets the keys that have expired, and the history that is past its retention.
    pub fn expire(&mut self, now: Millis, policy: &Policy) {
        self.keys.expire(now);
        self.history.expire(now, policy.retention);
    }

    /// What to write to storage since the last call, or with `None` to remove from it.
    pub fn changes(&mut self) -> Vec<(RecordId, Option<Record>)> {
        self.history.changes.drain(..).chain(self.keys.changes.drain(..)).collect()
    }

    /// Records a denial, and gives the answer that goes with it.
    fn deny(&mut self, decision: Decision) -> Verdict {
        self.history.add_decision(decision.clone());
        Verdict { answer: Answer::Error(ErrorCode::POLICY), denial: Some(decision) }
    }

    /// The keys that a query excludes, of those that this PCE has issued. `None` if it insists on
    /// excluding one that bears this PCE's id and is unknown.
    fn excluded_keys(
        &self,
        domain: &Domain,
        client: Client<'_>,
        query: &Query,
    ) -> Option<Vec<(PathKey, &IssuedKey)>> {
        let mut excluded = Vec::new();

        for exclusion in query.requests.iter().flat_map(|request| &request.exclude) {
            let Excluded::Key(key) = exclusion.what else { continue };
            if key.pce != domain.id {
                continue;
            }

            match self.keys.get(key.key) {
                // Another peer's key is as good as unknown: to exclude it would tell where it runs.
                Some(issued) if issued.peer == client.address || !client.peer.external => {
                    excluded.push((key, issued));
                }
                _ if exclusion.mandatory => {
                    debug!(peer = %client.address, request = query.requests[0].id, key = key.key,
                        "no path: an excluded path key is unknown, expired or another peer's");
                    return None;
                }
                _ => {}
            }
        }
        Some(excluded)
    }

    /// Answers a request for path-key expansion (RFC 5520).
    fn answer_expansion(
        &mut self,
        now: Millis,
        domain: &Domain,
        client: Client<'_>,
        query: &Query,
        key: PathKey,
    ) -> Answer {
        let peer = client.address;
        let hops = match self.expand(now, domain, client, key) {
            Ok(hops) if query.requests.len() == 1 => hops,
            other => {
                let reason = other.err().unwrap_or("it comes with other requests");
                debug!(%peer, pce = %key.pce, key = key.key, reason, "path key not expanded");
                return Answer::NoPath(NoPath::UNKNOWN_KEY);
            }
        };

        debug!(%peer, key = key.key, "path key expanded");
        Answer::Paths(vec![vec![Path { hops, ..Path::default() }]])
    }

    /// The hops that `key` stands for, or why they are not told.
    fn expand(
        &mut self,
        now: Millis,
        domain: &Domain,
        client: Client<'_>,
        key: PathKey,
    ) -> Result<Vec<Hop>, &'static str> {
        if key.pce != domain.id {
            return Err("another PCE has issued it");
        }
        if client.peer.external {
            return Err("the peer is external");
        }

        // A border router asks because a Path message has come with the key. So the path is really
        // being set up.
        let issued = self.keys.renew(now, key.key, domain.policy.setup_timeout);
        let issued = issued.ok_or("it is unknown, or has expired")?;
        if let Some(id) = issued.entry {
            self.history.mark_set_up(issued.peer, &issued.target, id);
        }
        Ok(issued.segment())
    }
}

/// A query as the history would hold it, with no id yet. Of several requests together it has the
/// first's destination.
fn history_entry(now: Millis, domain: &Domain, client: Client<'_>, query: &Query) -> Entry {
    let (target, area) = match domain.locate(client.peer, query.requests[0].destination) {
        Location::Known(node) => {
            let area = domain.topology[node].area.clone().unwrap_or_default();
            (domain.router_id(node).to_string(), area)
        }
        Location::Through(next) => {
            let target = format!("through {}", next.domain.as_deref().unwrap_or_default());
            (target.clone(), target)
        }
        Location::Unknown => ("unknown".to_owned(), String::new()),
    };

    Entry {
        id: 0,
        at: now,
        peer: client.address,
        target,
        area,
        features: Features::of(query),
        status: Status::Pending,
    }
}

/// Whether `request`, which excludes the key `excluded`, only seeks to replace that key's path.
fn is_repair_of(excluded: &IssuedKey, request: &Entry) -> bool {
    excluded.is_signalled
        && excluded.target == request.target
        && request.features.repeats(&excluded.features)
}
