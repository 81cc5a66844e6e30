//! Two sessions, and paths between them that can be cut or slowed.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use braid_codec::wire::FrameHeader;
use braid_codec::{PathId, Scheme, Threshold};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::config::{Endpoint, Naming, PathConfig, Remote, TunnelConfig, Via};
use crate::identity::Identity;
use crate::pipeline::{ForwardingState, QueuedFrame, TunnelId};
use crate::session::{Protection, Session, Transmit};

pub const MS: Duration = Duration::from_millis(1);
pub const SECOND: Duration = Duration::from_secs(1);

pub const LEADER: usize = 0;
pub const FOLLOWER: usize = 1;
pub const BOTH: [usize; 2] = [LEADER, FOLLOWER];

/// Arrays are by end; for a direction, by the end that sends.
pub struct Pair {
    pub now: Instant,
    pub ends: [Session; 2],
    /// Each path's delay, or `None` while it is cut.
    pub delays: [[Option<Duration>; 3]; 2],
    /// Whether QUIC's frames are lost, while probes pass.
    pub loses_quic: [bool; 2],
    /// Every frame that has been sent, whether or not it arrived.
    pub sent: [Vec<QueuedFrame>; 2],
    under_way: Vec<(Instant, usize, QueuedFrame)>,
    starts: u64,
}

/// The leader's key is the lower.
pub fn identity(end: usize) -> Identity {
    let mut both = [[1; 32], [2; 32]].map(|seed| Identity::from_seed(seed.into()));
    both.sort_by_key(Identity::public);
    both.into_iter().nth(end).unwrap()
}

pub fn address(end: usize, path: usize) -> SocketAddr {
    ([10, path as u8, 0, 1 + end as u8], 6635).into()
}

pub fn path_id(path: usize) -> PathId {
    PathId::from_nibble(path as u8)
}

/// One end of a (2,3) tunnel.
pub fn config(end: usize) -> TunnelConfig {
    let paths = (0..3).map(|path| {
        let local = Endpoint { address: address(end, path), interface: None };
        let remote = Some(Remote::Address(address(1 - end, path)));
        PathConfig::new("", format!("path{path}"), Via::Udp { local, remote })
    });

    TunnelConfig {
        place: String::new(),
        name: "braid0".to_owned(),
        class: None,
        addresses: Vec::new(),
        routes: Vec::new(),
        when_down: None,
        allowed_sources: None,
        peer_key: identity(1 - end).public(),
        threshold: Threshold::new(2, 3).unwrap(),
        min_threshold: 2,
        protection: Default::default(),
        outer_dscp: 0,
        scheme: Scheme::Sealed,
        mtu: 1500,
        naming: Naming::ByKey,
        max_wait: 300 * MS,
        buffer_bytes: 1 << 20,
        rekey_after: 120 * SECOND,
        hopping: None,
        hop_slot_ms: 100,
        rejects_pcap: None,
        paths: paths.collect(),
        lsps: None,
    }
}

/// Has an end learn the peer's addresses.
pub fn leave_out_remotes(config: &mut TunnelConfig) {
    for path in &mut config.paths {
        if let Via::Udp { remote, .. } = &mut path.via {
            *remote = None;
        }
    }
}

impl Pair {
    /// Two ends that have not yet been polled, each with a `change` to its settings.
    pub fn new(change: impl Fn(usize, &mut TunnelConfig)) -> Self {
        let now = Instant::now();
        let ends = BOTH.map(|end| {
            let mut config = config(end);
            change(end, &mut config);
            Session::new(now, &identity(end), config, 2, StdRng::seed_from_u64(end as u64))
        });

        let delays = [[Some(MS); 3]; 2];
        Self {
            now,
            ends,
            delays,
            loses_quic: [false; 2],
            sent: Default::default(),
            under_way: Vec::new(),
            starts: 2,
        }
    }

    /// The same, once they have connected and settled.
    pub fn connected(change: impl Fn(usize, &mut TunnelConfig)) -> Self {
        let mut pair = Self::new(change);
        pair.run(1500 * MS);
        pair
    }

    /// Two ends with the usual settings, connected.
    pub fn usual() -> Self {
        Self::connected(|_, _| {})
    }

    /// Puts a new process in the place of one end, and returns the old one.
    pub fn restart(&mut self, end: usize) -> Session {
        self.starts += 1;
        let config = self.ends[end].config().clone();
        let rng = StdRng::seed_from_u64(self.starts);
        std::mem::replace(
            &mut self.ends[end],
            Session::new(self.now, &identity(end), config, 2, rng),
        )
    }

    pub fn reload(&mut self, end: usize, change: impl FnOnce(&mut TunnelConfig)) {
        let mut config = self.ends[end].config().clone();
        change(&mut config);
        self.ends[end].reconfigure(self.now, config);
    }

    /// Sets a path's delay both ways.
    pub fn set(&mut self, path: usize, delay: Option<Duration>) {
        for from in BOTH {
            self.delays[from][path] = delay;
        }
    }

    pub fn set_all(&mut self, delay: Option<Duration>) {
        self.delays = [[delay; 3]; 2];
    }

    pub fn protection(&self, end: usize) -> Protection {
        self.ends[end].protection(self.now)
    }

    pub fn spares(&self) -> [i32; 2] {
        BOTH.map(|end| self.protection(end).spare)
    }

    pub fn forwarding(&self, end: usize) -> ForwardingState {
        self.ends[end].forwarding_state(self.now)
    }

    /// Lets `duration` pass, polling each end only when it asks for it.
    pub fn run(&mut self, duration: Duration) {
        let end = self.now + duration;
        while self.now < end {
            self.deliver();
            let deadlines = BOTH.map(|from| self.poll(from));

            let arrivals = self.under_way.iter().map(|(due, ..)| *due);
            let next = arrivals.chain(deadlines).min().unwrap();
            self.now = next.max(self.now + MS).min(end);
        }
    }

    fn deliver(&mut self) {
        for (_, to, frame) in self.under_way.extract_if(.., |(due, ..)| *due <= self.now) {
            self.ends[to].receive(self.now, &frame);
        }
    }

    fn poll(&mut self, from: usize) -> Instant {
        let deadline = self.ends[from].poll(self.now);

        while let Some(transmit) = self.ends[from].transmit() {
            let path = transmit.path_id.index();
            assert_eq!(transmit.to.address, address(1 - from, path));

            self.sent[from].push(arriving(from, &transmit));
            if let Some(delay) = self.delays[from][path]
                && (transmit.is_sealed || !self.loses_quic[from])
            {
                self.under_way.push((self.now + delay, 1 - from, arriving(from, &transmit)));
            }
        }
        deadline
    }
}

/// What the peer's pipeline makes of a frame that `from` has sent.
pub fn arriving(from: usize, transmit: &Transmit) -> QueuedFrame {
    let header = FrameHeader::parse(&transmit.frame).unwrap();
    QueuedFrame {
        tunnel: TunnelId::default(),
        path_id: transmit.path_id,
        from: address(from, transmit.path_id.index()),
        called: None,
        label: header.label,
        payload: transmit.frame[header.offset..].to_vec(),
    }
}
