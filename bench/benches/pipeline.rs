//! The workers' own pipeline at (2,3) `sealed`, with no system calls: the way out, and the way in.

use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::{DataKey, Secret, Threshold};
use braid_tunnel::pipeline::Frame;
use braid_tunnel::pipeline::memory::MemoryTunnel;
use braid_tunnel::pipeline::memory::fixture::{self, PEER};
use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use rand::SeedableRng;
use rand::rngs::StdRng;

const SIZES: [usize; 3] = [64, 512, 1400];
/// The packets that a worker reads at once under load.
const BATCH: usize = 64;

/// How long each half of the pipeline took.
#[derive(Default)]
struct Elapsed {
    way_out: Duration,
    way_in: Duration,
}

fn tunnel(now: Instant) -> MemoryTunnel {
    let key = Arc::new(DataKey::new(0, 0, &Secret::default()));
    let threshold = Threshold::new(2, 3).unwrap();

    let mut tunnel = MemoryTunnel::new(now, fixture::layout(3), StdRng::from_os_rng());
    tunnel.io.new_state = Some(fixture::state(threshold, key, 1 << 24));
    tunnel
}

/// Carries so many `batches` of packets of `len` bytes from one tunnel to another.
fn carry(batches: u64, len: usize) -> Elapsed {
    let now = Instant::now();
    let mut sender = tunnel(now);
    let mut receiver = tunnel(now);
    let mut elapsed = Elapsed::default();

    for _ in 0..batches {
        sender.io.from_host.resize(BATCH, vec![7; len]);
        let start = Instant::now();
        sender.send(now);
        elapsed.way_out += start.elapsed();

        let mut shares = std::mem::take(&mut sender.io.to_paths);
        let frames = shares.iter_mut().map(|share| Frame {
            called: None,
            port: share.path_id.index(),
            from: PEER,
            bytes: &mut share.bytes,
        });
        let start = Instant::now();
        receiver.receive(now, frames);
        elapsed.way_in += start.elapsed();

        assert_eq!(receiver.io.to_host.drain(..).count(), BATCH);
    }
    elapsed
}

fn pipeline(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("pipeline");
    group.throughput(Throughput::Elements(BATCH as u64));

    for len in SIZES {
        group.bench_function(BenchmarkId::new("way out", len), |bencher| {
            bencher.iter_custom(|batches| carry(batches, len).way_out);
        });
        group.bench_function(BenchmarkId::new("way in", len), |bencher| {
            bencher.iter_custom(|batches| carry(batches, len).way_in);
        });
    }
}

criterion_group!(benches, pipeline);
criterion_main!(benches);
