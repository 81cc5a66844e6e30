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
const LIBRARY: &str = "reed-solomon-erasure";

fn packet(len: usize) -> Vec<u8> {
    (0..len).map(|_| rand::random()).collect()
}

fn split(criterion: &mut Criterion) {
    for (name, first) in [("split", 0), ("parity", 2)] {
        let mut group = criterion.benchmark_group(name);
        for len in SIZES {
            let (packet, mut shares) = (packet(len), vec![vec![0; len / 2]; 3]);
            for kernel in Kernel::available() {
                let splitter = Splitter::new(Scheme::Sealed, Threshold::new(2, 3).unwrap(), kernel);
                group.bench_function(BenchmarkId::new(kernel.name(), len), |bencher| {
                    bencher.iter(|| {
                        for (slot, share) in PathId::all().zip(black_box(&mut shares)).skip(first) {
                            splitter.share(black_box(&packet), slot, share);
                        }
                    });
                });
            }
            let library = ReedSolomon::new(2, 1).unwrap();
            group.bench_function(BenchmarkId::new(LIBRARY, len), |bencher| {
                bencher.iter(|| {
                    let (left, right) = black_box(&packet).split_at(len / 2);
                    let (data, parity) = black_box(&mut shares).split_at_mut(2);
                    data.iter_mut()
                        .zip([left, right])
                        .skip(first)
                        .for_each(|(to, from)| to.copy_from_slice(from));
                    library.encode_sep(&[left, right], parity).unwrap();
                });
            });
        }
    }
}

fn join(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("join");
    for len in SIZES {
        let (mut shares, mut joined) = (packet(len), vec![0; len]);
        let slots: Vec<PathId> = PathId::all().skip(1).take(2).collect();
        for kernel in Kernel::available() {
            let mut joiner = Joiner::new(Scheme::Sealed, kernel);
            group.bench_function(BenchmarkId::new(kernel.name(), len), |bencher| {
                bencher.iter(|| {
                    black_box(joiner.join(black_box(&slots), black_box(&shares)));
                });
            });
        }
        let library = ReedSolomon::new(2, 1).unwrap();
        group.bench_function(BenchmarkId::new(LIBRARY, len), |bencher| {
            bencher.iter(|| {
                let (second, parity) = black_box(&mut shares).split_at_mut(len / 2);
                let (left, right) = black_box(&mut joined).split_at_mut(len / 2);
                right.copy_from_slice(second);
                library
                    .reconstruct_data(&mut [(left, false), (second, true), (parity, true)])
                    .unwrap();
            });
        });
    }
}

/// Sealing each of the three shares, beside the alternative: sealing the packet once, and giving
/// each share a check over its header alone. 2848 bytes fill a fragment on paths of MTU 1500.
fn seal(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("seal");
    let (key, cipher) = (DataKey::new(0, 0, &Secret::default()), Cipher::new(&Secret::default()));
    let fragmentation = Fragmentation { follows: false, continues: false };
    let header = ShareHeader {
        fragmentation,
        scheme: Scheme::Sealed,
        k: 2,
        slot: PathId::FIRST,
        lane: 0,
        epoch: 0,
        counter: 0,
    };
    for len in SIZES.into_iter().chain([2848]) {
        let (mut whole, mut share) = (packet(len), packet(ShareHeader::LEN + len / 2 + TAG_LEN));
        group.bench_function(BenchmarkId::new("each share", len), |bencher| {
            bencher.iter(|| (0..3).for_each(|_| key.seal(&header, black_box(&mut share))));
        });
        group.bench_function(BenchmarkId::new("packet and headers", len), |bencher| {
            bencher.iter(|| {
                let headers =
                    [0, 1, 2].map(|slot| cipher.seal([slot; 12], black_box(&[0; 16]), &mut []));
                (cipher.seal([3; 12], &[], black_box(&mut whole)), headers)
            });
        });
    }
}

criterion_group!(benches, split, join, seal);
criterion_main!(benches);
