//! Path keys (RFC 5520): numbers that stand for hops which an external peer may not see.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use rand::Rng;
use rand::rngs::StdRng;
use serde::{Deserialize, Serialize};

use super::{Domain, Entry, Features, Millis, Record, RecordId};
use crate::rsvp::wire::Hop;

/// A key in use is kept at least this long after a border router has last asked for it, which such a
/// router does every two minutes.
const IN_USE: Duration = Duration::from_secs(600);

/// A key, as it is stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Key {
    key: u16,
    /// From the router that may expand it.
    hops: Vec<Ipv4Addr>,
    expires: Millis,
    /// Whom it was given to, and for what.
    pub(super) peer: IpAddr,
    pub(super) target: String,
    pub(super) features: Features,
    /// The id of that request in the history.
    pub(super) entry: Option<u64>,
    pub(super) is_signalled: bool,
}

impl Key {
    pub(super) fn hops(&self) -> Vec<Hop> {
        self.hops.iter().copied().map(Hop::strict).collect()
    }
}

pub(super) struct Keys {
    all: BTreeMap<u16, Key>,
    expiries: BTreeSet<(Millis, u16)>,
    held: BTreeMap<IpAddr, usize>,
    rng: StdRng,
    pub(super) changes: Vec<(RecordId, Option<Record>)>,
}

impl Keys {
    pub(super) fn new(rng: StdRng) -> Self {
        let (all, expiries, held, changes) = Default::default();
        Self { all, expiries, held, rng, changes }
    }

    pub(super) fn get(&self, key: u16) -> Option<&Key> {
        self.all.get(&key)
    }

    /// A random key, unless the peer, with all its addresses, has its even share of all that there are.
    pub(super) fn issue(
        &mut self,
        now: Millis,
        domain: &Domain,
        hops: &[Hop],
        subject: &Entry,
        entry: Option<u64>,
    ) -> Option<u16> {
        let share =
            usize::from(u16::MAX) / domain.peers.iter().filter(|peer| peer.external).count().max(1);
        let prefix = domain.peer(subject.peer)?.address;
        let held: usize =
            self.held.range(prefix.network()..=prefix.broadcast()).map(|(_, count)| count).sum();
        if held >= share || self.all.len() >= u16::MAX.into() {
            return None;
        }
        let first: u16 = self.rng.random();
        let key = (0..=u16::MAX)
            .map(|step| first.wrapping_add(step))
            .find(|key| !self.all.contains_key(key))?;
        self.store(Key {
            key,
            hops: hops.iter().filter_map(Hop::address).collect(),
            expires: now.after(domain.policy.setup_timeout),
            peer: subject.peer,
            target: subject.target.clone(),
            features: subject.features,
            entry,
            is_signalled: false,
        });
        Some(key)
    }

    /// The key, which is in use now.
    pub(super) fn renew(&mut self, now: Millis, key: u16, life: Duration) -> Option<Key> {
        let old = self.remove(key)?;
        self.store(Key { expires: now.after(life.max(IN_USE)), is_signalled: true, ..old });
        self.get(key).cloned()
    }

    pub(super) fn expire(&mut self, now: Millis) {
        while let Some(&(_, key)) = self.expiries.first().filter(|(expires, _)| *expires <= now) {
            self.remove(key);
            self.changes.push((RecordId::Key(key), None));
        }
    }

    pub(super) fn restore(&mut self, key: Key) {
        self.remove(key.key);
        self.expiries.insert((key.expires, key.key));
        *self.held.entry(key.peer).or_default() += 1;
        self.all.insert(key.key, key);
    }

    fn store(&mut self, key: Key) {
        self.changes.push((RecordId::Key(key.key), Some(Record::Key(key.clone()))));
        self.restore(key);
    }

    fn remove(&mut self, key: u16) -> Option<Key> {
        let old = self.all.remove(&key)?;
        self.expiries.remove(&(old.expires, key));
        self.held.entry(old.peer).and_modify(|count| *count -= 1);
        self.held.retain(|_, count| *count > 0);
        Some(old)
    }
}
