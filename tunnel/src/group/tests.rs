//! A sender and its receivers, on a virtual clock.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use rand::SeedableRng;
use rand::rngs::StdRng;

use super::*;
use crate::identity::PublicKey;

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
