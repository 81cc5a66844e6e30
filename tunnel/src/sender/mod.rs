//! The way out under version 2 of the wire format: queue, schedule, split, seal, and repair.
//!
//! A [`Sender`] works in batches. It takes packets with `push` and reports with `on_report`. Then
//! [`Sender::send`] repairs what needs it, takes from the queues what the paths have room for, and
//! hands over the frames.
//!
//! This file has a batch and the timers. The steps are `impl Sender` blocks in `packing`, `repair` and
//! `reports`, and `state` has what they share.

mod config;
mod flight;
mod load;
mod packing;
mod path;
mod repair;
mod reports;
mod scheduler;
mod sent_frames;
mod state;
mod unconfirmed;

use std::sync::Arc;
use std::time::{Duration, Instant};

use braid_codec::wire::v2::Order;
use braid_codec::{Counters, FrameWriter, Frames, IngressConfig, OutgoingPath, Scheme};
use rand::Rng;
use rand::rngs::StdRng;

pub use self::config::{PathLink, SenderConfig};
use self::flight::Fate;
use self::load::Load;
use self::path::SendPath;
use self::scheduler::Scheduler;
pub(crate) use self::scheduler::protected_rate;
pub(crate) use self::state::Sender;
use crate::queue::FlowQueues;

/// While packets wait, the paths are looked at this often.
const PACING_INTERVAL: Duration = Duration::from_millis(1);
/// A sender that has been idle for this long gives its memory back.
const IDLE: Duration = Duration::from_millis(500);
/// A fragment is remembered for the longest wait and its path's round trip, up to this many seconds.
const MAX_ROUND_TRIP: f64 = 3.0;

/// Which tunnel and lane a sender is for.
pub(crate) struct SenderIdentity<'a> {
    pub(crate) name: &'a str,
    pub(crate) lane: u8,
    pub(crate) scheme: Scheme,
    pub(crate) counters: &'a Arc<Counters>,
}

impl Sender {
    /// A sender for a new stream, which drops packets until it is configured. `rng` must be fit for
    /// making secrets.
    pub(crate) fn new(
        now: Instant,
        identity: SenderIdentity<'_>,
        config: SenderConfig,
        mut rng: StdRng,
    ) -> Self {
        let SenderIdentity { name, lane, scheme, counters } = identity;
        Self {
            name: name.to_owned(),
            lane,
            scheme,
            counters: counters.clone(),
            origin: now,
            queues: FlowQueues::new(now, rng.random(), counters.clone()),
            sequences: Default::default(),
            writer: FrameWriter::new(scheme, lane, rng),
            paths: Vec::new(),
            barrier: 0,
            sparse_finished: 0,
            threshold: 1,
            scheduler: Scheduler {
                k: 1,
                may_change_k: scheme == Scheme::Sealed,
                ..Scheduler::default()
            },
            load: Load::default(),
            overload_mode: config.protection,
            config,
            keeps_protected: true,
            is_in_batch: false,
            has_news: false,
            last_report: None,
            ping_at: None,
            doubts_a_stall: false,
            last_batch: now,
        }
    }

    /// Changes how to send, between batches.
    pub(crate) fn configure(
        &mut self,
        now: Instant,
        ingress: IngressConfig,
        config: SenderConfig,
        paths: &[PathLink],
    ) {
        self.replace_paths(now, &ingress.outlets, paths);

        let returned = config.live.without(self.config.live);
        if self.paths.iter().any(|path| returned.contains(path.id) && path.flight.is_stalled()) {
            self.doubts_a_stall = true;
            self.ping_at = Some(now);
        }

        self.threshold = ingress.threshold.k();
        self.writer.configure(Some(ingress));
        self.scheduler.max_k = self.writer.max_k();
        self.queues.max_cost = config.max_bytes;
        self.config = config;
        self.has_news = true;
    }

    /// Sends nothing until it is configured again. It keeps its counters, and so its nonces.
    pub(crate) fn suspend(&mut self, now: Instant) {
        self.writer.configure(None);
        self.replace_paths(now, &[], &[]);
        self.queues.clear();
        self.ping_at = None;

        for order in Order::BOTH {
            self.sequences[order].remainder = None;
        }
    }

    /// Whether it takes packets.
    #[inline]
    pub(crate) fn is_active(&self) -> bool {
        !self.paths.is_empty()
    }

    /// Tells the time, before a batch.
    #[inline]
    pub(crate) fn tick(&mut self, now: Instant) {
        self.writer.tick(now);
    }

    /// The most bytes of frames that a path has waiting for [`send`](Self::send).
    #[inline]
    pub(crate) fn queued(&self) -> usize {
        self.writer.queued(self.scheduler.live)
    }

    /// Ends the batch: repairs, packs what waits, and gives `send` each path's frames, with how many to
    /// leave out of the count of shares.
    #[inline]
    pub(crate) fn send(&mut self, now: Instant, mut send: impl FnMut(Frames<'_>, usize)) {
        if !self.is_in_batch && !self.is_waiting() {
            return;
        }
        self.begin_batch(now);
        self.forget_what_is_old(now);

        for order in Order::BOTH {
            self.repair(now, order);
        }
        self.release_returning_flows(now);
        self.drain_queues(now);
        self.writer.flush(|frames| {
            let path = self.paths.iter_mut().find(|path| path.id == frames.slot);
            send(frames, path.map_or(0, |path| path.take_signals(frames)));
        });

        let is_waiting = self.is_waiting();
        for path in &mut self.paths {
            path.end_batch(now, is_waiting);
        }
        self.is_in_batch = false;
        self.last_batch = now;
        self.counters.load.queued_bytes.set(self.queues.cost() as u64);
    }

    /// When [`send`](Self::send) is next due: to end a batch, or to look for room.
    #[inline]
    pub(crate) fn send_deadline(&self) -> Option<Instant> {
        if self.is_in_batch {
            return Some(self.last_batch);
        }
        (self.is_waiting() && !self.config.is_peer_away).then(|| self.last_batch + PACING_INTERVAL)
    }

    /// When [`expire`](Self::expire) is next due.
    #[inline]
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.ping_at
    }

    /// Does what is due when no report has come. Call [`send`](Self::send) next.
    pub(crate) fn expire(&mut self, now: Instant) {
        self.forget_what_is_old(now);
        self.ping_if_due(now);
        self.queues.sweep(now);

        if now >= self.last_batch + IDLE {
            for order in Order::BOTH {
                self.sequences[order].unconfirmed.shrink();
            }
            for path in &mut self.paths {
                path.flight.shrink();
            }
        }
    }

    /// Keeps the paths that stay. The shares under way on the others count as lost.
    fn replace_paths(&mut self, now: Instant, outlets: &[OutgoingPath], links: &[PathLink]) {
        let mut old = std::mem::take(&mut self.paths);

        for outlet in outlets {
            let Some(state) = links.iter().find(|link| link.id == outlet.slot) else { continue };
            let kept = old.iter().position(|path| path.is(state)).map(|at| old.swap_remove(at));
            let mut path = kept.unwrap_or_else(|| SendPath::new(now, state));

            let rivals = state.rivals.iter().map(|rival| rival.address);
            let addresses = state.remote.into_iter().chain(rivals).collect();
            if path.set_route(now, (addresses, outlet.stack.clone())) {
                for order in Order::BOTH {
                    self.sequences[order].unconfirmed.on_path_moved(state.id);
                }
            }
            self.paths.push(path);
        }

        for path in old {
            for share in path.flight.shares() {
                self.sequences[share.order].unconfirmed.settle(share, path.id, Fate::Lost);
            }
        }
    }

    fn forget_what_is_old(&mut self, now: Instant) {
        let mut round_trip = 0.0;
        for path in &mut self.paths {
            round_trip = path.report_time().max(round_trip);
            path.flight.expire(now, |share, fate| {
                self.sequences[share.order].unconfirmed.settle(share, path.id, fate);
            });
        }

        let lifetime =
            self.config.max_wait + Duration::from_secs_f64(round_trip.min(MAX_ROUND_TRIP));
        for order in Order::BOTH {
            self.sequences[order].unconfirmed.expire(now, lifetime);
        }
    }

    /// Tells the queues how far bulk packets have been delivered.
    fn release_returning_flows(&mut self, now: Instant) {
        let bulk = &self.sequences.bulk;
        let being_packed = bulk.open.map(|open| open.first_packet);
        let unpacked = self.queues.serial() + u64::from(bulk.remainder.is_none());

        let undelivered = bulk.unconfirmed.first_packet().or(being_packed).unwrap_or(unpacked);
        self.queues.set_undelivered(now, undelivered);
    }
}

impl Drop for Sender {
    /// Counts the packets that still waited when the stream ended.
    fn drop(&mut self) {
        self.queues.clear();
        self.counters.load.queued_bytes.set(0);
    }
}
