//! Telling loss by congestion from a link's own loss.
//!
//! A link's own loss is what remains while the sender is well below its best rate. Loss beyond that
//! adds up in a cumulative sum (CUSUM), and is congestion once it is more than a few bursts.

/// This much loss is borne on any link, and this many times the link's own.
const TOLERANCE: f64 = 0.003;
const OWN_LOSS_MARGIN: f64 = 2.0;
/// No link is taken to lose more than this by itself.
const MAX_OWN_LOSS: f64 = 0.2;
/// So many frames lost beyond that are congestion.
const EXCESS_FRAMES: f64 = 12.0;
/// A spell of loss is over after so many frames with none.
const CLEAN_FRAMES: usize = 12;
/// The averages are over about so many frames.
const OWN_LOSS_FRAMES: f64 = 1500.0;
const RECENT_FRAMES: f64 = 1000.0;

#[derive(Default)]
pub(super) struct LossEstimator {
    excess: f64,
    /// The frames since the last that was lost.
    clean_run: usize,
    own: Average,
    recent: Average,
}

/// The part of the frames that were lost, in which older frames weigh less.
#[derive(Default)]
struct Average {
    lost: f64,
    frames: f64,
}

impl LossEstimator {
    /// Takes what one report has said. Returns whether that shows congestion.
    pub(super) fn add(&mut self, frames: usize, lost: usize) -> bool {
        self.recent.add(frames, lost, RECENT_FRAMES);

        self.clean_run = if lost > 0 { 0 } else { self.clean_run.saturating_add(frames) };

        let borne = TOLERANCE + OWN_LOSS_MARGIN * self.own();
        self.excess = (self.excess + lost as f64 - borne * frames as f64).max(0.0);

        let is_congested = self.excess > EXCESS_FRAMES;
        if is_congested {
            self.excess = 0.0;
        }
        is_congested
    }

    /// Whether frames have lately come with no loss.
    pub(super) fn has_ended(&self) -> bool {
        self.clean_run >= CLEAN_FRAMES
    }

    /// Takes frames that were sent too slowly to have filled the link.
    pub(super) fn add_uncongested(&mut self, frames: usize, lost: usize) {
        self.own.add(frames, lost, OWN_LOSS_FRAMES);
    }

    /// What the link loses by itself, from 0 to 1.
    pub(super) fn own(&self) -> f64 {
        self.own.value().min(MAX_OWN_LOSS)
    }

    /// All recent loss, from 0 to 1.
    pub(super) fn recent(&self) -> f64 {
        self.recent.value()
    }
}

impl Average {
    fn add(&mut self, frames: usize, lost: usize, memory: f64) {
        let kept = memory / (memory + frames as f64);
        self.lost = self.lost * kept + lost as f64;
        self.frames = self.frames * kept + frames as f64;
    }

    fn value(&self) -> f64 {
        self.lost / self.frames.max(1.0)
    }
}
