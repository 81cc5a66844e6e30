//! A steady stream in the simulation, such as a call.

use std::ops::Range;
use std::time::Instant;

use super::packet::{LoadPacket, NOT_ECT};
use crate::side::Side;
use crate::traffic::{StreamReport, StreamShape, Timings};

/// UDP packets at a steady rate, whatever becomes of them.
pub struct SimulatedStream {
    /// It may be changed while the stream runs.
    pub shape: StreamShape,
    index: usize,
    from: Side,
    last_poll: Instant,
    /// Millionths of a packet that are due.
    credit: u64,
    timings: Timings,
}

impl SimulatedStream {
    pub(super) fn new(now: Instant, index: usize, from: Side, shape: StreamShape) -> Self {
        Self { shape, index, from, last_poll: now, credit: 0, timings: Timings::default() }
    }

    /// Stops sending. Packets that are under way still count when they come.
    pub fn stop(&mut self) {
        self.shape.per_second = 0;
    }

    /// What has become of the packets that were sent in `span`.
    pub fn report(&self, span: Range<Instant>) -> StreamReport {
        self.timings.report(span)
    }

    /// Adds the packets that are due to those of the side that sends them.
    pub(super) fn send(&mut self, now: Instant, packets: &mut [Vec<Vec<u8>>; 2]) {
        let micros = (now - self.last_poll).as_micros() as u64;
        self.credit += micros * u64::from(self.shape.per_second);
        self.last_poll = now;

        while self.credit >= 1_000_000 {
            self.credit -= 1_000_000;
            let number = self.timings.send(now);

            let packet = LoadPacket {
                load: self.index,
                from: self.from,
                len: self.shape.len,
                ecn: NOT_ECT,
                numbers: [number, 0],
            };
            packets[self.from].push(packet.to_bytes());
        }
    }

    pub(super) fn receive(&mut self, now: Instant, packet: &LoadPacket) {
        self.timings.receive(now, packet.numbers[0]);
    }
}
