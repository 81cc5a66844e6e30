//! The receiving half of a tunnel: check, order, join, unpack.

mod lane;

use std::sync::Arc;
use std::time::{Duration, Instant};

use self::lane::{EgressLane, Output};
use crate::counters::Counters;
use crate::kernel::Kernel;
use crate::packet::Packet;
use crate::path_id::{MAX_PATHS, PathId, PathSet};
use crate::reassembly::{AuthenticShare, Recovery, ReorderLimits};
use crate::scheme::Scheme;
use crate::seal::DataKey;
use crate::sharing::Joiner;
use crate::wire::v2::{ByOrder, Content, Header, Order};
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
    /// The stream that its keys are of.
    #[doc(hidden)]
    pub fn stream(&self) -> Option<u64> {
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

/// A frame of version 2 that has passed its check.
#[doc(hidden)]
pub struct OpenedFrame<'a> {
    header: Header,
    body: &'a [u8],
}

impl<'a> OpenedFrame<'a> {
    #[inline]
    pub fn header(&self) -> &Header {
        &self.header
    }

    pub fn body(&self) -> &'a [u8] {
        self.body
    }
}

/// Turns shares back into packets, for some or all lanes of a tunnel's incoming traffic.
pub struct Egress {
    scheme: Scheme,
    config: Option<EgressConfig>,
    /// The lanes of which a share has come.
    lanes: Vec<EgressLane>,
    /// For each of this end's paths, the peer's paths that arrive on it.
    far_ends: [PathSet; MAX_PATHS],
    joiner: Joiner,
    counters: Arc<Counters>,
}

impl Egress {
    /// An egress that rejects everything until it is configured.
    pub fn new(scheme: Scheme, counters: Arc<Counters>) -> Self {
        let joiner = Joiner::new(scheme, Kernel::best());
        let far_ends = Default::default();
        Self { scheme, config: None, lanes: Vec::new(), far_ends, joiner, counters }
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
                lane.set_limits(config.limits);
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
        let key = self.key_for(&header)?;
        self.check_lane(header.lane)?;
        let bytes = key.open(&header, &mut payload[..len]).ok_or(Reject::Corrupt)?;

        let position = self.position(now, header.lane, Recovery::Nothing).ok_or(Reject::Corrupt)?;
        let share = AuthenticShare::of_version_1(header, bytes);
        let (lanes, mut output) = self.split(now, deliver);
        lanes[position].push(Order::Sparse, path_id, &share, &mut output);
        Ok(())
    }

    /// Gives `deliver` the packets that have waited long enough.
    pub fn poll(&mut self, now: Instant, deliver: &mut impl FnMut(Packet<'_>)) {
        let (lanes, mut output) = self.split(now, deliver);
        for lane in lanes {
            lane.poll(&mut output);
        }
        self.update_gauges();
    }

    /// When [`poll`](Self::poll) next has something to do.
    pub fn deadline(&self, now: Instant) -> Option<Instant> {
        self.lanes.iter().filter_map(|lane| lane.deadline(now)).min()
    }

    #[inline]
    fn key_for(&self, header: &ShareHeader) -> Result<&DataKey, Reject> {
        let config = self.config.as_ref().ok_or(Reject::UnknownKey)?;
        let key = config.key(header.epoch).ok_or(Reject::UnknownKey)?;
        if header.scheme != self.scheme {
            return Err(Reject::Corrupt);
        }
        Ok(key)
    }

    /// Refuses a lane that the peer does not have.
    #[inline]
    fn check_lane(&self, number: u8) -> Result<(), Reject> {
        let lanes = self.config.as_ref().map_or(0, |config| config.lanes);
        if usize::from(number) < lanes { Ok(()) } else { Err(Reject::Corrupt) }
    }

    /// The place of a lane, which is added if it is new. `None` if the peer has no such lane.
    #[inline]
    fn position(&mut self, now: Instant, number: u8, recovery: Recovery) -> Option<usize> {
        if let Some(position) = self.lanes.iter().position(|lane| lane.number == number) {
            return Some(position);
        }

        self.check_lane(number).ok()?;
        let limits = self.config.as_ref()?.limits;
        self.lanes.push(EgressLane::new(now, number, limits, recovery));
        Some(self.lanes.len() - 1)
    }

    /// The lanes, and where their fragments go.
    #[inline]
    fn split<'a>(
        &'a mut self,
        now: Instant,
        deliver: &'a mut dyn FnMut(Packet<'_>),
    ) -> (&'a mut [EgressLane], Output<'a>) {
        let output = Output { now, joiner: &mut self.joiner, counters: &self.counters, deliver };
        (&mut self.lanes, output)
    }

    /// Delivers what is complete in each lane, and forgets the lanes.
    fn close_lanes(&mut self, now: Instant, deliver: &mut impl FnMut(Packet<'_>)) {
        let (lanes, mut output) = self.split(now, deliver);
        for lane in lanes {
            lane.drain(&mut output);
        }
        self.lanes.clear();
    }

    fn update_gauges(&self) {
        let mut window = Duration::ZERO;
        let mut buffered_bytes = 0;
        for lane in &self.lanes {
            window = window.max(lane.window());
            buffered_bytes += lane.held_bytes() as u64;
        }

        self.counters.window_micros.set(window.as_micros() as u64);
        self.counters.buffered_bytes.set(buffered_bytes);
    }
}

/// Version 2 of the wire format, whose frames are not all shares.
#[doc(hidden)]
impl Egress {
    /// Tells which of the peer's paths arrive on each of this end's.
    pub fn set_far_ends(&mut self, far_ends: [PathSet; MAX_PATHS]) {
        self.far_ends = far_ends;
    }

    /// Checks and decrypts the `payload` after the labels of a frame.
    #[inline]
    pub fn open<'a>(&self, payload: &'a mut [u8]) -> Result<OpenedFrame<'a>, Reject> {
        let (header, len) = Header::parse(payload)?;
        let key = self.key_for(&header.base)?;

        // A report is about one of this end's lanes.
        if header.content != Content::Message {
            self.check_lane(header.base.lane)?;
        }
        let body = key.open_v2(&header, &mut payload[..len]).ok_or(Reject::Corrupt)?;
        Ok(OpenedFrame { header, body })
    }

    /// Takes a `frame` that came on `path_id`, if it is a share, and gives `deliver` the packets that
    /// are now due.
    #[inline]
    pub fn accept(
        &mut self,
        now: Instant,
        path_id: PathId,
        frame: &OpenedFrame<'_>,
        deliver: &mut impl FnMut(Packet<'_>),
    ) {
        let header = &frame.header;
        let Content::Share(order) = header.content else { return };
        let Some(position) = self.position(now, header.base.lane, Recovery::Repair) else { return };

        let after = match order {
            Order::Sparse => 0,
            Order::Bulk => header.after_counter(self.lanes[position].finished().sparse),
        };
        let share = AuthenticShare {
            header: header.base,
            bytes: frame.body,
            index: header.index,
            due: header.paths,
            excused: self.excused(header.paths),
            after,
            is_repair: header.is_repair,
        };

        let (lanes, mut output) = self.split(now, deliver);
        lanes[position].push(order, path_id, &share, &mut output);
    }

    /// The counter of each sequence's first fragment that is neither delivered nor given up.
    pub fn finished(&self, lane: u8) -> ByOrder<u64> {
        let lane = self.lanes.iter().find(|other| other.number == lane);
        lane.map(EgressLane::finished).unwrap_or_default()
    }

    /// Waits no longer for the fragments of `lane` before `floors`, which the sender has given up.
    pub fn give_up_before(
        &mut self,
        now: Instant,
        lane: u8,
        floors: ByOrder<u64>,
        deliver: &mut impl FnMut(Packet<'_>),
    ) {
        let Some(position) = self.position(now, lane, Recovery::Repair) else { return };
        let (lanes, mut output) = self.split(now, deliver);
        lanes[position].give_up_before(floors, &mut output);
    }

    /// This end's paths that owe no share of a fragment that the peer has sent on `due`.
    #[inline]
    fn excused(&self, due: PathSet) -> PathSet {
        let paths = self.config.as_ref().map(|config| config.limits.paths).unwrap_or_default();
        if due.len() >= paths.len() {
            return PathSet::default();
        }
        paths.iter().filter(|id| self.far_ends[id.index()].within(due).is_empty()).collect()
    }
}
