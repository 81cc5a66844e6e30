//! The receiving half of a tunnel: check, order, join, unpack.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::reassembly::{Gathered, Limits, Reassembler};
use crate::unit::Unpacker;
use crate::wire::{Malformed, ShareHeader};
use crate::{Counters, DataKey, Joiner, Kernel, Packet, PathId, Scheme};

/// How to receive, as the session last decided.
#[derive(Clone, Debug, PartialEq)]
pub struct Receiving {
    /// The keys that the peer may be using, all of one stream.
    pub keys: Vec<Arc<DataKey>>,
    /// How many lanes the peer has.
    pub lanes: usize,
    /// The bounds on each lane's reorder buffer.
    pub limits: Limits,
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

/// Some or all lanes of a tunnel's incoming traffic.
pub struct Egress {
    scheme: Scheme,
    receiving: Option<Receiving>,
    lanes: Vec<Lane>,
    joiner: Joiner,

    counters: Arc<Counters>,
}

struct Lane {
    number: u8,
    reassembler: Reassembler,
    unpacker: Unpacker,
    /// When to stop waiting for the end of a train, and deliver its beginning.
    salvage_at: Option<Instant>,
}

impl Egress {
    /// An egress that rejects everything until it is configured.
    pub fn new(scheme: Scheme, counters: Arc<Counters>) -> Self {
        let joiner = Joiner::new(scheme, Kernel::best());
        Self { scheme, receiving: None, lanes: Vec::new(), joiner, counters }
    }

    /// Changes how to receive. If the stream ends, `deliver` gets what is complete of it.
    pub fn configure(
        &mut self,
        now: Instant,
        receiving: Option<Receiving>,
        deliver: &mut impl FnMut(Packet<'_>),
    ) {
        let stream =
            |receiving: &Option<Receiving>| Some(receiving.as_ref()?.keys.first()?.stream());
        if stream(&receiving) != stream(&self.receiving) {
            for at in 0..self.lanes.len() {
                self.with_lane(at, now, deliver, |reassembler, counters, mut release| {
                    reassembler.drain(counters, &mut release);
                });
            }
            self.lanes.clear();
        }
        if let Some(Receiving { limits, .. }) = receiving {
            self.lanes.iter_mut().for_each(|lane| lane.reassembler.set_limits(limits));
        }
        self.receiving = receiving;
    }

    /// Takes the `payload` after the labels of a frame that came on `path`, and gives `deliver`
    /// the packets that are now due.
    pub fn receive(
        &mut self,
        now: Instant,
        path: PathId,
        payload: &mut [u8],
        deliver: &mut impl FnMut(Packet<'_>),
    ) -> Result<(), Reject> {
        let (header, len) = ShareHeader::parse(payload)?;
        let receiving = self.receiving.as_ref().ok_or(Reject::UnknownKey)?;
        let key = receiving.keys.iter().find(|key| key.epoch() == header.epoch);
        let key = key.ok_or(Reject::UnknownKey)?;
        if header.scheme != self.scheme || usize::from(header.lane) >= receiving.lanes {
            return Err(Reject::Corrupt);
        }
        let share = key.open(header, &mut payload[..len]).ok_or(Reject::Corrupt)?;

        let at =
            self.lanes.iter().position(|lane| lane.number == header.lane).unwrap_or_else(|| {
                self.lanes.push(Lane {
                    number: header.lane,
                    reassembler: Reassembler::new(now, receiving.limits),
                    unpacker: Unpacker::default(),
                    salvage_at: None,
                });
                self.lanes.len() - 1
            });
        self.with_lane(at, now, deliver, |reassembler, counters, mut release| {
            reassembler.push(now, path, &share, counters, &mut release);
        });
        Ok(())
    }

    /// Gives `deliver` the packets that have waited long enough.
    pub fn poll(&mut self, now: Instant, deliver: &mut impl FnMut(Packet<'_>)) {
        for at in 0..self.lanes.len() {
            self.with_lane(at, now, deliver, |reassembler, counters, mut release| {
                reassembler.poll(now, counters, &mut release);
            });
            let lane = &mut self.lanes[at];
            if lane.salvage_at.take_if(|due| now >= *due).is_some() {
                lane.unpacker.salvage(&mut counting(&self.counters, deliver));
            }
        }
        let reassemblers = || self.lanes.iter().map(|lane| &lane.reassembler);
        let window = reassemblers().map(Reassembler::window).max().unwrap_or(Duration::ZERO);
        self.counters.window_micros.set(window.as_micros() as u64);
        self.counters.buffered_bytes.set(reassemblers().map(|r| r.held_bytes() as u64).sum());
    }

    /// When [`poll`](Self::poll) next has something to do.
    pub fn deadline(&self, now: Instant) -> Option<Instant> {
        let of = |lane: &Lane| [lane.reassembler.deadline(now), lane.salvage_at];
        self.lanes.iter().flat_map(of).flatten().min()
    }

    /// Runs `step` on a lane's reassembler, joining and unpacking whatever it releases.
    #[inline]
    fn with_lane(
        &mut self,
        at: usize,
        now: Instant,
        deliver: &mut impl FnMut(Packet<'_>),
        step: impl FnOnce(&mut Reassembler, &Counters, &mut dyn FnMut(Gathered<'_>)),
    ) {
        let Lane { reassembler, unpacker, salvage_at, .. } = &mut self.lanes[at];
        let mut deliver = counting(&self.counters, deliver);
        let mut progressed = false;
        step(reassembler, &self.counters, &mut |Gathered { counter, slots, shares }| {
            if unpacker.push(counter, self.joiner.join(slots, shares), &mut deliver).is_none() {
                self.counters.fragments_lost.add(1);
            }
            progressed = true;
        });
        if progressed {
            *salvage_at = unpacker.holds_part_of_a_train().then(|| now + reassembler.window());
        }
    }
}

fn counting(counters: &Counters, deliver: &mut impl FnMut(Packet<'_>)) -> impl FnMut(Packet<'_>) {
    |packet| {
        counters.packets_received.add(packet.count());
        counters.bytes_received.add(packet.bytes.len());
        deliver(packet);
    }
}
