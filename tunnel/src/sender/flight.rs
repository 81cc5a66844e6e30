//! The frames that one lane has under way on one path, and what reports say of them.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::sent_frames::{SentFrame, SentFrames, ShareId};
use crate::congestion::{Feedback, Timing};
use crate::feedback::message::{PathReport, expand};

/// A frame of which no report has told for this long is forgotten, as is the oldest of so many.
const MEMORY: Duration = Duration::from_secs(4);
const MAX_FRAMES: u64 = 1 << 17;

#[derive(Default)]
pub(super) struct Flight {
    frames: SentFrames,
    /// The number after the highest that has been reported.
    heard: u64,
    /// What is lost before this number was lost to a stall.
    excused: u64,
    is_stalled: bool,
}

/// What has become of a share.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fate {
    Arrived,
    /// It is lost, or nothing more will be heard of it.
    Lost,
}

impl Flight {
    #[inline]
    pub(super) fn push(&mut self, number: u64, frame: SentFrame) {
        self.frames.push(number, frame);
    }

    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.frames.bytes()
    }

    /// Whether its frames are overdue, and none has come since.
    #[inline]
    pub(super) fn is_stalled(&self) -> bool {
        self.is_stalled
    }

    pub(super) fn stall(&mut self) {
        self.is_stalled = true;
    }

    /// When each frame was sent that no later one has overtaken.
    pub(super) fn unheard(&self) -> impl Iterator<Item = Instant> {
        self.frames.since(self.heard).map(|frame| frame.sent)
    }

    /// Takes a `report` that was made when the peer's `clock` read so many seconds, and tells `settle`
    /// of each share whose fate it gives.
    pub(super) fn on_report(
        &mut self,
        report: &PathReport,
        clock: f64,
        mut settle: impl FnMut(ShareId, Fate),
    ) -> Feedback {
        let mut feedback = Feedback::default();
        let Range { start, end } = self.frames.numbers();

        let newest = expand(report.newest, end);
        if newest >= self.heard.max(start)
            && let Some(SentFrame { sent, .. }) = self.frames.since(newest).next()
        {
            feedback.newest = Some(Timing { sent, arrived: clock - report.held.as_secs_f64() });
            self.heard = newest + 1;

            feedback.has_resumed = std::mem::take(&mut self.is_stalled);
            if feedback.has_resumed {
                self.excused = end;
            }
        }

        let floor = expand(report.floor, end);
        let settled = expand(report.settled, end).min(self.heard);
        let mut gaps = report.gaps.iter().map(|gap| expand_range(gap, end)).peekable();

        for number in start..settled {
            let Some(frame) = self.frames.pop() else { break };
            while gaps.next_if(|gap| gap.end <= number).is_some() {}

            let is_lost = gaps.peek().is_some_and(|gap| gap.contains(&number));
            let has_arrived = !is_lost && number >= floor;
            if has_arrived {
                feedback.delivered += 1;
                feedback.delivered_bytes += frame.len as usize;
            } else if is_lost && number >= self.excused {
                feedback.lost += 1;
                feedback.last_loss = Some(frame.sent);
            }

            if let Some(share) = frame.share {
                settle(share, if has_arrived { Fate::Arrived } else { Fate::Lost });
            }
        }
        feedback
    }

    /// Forgets the frames of which nothing more will be heard, and tells `settle` of their shares.
    pub(super) fn expire(&mut self, now: Instant, mut settle: impl FnMut(ShareId, Fate)) {
        let Range { start, end } = self.frames.numbers();

        for number in start..end {
            let is_old = self.frames.oldest().is_some_and(|sent| now >= sent + MEMORY);
            if !is_old && end - number <= MAX_FRAMES {
                break;
            }
            if let Some(share) = self.frames.pop().and_then(|frame| frame.share) {
                settle(share, Fate::Lost);
            }
        }
    }

    /// The shares that are under way.
    pub(super) fn shares(&self) -> impl Iterator<Item = ShareId> {
        self.frames.since(0).filter_map(|frame| frame.share)
    }

    /// Gives its memory back, if nothing is under way.
    pub(super) fn shrink(&mut self) {
        self.frames.shrink();
    }
}

fn expand_range(low_bits: &Range<u32>, near: u64) -> Range<u64> {
    expand(low_bits.start, near)..expand(low_bits.end, near)
}
