//! The codec at (2,3), for each kernel, beside `reed-solomon-erasure` with its SIMD on.
//!
//! Both sides do the same job: from a packet to three shares in their own buffers, and from the
//! second and third back to the packet. `parity` is the library's best case, which copies nothing.

use std::hint::black_box;

use braid_codec::wire::{Fragmentation, ShareHeader};
use braid_codec::{
    Cipher, DataKey, Joiner, Kernel, PathId, Scheme, Secret, Splitter, TAG_LEN, Threshold,
};
use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use reed_solomon_erasure::galois_8::ReedSolomon;

const SIZES: [usize; 3] = [64, 512, 1400];
/// This many bytes fill a fragment on paths of MTU 1500.
const FULL_FRAGMENT: usize = 2848;
const LIBRARY: &str = "reed-solomon-erasure";

fn random_bytes(len: usize) -> Vec<u8> {
    (0..len).map(|_| rand::random()).collect()
}

/// Making all three shares.
fn split(criterion: &mut Criterion) {
    make_shares(criterion, "split", 0);
}

/// Making only the third share, since the first two are the packet's own halves.
fn parity(criterion: &mut Criterion) {
    make_shares(criterion, "parity", 2);
}

/// Times the making of the shares that follow the first few, which are `skipped`.
fn make_shares(criterion: &mut Criterion, name: &str, skipped: usize) {
    let mut group = criterion.benchmark_group(name);

    for len in SIZES {
        let packet = random_bytes(len);
        let mut shares = vec![vec![0; len / 2]; 3];

        for kernel in Kernel::available() {
            let splitter = Splitter::new(Scheme::Sealed, Threshold::new(2, 3).unwrap(), kernel);
            group.bench_function(BenchmarkId::new(kernel.name(), len), |bencher| {
                bencher.iter(|| {
                    for (path, share) in PathId::all().zip(black_box(&mut shares)).skip(skipped) {
                        splitter.share(black_box(&packet), path, share);
                    }
                });
            });
        }

        let library = ReedSolomon::new(2, 1).unwrap();
        group.bench_function(BenchmarkId::new(LIBRARY, len), |bencher| {
            bencher.iter(|| {
                let (left, right) = black_box(&packet).split_at(len / 2);
                let (data, parity) = black_box(&mut shares).split_at_mut(2);
                for (share, half) in data.iter_mut().zip([left, right]).skip(skipped) {
                    share.copy_from_slice(half);
                }
                library.encode_sep(&[left, right], parity).unwrap();
            });
        });
    }
}

/// Rebuilding the packet from the second and third shares.
fn join(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("join");

    for len in SIZES {
        let mut shares = random_bytes(len);
        let mut joined = vec![0; len];
        let paths: Vec<PathId> = PathId::all().skip(1).take(2).collect();

        for kernel in Kernel::available() {
            let mut joiner = Joiner::new(Scheme::Sealed, kernel);
            group.bench_function(BenchmarkId::new(kernel.name(), len), |bencher| {
                bencher.iter(|| {
                    black_box(joiner.join(black_box(&paths), black_box(&shares)));
                });
            });
        }

        let library = ReedSolomon::new(2, 1).unwrap();
        group.bench_function(BenchmarkId::new(LIBRARY, len), |bencher| {
            bencher.iter(|| {
                let (second, parity) = black_box(&mut shares).split_at_mut(len / 2);
                let (left, right) = black_box(&mut joined).split_at_mut(len / 2);
                right.copy_from_slice(second);

                // Each with whether it is present.
                let mut shards = [(left, false), (second, true), (parity, true)];
                library.reconstruct_data(&mut shards).unwrap();
            });
        });
    }
}

/// Sealing each of the three shares, beside the alternative: sealing the packet once, and giving
/// each share a check over its header alone.
fn seal(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("seal");
    let key = DataKey::new(0, 0, &Secret::default());
    let cipher = Cipher::new(&Secret::default());
    let header = ShareHeader {
        fragmentation: Fragmentation { follows: false, continues: false },
        scheme: Scheme::Sealed,
        k: 2,
        slot: PathId::FIRST,
        lane: 0,
        epoch: 0,
        counter: 0,
    };

    for len in SIZES.into_iter().chain([FULL_FRAGMENT]) {
        let mut packet = random_bytes(len);
        let mut share = random_bytes(ShareHeader::LEN + len / 2 + TAG_LEN);

        group.bench_function(BenchmarkId::new("each share", len), |bencher| {
            bencher.iter(|| {
                for _ in 0..3 {
                    key.seal(&header, black_box(&mut share));
                }
            });
        });

        group.bench_function(BenchmarkId::new("packet and headers", len), |bencher| {
            bencher.iter(|| {
                let header_tags =
                    [0, 1, 2].map(|path| cipher.seal([path; 12], black_box(&[0; 16]), &mut []));
                let packet_tag = cipher.seal([3; 12], &[], black_box(&mut packet));
                (packet_tag, header_tags)
            });
        });
    }
}

criterion_group!(benches, split, parity, join, seal);
criterion_main!(benches);
