//! Two gateways' logic on a virtual clock: the real sessions, codec and faults, and no I/O.

use std::net::SocketAddr;
use std::path::Path;
use std::time::{Duration, Instant};

use braid_codec::hopping::Gate;
use braid_codec::wire::{FrameHeader, PORT, Payload};
use braid_codec::{Egress, Frames, Ingress, Packet, PathId, Reject};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::fault::{Faults, Line};
use super::hostile::{Enemy, Injection};
use super::traffic::{Payloads, Tally};
use super::{Blueprint, Datagram, Side};
use crate::config::{self, Config, Via};
use crate::identity::Identity;
use crate::session::{Directive, Received, Session, Transmit};
use crate::source::Source;

/// The clock's step.
const STEP: Duration = Duration::from_millis(1);

/// A pair of gateways. Arrays are by side; for a direction, by the side that sends.
pub struct Simulation {
    pub now: Instant,
    /// `None` while a gateway is stopped.
    pub nodes: [Option<Node>; 2],
    /// What each gateway starts with.
    pub configs: [config::Tunnel; 2],
    pub identities: [Identity; 2],
    /// Packets a second in each direction.
    pub rate: u32,
    pub payloads: Payloads,
    pub sent: u64,
    pub tallies: [Tally; 2],
    /// Everything sent, while this is `Some`.
    pub tap: Option<Vec<Datagram>>,
    pub lines: Vec<[Line; 2]>,
    /// Who gets what is sent on some of the paths, in place of their lines.
    pub enemy: Option<Enemy>,
    /// Thousandths of a packet that are due.
    credit: u32,
    rng: StdRng,
}

/// One gateway.
pub struct Node {
    pub session: Session,
    ingress: Ingress,
    gate: Gate,
    egress: Egress,
    directive: Directive,
    deadline: Instant,
}

impl Simulation {
    /// Starts both gateways, with no traffic yet.
    pub fn new(blueprint: &Blueprint, seed: u64) -> anyhow::Result<Self> {
        let mut rng = StdRng::seed_from_u64(seed);
        let identities = Side::BOTH.map(|_| Identity::from_seed(rng.random::<[u8; 32]>().into()));
        let config = |side: Side| {
            let source = Source::new(
                side.name(),
                &blueprint.config(side, identities[side.other()].public()),
            );
            Config::parse(&source, Path::new(side.name()))
                .map(|mut config| config.tunnels.remove(0))
        };
        let mut simulation = Self {
            now: Instant::now(),
            nodes: [None, None],
            configs: [config(Side::A)?, config(Side::B)?],
            identities,
            rate: 0,
            payloads: Payloads::MIXED,
            sent: 0,
            tallies: Side::BOTH.map(|_| Tally::new(Payloads::MIXED)),
            tap: None,
            lines: (0..blueprint.threshold.n())
                .map(|_| Side::BOTH.map(|_| Line::new(rng.random())))
                .collect(),
            enemy: None,
            credit: 0,
            rng,
        };
        Side::BOTH.into_iter().for_each(|side| simulation.start(side));
        Ok(simulation)
    }

    /// Starts a gateway afresh.
    pub fn start(&mut self, side: Side) {
        let (config, rng) = (self.configs[side].clone(), StdRng::from_rng(&mut self.rng));
        let (scheme, session) =
            (config.scheme, Session::new(self.now, &self.identities[side], config, 1, rng));
        let counters = &session.counters()[0];
        self.nodes[side] = Some(Node {
            ingress: Ingress::new(scheme, 0, StdRng::from_rng(&mut self.rng), counters.clone()),
            gate: Gate::default(),
            egress: Egress::new(scheme, counters.clone()),
            directive: Directive::default(),
            deadline: self.now,
            session,
        });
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

    /// Puts `datagram` on the path that its addresses name, in the direction that they name.
    pub fn send(&mut self, datagram: Datagram) {
        let ends = (0..self.lines.len()).flat_map(|path| Side::BOTH.map(|side| (path, side)));
        let is_target =
            |&(path, to): &(usize, Side)| to.outer(path, datagram.to.is_ipv6()) == datagram.to.ip();
        if let Some((path, to)) = { ends }.find(is_target) {
            self.tap.iter_mut().for_each(|tap| tap.push(datagram.clone()));
            match self.enemy.as_mut().filter(|enemy| enemy.holds(path)) {
                Some(enemy) => enemy.intercept(self.now, path, to.other(), datagram.payload),
                None => self.lines[path][to.other()].push(self.now, datagram),
            }
        }
    }

    /// Lets `duration` pass.
    pub fn run(&mut self, duration: Duration) {
        let (end, mut outbox) = (self.now + duration, Vec::new());
        while self.now < end {
            self.now += STEP;
            self.credit += self.rate;
            let numbers = self.sent..self.sent + u64::from(self.credit / 1000);
            (self.sent, self.credit) = (numbers.end, self.credit % 1000);

            let mut injected = [Vec::new(), Vec::new()];
            while let Some(Injection { to, datagram, .. }) =
                self.enemy.as_mut().and_then(|it| it.pop(self.now))
            {
                injected[to].push(datagram);
            }

            for side in Side::BOTH {
                let (now, tally) = (self.now, &mut self.tallies[side.other()]);
                let mut deliver = |packet: Packet<'_>| tally.record(now, packet.bytes, numbers.end);
                let mut arrived = std::mem::take(&mut injected[side]);
                for lines in &mut self.lines {
                    arrived.extend(std::iter::from_fn(|| lines[side.other()].pop(now)));
                }

                if let Some(node) = &mut self.nodes[side] {
                    for datagram in arrived {
                        node.receive(now, datagram, &mut deliver);
                    }
                    node.poll(now, &mut deliver, &mut outbox);
                    node.send(&self.payloads, numbers.clone(), &mut outbox);
                }
            }
            outbox.drain(..).for_each(|datagram| self.send(datagram));
        }
    }
}

impl Node {
    fn receive(&mut self, now: Instant, datagram: Datagram, deliver: &mut impl FnMut(Packet<'_>)) {
        let Datagram { from, to, mut payload, .. } = datagram;
        let path = self
            .session
            .paths()
            .find(|(_, path)| path.config.via.endpoint().is_some_and(|local| local.address == to));
        let Some(((slot, _), outline)) = path.zip(FrameHeader::parse(&payload).ok()) else {
            return;
        };
        let payload = &mut payload[outline.offset..];
        self.gate.tick(now);
        if outline.payload == Payload::Control {
            self.session.receive(now, Received { slot, from, label: outline.label, payload });
            self.deadline = now;
        } else if let Err(cause) = self.gate.check(outline.hops, payload) {
            self.session.counters()[0].path(slot).refused(cause).add(1);
        } else if self.egress.receive(now, slot, payload, deliver) == Err(Reject::Corrupt) {
            self.session.counters()[0].path(slot).corrupt.add(1);
        }
    }

    fn poll(
        &mut self,
        now: Instant,
        deliver: &mut impl FnMut(Packet<'_>),
        outbox: &mut Vec<Datagram>,
    ) {
        if now >= self.deadline {
            self.deadline = self.session.poll(now);
            let directive = self.session.directive(now);
            if directive != self.directive {
                self.ingress.configure(directive.sending.clone());
                self.egress.configure(now, directive.receiving.clone(), deliver);
                self.gate.configure(directive.admission.clone());
                self.directive = directive;
            }
            while let Some(Transmit { slot, to, frame, .. }) = self.session.transmit() {
                outbox.push(datagram(&self.session, slot, to, frame));
            }
        }
        self.ingress.tick(now);
        if self.egress.deadline(now).is_some_and(|due| now >= due) {
            self.egress.poll(now, deliver);
        }
    }

    fn send(
        &mut self,
        payloads: &Payloads,
        numbers: std::ops::Range<u64>,
        outbox: &mut Vec<Datagram>,
    ) {
        let test_fragments = self.session.take_test_fragments();
        let mut payload = Vec::new();
        for number in numbers {
            payloads.write(number, &mut payload);
            self.ingress.push(Packet::single(&payload));
        }

        let mut post = |frames: Frames<'_>| {
            for to in self.directive.destinations(frames.slot) {
                for frame in frames.iter() {
                    outbox.push(datagram(&self.session, frames.slot, to, frame.to_vec()));
                }
            }
        };
        self.ingress.flush(&mut post);
        for share_len in test_fragments {
            self.ingress.send_padding(share_len, &mut post);
        }
    }
}

fn datagram(session: &Session, slot: PathId, to: SocketAddr, payload: Vec<u8>) -> Datagram {
    let local = session
        .paths()
        .find(|(other, _)| *other == slot)
        .and_then(|(_, path)| Some(path.config.via.endpoint()?.address));
    Datagram { macs: [0; 12], from: local.unwrap_or((to.ip(), PORT).into()), to, payload }
}
