//! What a sender keeps, and what it works out anew for each batch.

use std::sync::Arc;
use std::time::Instant;

use braid_codec::wire::v2::{ByOrder, Order};
use braid_codec::{Counters, FrameWriter, MAX_PATHS, Packer, PathSet, Progress, Scheme};

use super::config::SenderConfig;
use super::load::{Load, PathSummary};
use super::path::SendPath;
use super::scheduler::{self, Plan, Scheduler};
use super::unconfirmed::Unconfirmed;
use crate::config::ProtectionMode;
use crate::congestion::Allowance;
use crate::queue::{FlowQueues, QueuedPacket};

/// A path is not prompt if it is this many seconds behind the quickest, or if its queue is above this
/// many seconds and this many times its target.
const MAX_LAG: f64 = 0.25;
const LONG_QUEUE: f64 = 0.06;
const LONG_QUEUE_TARGETS: f64 = 2.5;
/// Under load, sparse flows do not count on a path with more jitter than this to be prompt.
const ERRATIC: f64 = 0.003;
/// A late path is worth waiting for unless k others have this part of its rate.
const NEAR: f64 = 0.25;
/// `balanced` gives up spare shares only to carry this many times as much.
const WORTHWHILE_GAIN: f64 = 1.1;
/// Above 1 Gbit/s, keeping every fragment for a round trip overflows the CPU's cache, which
/// costs speed. Paths that lose nothing then rely on the spare alone.
const FAST: f64 = 125e6;

/// One lane's way out under version 2 of the wire format, for one stream.
pub(crate) struct Sender {
    /// The tunnel's name in the log.
    pub(super) name: String,
    pub(super) lane: u8,
    pub(super) scheme: Scheme,
    pub(super) config: SenderConfig,
    pub(super) counters: Arc<Counters>,
    /// The zero of this lane's clock.
    pub(super) origin: Instant,

    pub(super) queues: FlowQueues,
    pub(super) sequences: ByOrder<Sequence>,
    pub(super) writer: FrameWriter,
    pub(super) paths: Vec<SendPath>,
    /// Bulk fragments follow the sparse ones before this counter.
    pub(super) barrier: u64,
    pub(super) sparse_finished: u64,

    /// The k in force. The scheduler's is lower while it rests metered paths.
    pub(super) threshold: usize,
    pub(super) scheduler: Scheduler,
    pub(super) load: Load,
    /// How far an overload may give up its spare, on the paths as they are.
    pub(super) overload_mode: ProtectionMode,
    /// Whether bulk fragments that have their spare are kept for repair all the same.
    pub(super) keeps_protected: bool,
    pub(super) is_in_batch: bool,
    /// Whether the paths have changed since their allowances were taken.
    pub(super) has_news: bool,

    pub(super) last_report: Option<u64>,
    pub(super) ping_at: Option<Instant>,
    /// Whether the session hears a path again that has stalled here.
    pub(super) doubts_a_stall: bool,
    pub(super) last_batch: Instant,
}

/// The fragments of sparse flows, or of bulk.
#[derive(Default)]
pub(super) struct Sequence {
    pub(super) packer: Packer,
    pub(super) open: Option<OpenFragment>,
    /// A packet that has left the queues, and for whose rest there is no room yet.
    pub(super) remainder: Option<(QueuedPacket, Progress)>,
    pub(super) unconfirmed: Unconfirmed,
}

/// The fragment that a packer is filling.
#[derive(Clone, Copy)]
pub(super) struct OpenFragment {
    pub(super) plan: Plan,
    /// The serial number of its first packet, if it is of bulk.
    pub(super) first_packet: u64,
}

impl Sender {
    /// Takes each path's allowance, once in a batch and after each report.
    #[inline]
    pub(super) fn begin_batch(&mut self, now: Instant) {
        if self.is_in_batch && !self.has_news {
            return;
        }

        let is_waiting = self.is_waiting();
        for path in &mut self.paths {
            if self.is_in_batch {
                path.end_batch(now, is_waiting);
            }
            path.begin_batch(now, is_waiting);
            if self.config.is_peer_away {
                path.allowance = Allowance::default();
            }
        }
        self.is_in_batch = true;
        self.has_news = false;

        self.survey_paths(now);
        self.survey_rates(now);
    }

    /// Whether packets or repairs wait for room.
    #[inline]
    pub(super) fn is_waiting(&self) -> bool {
        let has_remainder =
            Order::BOTH.iter().any(|&order| self.sequences[order].remainder.is_some());
        has_remainder || !self.queues.is_empty() || self.has_suspects()
    }

    #[inline]
    pub(super) fn has_suspects(&self) -> bool {
        Order::BOTH.iter().any(|&order| self.sequences[order].unconfirmed.has_suspects())
    }

    /// Works out which paths can be counted on.
    fn survey_paths(&mut self, now: Instant) {
        let mut live = PathSet::default();
        let mut working = PathSet::default();
        let mut quickest = f64::INFINITY;
        for path in self.paths.iter().filter(|path| self.config.live.contains(path.id)) {
            live.insert(path.id);
            if !path.flight.is_stalled() {
                working.insert(path.id);
                quickest = quickest.min(path.one_way().unwrap_or(f64::INFINITY));
            }
        }

        // The session takes seconds to trust a path again. By then another may have failed.
        if live.len() >= self.threshold {
            let others = self.paths.iter().filter(|path| !self.config.live.contains(path.id));
            for path in others.filter(|path| path.has_mended(now) && is_prompt(path, quickest)) {
                live.insert(path.id);
                working.insert(path.id);
            }
        }

        let candidates = self.paths.iter().filter(|path| working.contains(path.id));
        let mut prompt =
            candidates.filter(|path| is_prompt(path, quickest)).map(|path| path.id).collect();
        let dependable = self.dependable(working, prompt);

        if self.load.is_overloaded(now) {
            for path in self.paths.iter().filter(|path| path.estimate.jitter > ERRATIC) {
                prompt.remove(path.id);
            }
        }

        let old = self.scheduler;
        self.scheduler = Scheduler { k: self.threshold, live, working, prompt, dependable, ..old };
        self.scheduler.spare_metered(self.config.metered, self.config.in_doubt);

        if self.scheduler.working != old.working || self.scheduler.live != old.live {
            for order in Order::BOTH {
                self.sequences[order].unconfirmed.suspect_all();
            }
        }
    }

    /// The `prompt` paths, and those of the other `working` ones that fewer than k of them come near.
    fn dependable(&self, working: PathSet, prompt: PathSet) -> PathSet {
        let late = working.without(prompt);
        let mut dependable = prompt;

        for path in self.paths.iter().filter(|path| late.contains(path.id)) {
            let rivals = self.paths.iter().filter(|other| {
                prompt.contains(other.id)
                    && other.one_way().is_some()
                    && other.estimate.settled_rate() >= NEAR * path.estimate.settled_rate()
            });
            if rivals.count() < self.threshold && !path.estimate.is_contested {
                dependable.insert(path.id);
            }
        }
        dependable
    }

    /// Works out what the paths carry together, and how long they take.
    fn survey_rates(&mut self, now: Instant) {
        let Scheduler { k, may_change_k, working, dependable, .. } = self.scheduler;
        let mut summary = PathSummary::default();

        let mut all_rates = [0.0; MAX_PATHS];
        let rates = &mut all_rates[..working.len()];
        let paths = self.paths.iter().filter(|path| working.contains(path.id));
        for (rate, path) in rates.iter_mut().zip(paths) {
            *rate = path.estimate.settled_rate();
            summary.rate += path.estimate.rate;
            summary.is_ramping |= path.estimate.is_ramping;

            if dependable.contains(path.id) {
                summary.round_trip = summary.round_trip.max(path.estimate.round_trip);
                summary.queue = summary.queue.max(path.estimate.target);
            }
        }
        rates.sort_unstable_by(|a, b| b.total_cmp(a));

        let data_blocks = self.scheme.data_blocks(k);
        let fixed_k = (!may_change_k).then_some(data_blocks);
        let ceiling = scheduler::protected_rate(rates, self.scheduler.spares(), fixed_k);
        self.queues.set_ceiling(now, ceiling);

        let is_flawless = self.paths.iter().all(|path| path.is_flawless(now));
        self.keeps_protected = ceiling < FAST || !is_flawless || self.scheduler.spares() == 0;

        let at_threshold = data_blocks as f64 * rates.get(k - 1).copied().unwrap_or_default();
        // A path that has fallen behind and gone quiet may not have the rate that it last had.
        let late = working.without(dependable);
        let is_stale = self.paths.iter().any(|path| late.contains(path.id) && path.is_quiet(now));
        let gains_little = !is_stale && at_threshold < WORTHWHILE_GAIN * ceiling;
        self.overload_mode = match self.config.protection {
            ProtectionMode::Elastic if may_change_k => ProtectionMode::Elastic,
            _ if gains_little => ProtectionMode::Always,
            protection => protection,
        };
        summary.has_spare_to_give =
            self.overload_mode != ProtectionMode::Always && self.scheduler.spares() > 0;
        self.load.set_paths(now, summary);
    }
}

/// Whether a fragment can depend on `path` without holding up those behind it for long.
fn is_prompt(path: &SendPath, quickest: f64) -> bool {
    let estimate = &path.estimate;
    let long_queue = LONG_QUEUE.max(LONG_QUEUE_TARGETS * estimate.target);

    !estimate.is_contested
        && estimate.queue.is_none_or(|queue| queue < long_queue)
        && path.one_way().is_none_or(|one_way| one_way < quickest + MAX_LAG)
}
