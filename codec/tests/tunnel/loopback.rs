//! A tunnel whose shares the test carries from one end to the other, or does not.

use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::wire::{Label, LabelStack, ShareHeader};
use braid_codec::{
    Counter, Counters, DataKey, Egress, EgressConfig, Ingress, IngressConfig, OutgoingPath, Packet,
    PathCounters, PathId, PathSet, Reject, ReorderLimits, Scheme, Secret, Threshold,
};
use proptest::test_runner::{Config, RngSeed};
use rand::SeedableRng;
use rand::rngs::StdRng;

pub const MS: Duration = Duration::from_millis(1);

/// The length of the one label in front of each share.
pub const LABEL_LEN: usize = 4;

/// A share on its way.
#[derive(Clone)]
pub struct Share {
    pub path_id: PathId,
    /// The frame without its label.
    pub payload: Vec<u8>,
}

impl Share {
    /// The number of the fragment that it belongs to.
    pub fn counter(&self) -> u64 {
        let (header, _) = ShareHeader::parse(&self.payload).unwrap();
        header.counter
    }
}

/// Both ends of a tunnel. A change to either configuration takes effect at `configure`.
pub struct Loopback {
    ingress: Ingress,
    pub egress: Egress,
    pub counters: Arc<Counters>,
    pub ingress_config: IngressConfig,
    pub egress_config: EgressConfig,
    pub now: Instant,
    pub delivered: Vec<Vec<u8>>,
}

impl Loopback {
    pub fn new(scheme: Scheme, k: usize, n: usize) -> Self {
        let counters = Arc::<Counters>::default();
        let paths: PathSet = PathId::all().take(n).collect();
        let stack = LabelStack::new(&[], Label::new(1000).unwrap());

        let ingress_config = IngressConfig {
            hopper: None,
            key: key(0, 1),
            threshold: Threshold::new(k, n).unwrap(),
            max_payload: 1468,
            outlets: paths
                .iter()
                .map(|path_id| OutgoingPath { slot: path_id, stack: stack.clone() })
                .collect(),
        };
        let limits =
            ReorderLimits { skew: Duration::ZERO, max_wait: 1000 * MS, max_bytes: 1 << 20, paths };

        let mut tunnel = Self {
            ingress: Ingress::new(scheme, 0, StdRng::seed_from_u64(0), counters.clone()),
            egress: Egress::new(scheme, counters.clone()),
            counters,
            ingress_config,
            egress_config: EgressConfig { keys: vec![key(0, 1)], lanes: 1, limits },
            now: Instant::now(),
            delivered: Vec::new(),
        };
        tunnel.configure();
        tunnel
    }

    pub fn configure(&mut self) {
        self.ingress.configure(Some(self.ingress_config.clone()));

        let config = Some(self.egress_config.clone());
        self.egress.configure(self.now, config, &mut collect(&mut self.delivered));
    }

    /// Sends one batch, and returns its shares path by path.
    pub fn send_all<'a>(&mut self, packets: impl IntoIterator<Item = Packet<'a>>) -> Vec<Share> {
        for packet in packets {
            self.ingress.push(packet);
        }

        let mut shares = Vec::new();
        self.ingress.flush(|frames| {
            for frame in frames.iter() {
                shares.push(Share { path_id: frames.slot, payload: frame[LABEL_LEN..].to_vec() });
            }
        });
        shares
    }

    pub fn send(&mut self, packet: &[u8]) -> Vec<Share> {
        self.send_all([Packet::single(packet)])
    }

    pub fn receive(&mut self, share: &Share) -> Result<(), Reject> {
        let mut payload = share.payload.clone();
        self.egress.receive(
            self.now,
            share.path_id,
            &mut payload,
            &mut collect(&mut self.delivered),
        )
    }

    pub fn receive_all<'a>(&mut self, shares: impl IntoIterator<Item = &'a Share>) {
        for share in shares {
            self.receive(share).unwrap();
        }
    }

    /// Lets time pass, polling only when the egress asks for it.
    pub fn wait(&mut self, duration: Duration) {
        let end = self.now + duration;
        while let Some(due) = self.egress.deadline(self.now)
            && due <= end
        {
            self.now = self.now.max(due);
            self.egress.poll(self.now, &mut collect(&mut self.delivered));
        }
        self.now = end;
    }

    /// The value of one counter on each path.
    pub fn per_path(&self, counter: fn(&PathCounters) -> &Counter) -> Vec<u64> {
        let paths = self.egress_config.limits.paths;
        paths.iter().map(|path_id| counter(self.counters.path(path_id)).get()).collect()
    }
}

pub fn key(stream: u64, epoch: u16) -> Arc<DataKey> {
    Arc::new(DataKey::new(stream, epoch, &Secret::new([epoch as u8; 32])))
}

/// A host that cuts up trains, and adds each packet to `delivered`.
pub fn collect(delivered: &mut Vec<Vec<u8>>) -> impl FnMut(Packet<'_>) {
    |packet| packet.singly(&mut Vec::new(), |bytes| delivered.push(bytes.to_vec()))
}

/// The same cases in every run.
pub fn repeatable_cases() -> Config {
    Config {
        cases: 48,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}
