//! Group keys, without I/O. Each sender has its own, and hands it to each receiver over their session.
//!
//! A key is drawn afresh, not derived, so one tells nothing of another. A receiver that is new, or has
//! restarted, is given only a key that has not been used yet: it can neither read what came before,
//! nor be fed a replay of it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::{DataKey, Secret};
use rand::rngs::StdRng;
use rand::{Rng, RngCore};
use serde::{Deserialize, Serialize};

use crate::identity::PublicKey;
use crate::keyring::{KEY_OVERLAP, Keyring, REKEY_BYTES};

/// A key waits this long at most for receivers that do not answer.
const PATIENCE: Duration = Duration::from_secs(2);
/// A key is used at least this long, so that no member can make keys change faster than they arrive.
const MIN_LIFE: Duration = Duration::from_millis(250);

/// What two members tell each other.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "step", rename_all = "snake_case")]
pub enum GroupMessage {
    /// A sender is there, and asks for a `Join`.
    Invite,
    /// A receiver wants keys, and has those of this stream.
    Join {
        stream: Option<u64>,
    },
    Key {
        stream: u64,
        epoch: u16,
        lanes: u8,
        secret: Hidden,
    },
    /// The receiver can open shares of this epoch.
    Ready {
        epoch: u16,
    },
    /// The sender now seals with it.
    InUse {
        epoch: u16,
    },
    /// The trees that end at the receiver, those of them that bring nothing while others do, and
    /// those that lose shares.
    Report {
        signalled: u16,
        silent: u16,
        #[serde(default)]
        lossy: u16,
    },
}

/// A secret that is left out of `Debug`. It is boxed, so that a message leaves no copy in the queues
/// that it passes through.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Hidden(pub(crate) Box<Secret>);

impl std::fmt::Debug for Hidden {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("..")
    }
}

/// What a session has for its group.
pub enum GroupEvent {
    /// There is a new connection, and what was said on the last may have been lost.
    Connected,
    /// The same, but the peer was heard all along, so what it last said still holds.
    Renewed,
    Message(GroupMessage),
}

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
        let (admitted, current, next, outbox) = Default::default();
        let (stream, first_epoch) = rng.random();
        Self {
            stream,
            lanes: lanes as u8,
            rng,
            first_epoch,
            drawn: 0,
            admitted,
            current,
            next,
            bytes_before: 0,
            outbox,
            keys: 0,
        }
    }

    /// Removes the receivers that `stays` refuses. They are not given the next key.
    pub fn retain(&mut self, now: Instant, stays: impl Fn(&PublicKey) -> bool) {
        if !self.admitted.keys().all(&stays) {
            self.admitted.retain(|key, _| stays(key));
            self.outbox.retain(|(to, _)| stays(to));
            self.current.iter_mut().for_each(|current| current.holders.retain(&stays));
            self.draw(now);
        }
    }

    /// Takes a message from one of the group's receivers.
    pub fn receive(&mut self, now: Instant, from: PublicKey, message: &GroupMessage) {
        match *message {
            GroupMessage::Join { stream } => {
                let first = self.admitted.get(&from).filter(|_| stream == Some(self.stream));
                match &mut self.current {
                    Some(current) if first.is_some_and(|&first| first <= current.number) => {
                        let in_use = GroupMessage::InUse { epoch: current.key.epoch() };
                        self.outbox.extend([(from, current.offer(self.lanes)), (from, in_use)]);
                    }
                    current => {
                        current.iter_mut().for_each(|it| _ = it.holders.remove(&from));
                        if self.next.is_none() {
                            self.draw(now);
                        }
                        self.admitted.insert(from, self.drawn);
                    }
                }
                if let Some(next) = &mut self.next {
                    next.holders.remove(&from);
                    next.awaited.insert(from);
                    self.outbox.push_back((from, next.offer(self.lanes)));
                }
            }
            GroupMessage::Ready { epoch } if self.admitted.contains_key(&from) => {
                let all = self.current.iter_mut().chain(&mut self.next);
                all.filter(|it| it.key.epoch() == epoch).for_each(|it| _ = it.holders.insert(from));
            }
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
        let is_due = |next: &mut Issued| {
            (next.holders.is_superset(&next.awaited) || now >= next.since + PATIENCE)
                && age.is_none_or(|age| age >= MIN_LIFE)
        };
        if let Some(next) = self.next.take_if(is_due) {
            let in_use = GroupMessage::InUse { epoch: next.key.epoch() };
            self.outbox.extend(self.admitted.keys().map(|&to| (to, in_use.clone())));
            (self.current, self.bytes_before) = (Some(Issued { since: now, ..next }), bytes_sent);
            self.keys += 1;
        }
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

    /// Offers a new key to all, in place of any that is on offer. The wait for that one counts.
    fn draw(&mut self, now: Instant) {
        let mut secret = Secret::default();
        self.rng.fill_bytes(&mut *secret);
        let (since, mut awaited) =
            self.next.take().map_or((now, BTreeSet::new()), |it| (it.since, it.awaited));
        awaited.extend(self.current.iter().flat_map(|current| &current.holders));
        awaited.retain(|receiver| self.admitted.contains_key(receiver));
        self.drawn += 1;
        let epoch = self.first_epoch.wrapping_add(self.drawn as u16);
        let key = Arc::new(DataKey::new(self.stream, epoch, &secret));
        let next = Issued {
            number: self.drawn,
            key,
            secret: Hidden(Box::new(secret)),
            since,
            holders: BTreeSet::new(),
            awaited,
        };
        self.outbox.extend(self.admitted.keys().map(|&to| (to, next.offer(self.lanes))));
        self.next = Some(next);
    }
}

impl Issued {
    fn offer(&self, lanes: u8) -> GroupMessage {
        let (stream, epoch) = (self.key.stream(), self.key.epoch());
        GroupMessage::Key { stream, epoch, lanes, secret: self.secret.clone() }
    }
}

/// What a receiver has of one sender's keys.
#[derive(Default)]
pub struct Holder {
    stream: Option<u64>,
    keyring: Keyring,
    /// The sender's workers.
    pub lanes: usize,
    /// Whether the sender has said that it uses one of the keys.
    pub is_current: bool,
}

impl Holder {
    /// What to say first on each connection.
    pub fn join(&self) -> GroupMessage {
        GroupMessage::Join { stream: self.stream }
    }

    /// Takes a message from the sender. Hand the workers the keys before sending the answer.
    pub fn receive(
        &mut self,
        now: Instant,
        message: &GroupMessage,
        max_wait: Duration,
    ) -> Option<GroupMessage> {
        match *message {
            GroupMessage::Key { stream, epoch, lanes, ref secret } => {
                if self.stream != Some(stream) {
                    *self = Self { stream: Some(stream), ..Self::default() };
                }
                self.lanes = usize::from(lanes).clamp(1, crate::config::MAX_WORKERS);
                self.keyring.add(Arc::new(DataKey::new(stream, epoch, &secret.0)));
                return Some(GroupMessage::Ready { epoch });
            }
            GroupMessage::InUse { epoch } => {
                self.keyring.retire_before(epoch, now, max_wait + KEY_OVERLAP);
                self.is_current = self.keyring.keys().iter().any(|key| key.epoch() == epoch);
            }
            _ => {}
        }
        None
    }

    /// The keys with which shares may come now.
    pub fn keys(&mut self, now: Instant) -> Vec<Arc<DataKey>> {
        self.keyring.expire(now);
        self.keyring.keys()
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    const STEP: Duration = Duration::from_millis(10);

    /// A sender and three receivers, whose messages take a step each way.
    struct Group {
        now: Instant,
        issuer: Issuer,
        holders: [Holder; 3],
        connected: [bool; 3],
        answers: Vec<(usize, GroupMessage)>,
        /// Every epoch that each receiver was ever given.
        given: [BTreeSet<u16>; 3],
        secrets: BTreeSet<Vec<u8>>,
    }

    impl Group {
        fn of(receivers: &[usize]) -> Self {
            let (holders, connected, answers, given, secrets) = Default::default();
            let issuer = Issuer::new(1, StdRng::seed_from_u64(1));
            let mut group =
                Self { now: Instant::now(), issuer, holders, connected, answers, given, secrets };
            receivers.iter().for_each(|&at| group.connect(at));
            group.run(50, &[]);
            group
        }

        fn connect(&mut self, at: usize) {
            self.connected[at] = true;
            self.answers.push((at, self.holders[at].join()));
        }

        /// Requires that `readers` have the key in use at every step. Returns the last epoch.
        fn run(&mut self, steps: usize, readers: &[usize]) -> u16 {
            for _ in 0..steps {
                self.now += STEP;
                for (at, answer) in std::mem::take(&mut self.answers) {
                    self.issuer.receive(self.now, PublicKey([at as u8; 32]), &answer);
                }
                self.issuer.poll(self.now, Duration::from_secs(10), 0);
                readers.iter().for_each(|&at| assert!(self.can_read(at), "receiver {at}"));
                while let Some((to, message)) = self.issuer.transmit() {
                    let at = usize::from(to.0[0]);
                    let message =
                        serde_json::from_str(&serde_json::to_string(&message).unwrap()).unwrap();
                    if let GroupMessage::Key { epoch, ref secret, .. } = message {
                        self.secrets.insert(secret.0.to_vec());
                        self.given[at].insert(epoch);
                    }
                    if self.connected[at] {
                        let answer = self.holders[at].receive(self.now, &message, STEP);
                        self.answers.extend(answer.map(|answer| (at, answer)));
                    }
                }
            }
            self.issuer.key().unwrap().epoch()
        }

        fn can_read(&mut self, at: usize) -> bool {
            self.holders[at].keys(self.now).contains(&self.issuer.key().unwrap())
        }
    }

    #[test]
    fn a_newcomer_gets_no_key_that_was_used_and_the_others_never_lack_one() {
        let mut group = Group::of(&[0, 1]);
        let before = group.run(10, &[0, 1]);
        group.connect(2);
        // Not even if it claims to have been there.
        group.answers.push((2, group.holders[0].join()));
        assert_ne!(group.run(50, &[0, 1]), before);
        assert!(!group.given[2].contains(&before));
        group.run(5000, &[0, 1, 2]);
        assert!(group.issuer.keys >= 6);
    }

    #[test]
    fn each_key_has_a_secret_of_its_own_and_receivers_drop_the_old_ones() {
        let mut group = Group::of(&[0]);
        group.run(5500, &[0]);
        assert_eq!((group.given[0].len(), group.secrets.len()), (6, 6));
        assert_eq!(group.holders[0].keys(group.now).len(), 1);
    }

    #[test]
    fn a_key_that_was_about_to_be_sent_does_not_go_to_one_that_is_removed() {
        let (mut group, leaver) = (Group::of(&[0, 1]), PublicKey([1; 32]));
        group.issuer.poll(group.now, Duration::ZERO, 0);
        group.issuer.retain(group.now, |&key| key != leaver);
        assert!(std::iter::from_fn(|| group.issuer.transmit()).all(|(to, _)| to != leaver));
        assert!(!group.issuer.is_held_by(leaver));
    }

    #[test]
    fn one_that_is_removed_gets_no_later_key_even_if_one_was_on_offer_or_it_comes_back() {
        let mut group = Group::of(&[0, 1]);
        group.connect(2);
        group.run(1, &[0, 1]);
        group.issuer.retain(group.now, |key| key.0[0] != 1);
        let while_out = group.run(50, &[0]);
        assert!(!group.can_read(1));
        group.connect(1);
        group.run(50, &[0, 2]);
        assert!(group.can_read(1) && !group.given[1].contains(&while_out));
    }

    #[test]
    fn one_that_restarts_gets_a_fresh_key_so_that_nothing_can_be_replayed_to_it() {
        let mut group = Group::of(&[0, 1]);
        let before = group.issuer.key().unwrap();
        group.holders[1] = Holder::default();
        group.connect(1);
        group.run(50, &[0]);
        assert!(group.can_read(1) && !group.holders[1].keys(group.now).contains(&before));
    }

    #[test]
    fn a_silent_receiver_delays_a_removal_by_two_seconds_and_catches_up_when_it_is_back() {
        let mut group = Group::of(&[0, 1, 2]);
        let before = group.run(1, &[]);
        group.connected[1] = false;
        group.issuer.retain(group.now, |key| key.0[0] != 2);
        assert_eq!(group.run(199, &[0, 1]), before);
        let after = group.run(2, &[0]);
        group.connect(1);
        assert!(after != before && group.run(3, &[0]) == after && group.can_read(1));
    }
}
