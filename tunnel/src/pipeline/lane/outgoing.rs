//! The steps of the way out.

use std::time::Instant;

use braid_codec::Packet;
use tracing::warn;

use super::TunnelLane;
use crate::feedback::Reporter;
use crate::feedback::message::LaneMessage;
use crate::pipeline::io::{ControlIo, PathIo};
use crate::pipeline::loops::SentProbes;
use crate::sender::Sender;

/// A batch from the host ends at this many bytes for each path, which is one and a half GSO sends.
/// The shares of two trains just overflow one send, so it is worth going on to fill a second.
const BATCH_BYTES: usize = 65_507 * 3 / 2;

impl TunnelLane {
    /// The index of the tunnel or class that carries the packets with `dscp` that this one reads.
    #[inline]
    pub(crate) fn tunnel_by_dscp(&self, dscp: u8) -> usize {
        self.by_dscp[usize::from(dscp)]
    }

    pub(crate) fn count_dropped_packet(&self) {
        self.counters.packets_dropped.add(1);
    }

    /// Tells the control plane if `packet` carries one of the node's own probes.
    #[inline]
    pub(crate) fn watch_for_loops(
        &mut self,
        sent_probes: &SentProbes,
        packet: Packet<'_>,
        io: &mut impl ControlIo,
    ) {
        if let Some(probe) = sent_probes.find(self.id, packet.bytes, &mut self.steps) {
            io.report_returned(probe);
        }
    }

    /// Whether `packet` is for this tunnel, and is not one of its own frames.
    #[inline]
    pub(crate) fn may_send(&mut self, packet: Packet<'_>) -> bool {
        if !self.host.is_in_scope(packet) {
            return false;
        }
        let Some(remote) = self.paths.destination_of_own_frame(packet.bytes) else { return true };

        if !self.has_warned_of_loop {
            self.has_warned_of_loop = true;
            warn!(
                tunnel = self.name,
                "the route to {remote} leads into the tunnel, so that path's shares are dropped; add \
                 a narrower route, or set the path's `interface`"
            );
        }
        self.count_dropped_packet();
        false
    }

    /// Packs `packet` into fragments, and splits and seals each one that it fills. In version 2 it
    /// waits in its flow's queue if the paths have no room.
    #[inline]
    pub(crate) fn queue_or_seal(&mut self, now: Instant, packet: Packet<'_>) {
        match active(&mut self.sender) {
            Some(sender) => sender.push(now, packet),
            None => self.ingress.push(packet),
        }
    }

    #[inline]
    pub(crate) fn is_batch_full(&self) -> bool {
        let queued = self.sender.as_ref().map_or(0, |(_, sender)| sender.queued());
        queued.max(self.ingress.queued()) >= BATCH_BYTES
    }

    /// Ends the last fragment, and sends each path its shares: also those that have waited, and repairs.
    pub(crate) fn send_shares(&mut self, now: Instant, io: &mut impl PathIo) {
        self.ingress.flush(|frames| self.paths.send_policed(now, frames, &self.counters, io));
        if let Some((_, sender)) = &mut self.sender {
            sender
                .send(now, |frames, signals| self.paths.send(frames, signals, &self.counters, io));
        }
    }

    pub(crate) fn send_padding(
        &mut self,
        now: Instant,
        share_lens: &[usize],
        io: &mut impl PathIo,
    ) {
        for &len in share_lens {
            match active(&mut self.sender) {
                Some(sender) => sender.send_padding(now, len),
                None => self.ingress.send_padding(len, |frames| {
                    self.paths.send_policed(now, frames, &self.counters, io);
                }),
            }
        }
        self.send_shares(now, io);
    }

    /// Sends the reports that are due, and what the paths now have room for. The clock in reports
    /// counts from `origin`.
    pub(crate) fn transmit(&mut self, now: Instant, origin: Instant, io: &mut impl PathIo) {
        for reporter in &mut self.reporters {
            if reporter.deadline().is_none_or(|due| now < due) {
                continue;
            }

            let report = reporter.report(now, origin, self.egress.finished(reporter.lane));
            if let Some(sender) = active(&mut self.sender) {
                sender.send_message(now, reporter.lane, &LaneMessage::Report(report));
            }
        }
        self.send_shares(now, io);
    }

    /// When [`transmit`](Self::transmit) is next due.
    #[inline]
    pub(crate) fn transmit_deadline(&self) -> Option<Instant> {
        let sender = self.sender.as_ref().and_then(|(_, sender)| sender.send_deadline());
        self.reporters.iter().filter_map(Reporter::deadline).chain(sender).min()
    }
}

/// The sender, while packets go in version 2.
#[inline]
fn active(sender: &mut Option<(u64, Box<Sender>)>) -> Option<&mut Sender> {
    let (_, sender) = sender.as_mut()?;
    sender.is_active().then_some(sender)
}
