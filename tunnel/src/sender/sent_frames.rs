//! The frames that one lane has sent on one path, by their numbers.
//!
//! A batch's frames mostly differ only in their fragments' counters, and are kept as one run. A
//! record for each frame would not stay in the CPU's cache until its report came.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Instant;

use braid_codec::PathId;
use braid_codec::wire::v2::Order;

#[derive(Default)]
pub(super) struct SentFrames {
    runs: VecDeque<Run>,
    numbers: Range<u64>,
    bytes: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct SentFrame {
    pub(super) sent: Instant,
    pub(super) len: u32,
    /// `None` for a ping.
    pub(super) share: Option<ShareId>,
}

/// One share of one fragment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct ShareId {
    pub(super) order: Order,
    pub(super) counter: u64,
    pub(super) index: PathId,
}

/// Frames that are like the first, but that each is of the next fragment.
struct Run {
    first: SentFrame,
    first_number: u64,
    end: u64,
}

impl SentFrames {
    /// Adds a frame. Unless it is the only one, its `number` follows that of the last.
    #[inline]
    pub(super) fn push(&mut self, number: u64, frame: SentFrame) {
        if self.numbers.is_empty() {
            self.numbers.start = number;
        }
        self.numbers.end = number + 1;
        self.bytes += frame.len as usize;

        match self.runs.back_mut() {
            Some(run) if run.frame(number) == frame => run.end += 1,
            _ => self.runs.push_back(Run { first: frame, first_number: number, end: number + 1 }),
        }
    }

    /// Takes out the oldest frame.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<SentFrame> {
        let run = self.runs.front()?;
        let frame = run.frame(self.numbers.start);

        self.numbers.start += 1;
        self.bytes -= frame.len as usize;
        if self.numbers.start == run.end {
            self.runs.pop_front();
        }
        Some(frame)
    }

    /// The numbers of the frames that it holds.
    #[inline]
    pub(super) fn numbers(&self) -> Range<u64> {
        self.numbers.clone()
    }

    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    /// When the oldest frame was sent.
    #[inline]
    pub(super) fn oldest(&self) -> Option<Instant> {
        Some(self.runs.front()?.first.sent)
    }

    /// The frames from the number `start` on.
    pub(super) fn since(&self, start: u64) -> impl Iterator<Item = SentFrame> {
        let start = start.max(self.numbers.start);
        let runs = self.runs.range(self.runs.partition_point(|run| run.end <= start)..);
        runs.flat_map(move |run| (start.max(run.first_number)..run.end).map(|it| run.frame(it)))
    }

    /// Gives its memory back, if it holds nothing.
    pub(super) fn shrink(&mut self) {
        if self.runs.is_empty() {
            self.runs = VecDeque::new();
        }
    }
}

impl Run {
    #[inline]
    fn frame(&self, number: u64) -> SentFrame {
        let mut frame = self.first;
        if let Some(share) = &mut frame.share {
            share.counter += number - self.first_number;
        }
        frame
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn it_behaves_as_a_plain_list_of_frames() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut frames = SentFrames::default();
        let mut model = VecDeque::new();
        let mut sent = Instant::now();
        let mut counter = 0;

        for number in 7..2000 {
            sent += Duration::from_millis(rng.random_bool(0.1).into());
            counter += 1 + u64::from(rng.random_bool(0.1));
            let share = ShareId { order: Order::Bulk, counter, index: PathId::FIRST };
            let len = if rng.random_bool(0.1) { 90 } else { 1500 };
            let frame = SentFrame { sent, len, share: rng.random_bool(0.9).then_some(share) };

            frames.push(number, frame);
            model.push_back(frame);
            while rng.random_bool(0.48) {
                assert_eq!(frames.pop(), model.pop_front());
            }

            let skipped = rng.random_range(0..=model.len());
            let start = number + 1 - (model.len() - skipped) as u64;
            assert!(frames.since(start).eq(model.range(skipped..).copied()));
            assert_eq!(frames.bytes(), model.iter().map(|frame| frame.len as usize).sum::<usize>());
        }
    }
}
