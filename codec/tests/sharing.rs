//! The schemes and kernels, against each other and against an independent library.

use braid_codec::{Joiner, Kernel, PathId, Scheme, Splitter, Threshold};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use reed_solomon_erasure::{Field, ReedSolomon};

/// The shares of `fragment` with indices 0 to n − 1, and the blocks that they were made of.
fn split(
    scheme: Scheme,
    threshold: Threshold,
    kernel: Kernel,
    fragment: &[u8],
    seed: u64,
) -> (Vec<Vec<u8>>, Vec<u8>) {
    let splitter = Splitter::new(scheme, threshold, kernel);
    let mut blocks = fragment.to_vec();
    let len = splitter.prepare(&mut blocks, &mut StdRng::seed_from_u64(seed));

    let mut shares = vec![vec![0xaa; len]; threshold.n()];
    for (path_id, share) in PathId::all().zip(&mut shares) {
        splitter.share(&blocks, path_id, share);
    }
    (shares, blocks)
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
        let mut product = 0u8;
        for bit in (0..8).rev() {
            let reduction = if product & 0x80 == 0 { 0 } else { 0x1b };
            product = (product << 1) ^ reduction;
            if (b >> bit) & 1 == 1 {
                product ^= a;
            }
        }
        product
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

/// The coefficient of block `j` in share `i` under `sealed`, as `docs/wire-format.md` gives it.
fn specified_coefficient(k: u8, i: u8, j: u8) -> u8 {
    if i < k {
        return u8::from(i == j);
    }
    Reference::div(Reference::mul(k ^ j, i), Reference::mul(i ^ j, k))
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn any_k_shares_in_any_order_rebuild_any_fragment(
        threshold in thresholds(),
        fragment in fragments(),
        seed: u64,
    ) {
        let mut indices: Vec<PathId> = PathId::all().take(threshold.n()).collect();
        indices.shuffle(&mut StdRng::seed_from_u64(seed));
        indices.truncate(threshold.k());

        for scheme in Scheme::ALL {
            let (shares, _) = split(scheme, threshold, Kernel::best(), &fragment, seed);
            let chosen: Vec<u8> =
                indices.iter().flat_map(|path_id| shares[path_id.index()].clone()).collect();

            for kernel in Kernel::available() {
                let mut joiner = Joiner::new(scheme, kernel);
                let (data, padding) = joiner.join(&indices, &chosen).split_at(fragment.len());
                prop_assert_eq!(data, &fragment[..]);
                prop_assert!(padding.len() < threshold.k());
                prop_assert!(padding.iter().all(|&byte| byte == 0));
            }
        }
    }

    #[test]
    fn every_kernel_agrees_with_the_portable_one(
        threshold in thresholds(),
        fragment in fragments(),
        seed: u64,
    ) {
        let portable = Kernel::available().next().unwrap();
        prop_assert_eq!(portable.name(), "portable");

        for scheme in Scheme::ALL {
            let expected = split(scheme, threshold, portable, &fragment, seed);
            for kernel in Kernel::available() {
                prop_assert_eq!(&split(scheme, threshold, kernel, &fragment, seed), &expected);
            }
        }
    }

    /// The library's shards are a polynomial's values at 0, 1, 2…; Braid's shares are those at 1, 2…
    /// and its first block is that at 0. So from any k shares the library must find all the rest.
    #[test]
    fn an_independent_library_finds_the_same_polynomial(
        threshold in thresholds(),
        fragment in fragments(),
        seed: u64,
    ) {
        let k = threshold.k();
        let fragment = &fragment[..fragment.len().min(700)];
        let library = ReedSolomon::<Reference>::new(k, threshold.n() + 1 - k).unwrap();

        for scheme in [Scheme::Shamir, Scheme::Ramp] {
            for kernel in Kernel::available() {
                let (shares, blocks) = split(scheme, threshold, kernel, fragment, seed);
                let first_block = blocks[..shares[0].len()].to_vec();
                let shards = [vec![first_block], shares].concat();
                prop_assert!(library.verify(&shards).unwrap());
            }
        }
    }

    #[test]
    fn sealed_shares_follow_the_specified_matrix(
        threshold in thresholds(),
        fragment in fragments(),
    ) {
        let k = threshold.k() as u8;
        let (shares, blocks) = split(Scheme::Sealed, threshold, Kernel::best(), &fragment, 0);

        for (i, share) in (0..).zip(&shares) {
            let mut expected = vec![0; share.len()];
            for (j, block) in (0..).zip(blocks.chunks(share.len())) {
                Reference::mul_slice_add(specified_coefficient(k, i, j), block, &mut expected);
            }
            prop_assert_eq!(share, &expected);
        }
    }
}

#[test]
fn one_shamir_share_of_a_constant_is_uniform_and_fresh_each_time() {
    let threshold = Threshold::new(2, 3).unwrap();
    let zeros = [0; 25_600];
    let (first, _) = split(Scheme::Shamir, threshold, Kernel::best(), &zeros, 1);
    let (second, _) = split(Scheme::Shamir, threshold, Kernel::best(), &zeros, 2);

    for (share, again) in first.iter().zip(&second) {
        for value in 0..=255 {
            let count = share.iter().filter(|&&byte| byte == value).count();
            assert!((55..150).contains(&count));
        }
        assert_ne!(share, again);
    }
}
