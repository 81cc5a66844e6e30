//! A sender's side of group keys: when to draw a new one, and who may have it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::{DataKey, Secret};
use rand::rngs::StdRng;
use rand::{Rng, RngCore};

use super::message::{GroupMessage, Hidden};
use crate::identity::PublicKey;
use crate::keyring::REKEY_BYTES;

/// A key waits this long at most for receivers that do not answer.
const PATIENCE: Duration = Duration::from_secs(2);
/// A key is used at least this long, so that no member can make keys change faster than they arrive.
const MIN_LIFE: Duration = Duration::from_millis(250);

/// A sender's keys.
pub struct Issuer {
    stream: u64,
    lanes: u8,
    rng: StdRng,
    first_epoch: u16,
    drawn: u64,
    /// The receivers that have joined and not been removed, each with the first key that it may have.
    admitted: BTreeMap<PublicKey, u64>,
    current: Option<Issued>,
    next: Option<Issued>,
    /// The bytes that were sent before `current`.
    bytes_before: u64,
    outbox: VecDeque<(PublicKey, GroupMessage)>,
    /// Keys taken into use.
    pub keys: u64,
}

struct Issued {
    /// From 1.
    number: u64,
    key: Arc<DataKey>,
    secret: Hidden,
    /// When it was drawn, or taken into use.
    since: Instant,
    holders: BTreeSet<PublicKey>,
    /// Those that should have it before it is used.
    awaited: BTreeSet<PublicKey>,
}

impl Issuer {
    /// It has no key until a receiver joins. `rng` must be fit for making keys.
    pub fn new(lanes: usize, mut rng: StdRng) -> Self {
        Self {
            stream: rng.random(),
            lanes: lanes as u8,
            first_epoch: rng.random(),
            rng,
            drawn: 0,
            admitted: BTreeMap::new(),
            current: None,
            next: None,
            bytes_before: 0,
            outbox: VecDeque::new(),
            keys: 0,
        }
    }

    /// Removes the receivers that `stays` refuses. They are not given the next key.
    pub fn retain(&mut self, now: Instant, stays: impl Fn(&PublicKey) -> bool) {
        if self.admitted.keys().all(&stays) {
            return;
        }

        self.admitted.retain(|key, _| stays(key));
        self.outbox.retain(|(to, _)| stays(to));
        if let Some(current) = &mut self.current {
            current.holders.retain(&stays);
        }
        self.draw(now);
    }

    /// Takes a message from one of the group's receivers.
    pub fn receive(&mut self, now: Instant, from: PublicKey, message: &GroupMessage) {
        match *message {
            GroupMessage::Join { stream } => self.on_join(now, from, stream),
            GroupMessage::Ready { epoch } => self.on_ready(from, epoch),
            _ => {}
        }
    }

    /// Replaces a key that has lasted its `life`, once the receivers have the next.
    pub fn poll(&mut self, now: Instant, life: Duration, bytes_sent: u64) {
        let age = self.current.as_ref().map(|current| now - current.since);
        let is_worn = age >= Some(life) || bytes_sent - self.bytes_before >= REKEY_BYTES;
        if is_worn && self.next.is_none() {
            self.draw(now);
        }

        if age.is_some_and(|age| age < MIN_LIFE) {
            return;
        }
        let Some(next) = self.next.take_if(|next| next.has_waited_enough(now)) else { return };

        self.tell_all(&GroupMessage::InUse { epoch: next.key.epoch() });
        self.current = Some(Issued { since: now, ..next });
        self.bytes_before = bytes_sent;
        self.keys += 1;
    }

    /// The next message, and its receiver.
    pub fn transmit(&mut self) -> Option<(PublicKey, GroupMessage)> {
        self.outbox.pop_front()
    }

    /// The key to seal with.
    pub fn key(&self) -> Option<Arc<DataKey>> {
        self.current.as_ref().map(|current| current.key.clone())
    }

    /// Whether `receiver` has said that it has that key.
    pub fn is_held_by(&self, receiver: PublicKey) -> bool {
        self.current.as_ref().is_some_and(|current| current.holders.contains(&receiver))
    }

    /// A receiver that names this `stream` has only reconnected, and may have the key in use again.
    /// Any other is new or has restarted, and must wait for one that has not been used.
    fn on_join(&mut self, now: Instant, from: PublicKey, stream: Option<u64>) {
        let first_key = self.admitted.get(&from).filter(|_| stream == Some(self.stream));

        if let Some(current) = &self.current
            && first_key.is_some_and(|&first| first <= current.number)
        {
            self.outbox.push_back((from, current.offer(self.lanes)));
            self.outbox.push_back((from, GroupMessage::InUse { epoch: current.key.epoch() }));
        } else {
            self.admit(now, from);
        }

        if let Some(next) = &mut self.next {
            next.holders.remove(&from);
            next.awaited.insert(from);
            self.outbox.push_back((from, next.offer(self.lanes)));
        }
    }

    /// Lets `receiver` have the next key, and all after it.
    fn admit(&mut self, now: Instant, receiver: PublicKey) {
        if let Some(current) = &mut self.current {
            current.holders.remove(&receiver);
        }
        if self.next.is_none() {
            self.draw(now);
        }
        self.admitted.insert(receiver, self.drawn);
    }

    fn on_ready(&mut self, from: PublicKey, epoch: u16) {
        if !self.admitted.contains_key(&from) {
            return;
        }

        for issued in self.current.iter_mut().chain(&mut self.next) {
            if issued.key.epoch() == epoch {
                issued.holders.insert(from);
            }
        }
    }

    /// Offers a new key to all, in place of any that is on offer. The wait for that one counts.
    fn draw(&mut self, now: Instant) {
        let replaced = self.next.take();
        let since = replaced.as_ref().map_or(now, |replaced| replaced.since);

        let mut awaited = replaced.map(|replaced| replaced.awaited).unwrap_or_default();
        awaited.extend(self.current.iter().flat_map(|current| &current.holders));
        awaited.retain(|receiver| self.admitted.contains_key(receiver));

        let mut secret = Secret::default();
        self.rng.fill_bytes(&mut *secret);
        self.drawn += 1;
        let epoch = self.first_epoch.wrapping_add(self.drawn as u16);

        let next = Issued {
            number: self.drawn,
            key: Arc::new(DataKey::new(self.stream, epoch, &secret)),
            secret: Hidden(Box::new(secret)),
            since,
            holders: BTreeSet::new(),
            awaited,
        };
        self.tell_all(&next.offer(self.lanes));
        self.next = Some(next);
    }

    fn tell_all(&mut self, message: &GroupMessage) {
        for &receiver in self.admitted.keys() {
            self.outbox.push_back((receiver, message.clone()));
        }
    }
}

impl Issued {
    fn offer(&self, lanes: u8) -> GroupMessage {
        GroupMessage::Key {
            stream: self.key.stream(),
            epoch: self.key.epoch(),
            lanes,
            secret: self.secret.clone(),
        }
    }

    /// Whether all that should have the key do, or those that lack it have had their time.
    fn has_waited_enough(&self, now: Instant) -> bool {
        self.holders.is_superset(&self.awaited) || now >= self.since + PATIENCE
    }
}
