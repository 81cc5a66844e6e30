//! Path keys (RFC 5520): numbers that stand for hops which an external peer may not see.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::time::Duration;

use rand::Rng;
use rand::rngs::StdRng;
use tracing::debug;

use super::domain::Domain;
use super::record::{Entry, IssuedKey, Record, RecordChange, RecordId};
use super::time::Millis;
use crate::rsvp::wire::{Hop, PathKey};

/// A key in use is kept at least this long after a border router has last asked for it, which such a
/// router does every two minutes.
const MIN_LIFETIME_IN_USE: Duration = Duration::from_secs(600);
const MAX_KEYS: usize = u16::MAX as usize;

/// The keys that have been issued and have not expired.
pub(super) struct PathKeyTable {
    keys: BTreeMap<u16, IssuedKey>,
    expiries: BTreeSet<(Millis, u16)>,
    count_by_client: BTreeMap<IpAddr, usize>,
    rng: StdRng,
    /// What storage has yet to be told.
    pub(super) changes: Vec<RecordChange>,
}

impl PathKeyTable {
    pub(super) fn new(rng: StdRng) -> Self {
        Self {
            keys: BTreeMap::new(),
            expiries: BTreeSet::new(),
            count_by_client: BTreeMap::new(),
            rng,
            changes: Vec::new(),
        }
    }

    pub(super) fn get(&self, key: u16) -> Option<&IssuedKey> {
        self.keys.get(&key)
    }

    /// Marks a key as in use, and keeps it for at least another `lifetime`.
    pub(super) fn renew(
        &mut self,
        now: Millis,
        key: u16,
        lifetime: Duration,
    ) -> Option<&IssuedKey> {
        let old = self.remove(key)?;
        let expires = now.after(lifetime.max(MIN_LIFETIME_IN_USE));
        self.store(IssuedKey { expires, is_signalled: true, ..old });
        self.get(key)
    }

    pub(super) fn expire(&mut self, now: Millis) {
        while let Some(&(expires, key)) = self.expiries.first()
            && expires <= now
        {
            if let Some(old) = self.remove(key) {
                debug!(peer = %old.peer, key, signalled = old.is_signalled, "path key expired");
            }
            self.changes.push((RecordId::Key(key), None));
        }
    }

    /// Adds a key without telling storage.
    pub(super) fn restore(&mut self, issued: IssuedKey) {
        self.remove(issued.key);
        self.expiries.insert((issued.expires, issued.key));
        *self.count_by_client.entry(issued.peer).or_default() += 1;
        self.keys.insert(issued.key, issued);
    }

    /// A random free key, unless the peer, with all its addresses, has its even share of all keys.
    fn allocate(&mut self, domain: &Domain, client: IpAddr) -> Option<u16> {
        let external_peers = domain.peers.iter().filter(|peer| peer.external).count();
        let quota = MAX_KEYS / external_peers.max(1);

        let prefix = domain.peer(client)?.address;
        let counts = self.count_by_client.range(prefix.network()..=prefix.broadcast());
        let held: usize = counts.map(|(_, count)| count).sum();
        if held >= quota || self.keys.len() >= MAX_KEYS {
            debug!(peer = %client, held, quota, total = self.keys.len(), "no path key is left");
            return None;
        }

        let first: u16 = self.rng.random();
        (0..=u16::MAX).map(|step| first.wrapping_add(step)).find(|key| !self.keys.contains_key(key))
    }

    fn store(&mut self, issued: IssuedKey) {
        self.changes.push((RecordId::Key(issued.key), Some(Record::Key(issued.clone()))));
        self.restore(issued);
    }

    fn remove(&mut self, key: u16) -> Option<IssuedKey> {
        let old = self.keys.remove(&key)?;
        self.expiries.remove(&(old.expires, key));
        self.count_by_client.entry(old.peer).and_modify(|count| *count -= 1);
        self.count_by_client.retain(|_, count| *count > 0);
        Some(old)
    }
}

/// Issues the keys of one answer. Equal segments get the same key.
pub(super) struct KeyIssuer<'a> {
    table: &'a mut PathKeyTable,
    domain: &'a Domain,
    request: &'a Entry,
    /// The request's id in the history, if it is recorded there.
    entry_id: Option<u64>,
    issued: Vec<(Vec<Hop>, PathKey)>,
}

impl<'a> KeyIssuer<'a> {
    pub(super) fn new(
        table: &'a mut PathKeyTable,
        domain: &'a Domain,
        request: &'a Entry,
        entry_id: Option<u64>,
    ) -> Self {
        Self { table, domain, request, entry_id, issued: Vec::new() }
    }

    /// The key that stands for `segment`; `None` if no key is left for the peer.
    pub(super) fn key_for(&mut self, segment: Vec<Hop>) -> Option<PathKey> {
        if let Some(&(_, key)) = self.issued.iter().find(|(other, _)| *other == segment) {
            return Some(key);
        }

        let request = self.request;
        let key = self.table.allocate(self.domain, request.peer)?;
        self.table.store(IssuedKey {
            key,
            hops: segment.iter().filter_map(Hop::address).collect(),
            expires: request.at.after(self.domain.policy.setup_timeout),
            peer: request.peer,
            target: request.target.clone(),
            features: request.features,
            entry: self.entry_id,
            is_signalled: false,
        });
        debug!(peer = %request.peer, key, destination = request.target, "path key issued");

        let path_key = PathKey { pce: self.domain.id, key };
        self.issued.push((segment, path_key));
        Some(path_key)
    }

    pub(super) fn has_issued(&self) -> bool {
        !self.issued.is_empty()
    }
}
