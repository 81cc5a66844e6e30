//! The data plane's logic: the way out and the way in, for all the tunnels of one worker.
//!
//! [`Pipeline::send`] and [`Pipeline::receive`] are the whole of a packet's way, unless it has to
//! wait for room: then [`Pipeline::transmit`] takes it on. The workers, the
//! simulation, the fuzzers and the benchmarks all run them, and differ only in their [`Io`].

mod demux;
mod io;
mod lane;
mod layout;
mod limits;
mod loops;
pub mod memory;
mod scope;
mod sides;
mod state;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::Counter;
use braid_codec::wire::{FrameHeader, Payload, ShareHeader};

use self::demux::Demux;
pub use self::io::{ControlIo, FromHost, HostIo, Io, PathIo, QueuedFrame, RejectedFrame};
use self::lane::{FrameOrigin, TunnelLane};
pub use self::layout::{PathLayout, TunnelId, TunnelLayout};
pub use self::loops::{ReturnedProbe, SentProbes, Tracer};
pub use self::scope::Scope;
pub use self::state::ForwardingState;
pub use crate::sender::{PathLink, SenderConfig};

/// A batch from the host ends at this many packets, if its shares have not filled a send by then.
const BATCH_PACKETS: usize = 256;
/// An idle pipeline is looked at this often, to let go of retired keys.
const IDLE: Duration = Duration::from_secs(1);

/// One worker's part of every tunnel.
///
/// A tunnel is named to the [`Io`] by its *index*: its place in the last list of layouts.
pub struct Pipeline {
    /// Which of the node's lanes this is, and how many there are.
    lane: usize,
    lane_count: usize,
    /// In order of id.
    tunnels: Vec<TunnelLane>,
    demux: Demux,
    /// The tunnels that the current batch has had to do with.
    active: Vec<usize>,
    deadline: Instant,
    /// The tunnels that have packets waiting or a report to send, and when the first of them is due.
    busy: Vec<usize>,
    transmit_deadline: Option<Instant>,
    /// The zero of the clock in reports.
    origin: Instant,
    sent_probes: Arc<SentProbes>,
    /// Counts the frames that are for no tunnel.
    strays: Arc<Counter>,
}

/// A frame as it has come from a path, from its label stack on.
pub struct Frame<'a> {
    /// The number of the port on which it came, as in [`PathLayout::arrivals`].
    pub port: usize,
    pub from: SocketAddr,
    /// The address to which it was sent, if its port listens on all of the host's.
    pub called: Option<IpAddr>,
    pub bytes: &'a mut [u8],
}

impl Pipeline {
    /// The pipeline of one `lane` out of `lane_count`, with no tunnels yet. All lanes of a node must be
    /// given the same `now`, so that their reports have one clock.
    pub fn new(now: Instant, lane: usize, lane_count: usize, sent_probes: Arc<SentProbes>) -> Self {
        Self {
            lane,
            lane_count,
            tunnels: Vec::new(),
            demux: Demux::default(),
            active: Vec::new(),
            deadline: now,
            busy: Vec::new(),
            transmit_deadline: None,
            origin: now,
            sent_probes,
            strays: Arc::default(),
        }
    }

    /// The way out. Takes one batch from the device of the tunnel `reader`: classify, check, queue,
    /// schedule, pack, split, seal, send.
    pub fn send(&mut self, now: Instant, reader: usize, buffer: &mut [u8], io: &mut impl Io) {
        for _ in 0..BATCH_PACKETS {
            let packet = match io.read(reader, buffer) {
                FromHost::Packet(packet) => packet,
                FromHost::Malformed => {
                    self.tunnels[reader].count_dropped_packet();
                    continue;
                }
                FromHost::Empty => break,
            };

            let index = self.tunnels[reader].tunnel_by_dscp(packet.dscp());
            self.mark_active(now, index, io);
            let tunnel = &mut self.tunnels[index];

            tunnel.watch_for_loops(&self.sent_probes, packet, io);
            if tunnel.may_send(packet) {
                tunnel.queue_or_seal(now, packet);
            }
            if tunnel.is_batch_full() {
                break;
            }
        }

        for &index in &self.active {
            self.tunnels[index].send_shares(now, io);
        }
        self.end_batch(now, io);
    }

    /// The way in. Takes one frame from a path: identify, check, open, order, join, deliver.
    ///
    /// Call [`end_batch`](Self::end_batch) after the last frame that was read with it.
    #[inline]
    pub fn receive(&mut self, now: Instant, frame: Frame<'_>, io: &mut impl Io) {
        let Some((header, index, origin)) = self.identify(&frame) else {
            return self.strays.add(1);
        };
        self.mark_active(now, index, io);
        let tunnel = &mut self.tunnels[index];

        tunnel.count_received(origin, frame.bytes.len());

        if header.payload == Payload::Control {
            let payload = &frame.bytes[header.offset..];
            return tunnel.pass_to_control_plane(now, origin, frame.called, payload, io);
        }
        if !tunnel.check_hopping_labels(now, origin, &header, frame.bytes, io) {
            return;
        }

        let share = &mut frame.bytes[header.offset..];
        match other_lane(share, self.lane, self.lane_count) {
            Some(lane) => tunnel.pass_to_lane(lane, origin, share, io),
            None => tunnel.receive_share(now, origin, share, io),
        }
    }

    /// Takes a share that came to another lane, and passed its checks there.
    pub fn receive_queued(&mut self, now: Instant, mut frame: QueuedFrame, io: &mut impl Io) {
        let origin = FrameOrigin { path_id: frame.path_id, from: frame.from, label: frame.label };
        if let Some(tunnel) = self.refreshed(now, frame.tunnel, io) {
            tunnel.receive_share(now, origin, &mut frame.payload, io);
        }
    }

    /// Has a tunnel send a fragment of padding for each of `share_lens`.
    pub fn send_padding(
        &mut self,
        now: Instant,
        id: TunnelId,
        share_lens: &[usize],
        io: &mut impl Io,
    ) {
        if let Some(tunnel) = self.refreshed(now, id, io) {
            tunnel.send_padding(now, share_lens, io);
        }
    }

    /// Gives the host the packets that were held back to be merged.
    pub fn end_batch(&mut self, now: Instant, io: &mut impl Io) {
        for index in self.active.drain(..) {
            let tunnel = &mut self.tunnels[index];
            tunnel.is_active = false;
            tunnel.flush(io);

            if let Some(due) = tunnel.deadline(now) {
                self.deadline = self.deadline.min(due);
            }
            if let Some(due) = tunnel.transmit_deadline() {
                self.transmit_deadline = Some(self.transmit_deadline.map_or(due, |it| it.min(due)));
                if !std::mem::replace(&mut tunnel.is_busy, true) {
                    self.busy.push(index);
                }
            }
        }
    }

    /// Sends the reports that are due, and the packets and repairs for which the paths now have room.
    ///
    /// Call it once every port has had its turn: a report must not miss the frames that wait unread.
    pub fn transmit(&mut self, now: Instant, io: &mut impl Io) {
        if self.transmit_deadline.take_if(|due| now >= *due).is_none() {
            return;
        }

        let mut busy = std::mem::take(&mut self.busy);
        for index in busy.drain(..) {
            self.mark_active(now, index, io);
            let tunnel = &mut self.tunnels[index];
            tunnel.is_busy = false;

            if tunnel.transmit_deadline().is_some_and(|due| now >= due) {
                tunnel.transmit(now, self.origin, io);
            }
        }
        self.busy = busy;
        self.end_batch(now, io);
    }

    /// When [`transmit`](Self::transmit) is next due.
    pub fn transmit_deadline(&self) -> Option<Instant> {
        self.transmit_deadline
    }

    /// When [`expire`](Self::expire) is next due.
    pub fn deadline(&self) -> Instant {
        self.deadline
    }

    /// Delivers the packets that have waited long enough for an earlier one.
    pub fn expire(&mut self, now: Instant, io: &mut impl Io) {
        self.deadline = now + IDLE;
        for index in 0..self.tunnels.len() {
            self.mark_active(now, index, io);
            self.tunnels[index].expire(now, io);
        }
        self.end_batch(now, io);
    }

    /// Replaces the set of tunnels, between two batches. Those whose ids stay keep their state, and
    /// lose nothing. The `layouts` are in order of id, and `io` knows them already.
    pub fn configure(&mut self, now: Instant, layouts: &[TunnelLayout], io: &mut impl Io) {
        let mut old: BTreeMap<_, _> = self.tunnels.drain(..).map(|it| (it.id, it)).collect();

        for (index, layout) in layouts.iter().enumerate() {
            let mut tunnel = match old.remove(&layout.id) {
                Some(tunnel) => tunnel,
                None => TunnelLane::new(self.lane, layout, io.rng()),
            };
            tunnel.configure(index, layouts);
            tunnel.refresh(now, io);
            tunnel.is_busy = true;
            self.tunnels.push(tunnel);
        }

        self.busy = (0..layouts.len()).collect();
        self.transmit_deadline = Some(now);
        self.demux = Demux::new(layouts);
    }

    /// The count of the frames that were for no tunnel.
    pub fn strays(&self) -> &Arc<Counter> {
        &self.strays
    }

    /// The header of `frame`, the index of its tunnel, and where it came from.
    #[inline]
    fn identify(&self, frame: &Frame<'_>) -> Option<(FrameHeader, usize, FrameOrigin)> {
        let header = FrameHeader::parse(frame.bytes).ok()?;
        let target = self.demux.find(frame.port, &header, frame.from, |target| {
            self.tunnels[target.tunnel].remote(target.path_id)
        })?;

        let origin = FrameOrigin { path_id: target.path_id, from: frame.from, label: header.label };
        Some((header, target.tunnel, origin))
    }

    /// Refreshes a tunnel once in a batch. That is after the batch was read, so the tunnel has any key
    /// that the peer could have been told of.
    #[inline]
    fn mark_active(&mut self, now: Instant, index: usize, io: &mut impl Io) {
        let tunnel = &mut self.tunnels[index];
        if !tunnel.is_active {
            tunnel.is_active = true;
            tunnel.refresh(now, io);
            self.active.push(index);
        }
    }

    /// The tunnel `id`, for work that another thread has queued. A queue is no batch: each item may
    /// be newer than the last refresh, and need a key that has come since.
    fn refreshed(
        &mut self,
        now: Instant,
        id: TunnelId,
        io: &mut impl Io,
    ) -> Option<&mut TunnelLane> {
        let index = self.tunnels.binary_search_by_key(&id, |tunnel| tunnel.id).ok()?;
        self.mark_active(now, index, io);

        let tunnel = &mut self.tunnels[index];
        tunnel.refresh(now, io);
        Some(tunnel)
    }
}

/// The lane that reassembles `share`, if that is not the `own` one.
#[inline]
fn other_lane(share: &[u8], own: usize, lane_count: usize) -> Option<usize> {
    if lane_count == 1 {
        return None;
    }
    let lane = usize::from(*share.get(ShareHeader::LANE_OFFSET)?) % lane_count;
    (lane != own).then_some(lane)
}
