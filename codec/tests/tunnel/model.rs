//! The egress against a simple model, under random loss, duplication and delay.

use std::collections::{BTreeMap, BTreeSet};

use braid_codec::{PathId, Scheme};
use proptest::prelude::*;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::loopback::{Loopback, MS, Share, repeatable_cases};

proptest! {
    #![proptest_config(repeatable_cases())]

    /// Runs start either at 0 or just short of the 16-bit sequence's wrap.
    #[test]
    fn the_egress_follows_the_model(
        k in 1..4usize,
        spare in 0..3usize,
        loss in 0.0..0.4,
        wraps: bool,
        seed: u64,
    ) {
        let mut tunnel = Loopback::new(Scheme::Sealed, k, k + spare);
        // The cap fixes the window. Shares of one packet come within it, so none is dropped for age.
        tunnel.egress_config.limits.max_wait = ReorderModel::WINDOW as u32 * MS;
        tunnel.configure();

        let first = if wraps { 65_300 } else { 0 };
        skip_fragments(&mut tunnel, first);
        let mut arrivals = send_over_bad_paths(&mut tunnel, first, loss, seed);

        let mut model = ReorderModel { next: first, ..ReorderModel::default() };
        for ms in 0..700 {
            model.poll(ms);
            for share in arrivals.remove(&ms).unwrap_or_default() {
                tunnel.receive(&share).unwrap();
                model.receive(ms, k, &share);
            }

            // A fragment that cannot complete may be given up a little before the model's window ends.
            let delivered = delivered_numbers(&tunnel);
            prop_assert!(delivered.starts_with(&model.delivered), "at {} ms", ms);
            prop_assert!(ms < 699 || delivered == model.delivered);
            tunnel.wait(MS);
        }
        prop_assert!(!model.delivered.is_empty());
    }
}

/// Moves both ends on by `count` fragments.
fn skip_fragments(tunnel: &mut Loopback, count: u64) {
    let k = tunnel.ingress_config.threshold.k();
    for _ in 0..count {
        let shares = tunnel.send(&[0]);
        tunnel.receive_all(&shares[..k]);
    }

    tunnel.wait(1000 * MS);
    tunnel.delivered.clear();
}

/// Sends a packet each millisecond, numbered from `first`. Returns the shares by time of arrival.
fn send_over_bad_paths(
    tunnel: &mut Loopback,
    first: u64,
    loss: f64,
    seed: u64,
) -> BTreeMap<u64, Vec<Share>> {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut arrivals = BTreeMap::<u64, Vec<Share>>::new();

    for ms in 0..600 {
        for share in tunnel.send(&(first + ms).to_be_bytes()) {
            let copies = if rng.random_bool(loss) { 0 } else { rng.random_range(1..3) };
            for _ in 0..copies {
                let delay = 3 * u64::from(share.path_id.get()) + rng.random_range(0..12);
                arrivals.entry(ms + delay).or_default().push(share.clone());
            }
        }
    }
    arrivals
}

fn delivered_numbers(tunnel: &Loopback) -> Vec<u64> {
    tunnel
        .delivered
        .iter()
        .map(|packet| u64::from_be_bytes(packet[..].try_into().unwrap()))
        .collect()
}

/// What the egress must do, as plainly as it can be said: a packet is complete on its k-th distinct
/// share, and goes out when every earlier one has, or when it or a later one has waited a window.
#[derive(Default)]
struct ReorderModel {
    shares: BTreeMap<u64, BTreeSet<PathId>>,
    complete: BTreeMap<u64, u64>,
    next: u64,
    delivered: Vec<u64>,
}

impl ReorderModel {
    const WINDOW: u64 = 30;

    fn receive(&mut self, ms: u64, k: usize, share: &Share) {
        let number = share.counter();
        let shares = self.shares.entry(number).or_default();

        let is_new = shares.insert(share.path_id);
        if is_new && shares.len() == k && number >= self.next {
            self.complete.insert(number, ms);
        }
        self.poll(ms);
    }

    fn poll(&mut self, ms: u64) {
        while self.complete.contains_key(&self.next) || self.any_overdue(ms) {
            let completed_at = self.complete.remove(&self.next);
            if completed_at.is_some() {
                self.delivered.push(self.next);
            }
            self.next += 1;
        }
    }

    fn any_overdue(&self, ms: u64) -> bool {
        self.complete.values().any(|since| ms >= since + Self::WINDOW)
    }
}
