//! Agreeing on data keys, one direction at a time.
//!
//! The sender draws a secret and sends a Shamir share of it on each path. The receiver joins k of
//! them, mixes the secret into a chain that began with the TLS exporter, and says that it is ready.
//! Only then does the sender use the key, so a change of key loses nothing. The first key and all
//! later ones are made the same way.

use std::collections::BTreeMap;
use std::sync::Arc;

use braid_codec::{DataKey, Joiner, Kernel, PathId, PathSet, Scheme, Secret, Splitter, Threshold};
use rand::RngCore;
use rand::rngs::StdRng;
use ring::hkdf;
use zeroize::Zeroizing;

use crate::paths::message::KeyShare;

/// A one-way chain of secrets: what it yields later tells nothing of what it yielded before.
pub(super) struct KeyChain(pub(super) Secret);

impl KeyChain {
    fn next_key(&mut self, stream: u64, epoch: u16, secret: &[u8]) -> Arc<DataKey> {
        let mixed = hkdf::Salt::new(hkdf::HKDF_SHA256, &*self.0).extract(secret);

        let mut key = Secret::default();
        expand(&mixed, b"braid key", epoch, &mut key);
        expand(&mixed, b"braid chain", epoch, &mut self.0);
        Arc::new(DataKey::new(stream, epoch, &key))
    }
}

/// HKDF-Expand (RFC 5869, section 2.3).
fn expand(mixed: &hkdf::Prk, label: &[u8], epoch: u16, out: &mut Secret) {
    let info = [label, &epoch.to_be_bytes()];
    let filled = mixed.expand(&info, hkdf::HKDF_SHA256).and_then(|okm| okm.fill(&mut **out));
    filled.expect("SHA-256 gives 32 bytes");
}

/// A secret on its way to the peer.
pub(super) struct KeyOffer {
    pub(super) epoch: u16,
    secret: Secret,
    /// For each k at which it has been sent, the polynomial. Shares of two must not be mixed.
    polynomials: BTreeMap<usize, Zeroizing<Vec<u8>>>,
    /// For each of the peer's paths whose address was learned, the share that went there.
    assigned: BTreeMap<PathId, PathId>,
}

impl KeyOffer {
    pub(super) fn new(epoch: u16, rng: &mut StdRng) -> Self {
        let mut secret = Secret::default();
        rng.fill_bytes(&mut *secret);
        Self { epoch, secret, polynomials: BTreeMap::new(), assigned: BTreeMap::new() }
    }

    /// Whether the share of `path_id` may go to the address of the peer's path `peer_path_id`. A path that
    /// turns up at one address after another must not collect a share at each.
    pub(super) fn assign_share(&mut self, path_id: PathId, peer_path_id: PathId) -> bool {
        *self.assigned.entry(peer_path_id).or_insert(path_id) == path_id
    }

    pub(super) fn share(
        &mut self,
        threshold: Threshold,
        path_id: PathId,
        rng: &mut StdRng,
    ) -> KeyShare {
        let splitter = Splitter::new(Scheme::Shamir, threshold, Kernel::best());
        let polynomial = self.polynomials.entry(threshold.k()).or_insert_with(|| {
            let mut blocks = Zeroizing::new(Vec::with_capacity(self.secret.len() * threshold.k()));
            blocks.extend_from_slice(&*self.secret);
            splitter.prepare(&mut blocks, rng);
            blocks
        });

        let mut share = Secret::default();
        splitter.share(polynomial, path_id, &mut *share);
        KeyShare { epoch: self.epoch, k: threshold.k() as u8, share }
    }

    pub(super) fn into_key(self, chain: &mut KeyChain, stream: u64) -> Arc<DataKey> {
        chain.next_key(stream, self.epoch, &*self.secret)
    }
}

/// Collects the shares of the peer's offers during one session.
pub(super) struct KeyShareCollector {
    chain: KeyChain,
    last_epoch: Option<u16>,
    /// The epoch of `collected`.
    epoch: u16,
    /// By k, since the sender's may change during an offer.
    collected: BTreeMap<u8, Collected>,
}

/// A share of the peer's offer, with the path that it was sent on and the one that it came on.
pub(super) struct ReceivedShare {
    pub(super) peer_path_id: PathId,
    pub(super) path_id: PathId,
    pub(super) share: KeyShare,
}

/// Shares of one polynomial, and the local paths that they came on.
#[derive(Default)]
struct Collected {
    shares: BTreeMap<PathId, Box<Secret>>,
    paths: PathSet,
}

impl KeyShareCollector {
    pub(super) fn new(chain: KeyChain) -> Self {
        Self { chain, last_epoch: None, epoch: 0, collected: BTreeMap::new() }
    }

    /// Takes a share. Returns the key once there are k, on at least `min_paths` paths whatever k the
    /// sender claims.
    pub(super) fn push(
        &mut self,
        received: ReceivedShare,
        min_paths: usize,
        stream: u64,
    ) -> Option<Arc<DataKey>> {
        let KeyShare { epoch, k, share } = received.share;
        if k == 0 || self.last_epoch.is_some_and(|last| epoch != last.wrapping_add(1)) {
            return None;
        }
        if epoch != self.epoch {
            self.epoch = epoch;
            self.collected.clear();
        }

        let collected = self.collected.entry(k).or_default();
        collected.shares.insert(received.peer_path_id, Box::new(share));
        collected.paths.insert(received.path_id);
        let k = usize::from(k);
        if collected.shares.len() < k || collected.paths.len() < min_paths {
            return None;
        }

        let path_ids: Vec<PathId> = collected.shares.keys().copied().take(k).collect();
        let mut shares = Zeroizing::new(Vec::with_capacity(32 * k));
        for share in collected.shares.values().take(k) {
            shares.extend_from_slice(&share[..]);
        }
        self.collected.clear();

        let mut joiner = Joiner::new(Scheme::Shamir, Kernel::best());
        self.last_epoch = Some(epoch);
        Some(self.chain.next_key(stream, epoch, joiner.join(&path_ids, &shares)))
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    /// An offer, and the peer that collects its shares.
    struct Exchange {
        rng: StdRng,
        offer: KeyOffer,
        collector: KeyShareCollector,
        min_paths: usize,
    }

    impl Exchange {
        fn new(min_paths: usize) -> Self {
            let mut rng = StdRng::seed_from_u64(1);
            let offer = KeyOffer::new(7, &mut rng);
            Self {
                rng,
                offer,
                collector: KeyShareCollector::new(KeyChain(Secret::default())),
                min_paths,
            }
        }

        /// Sends the share of the path `sent_on` at threshold `k`. Returns the epoch that it completes.
        fn send(&mut self, k: usize, sent_on: u8, came_on: u8) -> Option<u16> {
            let peer_path_id = PathId::from_nibble(sent_on);
            let share =
                self.offer.share(Threshold::new(k, 4).unwrap(), peer_path_id, &mut self.rng);

            let received =
                ReceivedShare { peer_path_id, path_id: PathId::from_nibble(came_on), share };
            self.collector.push(received, self.min_paths, 0).map(|key| key.epoch())
        }
    }

    /// The expected bytes are HKDF-SHA-256 as Python's `hmac` computes it.
    #[test]
    fn the_chain_moves_on_as_the_wire_format_says() {
        let mut chain = KeyChain(Secret::default());
        chain.next_key(0, 7, &[1; 32]);
        assert_eq!(chain.0[..8], [173, 47, 126, 156, 152, 227, 120, 215]);
    }

    #[test]
    fn shares_of_two_epochs_never_mix_and_no_epoch_is_repeated_or_skipped() {
        let mut exchange = Exchange::new(1);
        assert_eq!(exchange.send(2, 0, 0), None);

        for (epoch, key) in [(8, Some(8)), (8, None), (10, None), (9, Some(9))] {
            exchange.offer = KeyOffer::new(epoch, &mut exchange.rng);
            assert_eq!(exchange.send(2, 1, 1), None);
            assert_eq!(exchange.send(2, 2, 2), key);
        }
    }

    #[test]
    fn a_key_needs_shares_from_as_many_paths_as_this_end_demands() {
        let mut exchange = Exchange::new(2);
        assert_eq!(exchange.send(1, 0, 0), None);
        assert_eq!(exchange.send(1, 1, 0), None);
        assert_eq!(exchange.send(1, 2, 1), Some(7));
        assert_eq!(exchange.send(1, 0, 2), None);
    }

    #[test]
    fn a_share_held_back_from_another_threshold_does_not_undo_those_collected() {
        let mut exchange = Exchange::new(1);
        assert_eq!(exchange.send(2, 0, 0), None);
        assert_eq!(exchange.send(3, 3, 3), None);
        assert_eq!(exchange.send(2, 1, 1), Some(7));
    }

    #[test]
    fn each_of_the_peers_paths_is_assigned_one_share() {
        let mut offer = Exchange::new(1).offer;
        let second = PathId::from_nibble(1);

        assert!(offer.assign_share(PathId::FIRST, PathId::FIRST));
        assert!(offer.assign_share(PathId::FIRST, PathId::FIRST));
        assert!(!offer.assign_share(second, PathId::FIRST));
        assert!(offer.assign_share(second, second));
    }
}
