//! Telling a step in a path's delay from a queue, without waiting for a drain.
//!
//! While the sender's own queue fills a link, the rate stays and the queue moves with the window. After a
//! step in the delay it is the other way round.

use super::round::RoundSummary;

/// So many rounds must have the same queue, to within this many seconds, at rates that differ by
/// this factor.
const ROUNDS: usize = 3;
const SAME_QUEUE: f64 = 0.001;
const OTHER_RATE: f64 = 1.5;

#[derive(Default)]
pub(super) struct StepDetector {
    run: Option<Run>,
}

/// The latest rounds that have had the same queue.
struct Run {
    queue: f64,
    rounds: usize,
    lowest_rate: f64,
    highest_rate: f64,
}

impl StepDetector {
    /// Takes a `round`, which ended with `last_queue`. Returns whether its queue is really the path's own delay.
    pub(super) fn is_step(&mut self, round: RoundSummary, last_queue: f64) -> bool {
        let RoundSummary { rate, queue, has_loss, .. } = round;

        // A queue that overflows stays the same too.
        if has_loss || last_queue > queue + SAME_QUEUE {
            self.run = None;
            return false;
        }
        self.run.take_if(|run| (queue - run.queue).abs() > SAME_QUEUE);

        let first = Run { queue, rounds: 0, lowest_rate: rate, highest_rate: rate };
        let run = self.run.get_or_insert(first);
        run.rounds += 1;
        run.lowest_rate = run.lowest_rate.min(rate);
        run.highest_rate = run.highest_rate.max(rate);

        run.rounds >= ROUNDS && run.highest_rate > OTHER_RATE * run.lowest_rate
    }
}
