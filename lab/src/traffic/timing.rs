//! When each packet of a stream was sent and when it came, on either clock.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::counts::Counts;

/// The record of one stream's packets.
#[derive(Default)]
pub struct Timings {
    /// By number, which is also by the time of sending.
    packets: Vec<PacketTiming>,
    /// The highest number that has come.
    highest: u64,
}

struct PacketTiming {
    sent: Instant,
    delay: Option<Duration>,
    is_duplicated: bool,
    is_reordered: bool,
}

/// What became of the packets that were sent in some span of time.
#[derive(Clone, Debug)]
pub struct StreamReport {
    /// A packet that is still under way counts as lost.
    pub counts: Counts,
    /// One way, of those that came, from the shortest.
    delays: Vec<Duration>,
}

impl Timings {
    /// Notes that a packet is sent, and returns its number.
    pub fn send(&mut self, now: Instant) -> u64 {
        self.packets.push(PacketTiming {
            sent: now,
            delay: None,
            is_duplicated: false,
            is_reordered: false,
        });
        self.packets.len() as u64 - 1
    }

    /// Notes an arrival. A number that was never sent is ignored.
    pub fn receive(&mut self, now: Instant, number: u64) {
        let Some(packet) = self.packets.get_mut(number as usize) else { return };
        if packet.delay.is_some() {
            packet.is_duplicated = true;
            return;
        }

        packet.delay = Some(now - packet.sent);
        packet.is_reordered = number < self.highest;
        self.highest = self.highest.max(number);
    }

    /// What has become of the packets that were sent in `span`.
    pub fn report(&self, span: Range<Instant>) -> StreamReport {
        let mut counts = Counts::default();
        let mut delays = Vec::new();
        for packet in self.packets.iter().filter(|packet| span.contains(&packet.sent)) {
            counts.sent += 1;
            counts.duplicated += u64::from(packet.is_duplicated);
            counts.reordered += u64::from(packet.is_reordered);
            delays.extend(packet.delay);
        }

        counts.delivered = delays.len() as u64;
        counts.lost = counts.sent - counts.delivered;
        delays.sort_unstable();
        StreamReport { counts, delays }
    }
}

impl StreamReport {
    /// The one-way delay, in milliseconds, that `percent` of the delivered packets stayed within. It
    /// is infinite if none came.
    pub fn delay_ms(&self, percent: f64) -> f64 {
        let rank = (percent / 100.0 * self.delays.len() as f64).ceil() as usize;
        let delay = self.delays.get(rank.saturating_sub(1));
        delay.map_or(f64::INFINITY, |delay| delay.as_secs_f64() * 1e3)
    }

    /// The 99th percentile of the one-way delay, in milliseconds.
    pub fn p99_ms(&self) -> f64 {
        self.delay_ms(99.0)
    }

    /// The share of the packets that were lost, from 0 to 1.
    pub fn loss(&self) -> f64 {
        self.counts.lost as f64 / self.counts.sent.max(1) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);

    #[test]
    fn a_report_covers_the_packets_sent_in_its_span() {
        let start = Instant::now();
        let mut timings = Timings::default();
        for millis in 0..5 {
            timings.send(start + millis * MS);
        }

        for (millis, number) in [(10, 0), (12, 2), (31, 1), (32, 2), (33, 99), (90, 4)] {
            timings.receive(start + millis * MS, number);
        }

        let report = timings.report(start..start + 4 * MS);
        let expected = Counts { sent: 4, delivered: 3, lost: 1, duplicated: 1, reordered: 1 };
        assert_eq!(report.counts, expected);
        assert_eq!([report.delay_ms(50.0), report.p99_ms()], [10.0, 30.0]);
    }
}
