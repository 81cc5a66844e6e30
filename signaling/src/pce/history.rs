//! The critical requests of external peers, what became of each, and the latest decisions.

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;
use std::time::Duration;

use super::patterns::WINDOW;
use super::record::{Decision, Entry, Record, RecordChange, RecordId, Status};
use super::time::Millis;

/// The most entries for one peer and target, and in all. The oldest of the longest list go first, so
/// that a peer cannot flush its record for one target by asking for others.
const MAX_FOR_A_TARGET: usize = 8192;
const MAX_ENTRIES: usize = 1_000_000;
const MAX_DECISIONS: usize = 1000;
const MAX_SWEEP_INTERVAL: Duration = Duration::from_secs(3600);

/// All entries, and the latest decisions.
#[derive(Default)]
pub struct History {
    /// By peer and target, oldest first.
    entries: BTreeMap<IpAddr, BTreeMap<String, VecDeque<Entry>>>,
    entry_count: usize,
    /// Each with its id, oldest first.
    decisions: VecDeque<(u64, Decision)>,
    /// Entries and decisions draw their ids from this one counter.
    last_id: u64,
    next_sweep: Millis,
    /// What storage has yet to be told.
    pub(super) changes: Vec<RecordChange>,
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
        let list_len = self.insert(entry.clone());

        let overfull = if list_len > MAX_FOR_A_TARGET {
            self.list_mut(entry.peer, &entry.target)
        } else if self.entry_count > MAX_ENTRIES {
            self.entries.values_mut().flat_map(BTreeMap::values_mut).max_by_key(|list| list.len())
        } else {
            None
        };

        if let Some(list) = overfull
            && list.len() > 1
            && let Some(oldest) = list.pop_front()
        {
            self.note_removed(&oldest);
        }
    }

    /// Forgets a peer's entries, and says how many there were.
    pub fn pardon(&mut self, peer: IpAddr) -> usize {
        let before = self.entry_count;
        self.retain(|entry| entry.peer != peer);
        before - self.entry_count
    }

    /// A peer's entries for one target.
    pub(super) fn newest_first(&self, peer: IpAddr, target: &str) -> impl Iterator<Item = &Entry> {
        let list = self.entries.get(&peer).and_then(|targets| targets.get(target));
        list.into_iter().flatten().rev()
    }

    pub(super) fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    /// Adds a request that was denied. Only the latest of those are kept, so that they cannot push
    /// the others out.
    pub(super) fn add_denied(&mut self, entry: Entry) {
        if let Some(list) = self.list_mut(entry.peer, &entry.target) {
            let mut denied = (0..list.len()).rev().filter(|&at| list[at].status == Status::Denied);
            if let Some(at) = denied.nth(WINDOW - 1)
                && let Some(oldest) = list.remove(at)
            {
                self.note_removed(&oldest);
            }
        }

        let id = self.next_id();
        self.add(Entry { id, status: Status::Denied, ..entry });
    }

    /// Records that the path of a pending request has been signalled.
    pub(super) fn mark_set_up(&mut self, peer: IpAddr, target: &str, id: u64) {
        let Some(list) = self.list_mut(peer, target) else { return };
        let Some(entry) = list.iter_mut().rev().find(|entry| entry.id == id) else { return };

        if entry.status == Status::Pending {
            entry.status = Status::Setup;
            let record = Record::Entry(entry.clone());
            self.changes.push((RecordId::Entry(id), Some(record)));
        }
    }

    pub(super) fn add_decision(&mut self, decision: Decision) {
        let id = self.next_id();
        self.changes.push((RecordId::Decision(id), Some(Record::Decision(id, decision.clone()))));
        self.decisions.push_back((id, decision));

        self.remove_oldest_decisions(self.decisions.len().saturating_sub(MAX_DECISIONS));
    }

    /// Forgets what is older than `retention`. That takes a look at every entry, so it is done only
    /// once in a hundredth of the retention, or once an hour.
    pub(super) fn expire(&mut self, now: Millis, retention: Duration) {
        if now < self.next_sweep {
            return;
        }
        self.next_sweep = now.after((retention / 100).min(MAX_SWEEP_INTERVAL));

        self.retain(|entry| now.since(entry.at) < retention);

        let expired = self.decisions().take_while(|it| now.since(it.at) >= retention).count();
        self.remove_oldest_decisions(expired);
    }

    /// Takes back a decision from storage. They come in the order of their ids.
    pub(super) fn restore_decision(&mut self, id: u64, decision: Decision) {
        self.last_id = self.last_id.max(id);
        self.decisions.push_back((id, decision));
    }

    /// Takes back an entry from storage. They come in the order of their ids.
    pub(super) fn restore_entry(&mut self, entry: Entry) {
        self.insert(entry);
    }

    /// Appends an entry to the list of its peer and target, and returns that list's length.
    fn insert(&mut self, entry: Entry) -> usize {
        self.last_id = self.last_id.max(entry.id);
        self.entry_count += 1;

        let targets = self.entries.entry(entry.peer).or_default();
        let list = targets.entry(entry.target.clone()).or_default();
        list.push_back(entry);
        list.len()
    }

    fn list_mut(&mut self, peer: IpAddr, target: &str) -> Option<&mut VecDeque<Entry>> {
        self.entries.get_mut(&peer)?.get_mut(target)
    }

    fn note_removed(&mut self, entry: &Entry) {
        self.entry_count -= 1;
        self.changes.push((RecordId::Entry(entry.id), None));
    }

    fn remove_oldest_decisions(&mut self, count: usize) {
        for (id, _) in self.decisions.drain(..count) {
            self.changes.push((RecordId::Decision(id), None));
        }
    }

    fn retain(&mut self, stays: impl Fn(&Entry) -> bool) {
        for targets in self.entries.values_mut() {
            for list in targets.values_mut() {
                for entry in list.iter().filter(|entry| !stays(entry)) {
                    self.entry_count -= 1;
                    self.changes.push((RecordId::Entry(entry.id), None));
                }
                list.retain(&stays);
            }
            targets.retain(|_, list| !list.is_empty());
        }

        self.entries.retain(|_, targets| !targets.is_empty());
    }
}
