//! The receiving half of a tunnel: check, order, join, unpack.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::counters::Counters;
use crate::fragment::Unpacker;
use crate::kernel::Kernel;
use crate::packet::Packet;
use crate::path_id::PathId;
use crate::reassembly::{CompleteFragment, Reassembler, ReorderLimits};
use crate::scheme::Scheme;
use crate::seal::DataKey;
use crate::sharing::Joiner;
use crate::wire::{Malformed, ShareHeader};

/// How to receive, as the session last decided.
#[derive(Clone, Debug, PartialEq)]
pub struct EgressConfig {
    /// The keys that the peer may be using, all of one stream.
    pub keys: Vec<Arc<DataKey>>,
    /// How many lanes the peer has.
    pub lanes: usize,
    /// The bounds on each lane's reorder buffer.
    pub limits: ReorderLimits,
}

impl EgressConfig {
    fn stream(&self) -> Option<u64> {
        self.keys.first().map(|key| key.stream())
    }

    #[inline]
    fn key(&self, epoch: u16) -> Option<&Arc<DataKey>> {
        self.keys.iter().find(|key| key.epoch() == epoch)
    }
}

/// Why a share was turned away. Nothing was changed by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Reject {
    /// It is not a share.
    #[error(transparent)]
    Malformed(#[from] Malformed),
    /// It names a key that is not in use, as one from an earlier session does.
    #[error("its key is not in use")]
    UnknownKey,
    /// It failed its check.
    #[error("it was altered or forged")]
    Corrupt,
}

/// Turns shares back into packets, for some or all lanes of a tunnel's incoming traffic.
pub struct Egress {
    scheme: Scheme,
    config: Option<EgressConfig>,
    /// The lanes of which a share has come.
    lanes: Vec<EgressLane>,
    joiner: Joiner,
    counters: Arc<Counters>,
}

impl Egress {
    /// An egress that rejects everything until it is configured.
    pub fn new(scheme: Scheme, counters: Arc<Counters>) -> Self {
        let joiner = Joiner::new(scheme, Kernel::best());
        Self { scheme, config: None, lanes: Vec::new(), joiner, counters }
    }

    /// Changes how to receive. If the stream ends, `deliver` gets what is complete of it.
    pub fn configure(
        &mut self,
        now: Instant,
        config: Option<EgressConfig>,
        deliver: &mut impl FnMut(Packet<'_>),
    ) {
        let old_stream = self.config.as_ref().and_then(EgressConfig::stream);
        let new_stream = config.as_ref().and_then(EgressConfig::stream);
        if new_stream != old_stream {
            self.close_lanes(now, deliver);
        }

        if let Some(config) = &config {
            for lane in &mut self.lanes {
                lane.reassembler.set_limits(config.limits);
            }
        }
        self.config = config;
    }

    /// Takes the `payload` after the labels of a frame that came on `path_id`, and gives `deliver`
    /// the packets that are now due.
    pub fn receive(
        &mut self,
        now: Instant,
        path_id: PathId,
        payload: &mut [u8],
        deliver: &mut impl FnMut(Packet<'_>),
    ) -> Result<(), Reject> {
        let (header, len) = ShareHeader::parse(payload)?;
        let config = self.config.as_ref().ok_or(Reject::UnknownKey)?;
        let key = config.key(header.epoch).ok_or(Reject::UnknownKey)?;
        if header.scheme != self.scheme || usize::from(header.lane) >= config.lanes {
            return Err(Reject::Corrupt);
        }

        let share = key.open(header, &mut payload[..len]).ok_or(Reject::Corrupt)?;

        let position = match self.lanes.iter().position(|lane| lane.number == header.lane) {
            Some(position) => position,
            None => self.open_lane(now, header.lane, config.limits),
        };
        self.with_lane(position, now, deliver, |reassembler, counters, mut release| {
            reassembler.push(now, path_id, &share, counters, &mut release);
        });
        Ok(())
    }

    /// Gives `deliver` the packets that have waited long enough.
    pub fn poll(&mut self, now: Instant, deliver: &mut impl FnMut(Packet<'_>)) {
        for position in 0..self.lanes.len() {
            self.with_lane(position, now, deliver, |reassembler, counters, mut release| {
                reassembler.poll(now, counters, &mut release);
            });

            let lane = &mut self.lanes[position];
            if lane.salvage_at.is_some_and(|due| now >= due) {
                lane.salvage_at = None;
                lane.unpacker.salvage(&mut counting(&self.counters, deliver));
            }
        }

        self.update_gauges();
    }

    /// When [`poll`](Self::poll) next has something to do.
    pub fn deadline(&self, now: Instant) -> Option<Instant> {
        self.lanes.iter().filter_map(|lane| lane.deadline(now)).min()
    }

    /// Adds a lane, and returns its position.
    fn open_lane(&mut self, now: Instant, number: u8, limits: ReorderLimits) -> usize {
        self.lanes.push(EgressLane {
            number,
            reassembler: Reassembler::new(now, limits),
            unpacker: Unpacker::default(),
            salvage_at: None,
        });
        self.lanes.len() - 1
    }

    /// Delivers what is complete in each lane, and forgets the lanes.
    fn close_lanes(&mut self, now: Instant, deliver: &mut impl FnMut(Packet<'_>)) {
        for position in 0..self.lanes.len() {
            self.with_lane(position, now, deliver, |reassembler, counters, mut release| {
                reassembler.drain(counters, &mut release);
            });
        }
        self.lanes.clear();
    }

    /// Runs `step` on a lane's reassembler, joining and unpacking whatever it releases.
    #[inline]
    fn with_lane(
        &mut self,
        position: usize,
        now: Instant,
        deliver: &mut impl FnMut(Packet<'_>),
        step: impl FnOnce(&mut Reassembler, &Counters, &mut dyn FnMut(CompleteFragment<'_>)),
    ) {
        let EgressLane { reassembler, unpacker, salvage_at, .. } = &mut self.lanes[position];
        let mut deliver = counting(&self.counters, deliver);
        let mut released_any = false;

        step(reassembler, &self.counters, &mut |complete| {
            let fragment = self.joiner.join(complete.indices, complete.shares);
            let unpacked = unpacker.push(complete.counter, fragment, &mut deliver);
            if unpacked.is_none() {
                self.counters.fragments_lost.add(1);
            }
            released_any = true;
        });

        if released_any {
            *salvage_at = unpacker.holds_part_of_a_train().then(|| now + reassembler.window());
        }
    }

    fn update_gauges(&self) {
        let mut window = Duration::ZERO;
        let mut buffered_bytes = 0;
        for lane in &self.lanes {
            window = window.max(lane.reassembler.window());
            buffered_bytes += lane.reassembler.held_bytes() as u64;
        }

        self.counters.window_micros.set(window.as_micros() as u64);
        self.counters.buffered_bytes.set(buffered_bytes);
    }
}

/// The receiver's state for the fragments of one of the sender's workers.
struct EgressLane {
    number: u8,
    reassembler: Reassembler,
    unpacker: Unpacker,
    /// When to stop waiting for the end of a train, and deliver its beginning.
    salvage_at: Option<Instant>,
}

impl EgressLane {
    fn deadline(&self, now: Instant) -> Option<Instant> {
        [self.reassembler.deadline(now), self.salvage_at].into_iter().flatten().min()
    }
}

/// Wraps `deliver` so that each packet is counted as received.
fn counting(counters: &Counters, deliver: &mut impl FnMut(Packet<'_>)) -> impl FnMut(Packet<'_>) {
    |packet| {
        counters.packets_received.add(packet.count());
        counters.bytes_received.add(packet.bytes.len());
        deliver(packet);
    }
}
