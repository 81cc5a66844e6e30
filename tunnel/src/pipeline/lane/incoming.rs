//! The steps of the way in.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use braid_codec::PathId;
use braid_codec::Reject;
use braid_codec::wire::v2::{Content, Header};
use braid_codec::wire::{ChannelHeader, FrameHeader};

use super::{FrameOrigin, TunnelLane};
use crate::destination::headers_len;
use crate::feedback::Reporter;
use crate::feedback::message::LaneMessage;
use crate::pipeline::io::{ControlIo, HostIo, QueuedFrame, RejectedFrame};
use crate::pipeline::limits::FrameSender;

/// No frame that is queued for another thread is longer than the largest MTU.
const MAX_QUEUED_LEN: usize = 9000;

/// Rejected frames are sampled this far apart after a burst of so many, and cut to this length.
const SAMPLE_SPACING: Duration = Duration::from_millis(10);
const SAMPLE_BURST: u32 = 200;
const SAMPLE_LEN: usize = 256;

impl TunnelLane {
    /// Counts a frame of `len` bytes, whatever becomes of it.
    #[inline]
    pub(crate) fn count_received(&self, origin: FrameOrigin, len: usize) {
        self.counters.path(origin.path_id).bytes_received.add(len + headers_len(origin.from));
    }

    /// Queues a control frame for the session, if its sender has not used up its allowance.
    pub(crate) fn pass_to_control_plane(
        &mut self,
        now: Instant,
        origin: FrameOrigin,
        called: Option<IpAddr>,
        payload: &[u8],
        io: &mut impl ControlIo,
    ) {
        let sender = self.frame_sender(origin);
        let limits = &mut self.control_limits[origin.path_id.index()];
        let is_allowed = payload.len() <= MAX_QUEUED_LEN
            && ChannelHeader::parse(payload).is_ok_and(|(it, _)| limits.admit(now, sender, it));

        if !is_allowed
            || !io.queue_control_frame(QueuedFrame { called, ..self.queued(origin, payload) })
        {
            self.counters.frames_rejected.add(1);
        }
    }

    /// Whether a share's `frame` has the right hopping labels. If not, it is counted and sampled.
    #[inline]
    pub(crate) fn check_hopping_labels(
        &mut self,
        now: Instant,
        origin: FrameOrigin,
        header: &FrameHeader,
        frame: &[u8],
        io: &mut impl ControlIo,
    ) -> bool {
        let Err(cause) = self.gate.check(header.hops, &frame[header.offset..]) else { return true };
        self.counters.path(origin.path_id).refused(cause).add(1);

        if let Some(sampling) = &mut self.sampling
            && sampling.admit(now, SAMPLE_SPACING, SAMPLE_BURST)
        {
            let FrameOrigin { path_id, from, .. } = origin;
            let frame = frame[..frame.len().min(SAMPLE_LEN)].to_vec();
            io.sample_rejected(self.host.index, RejectedFrame { path_id, from, frame });
        }
        false
    }

    /// Queues a share that the kernel has given to the wrong worker.
    pub(crate) fn pass_to_lane(
        &self,
        lane: usize,
        origin: FrameOrigin,
        share: &[u8],
        io: &mut impl ControlIo,
    ) {
        if share.len() > MAX_QUEUED_LEN || !io.queue_share(lane, self.queued(origin, share)) {
            self.counters.frames_rejected.add(1);
        }
    }

    /// Opens a share, and delivers the packets that it completes, in order.
    #[inline]
    pub(crate) fn receive_share(
        &mut self,
        now: Instant,
        origin: FrameOrigin,
        share: &mut [u8],
        io: &mut impl HostIo,
    ) {
        let path_id = origin.path_id;
        let outcome = match Header::is_claimed_by(share) {
            true => self.receive_version_2(now, path_id, share, io),
            false => self.egress.receive(now, path_id, share, &mut |it| self.host.deliver(it, io)),
        };

        match outcome {
            Ok(()) => {}
            // A stranger's forgery says nothing of the path.
            Err(Reject::Corrupt) if self.frame_sender(origin) == FrameSender::Peer => {
                self.counters.path(path_id).corrupt.add(1);
            }
            Err(_) => self.counters.frames_rejected.add(1),
        }
    }

    /// Writes the packets that were held back to be merged.
    pub(crate) fn flush(&mut self, io: &mut impl HostIo) {
        self.host.flush(io);
    }

    /// When [`expire`](Self::expire) is next due.
    pub(crate) fn deadline(&self, now: Instant) -> Option<Instant> {
        let ping = self.sender.as_ref().and_then(|(_, sender)| sender.deadline());
        self.egress.deadline(now).into_iter().chain(ping).min()
    }

    /// Delivers the packets that have waited long enough for an earlier one, and asks for a report
    /// that is overdue.
    pub(crate) fn expire(&mut self, now: Instant, io: &mut impl HostIo) {
        self.egress.poll(now, &mut |packet| self.host.deliver(packet, io));
        if let Some((_, sender)) = &mut self.sender {
            sender.expire(now);
        }
    }

    /// Opens a frame of version 2, which is a share, a ping or a message.
    #[inline]
    fn receive_version_2(
        &mut self,
        now: Instant,
        path_id: PathId,
        payload: &mut [u8],
        io: &mut impl HostIo,
    ) -> Result<(), Reject> {
        let frame = self.egress.open(payload)?;
        let header = frame.header();
        if header.content == Content::Message {
            self.receive_message(now, header, frame.body(), io);
            return Ok(());
        }

        let is_new = self.reporter(now, header.base.lane).on_frame(now, header, frame.body().len());
        if is_new && header.is_exposed {
            self.counters.load.exposed_received.add(1);
        }
        self.egress.accept(now, path_id, &frame, &mut |packet| self.host.deliver(packet, io));
        Ok(())
    }

    fn receive_message(
        &mut self,
        now: Instant,
        header: &Header,
        body: &[u8],
        io: &mut impl HostIo,
    ) {
        let lane = header.base.lane;
        match LaneMessage::decode(body) {
            Some(LaneMessage::Report(report)) if lane == self.lane => {
                if let Some((stream, sender)) = &mut self.sender
                    && Some(*stream) == self.incoming_stream
                {
                    sender.on_report(now, header.base.counter, &report);
                }
            }
            Some(LaneMessage::Notice(floors)) => {
                self.egress.give_up_before(now, lane, floors, &mut |it| self.host.deliver(it, io));
            }
            Some(LaneMessage::Report(_)) | None => self.counters.frames_rejected.add(1),
        }
    }

    #[inline]
    fn reporter(&mut self, now: Instant, lane: u8) -> &mut Reporter {
        let known = self.reporters.iter().position(|reporter| reporter.lane == lane);
        let position = known.unwrap_or(self.reporters.len());
        if known.is_none() {
            self.reporters.push(Reporter::new(now, lane));
        }
        &mut self.reporters[position]
    }

    fn frame_sender(&self, origin: FrameOrigin) -> FrameSender {
        match self.remote(origin.path_id) {
            Some(remote) if remote.ip() == origin.from.ip() => FrameSender::Peer,
            _ => FrameSender::Stranger,
        }
    }

    fn queued(
        &self,
        FrameOrigin { path_id, from, label }: FrameOrigin,
        payload: &[u8],
    ) -> QueuedFrame {
        QueuedFrame {
            tunnel: self.id,
            path_id,
            from,
            called: None,
            label,
            payload: payload.to_vec(),
        }
    }
}
