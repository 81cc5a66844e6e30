//! The critical requests of external peers, what became of each, and the latest decisions.
//!
//! A [`Record`] is stored as JSON, so its fields are a format: add to them only with a default.

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::domain::Place;
use super::keys::Key;
use super::policy::WINDOW;
use super::{Client, Domain, Features, Policy, Score};
use crate::pcep::Query;

/// The most entries for one peer and target, and in all. The oldest of the longest list go first, so
/// that a peer cannot flush its record for one target by asking for others.
const MAX_FOR_A_TARGET: usize = 8192;
const MAX_ENTRIES: usize = 1_000_000;
const MAX_DECISIONS: usize = 1000;

/// Milliseconds since 1970, as the history outlasts the process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Millis(pub u64);

impl Millis {
    /// So much later.
    pub fn after(self, time: Duration) -> Self {
        Self(self.0.saturating_add(time.as_millis() as u64))
    }

    /// The time since `earlier`, or none if the clock has gone back.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0))
    }
}

/// A critical request.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// It rises with each.
    pub id: u64,
    /// When it came.
    pub at: Millis,
    /// From whom.
    pub peer: IpAddr,
    /// The destination's router id; or for all beyond a domain, which cross this one alike, that domain.
    pub target: String,
    /// The part of the network that the target lies in.
    pub area: String,
    /// What it asked.
    pub features: Features,
    /// What became of it.
    pub status: Status,
}

/// What became of a request. One that is pending for the setup time-out has *expired*.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// There was no path.
    Failure,
    /// There was, and it has not been signalled.
    Pending,
    /// It has.
    Setup,
    /// It was not computed. It counts only for patterns, or a staircase would be let through at its
    /// next step, which would not seem to fit.
    Denied,
}

/// Whether a request that was not free of risk was let through.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    /// When.
    pub at: Millis,
    /// Whose.
    pub peer: IpAddr,
    /// As in its entry.
    pub target: String,
    /// Whether it was.
    pub allowed: bool,
    /// The highest risk of any class; 1 if the access list refused it.
    pub score: f64,
    /// In words.
    pub reason: String,
}

/// Something to be stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Record {
    /// Of the history.
    Entry(Entry),
    /// With its number.
    Decision(u64, Decision),
    /// A path key.
    Key(Key),
}

/// Names a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs, reason = "they are Record's")]
pub enum RecordId {
    Entry(u64),
    Decision(u64),
    Key(u16),
}

/// All entries, and the latest decisions.
#[derive(Default)]
pub struct History {
    /// By peer and target, oldest first.
    entries: BTreeMap<IpAddr, BTreeMap<String, VecDeque<Entry>>>,
    count: usize,
    decisions: VecDeque<(u64, Decision)>,
    last_id: u64,
    next_sweep: Millis,
    pub(super) changes: Vec<(RecordId, Option<Record>)>,
}

impl Entry {
    /// With no id yet. Of several requests together it has the first's destination.
    pub(super) fn new(at: Millis, domain: &Domain, client: Client<'_>, query: &Query) -> Self {
        let (target, area) = match domain.locate(client.peer, query.requests[0].destination) {
            Place::Known(node) => (
                domain.address(node).to_string(),
                domain.topology[node].area.clone().unwrap_or_default(),
            ),
            Place::Through(next) => {
                let target = format!("through {}", next.domain.as_deref().unwrap_or_default());
                (target.clone(), target)
            }
            Place::Unknown => ("unknown".to_owned(), String::new()),
        };
        Self {
            id: 0,
            at,
            peer: client.address,
            target,
            area,
            features: Features::of(query),
            status: Status::Pending,
        }
    }
}

impl Decision {
    pub(super) fn refusal(entry: &Entry, reason: String) -> Self {
        Self {
            at: entry.at,
            peer: entry.peer,
            target: entry.target.clone(),
            allowed: false,
            score: 1.0,
            reason,
        }
    }

    pub(super) fn by_risk(entry: &Entry, score: Score, policy: &Policy, is_on_trial: bool) -> Self {
        let (allowed, why) = match policy.denies(&score) {
            true if is_on_trial => (true, "; let through on trial"),
            true => (false, ""),
            false if score.risk >= policy.thresholds[score.class as usize] => {
                (true, "; under min_requests")
            }
            false => (true, ""),
        };
        Self { allowed, score: score.risk, ..Self::refusal(entry, format!("{score}{why}")) }
    }
}

impl History {
    /// Each peer that has entries.
    pub fn peers(&self) -> impl Iterator<Item = IpAddr> {
        self.entries.keys().copied()
    }

    /// A peer's entries, target by target. None of the lists is empty.
    pub fn of(&self, peer: IpAddr) -> impl Iterator<Item = &VecDeque<Entry>> + Clone {
        self.entries.get(&peer).into_iter().flat_map(BTreeMap::values)
    }

    /// The latest decisions, oldest first.
    pub fn decisions(&self) -> impl DoubleEndedIterator<Item = &Decision> {
        self.decisions.iter().map(|(_, decision)| decision)
    }

    /// Adds an entry, whose id is higher than any before.
    pub fn add(&mut self, entry: Entry) {
        self.changes.push((RecordId::Entry(entry.id), Some(Record::Entry(entry.clone()))));
        let is_long = self.insert(entry.clone()) > MAX_FOR_A_TARGET;
        let list = match is_long {
            true => {
                self.entries.get_mut(&entry.peer).and_then(|targets| targets.get_mut(&entry.target))
            }
            false if self.count > MAX_ENTRIES => {
                self.entries.values_mut().flat_map(BTreeMap::values_mut).max_by_key(|it| it.len())
            }
            false => None,
        };
        if let Some(old) = list.filter(|list| list.len() > 1).and_then(VecDeque::pop_front) {
            self.count -= 1;
            self.changes.push((RecordId::Entry(old.id), None));
        }
    }

    /// Forgets a peer's entries, and says how many there were.
    pub fn pardon(&mut self, peer: IpAddr) -> usize {
        let before = self.count;
        self.retain(|entry| entry.peer != peer);
        before - self.count
    }

    pub(super) fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    /// Whether `request` is a retry after a long run of denials. A client whose Paths were lost for a
    /// while looks like a probe, and could otherwise never show that it signals.
    pub(super) fn deserves_a_trial(&self, request: &Entry, policy: &Policy) -> bool {
        let list = self.entries.get(&request.peer).and_then(|targets| targets.get(&request.target));
        let mut latest = list.into_iter().flatten().rev().peekable();
        let denied =
            Vec::from_iter(std::iter::from_fn(|| latest.next_if(|it| it.status == Status::Denied)));
        denied.len() >= WINDOW
            && denied.iter().any(|it| it.features == request.features)
            && latest
                .next()
                .is_none_or(|computed| request.at.since(computed.at) >= policy.setup_timeout)
    }

    /// Only the latest denied ones are kept, so that they cannot push the others out.
    pub(super) fn add_denied(&mut self, entry: Entry) {
        if let Some(list) =
            self.entries.get_mut(&entry.peer).and_then(|it| it.get_mut(&entry.target))
            && let Some(at) = (0..list.len())
                .rev()
                .filter(|&at| list[at].status == Status::Denied)
                .nth(WINDOW - 1)
        {
            self.count -= 1;
            self.changes.extend(list.remove(at).map(|old| (RecordId::Entry(old.id), None)));
        }
        let id = self.next_id();
        self.add(Entry { id, status: Status::Denied, ..entry });
    }

    pub(super) fn set_up(&mut self, peer: IpAddr, target: &str, id: u64) {
        let list = self.entries.get_mut(&peer).and_then(|targets| targets.get_mut(target));
        let entry = list.and_then(|list| list.iter_mut().rev().find(|entry| entry.id == id));
        if let Some(entry) = entry.filter(|entry| entry.status == Status::Pending) {
            entry.status = Status::Setup;
            self.changes.push((RecordId::Entry(id), Some(Record::Entry(entry.clone()))));
        }
    }

    pub(super) fn decide(&mut self, decision: Decision) {
        let id = self.next_id();
        self.changes.push((RecordId::Decision(id), Some(Record::Decision(id, decision.clone()))));
        self.decisions.push_back((id, decision));
        let old = self.decisions.drain(..self.decisions.len().saturating_sub(MAX_DECISIONS));
        self.changes.extend(old.map(|(id, _)| (RecordId::Decision(id), None)));
    }

    /// It looks through all, and so only once in a hundredth of the `retention`, or an hour.
    pub(super) fn expire(&mut self, now: Millis, retention: Duration) {
        if now >= self.next_sweep {
            self.next_sweep = now.after((retention / 100).min(Duration::from_secs(3600)));
            self.retain(|entry| now.since(entry.at) < retention);
            let old =
                self.decisions.iter().take_while(|(_, it)| now.since(it.at) >= retention).count();
            self.changes
                .extend(self.decisions.drain(..old).map(|(id, _)| (RecordId::Decision(id), None)));
        }
    }

    /// Records come in the order of their ids.
    pub(super) fn restore(&mut self, record: Record) {
        match record {
            Record::Entry(entry) => _ = self.insert(entry),
            Record::Decision(id, decision) => {
                self.last_id = self.last_id.max(id);
                self.decisions.push_back((id, decision));
            }
            Record::Key(_) => {}
        }
    }

    /// Returns how many its list has now.
    fn insert(&mut self, entry: Entry) -> usize {
        (self.last_id, self.count) = (self.last_id.max(entry.id), self.count + 1);
        let list =
            self.entries.entry(entry.peer).or_default().entry(entry.target.clone()).or_default();
        list.push_back(entry);
        list.len()
    }

    fn retain(&mut self, stays: impl Fn(&Entry) -> bool) {
        let before = self.changes.len();
        self.entries.retain(|_, targets| {
            targets.retain(|_, list| {
                self.changes.extend(
                    list.iter().filter(|it| !stays(it)).map(|it| (RecordId::Entry(it.id), None)),
                );
                list.retain(&stays);
                !list.is_empty()
            });
            !targets.is_empty()
        });
        self.count -= self.changes.len() - before;
    }
}
