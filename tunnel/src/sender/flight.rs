//! The frames that one lane has under way on one path, and what reports say of them.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::{Duration, Instant};

use braid_codec::PathId;
use braid_codec::wire::v2::Order;

use crate::congestion::{Feedback, Timing};
use crate::feedback::message::{PathReport, expand};

/// A frame of which no report has told for this long is forgotten, as is the oldest of so many.
const MEMORY: Duration = Duration::from_secs(4);
const MAX_FRAMES: usize = 1 << 17;

#[derive(Default)]
pub(super) struct Flight {
    /// The number of the first of `frames`, or of the next to be sent.
    first: u64,
    frames: VecDeque<SentFrame>,
    bytes: usize,
    /// The number after the highest that has been reported.
    heard: u64,
    /// What is lost before this number was lost to a stall.
    excused: u64,
    is_stalled: bool,
}

#[derive(Clone, Copy)]
pub(super) struct SentFrame {
    pub(super) sent: Instant,
    pub(super) len: u32,
    /// `None` for a ping.
    pub(super) share: Option<ShareId>,
}

/// One share of one fragment.
#[derive(Clone, Copy)]
pub(super) struct ShareId {
    pub(super) order: Order,
    pub(super) counter: u64,
    pub(super) index: PathId,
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
        if self.frames.is_empty() {
            self.first = number;
        }
        self.bytes += frame.len as usize;
        self.frames.push_back(frame);
    }

    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.bytes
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
    pub(super) fn unheard(&self) -> impl ExactSizeIterator<Item = Instant> {
        let heard = self.heard.saturating_sub(self.first) as usize;
        self.frames.range(heard.min(self.frames.len())..).map(|frame| frame.sent)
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
        let end = self.first + self.frames.len() as u64;

        let newest = expand(report.newest, end);
        if (self.heard.max(self.first)..end).contains(&newest) {
            let sent = self.frames[(newest - self.first) as usize].sent;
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

        while self.first < settled {
            let number = self.first;
            let Some(frame) = self.pop() else { break };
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
        while let Some(oldest) = self.frames.front()
            && (now >= oldest.sent + MEMORY || self.frames.len() > MAX_FRAMES)
        {
            if let Some(share) = self.pop().and_then(|frame| frame.share) {
                settle(share, Fate::Lost);
            }
        }
    }

    /// The shares that are under way.
    pub(super) fn shares(&self) -> impl Iterator<Item = ShareId> {
        self.frames.iter().filter_map(|frame| frame.share)
    }

    /// Gives its memory back, if nothing is under way.
    pub(super) fn shrink(&mut self) {
        if self.frames.is_empty() {
            self.frames = VecDeque::new();
        }
    }

    #[inline]
    fn pop(&mut self) -> Option<SentFrame> {
        let frame = self.frames.pop_front()?;
        self.first += 1;
        self.bytes -= frame.len as usize;
        Some(frame)
    }
}

fn expand_range(low_bits: &Range<u32>, near: u64) -> Range<u64> {
    expand(low_bits.start, near)..expand(low_bits.end, near)
}
