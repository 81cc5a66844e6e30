//! A path computation element for one provider's *domain*, after Paolucci and others' paper on
//! behaviour-based authorization.
//!
//! A query passes three steps. [`Pce::admit`] applies the policy. [`compute`] finds the paths, with
//! the next domain's PCE if need be; it is slow, and touches no state. [`Pce::finish`] hides the
//! interior behind path keys, and records what was answered.

mod compute;
mod domain;
mod history;
mod keys;
mod labels;
mod local;
mod patterns;
mod policy;
mod reply;

use std::net::IpAddr;

use rand::rngs::StdRng;

pub use self::compute::{Found, compute};
pub use self::domain::{Domain, Peer};
pub use self::history::{Decision, Entry, History, Millis, Record, RecordId, Status};
use self::keys::Keys;
pub use self::labels::LabelScheme;
pub use self::patterns::Pattern;
pub use self::policy::{Class, Features, Policy, Score};
use crate::pcep::wire::Fault;
use crate::pcep::{Answer, Excluded, NoPath, Path, Query};
use crate::rsvp::wire::{Hop, PathKey};

/// What a PCE remembers.
pub struct Pce {
    /// The requests of its external peers.
    pub history: History,
    keys: Keys,
}

/// Who asks.
#[derive(Clone, Copy)]
pub struct Client<'a> {
    /// Its own address, which may be one of many that `peer` covers.
    pub address: IpAddr,
    /// Its settings.
    pub peer: &'a Peer,
}

/// A query that may be computed.
pub struct Ticket {
    /// What to record, if it is critical.
    entry: Option<Entry>,
    /// The hops of this PCE's keys that it excludes.
    segments: Vec<(PathKey, Vec<Hop>)>,
}

/// What has become of a query.
pub struct Verdict {
    /// What to say.
    pub answer: Answer,
    /// For the log, if that is a denial.
    pub denial: Option<Decision>,
}

impl Pce {
    /// One that carries on from `records`. `rng` chooses the keys.
    pub fn new(records: impl IntoIterator<Item = Record>, rng: StdRng) -> Self {
        let mut pce = Self { history: History::default(), keys: Keys::new(rng) };
        for record in records {
            match record {
                Record::Key(key) => pce.keys.restore(key),
                other => pce.history.restore(other),
            }
        }
        pce
    }

    /// Judges a query; or if it is for a path key, answers it.
    pub fn admit(
        &mut self,
        now: Millis,
        domain: &Domain,
        client: Client<'_>,
        query: &Query,
    ) -> Result<Ticket, Verdict> {
        let plainly = |answer| Verdict { answer, denial: None };
        self.expire(now, &domain.policy);
        if let Some(key) = query.requests.iter().find_map(|request| request.key) {
            let hops = self.expand(now, domain, key, client).filter(|_| query.requests.len() == 1);
            let path = hops.map(|hops| Answer::Paths(vec![vec![Path { hops, ..Path::default() }]]));
            return Err(plainly(path.unwrap_or(Answer::NoPath(NoPath::UNKNOWN_KEY))));
        }
        let (entry, mut segments, mut is_repair) =
            (Entry::new(now, domain, client, query), Vec::new(), false);
        for exclusion in query.requests.iter().flat_map(|request| &request.exclude) {
            let Excluded::Key(key @ PathKey { pce, .. }) = exclusion.what else { continue };
            // Another peer's key is as good as unknown: to exclude it would tell where it runs.
            let is_own = |it: &&keys::Key| {
                pce == domain.id && (it.peer == client.address || !client.peer.external)
            };
            match self.keys.get(key.key).filter(is_own) {
                Some(known) => {
                    is_repair |= known.is_signalled
                        && known.target == entry.target
                        && entry.features.repeats(&known.features);
                    segments.push((key, known.hops()));
                }
                None if pce == domain.id && exclusion.mandatory => {
                    return Err(plainly(Answer::NoPath(NoPath::UNKNOWN_KEY)));
                }
                None => {}
            }
        }
        if !client.peer.external {
            return Ok(Ticket { entry: None, segments });
        }
        let objection = policy::objection(client.peer, query);
        let decision = match &objection {
            Some(reason) => Decision::refusal(&entry, reason.clone()),
            None if is_repair || entry.features.is_risk_free(&domain.policy) => {
                return Ok(Ticket { entry: None, segments });
            }
            None => Decision::by_risk(
                &entry,
                domain.policy.score(now, &self.history, &entry),
                &domain.policy,
                self.history.deserves_a_trial(&entry, &domain.policy),
            ),
        };
        self.history.decide(decision.clone());
        if decision.allowed {
            return Ok(Ticket { entry: Some(entry), segments });
        }
        if objection.is_none() {
            self.history.add_denied(entry);
        }
        Err(Verdict { answer: Answer::Error(Fault::POLICY), denial: Some(decision) })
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
        let (mut issued, subject) =
            (Vec::<(Vec<Hop>, u16)>::new(), Entry::new(now, domain, client, query));
        let id = ticket.entry.as_ref().map(|_| self.history.next_id());
        let mut issue = |hops: Vec<Hop>| {
            let known = issued.iter().find(|(other, _)| *other == hops).map(|&(_, key)| key);
            let key = known.or_else(|| self.keys.issue(now, domain, &hops, &subject, id))?;
            issued.push((hops, key));
            Some(PathKey { pce: domain.id, key })
        };
        let answer = found.map_or_else(
            |answer| answer,
            |found| reply::write(domain, client.peer, query, found, &mut issue),
        );
        let status = match answer {
            // With no key nothing of the interior was told, and no signalling will be heard of.
            Answer::Paths(_) => Some(Status::Pending).filter(|_| !issued.is_empty()),
            _ => Some(Status::Failure),
        };
        if let (Some(entry), Some(id), Some(status)) = (ticket.entry, id, status) {
            self.history.add(Entry { id, status, ..entry });
        }
        // An outsider is never given the next domain's error, so this one is the computation's own.
        let denial = (client.peer.external && answer == Answer::Error(Fault::POLICY)).then(|| {
            Decision::refusal(
                &subject,
                "unacceptable: it names a router that is not a border".to_owned(),
            )
        });
        denial.iter().for_each(|it| self.history.decide(it.clone()));
        Verdict { answer, denial }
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

    /// A border router asks, because a Path has come with the key. So the path is really being set up.
    fn expand(
        &mut self,
        now: Millis,
        domain: &Domain,
        key: PathKey,
        client: Client<'_>,
    ) -> Option<Vec<Hop>> {
        let is_allowed = key.pce == domain.id && !client.peer.external;
        let known =
            is_allowed.then(|| self.keys.renew(now, key.key, domain.policy.setup_timeout))??;
        known.entry.inspect(|&id| self.history.set_up(known.peer, &known.target, id));
        Some(known.hops())
    }
}
