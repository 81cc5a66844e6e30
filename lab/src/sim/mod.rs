//! Two gateways' logic on a virtual clock: the real sessions and pipelines, with faults, and no I/O.

mod download;
mod gateway;
mod loads;
mod packet;
mod stream;

use std::net::IpAddr;
use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use braid_node::config::Config;
use braid_node::datagram::Datagram;
use braid_node::input::source::Source;
use braid_tunnel::config::{TunnelConfig, Via};
use braid_tunnel::identity::Identity;
use braid_tunnel::session::Session;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

pub use self::download::{Ecn, SimulatedDownload};
pub use self::gateway::SimulatedGateway;
pub use self::loads::{DownloadId, Loads, StreamId};
pub use self::stream::SimulatedStream;
use super::fault::{Faults, FaultyLink};
use super::hostile::{Enemy, Injection};
use super::link::{Link, LinkCounts};
use super::traffic::{Payloads, StreamShape, Tally};
use super::{Blueprint, Side};

/// The clock's step.
const STEP: Duration = Duration::from_millis(1);

/// A pair of gateways. Arrays are by side; for a direction, by the side that sends.
pub struct Simulation {
    pub now: Instant,
    /// `None` while a gateway is stopped.
    pub nodes: [Option<SimulatedGateway>; 2],
    /// What each gateway starts with.
    pub configs: [TunnelConfig; 2],
    pub identities: [Identity; 2],
    /// Packets a second in each direction.
    pub rate: u32,
    pub payloads: Payloads,
    pub sent: u64,
    pub tallies: [Tally; 2],
    /// IP traffic, beside the numbered payloads.
    pub loads: Loads,
    /// Everything sent, while this is `Some`.
    pub tap: Option<Vec<Datagram>>,
    pub lines: Vec<[FaultyLink; 2]>,
    /// Who gets what is sent on some of the paths, in place of their lines.
    pub enemy: Option<Enemy>,
    /// Thousandths of a packet that are due.
    credit: u32,
    rng: StdRng,
}

impl Simulation {
    /// Starts both gateways, with no traffic yet.
    pub fn new(blueprint: &Blueprint, seed: u64) -> anyhow::Result<Self> {
        let mut rng = StdRng::seed_from_u64(seed);
        let identities = Side::BOTH.map(|_| Identity::from_seed(rng.random::<[u8; 32]>().into()));
        let configs = [
            tunnel_config(blueprint, Side::A, &identities)?,
            tunnel_config(blueprint, Side::B, &identities)?,
        ];

        let mut lines = Vec::new();
        for _ in 0..blueprint.threshold.n() {
            lines.push(Side::BOTH.map(|_| FaultyLink::new(rng.random())));
        }

        let mut simulation = Self {
            now: Instant::now(),
            nodes: [None, None],
            configs,
            identities,
            rate: 0,
            payloads: Payloads::MIXED,
            sent: 0,
            tallies: Side::BOTH.map(|_| Tally::new(Payloads::MIXED)),
            loads: Loads::default(),
            tap: None,
            lines,
            enemy: None,
            credit: 0,
            rng,
        };
        for side in Side::BOTH {
            simulation.start(side);
        }
        Ok(simulation)
    }

    /// Starts a gateway afresh.
    pub fn start(&mut self, side: Side) {
        let config = self.configs[side].clone();
        let gateway =
            SimulatedGateway::new(self.now, &self.identities[side], config, &mut self.rng);
        self.nodes[side] = Some(gateway);
    }

    /// The session of a gateway.
    ///
    /// # Panics
    /// If that gateway is stopped.
    pub fn session(&self, side: Side) -> &Session {
        &self.nodes[side].as_ref().expect("the gateway runs").session
    }

    /// Has a gateway learn the peer's addresses, from its next start on.
    pub fn leave_out_remotes(&mut self, side: Side) {
        for path in &mut self.configs[side].paths {
            if let Via::Udp { remote, .. } = &mut path.via {
                *remote = None;
            }
        }
    }

    /// Sets the faults of both directions.
    pub fn set(&mut self, path: usize, faults: Faults) {
        for from in Side::BOTH {
            self.set_from(path, from, faults);
        }
    }

    /// Sets the faults of what `from` sends on `path`.
    pub fn set_from(&mut self, path: usize, from: Side, faults: Faults) {
        self.lines[path][from].faults = faults;
    }

    /// Sets the link of each path, in both directions.
    pub fn set_links(&mut self, links: &[Link]) {
        for (path, link) in links.iter().enumerate() {
            self.set_link(path, link.clone());
        }
    }

    /// Sets the link of both directions. Each has a queue of its own.
    pub fn set_link(&mut self, path: usize, link: Link) {
        for from in Side::BOTH {
            self.set_link_from(path, from, link.clone());
        }
    }

    /// Sets the link that carries what `from` sends on `path`.
    pub fn set_link_from(&mut self, path: usize, from: Side, link: Link) {
        self.lines[path][from].set_link(self.now, link);
    }

    /// What the link that carries what `from` sends on `path` has done so far.
    pub fn link_counts(&self, path: usize, from: Side) -> LinkCounts {
        self.lines[path][from].counts()
    }

    /// Starts a steady stream of UDP packets through the tunnel.
    pub fn start_stream(&mut self, from: Side, shape: StreamShape) -> StreamId {
        self.loads.add_stream(self.now, from, shape)
    }

    /// Starts a download through the tunnel, whose data `from` sends.
    pub fn start_download(&mut self, from: Side, ecn: Ecn) -> DownloadId {
        self.loads.add_download(self.now, from, ecn)
    }

    /// Puts `datagram` on the path that its addresses name, in the direction that they name.
    pub fn send(&mut self, datagram: Datagram) {
        let Some((path, to)) = self.owner_of(datagram.to.ip()) else { return };
        if let Some(tap) = &mut self.tap {
            tap.push(datagram.clone());
        }

        match self.enemy.as_mut().filter(|enemy| enemy.holds(path)) {
            Some(enemy) => enemy.intercept(self.now, path, to.other(), datagram.payload),
            None => self.lines[path][to.other()].push(self.now, datagram),
        }
    }

    /// Lets `duration` pass.
    pub fn run(&mut self, duration: Duration) {
        let end = self.now + duration;
        while self.now < end {
            self.step();
        }
    }

    /// Lets `duration` pass, and returns that span of time, to ask the loads about.
    pub fn run_span(&mut self, duration: Duration) -> Range<Instant> {
        let start = self.now;
        self.run(duration);
        start..self.now
    }

    /// The path and the gateway that have `address`.
    fn owner_of(&self, address: IpAddr) -> Option<(usize, Side)> {
        let mut ends = (0..self.lines.len()).flat_map(|path| Side::BOTH.map(|side| (path, side)));
        ends.find(|&(path, side)| side.outer(path, address.is_ipv6()) == address)
    }

    fn step(&mut self) {
        self.now += STEP;
        let numbered = self.due_packets();
        let mut packets = [numbered.clone(), numbered];
        self.loads.send(self.now, &mut packets);
        let mut arrivals = self.due_datagrams();

        let mut outgoing = Vec::new();
        for side in Side::BOTH {
            let Some(gateway) = &mut self.nodes[side] else { continue };

            gateway.receive(self.now, &mut arrivals[side]);
            gateway.poll_session(self.now, &mut outgoing);
            gateway.send(self.now, &packets[side], &mut outgoing);
            for packet in gateway.delivered() {
                if !self.loads.receive(self.now, &packet) {
                    self.tallies[side.other()].record(self.now, &packet, self.sent);
                }
            }
        }

        for datagram in outgoing {
            self.send(datagram);
        }
    }

    /// The numbered payloads that each gateway is to send in this step.
    fn due_packets(&mut self) -> Vec<Vec<u8>> {
        self.credit += self.rate;

        let mut packets = Vec::new();
        while self.credit >= 1000 {
            let mut packet = Vec::new();
            self.payloads.write(self.sent, &mut packet);
            packets.push(packet);

            self.sent += 1;
            self.credit -= 1000;
        }
        packets
    }

    /// What reaches each gateway in this step: first from the enemy, and then from each line.
    fn due_datagrams(&mut self) -> [Vec<Datagram>; 2] {
        let mut arrivals = [Vec::new(), Vec::new()];
        if let Some(enemy) = &mut self.enemy {
            while let Some(Injection { to, datagram, .. }) = enemy.pop(self.now) {
                arrivals[to].push(datagram);
            }
        }

        for lines in &mut self.lines {
            for from in Side::BOTH {
                while let Some(datagram) = lines[from].pop(self.now) {
                    arrivals[from.other()].push(datagram);
                }
            }
        }
        arrivals
    }
}

/// The tunnel of one gateway, read from the same text that a real one would be given.
fn tunnel_config(
    blueprint: &Blueprint,
    side: Side,
    identities: &[Identity; 2],
) -> anyhow::Result<TunnelConfig> {
    let text = blueprint.config(side, identities[side.other()].public());
    let mut config = Config::parse(&Source::new(side.name(), &text), Path::new(side.name()))?;
    Ok(config.tunnels.remove(0))
}
