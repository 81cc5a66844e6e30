//! Paths in an enemy's hands, without I/O. The simulation and the real wires both run on this.
//!
//! The enemy sees what is sent on its own paths, and nothing else. It may deliver that, or anything
//! that it can make of it, to any address of either gateway and from any source.

mod forger;
mod tactic;

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use braid_codec::wire::{Channel, ChannelHeader, FrameHeader, PORT, Payload};
use braid_node::datagram::Datagram;
use braid_tunnel::session::pieces;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use self::forger::Forger;
pub use self::tactic::{Forgery, Tactic, Treatment};
use crate::Side;

/// Frames that are held back come out this far apart, which is often enough to seem alive.
const DRIP_SPACING: Duration = Duration::from_millis(400);
/// How many frames are kept for replay.
const RECORDING: usize = 256;
/// How often the enemy starts a handshake of its own.
const SQUAT_SPACING: Duration = Duration::from_millis(50);

/// The enemy, and the paths that it holds.
pub struct Enemy {
    /// What it does, by the side that sends.
    pub tactics: [Tactic; 2],
    hostile: Vec<usize>,
    sound: Vec<usize>,
    /// Apart from `rng`, so that the run of tactics depends on the seed and not on the frames.
    tactics_rng: StdRng,
    rng: StdRng,
    forger: Forger,
    reassemblers: BTreeMap<SocketAddr, pieces::DatagramReassembler>,
    /// The labels and channel header of each side's last QUIC frame.
    quic_headers: [Vec<u8>; 2],
    recording: VecDeque<Injection>,
    last_drip: Option<Instant>,
    next_squat: Option<Instant>,
    under_way: BTreeMap<(Instant, u64), Injection>,
    count: u64,
}

/// A datagram for the gateway `to`, at its address on `path`.
#[derive(Clone)]
pub struct Injection {
    pub path: usize,
    pub to: Side,
    pub datagram: Datagram,
}

impl Enemy {
    /// An enemy that holds the `hostile` ones of `n` paths, and passes everything so far.
    pub fn new(seed: u64, hostile: &[usize], n: usize) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        Self {
            tactics: Default::default(),
            hostile: hostile.to_vec(),
            sound: (0..n).filter(|path| !hostile.contains(path)).collect(),
            forger: Forger::new(&mut rng),
            tactics_rng: StdRng::from_rng(&mut rng),
            rng,
            reassemblers: BTreeMap::new(),
            quic_headers: Default::default(),
            recording: VecDeque::new(),
            last_drip: None,
            next_squat: None,
            under_way: BTreeMap::new(),
            count: 0,
        }
    }

    /// Whether it holds `path`.
    pub fn holds(&self, path: usize) -> bool {
        self.hostile.contains(&path)
    }

    /// Takes the `frame` that `from` has sent on one of its paths.
    pub fn intercept(&mut self, now: Instant, path: usize, from: Side, frame: Vec<u8>) {
        let Ok(header) = FrameHeader::parse(&frame) else { return };
        let tactic = self.tactics[from];

        let treatment = match ChannelHeader::parse(&frame[header.offset..]) {
            _ if header.payload == Payload::Share => tactic.for_data(&frame[header.offset..]),
            Ok((Channel::Quic, piece)) => {
                self.quic_headers[from] = frame[..frame.len() - piece.len()].to_vec();
                self.forge(now, path, from, piece);
                tactic.quic
            }
            _ => tactic.probes,
        };
        self.treat(now, treatment, Injection::new(path, path, from.other(), frame));
    }

    /// The next datagram that is due.
    pub fn pop(&mut self, now: Instant) -> Option<Injection> {
        self.squat(now);
        Some(self.under_way.first_entry().filter(|entry| entry.key().0 <= now)?.remove())
    }

    fn treat(&mut self, now: Instant, treatment: Treatment, mut genuine: Injection) {
        self.recording.truncate(RECORDING - 1);
        self.recording.push_front(genuine.clone());

        match treatment {
            Treatment::Pass => self.schedule(now, genuine),
            Treatment::Drop => {}
            Treatment::Thin if self.rng.random() => self.schedule(now, genuine),
            Treatment::Thin => {}
            Treatment::Delay(by) => self.schedule(now + by, genuine),
            Treatment::Drip => {
                let due = self.last_drip.map_or(now, |last| now.max(last + DRIP_SPACING));
                self.last_drip = Some(due);
                self.schedule(due, genuine);
            }
            Treatment::Replay => {
                let old = self.recording[self.rng.random_range(0..self.recording.len())].clone();
                self.schedule(now, genuine);
                self.schedule(now, old);
            }
            Treatment::Reflect => {
                let Injection { path, to, datagram } = genuine;
                let target = self.rng.random_range(0..self.hostile.len() + self.sound.len());
                self.schedule(
                    now,
                    Injection::new(path, path, to.other(), datagram.payload.clone()),
                );
                self.schedule(now, Injection::new(target, target, to.other(), datagram.payload));
            }
            Treatment::Alter => {
                let payload = &mut genuine.datagram.payload;
                let bit = self.rng.random_range(0..8 * payload.len());
                payload[bit / 8] ^= 1 << (bit % 8);
                self.schedule(now, genuine);
            }
            Treatment::Readdress { victim, spoof_source, also_home } => {
                let target = self.sound[victim % self.sound.len()];
                let source = if spoof_source { target } else { genuine.path };
                let frame = genuine.datagram.payload.clone();

                self.schedule(now, Injection::new(target, source, genuine.to, frame));
                if also_home {
                    self.schedule(now, genuine);
                }
            }
        }
    }

    /// Makes what it can of a `piece` of one of `from`'s QUIC datagrams.
    fn forge(&mut self, now: Instant, path: usize, from: Side, piece: &[u8]) {
        let forgery = self.tactics[from].forgery;
        if forgery == Some(Forgery::Pieces) {
            self.forge_pieces(now, from, piece);
        }

        let source = address(from, path);
        let Some(datagram) = self.reassemblers.entry(source).or_default().push(source, piece)
        else {
            return;
        };
        // Whatever the tactic towards `from`, this may be its answer to a handshake of the enemy's.
        for answer in self.forger.follow_up(now, &datagram) {
            self.send_everywhere(now, from, &answer);
        }

        let (to, forged) = match forgery {
            Some(Forgery::Retry) => (from, self.forger.retry(now, &datagram)),
            Some(Forgery::Refusal) => (from, self.forger.refusal(now, &datagram)),
            Some(Forgery::VersionNegotiation) => (from, forger::version_negotiation(&datagram)),
            Some(Forgery::SameId) => (from.other(), self.forger.same_id(now, &datagram)),
            _ => return,
        };
        for datagram in forged {
            self.send_everywhere(now, to, &datagram);
        }
    }

    /// Sends each sound path a spoilt copy of `piece`, and one under the id that may come next.
    fn forge_pieces(&mut self, now: Instant, from: Side, piece: &[u8]) {
        let Some((&id, rest)) = piece.split_first_chunk::<2>() else { return };
        let mut rest = rest.to_vec();
        rest.iter_mut().skip(3).for_each(|byte| *byte = !*byte);

        for path in self.sound.clone() {
            for id in [id, u16::from_be_bytes(id).wrapping_add(1).to_be_bytes()] {
                let frame = [&self.quic_headers[from][..], &id, &rest].concat();
                self.schedule(now, Injection::new(path, path, from.other(), frame));
            }
        }
    }

    /// Starts handshakes that it will not finish, to use up the gateways' room for them.
    fn squat(&mut self, now: Instant) {
        if self.next_squat.is_some_and(|next| now < next) {
            return;
        }
        self.next_squat = Some(now + SQUAT_SPACING);

        for to in Side::BOTH {
            if self.tactics[to.other()].forgery == Some(Forgery::Squat) {
                for datagram in self.forger.call(now) {
                    self.send_everywhere(now, to, &datagram);
                }
            }
        }
    }

    /// Sends a QUIC datagram to each of `to`'s addresses, as if the peer had.
    fn send_everywhere(&mut self, now: Instant, to: Side, datagram: &[u8]) {
        // Any label gets a handshake in, so the gateway's own serves until the peer's has been seen.
        let headers = [&self.quic_headers[to.other()], &self.quic_headers[to]];
        let Some(header) = headers.into_iter().find(|header| !header.is_empty()).cloned() else {
            return;
        };

        for path in [self.hostile.clone(), self.sound.clone()].concat() {
            for piece in pieces::cut(self.rng.random(), datagram) {
                self.schedule(now, Injection::new(path, path, to, [&header[..], &piece].concat()));
            }
        }
    }

    /// Changes what it does, in one direction or in both.
    pub fn change_tactics(&mut self) {
        let tactic = Tactic::random(&mut self.tactics_rng);
        let directions: [&[Side]; 3] = [&[Side::A], &[Side::B], &Side::BOTH];
        for &from in directions.choose(&mut self.tactics_rng).copied().unwrap_or_default() {
            self.tactics[from] = tactic;
        }
    }

    fn schedule(&mut self, due: Instant, injection: Injection) {
        self.count += 1;
        self.under_way.insert((due, self.count), injection);
    }
}

impl Injection {
    /// `frame`, for `to`'s address on `path`, from the other end's address on the path `source`.
    fn new(path: usize, source: usize, to: Side, frame: Vec<u8>) -> Self {
        let mut macs = [0; 12];
        macs[..6].copy_from_slice(&to.mac(path));
        macs[6..].copy_from_slice(&to.other().mac(path));

        let from = address(to.other(), source);
        Self { path, to, datagram: Datagram { macs, from, to: address(to, path), payload: frame } }
    }
}

fn address(side: Side, path: usize) -> SocketAddr {
    SocketAddr::new(side.outer(path, false), PORT)
}
