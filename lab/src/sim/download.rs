//! A download in the simulation: modelled TCP, whose packets and acknowledgements cross the tunnel.

use std::ops::Range;
use std::time::Instant;

use super::packet::{CE, ECT_0, LoadPacket, NOT_ECT};
use crate::side::Side;
use crate::tcp::{ACK_LEN, Ack, CubicSender, Mark, PACKET_LEN, TcpReceiver};
use crate::traffic::Goodput;

/// Whether a download's packets may be marked instead of dropped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ecn {
    Off,
    Capable,
}

/// One CUBIC flow that always has more to send.
pub struct SimulatedDownload {
    /// How many of its packets came with a congestion mark.
    pub marked: u64,
    index: usize,
    from: Side,
    ecn: Ecn,
    is_stopped: bool,
    sender: CubicSender,
    receiver: TcpReceiver,
    /// Those that the receiver has yet to hand to its gateway.
    acks: Vec<Ack>,
    goodput: Goodput,
}

impl SimulatedDownload {
    pub(super) fn new(now: Instant, index: usize, from: Side, ecn: Ecn) -> Self {
        Self {
            marked: 0,
            index,
            from,
            ecn,
            is_stopped: false,
            sender: CubicSender::new(now),
            receiver: TcpReceiver::default(),
            acks: Vec::new(),
            goodput: Goodput::default(),
        }
    }

    /// Stops sending.
    pub fn stop(&mut self) {
        self.is_stopped = true;
    }

    /// The rate at which data came during `span`, in Mbit/s and without headers.
    pub fn mbit(&self, span: Range<Instant>) -> f64 {
        self.goodput.mbit(span)
    }

    /// How often the sender has reduced its window for a loss or a mark.
    pub fn reductions(&self) -> u64 {
        self.sender.reductions
    }

    /// How often the sender has timed out.
    pub fn timeouts(&self) -> u64 {
        self.sender.timeouts
    }

    /// Adds the packets that are due to those of the side that sends them.
    pub(super) fn send(&mut self, now: Instant, packets: &mut [Vec<Vec<u8>>; 2]) {
        let load = self.index;
        let to = self.from.other();

        self.acks.extend(self.receiver.due_ack(now));
        for ack in self.acks.drain(..) {
            let numbers = [ack.next, ack.congested];
            let packet = LoadPacket { load, from: to, len: ACK_LEN, ecn: NOT_ECT, numbers };
            packets[to].push(packet.to_bytes());
        }

        let ecn = if self.ecn == Ecn::Capable { ECT_0 } else { NOT_ECT };
        while !self.is_stopped
            && let Some(number) = self.sender.send(now)
        {
            let numbers = [number, 0];
            let packet = LoadPacket { load, from: self.from, len: PACKET_LEN, ecn, numbers };
            packets[self.from].push(packet.to_bytes());
        }
    }

    pub(super) fn receive(&mut self, now: Instant, packet: &LoadPacket) {
        if packet.from != self.from {
            let [next, congested] = packet.numbers;
            self.sender.receive(now, Ack { next, congested });
            return;
        }

        let mut mark = Mark::None;
        if packet.ecn == CE {
            mark = Mark::CongestionExperienced;
            self.marked += 1;
        }

        if self.receiver.receive(now, packet.numbers[0], mark) {
            self.goodput.add(now, PACKET_LEN - ACK_LEN);
        }
        self.acks.extend(self.receiver.due_ack(now));
    }
}
