//! The schemes and kernels, against each other and against an independent library.

use braid_codec::{Joiner, Kernel, PathId, Scheme, Splitter, Threshold};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use reed_solomon_erasure::{Field, ReedSolomon};

/// The shares of `fragment` in slots 0 to n − 1, and the blocks that they were made of.
fn split(
    scheme: Scheme,
    threshold: Threshold,
    kernel: Kernel,
    fragment: &[u8],
    seed: u64,
) -> (Vec<Vec<u8>>, Vec<u8>) {
    let (splitter, mut blocks) = (Splitter::new(scheme, threshold, kernel), fragment.to_vec());
    let len = splitter.prepare(&mut blocks, &mut StdRng::seed_from_u64(seed));
    let share = |slot| {
        let mut share = vec![0xaa; len];
        splitter.share(&blocks, slot, &mut share);
        share
    };
    (PathId::all().take(threshold.n()).map(share).collect(), blocks)
}

fn thresholds() -> impl Strategy<Value = Threshold> {
    (1..=16usize).prop_flat_map(|n| (1..=n).prop_map(move |k| Threshold::new(k, n).unwrap()))
}

fn fragments() -> impl Strategy<Value = Vec<u8>> {
    (1..5000usize, any::<u64>())
        .prop_map(|(len, seed)| StdRng::seed_from_u64(seed).random_iter().take(len).collect())
}

/// GF(2^8) modulo 0x11B by shifts and adds, sharing nothing with the code under test.
#[derive(Debug)]
struct Reference;

impl Field for Reference {
    const ORDER: usize = 256;
    type Elem = u8;

    fn add(a: u8, b: u8) -> u8 {
        a ^ b
    }

    fn mul(a: u8, b: u8) -> u8 {
        let double = |x: u8| x << 1 ^ if x & 0x80 == 0 { 0 } else { 0x1b };
        (0..8).rev().fold(0, |product, bit| double(product) ^ if b >> bit & 1 == 1 { a } else { 0 })
    }

    fn div(a: u8, b: u8) -> u8 {
        Self::mul(a, Self::exp(b, 254))
    }

    fn exp(a: u8, n: usize) -> u8 {
        (0..n).fold(1, |power, _| Self::mul(power, a))
    }

    fn zero() -> u8 {
        0
    }

    fn one() -> u8 {
        1
    }

    fn nth_internal(n: usize) -> u8 {
        n as u8
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_k_shares_in_any_order_rebuild_any_fragment(threshold in thresholds(), fragment in fragments(), seed: u64) {
        let mut slots: Vec<PathId> = PathId::all().take(threshold.n()).collect();
        slots.shuffle(&mut StdRng::seed_from_u64(seed));
        slots.truncate(threshold.k());
        for scheme in Scheme::ALL {
            let (shares, _) = split(scheme, threshold, Kernel::best(), &fragment, seed);
            let chosen: Vec<u8> = slots.iter().flat_map(|slot| shares[slot.index()].clone()).collect();
            for kernel in Kernel::available() {
                let mut joiner = Joiner::new(scheme, kernel);
                let (data, padding) = joiner.join(&slots, &chosen).split_at(fragment.len());
                prop_assert_eq!(data, &fragment[..]);
                prop_assert!(padding.len() < threshold.k() && padding.iter().all(|&byte| byte == 0));
            }
        }
    }

    #[test]
    fn every_kernel_agrees_with_the_portable_one(threshold in thresholds(), fragment in fragments(), seed: u64) {
        let portable = Kernel::available().next().unwrap();
        prop_assert_eq!(portable.name(), "portable");
        for (scheme, kernel) in Scheme::ALL.into_iter().flat_map(|s| Kernel::available().map(move |k| (s, k))) {
            let with = |kernel| split(scheme, threshold, kernel, &fragment, seed);
            prop_assert_eq!(with(kernel), with(portable));
        }
    }

    /// The library's shards are a polynomial's values at 0, 1, 2…; Braid's shares are those at 1, 2…
    /// and its first block is that at 0. So from any k shares the library must find all the rest.
    #[test]
    fn an_independent_library_finds_the_same_polynomial(threshold in thresholds(), fragment in fragments(), seed: u64) {
        let (k, n, fragment) = (threshold.k(), threshold.n(), &fragment[..fragment.len().min(700)]);
        let library = ReedSolomon::<Reference>::new(k, n + 1 - k).unwrap();
        for (scheme, kernel) in [Scheme::Shamir, Scheme::Ramp].into_iter().flat_map(|s| Kernel::available().map(move |k| (s, k))) {
            let (shares, blocks) = split(scheme, threshold, kernel, fragment, seed);
            let shards = [vec![blocks[..shares[0].len()].to_vec()], shares].concat();
            prop_assert!(library.verify(&shards).unwrap());
        }
    }

    #[test]
    fn sealed_shares_follow_the_specified_matrix(threshold in thresholds(), fragment in fragments()) {
        let k = threshold.k() as u8;
        let (shares, blocks) = split(Scheme::Sealed, threshold, Kernel::best(), &fragment, 0);
        for (i, share) in (0..).zip(&shares) {
            let mut expected = vec![0; share.len()];
            for (j, block) in (0..).zip(blocks.chunks(share.len())) {
                let entry = if i < k { u8::from(i == j) } else { Reference::div(Reference::mul(k ^ j, i), Reference::mul(i ^ j, k)) };
                Reference::mul_slice_add(entry, block, &mut expected);
            }
            prop_assert_eq!(share, &expected);
        }
    }
}

#[test]
fn one_shamir_share_of_a_constant_is_uniform_and_fresh_each_time() {
    let of_zeros = |seed| {
        split(Scheme::Shamir, Threshold::new(2, 3).unwrap(), Kernel::best(), &[0; 25_600], seed).0
    };
    for (share, again) in of_zeros(1).iter().zip(of_zeros(2)) {
        let count = |value| share.iter().filter(|&&byte| byte == value).count();
        assert!((0..=255).map(count).all(|count| (55..150).contains(&count)));
        assert_ne!(*share, again);
    }
}
