//! A receiver's record of which packets came, and how.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::counts::Counts;
use super::payloads::Payloads;

const SEEN: u8 = 1;
const DUPLICATED: u8 = 2;
const REORDERED: u8 = 4;

/// The receiver's record of a flow.
pub struct Tally {
    payloads: Payloads,
    /// For each number up to the highest seen, [`SEEN`], [`DUPLICATED`] and [`REORDERED`].
    flags: Vec<u8>,
    /// Room for the payload that an arrival is compared with.
    expected: Vec<u8>,
    last_arrival: Option<Instant>,
    /// Packets that came, but not as they were sent.
    pub altered: u64,
    /// The longest time between two arrivals.
    pub longest_gap: Duration,
}

impl Tally {
    /// A tally with nothing received yet.
    pub fn new(payloads: Payloads) -> Self {
        Self {
            payloads,
            flags: Vec::new(),
            expected: Vec::new(),
            last_arrival: None,
            altered: 0,
            longest_gap: Duration::ZERO,
        }
    }

    /// Notes an arrival, when the numbers below `sent` have been sent.
    pub fn record(&mut self, now: Instant, payload: &[u8], sent: u64) {
        let number = payload.first_chunk().map_or(u64::MAX, |bytes| u64::from_be_bytes(*bytes));
        self.payloads.write(number, &mut self.expected);
        if number >= sent || payload != self.expected {
            self.altered += 1;
            return;
        }

        match self.flags.get_mut(number as usize) {
            Some(flags) if *flags & SEEN != 0 => *flags |= DUPLICATED,
            Some(flags) => *flags |= SEEN | REORDERED,
            None => {
                self.flags.resize(number as usize, 0);
                self.flags.push(SEEN);
            }
        }

        if let Some(last) = self.last_arrival {
            self.longest_gap = self.longest_gap.max(now - last);
        }
        self.last_arrival = Some(now);
    }

    /// What has become of `numbers` so far.
    pub fn counts(&self, numbers: Range<u64>) -> Counts {
        let start = self.flags.len().min(numbers.start as usize);
        let end = self.flags.len().min(numbers.end as usize);
        let flags = &self.flags[start..end];

        let sent = numbers.end - numbers.start;
        let delivered = count_with(flags, SEEN);
        Counts {
            sent,
            delivered,
            lost: sent - delivered,
            duplicated: count_with(flags, DUPLICATED),
            reordered: count_with(flags, REORDERED),
        }
    }
}

/// How many of `packets` have `flag` set.
fn count_with(packets: &[u8], flag: u8) -> u64 {
    packets.iter().filter(|&flags| flags & flag != 0).count() as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tally_tells_each_kind_of_fault() {
        let mut tally = Tally::new(Payloads::MIXED);
        let mut payload = Vec::new();

        for number in [0, 2, 1, 2, 4, 99] {
            Payloads::MIXED.write(number, &mut payload);
            tally.record(Instant::now(), &payload, 6);
        }

        Payloads::MIXED.write(3, &mut payload);
        payload[9] ^= 1;
        tally.record(Instant::now(), &payload, 6);

        assert_eq!(
            tally.counts(0..6),
            Counts { sent: 6, delivered: 4, lost: 2, duplicated: 1, reordered: 1 }
        );
        assert_eq!(tally.altered, 2);
    }
}
