//! One lane's reorder buffer: collects shares, and releases fragments once and in order.
//!
//! Two rules bound the wait for a missing fragment. It may hold up a *complete* later fragment for
//! one window, which follows the skew between paths. While it holds up nothing it may stay until
//! [`ReorderLimits::max_wait`], so a path that suddenly slows down costs delay but no packet.
//!
//! A sender that repairs fragments says when it gives one up. Then only the second rule applies.

mod lateness;
mod limits;
mod pool;
mod record;
mod share;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use self::lateness::Lateness;
pub use self::limits::ReorderLimits;
pub(crate) use self::pool::CompleteFragment;
use self::pool::{BUFFER_OVERHEAD, BufferPool};
use self::record::{FragmentRecord, FragmentState, Timestamp};
pub(crate) use self::share::AuthenticShare;
use self::share::EVERY_PATH;
use crate::counters::Counters;
use crate::path_id::PathId;

/// The window on paths of equal delay: room for jitter and for reordering within a path.
const MIN_WINDOW: Duration = Duration::from_millis(50);

/// A finished fragment is remembered at least this long, to account for its remaining shares.
const MIN_RETENTION: Duration = Duration::from_millis(500);

/// Housekeeping may be this late, so that it needs few wake-ups.
const TIMER_SLACK: Duration = Duration::from_millis(50);

/// A lane remembers one fragment for this many bytes of its budget.
const BYTES_PER_RECORD: usize = 64;

/// The reorder buffer of one lane. Fragments are known by their counters:
///
/// ```text
///   forgotten | released or given up | unfinished | not heard of
///             ^ oldest               ^ next       ^ end()
/// ```
pub(crate) struct Reassembler {
    limits: ReorderLimits,
    recovery: Recovery,
    /// The part of the limit on bytes that the lane's other buffer takes.
    pub(crate) bytes_reserved: usize,
    /// How far the lane's sparse fragments have been finished, for those that must wait for some.
    sparse_finished: u64,
    /// The zero of every [`Timestamp`].
    origin: Instant,
    /// What is known of each fragment from `oldest` on.
    records: VecDeque<FragmentRecord>,
    oldest: u64,
    next: u64,
    /// The lowest counter seen. What came before it was sent before this lane was listening.
    first_seen: u64,
    /// In the order in which they became complete.
    blocked: VecDeque<BlockedFragment>,
    pool: BufferPool,
    lateness: Lateness,
}

/// What the sender does about a fragment that lacks shares.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Recovery {
    Nothing,
    Repair,
}

/// A complete fragment that waits behind a gap.
#[derive(Clone, Copy)]
struct BlockedFragment {
    counter: u64,
    since: Instant,
}

impl Reassembler {
    pub(crate) fn new(now: Instant, limits: ReorderLimits, recovery: Recovery) -> Self {
        Self {
            limits,
            recovery,
            bytes_reserved: 0,
            sparse_finished: 0,
            origin: now,
            records: VecDeque::new(),
            oldest: 0,
            next: 0,
            first_seen: u64::MAX,
            blocked: VecDeque::new(),
            pool: BufferPool::default(),
            lateness: Lateness::new(now),
        }
    }

    pub(crate) fn set_limits(&mut self, limits: ReorderLimits) {
        // A new path owes nothing for the fragments that came before it.
        let added = limits.paths.without(self.limits.paths);
        if !added.is_empty() {
            for record in &mut self.records {
                record.paths.0 |= added.0;
            }
        }

        self.limits = limits;
    }

    /// How long a complete fragment waits for a missing one before it, unless that is repaired.
    pub(crate) fn window(&self) -> Duration {
        let skew = self.limits.skew.max(self.lateness.worst());
        (MIN_WINDOW + skew + skew / 4).min(self.limits.max_wait)
    }

    /// The counter of the first fragment that has been neither released nor given up.
    pub(crate) fn finished(&self) -> u64 {
        self.next
    }

    /// What the buffered shares cost, in bytes.
    pub(crate) fn held_bytes(&self) -> usize {
        self.pool.held_bytes()
    }

    /// Takes a share that came on `path_id`, and gives `release` every fragment that is now due.
    pub(crate) fn push(
        &mut self,
        now: Instant,
        path_id: PathId,
        share: &AuthenticShare<'_>,
        counters: &Counters,
        release: &mut impl FnMut(CompleteFragment<'_>),
    ) {
        let header = &share.header;
        let path_counters = counters.path(path_id);
        if header.counter < self.oldest {
            path_counters.late.add(1);
            return;
        }

        let timestamp = Timestamp::new(self.origin, now);
        self.first_seen = self.first_seen.min(header.counter);
        self.extend_records_to(header.counter, timestamp, counters, release);

        let no_room = header.counter > self.next && self.is_full(timestamp, share);
        let record = &mut self.records[(header.counter - self.oldest) as usize];
        let is_new_index = record.indices.insert(share.index);
        record.due = share.due;
        record.paths = record.paths.with(share.excused);

        if share.is_repair {
            // The share that it makes up for may have come after all.
            let counter = if is_new_index { &path_counters.received } else { &path_counters.late };
            counter.add(1);
        } else if record.came.insert(header.slot) {
            record.paths.insert(path_id);
            let age = record.age(timestamp);
            self.lateness.record(age);

            counters.count_share(path_id, header);
            if age > self.limits.max_wait {
                counters.by_index(header.slot).overdue.add(1);
            }
        } else {
            path_counters.replayed.add(1);
        }
        if !is_new_index {
            return;
        }

        let buffer = match record.state {
            FragmentState::Released => return,
            FragmentState::GivenUp => {
                path_counters.late.add(1);
                return;
            }
            FragmentState::Missing if no_room => {
                record.state = FragmentState::GivenUp;
                counters.fragments_lost.add(1);
                return;
            }
            FragmentState::Missing => self.pool.allocate(header.k, share.bytes.len()),
            FragmentState::Buffered(buffer) => buffer,
        };
        record.state = FragmentState::Buffered(buffer);

        let completed = self.pool.add(buffer, share);
        if completed && header.counter == self.next {
            self.advance_to(header.counter, counters, release);
        } else if completed {
            self.blocked.push_back(BlockedFragment { counter: header.counter, since: now });
        }

        while self.held_bytes() > self.max_bytes() {
            self.advance_to(self.next + 1, counters, release);
        }
    }

    /// Gives up what has been missing too long, and releases what waited behind it.
    pub(crate) fn poll(
        &mut self,
        now: Instant,
        counters: &Counters,
        release: &mut impl FnMut(CompleteFragment<'_>),
    ) {
        self.lateness.expire(now);
        let window = self.window();
        let timestamp = Timestamp::new(self.origin, now);

        while let Some(&blocked) = self.blocked.front()
            && now >= blocked.since + self.patience()
        {
            self.advance_to(blocked.counter + 1, counters, release);
        }

        while let Some(record) = self.first_unfinished()
            && record.age(timestamp) >= self.limits.max_wait
        {
            self.advance_to(self.next + 1, counters, release);
        }

        let retention = MIN_RETENTION.max(window);
        while let Some(record) = self.first_finished()
            && record.age(timestamp) >= retention
        {
            self.forget_oldest(counters);
        }

        // An idle lane gives its memory back.
        if self.records.is_empty() && self.records.capacity() > 0 {
            self.records = VecDeque::new();
            self.pool = BufferPool::default();
        }
    }

    /// When [`poll`](Self::poll) next has something to do.
    pub(crate) fn deadline(&self, now: Instant) -> Option<Instant> {
        let window = self.window();
        let retention = MIN_RETENTION.max(window);
        let timestamp = Timestamp::new(self.origin, now);

        let unblock_at = self.blocked.front().map(|blocked| blocked.since + self.patience());
        let give_up_at = self
            .first_unfinished()
            .map(|record| now + time_left(record.age(timestamp), self.limits.max_wait));
        let forget_at =
            self.first_finished().map(|record| now + time_left(record.age(timestamp), retention));

        [unblock_at, give_up_at, forget_at].into_iter().flatten().min()
    }

    /// Releases every complete fragment, waiting for nothing.
    pub(crate) fn drain(
        &mut self,
        counters: &Counters,
        release: &mut impl FnMut(CompleteFragment<'_>),
    ) {
        self.advance_to(self.end(), counters, release);
    }

    /// Waits no longer for the fragments before `counter`.
    pub(crate) fn give_up_before(
        &mut self,
        now: Instant,
        counter: u64,
        counters: &Counters,
        release: &mut impl FnMut(CompleteFragment<'_>),
    ) {
        if counter <= self.next {
            return;
        }

        self.extend_records_to(counter - 1, Timestamp::new(self.origin, now), counters, release);
        self.advance_to(counter, counters, release);
    }

    /// Releases what has waited only for the sparse fragments before `finished`.
    #[inline]
    pub(crate) fn follow_sparse(
        &mut self,
        finished: u64,
        counters: &Counters,
        release: &mut impl FnMut(CompleteFragment<'_>),
    ) {
        if finished != self.sparse_finished {
            self.sparse_finished = finished;
            self.advance_to(self.next, counters, release);
        }
    }

    /// How long a missing fragment may hold up a complete one.
    fn patience(&self) -> Duration {
        match self.recovery {
            Recovery::Nothing => self.window(),
            Recovery::Repair => self.limits.max_wait,
        }
    }

    #[inline]
    fn max_bytes(&self) -> usize {
        self.limits.max_bytes.saturating_sub(self.bytes_reserved)
    }

    /// The counter after the last that has a record.
    fn end(&self) -> u64 {
        self.oldest + self.records.len() as u64
    }

    #[inline]
    fn first_finished(&self) -> Option<&FragmentRecord> {
        if self.oldest < self.next { self.records.front() } else { None }
    }

    fn first_unfinished(&self) -> Option<&FragmentRecord> {
        self.records.get((self.next - self.oldest) as usize)
    }

    /// Whether the buffer is full of fragments that may well complete. Making room would then evict
    /// each just before its last share came, so it is the newcomer that must go.
    #[inline]
    fn is_full(&self, timestamp: Timestamp, share: &AuthenticShare<'_>) -> bool {
        let needed = usize::from(share.header.k) * share.bytes.len() + BUFFER_OVERHEAD;

        self.held_bytes() + needed > self.max_bytes()
            && self.blocked.is_empty()
            && self.first_unfinished().is_some_and(|record| record.age(timestamp) < self.window())
    }

    /// Makes sure that `counter` has a record, at the cost of the oldest ones if need be.
    fn extend_records_to(
        &mut self,
        counter: u64,
        timestamp: Timestamp,
        counters: &Counters,
        release: &mut impl FnMut(CompleteFragment<'_>),
    ) {
        if counter < self.end() {
            return;
        }

        let max_records = (self.limits.max_bytes / BYTES_PER_RECORD) as u64;
        let new_oldest = counter.saturating_sub(max_records);
        if new_oldest > self.oldest {
            self.forget_before(new_oldest, counters, release);
        }

        let len = (counter - self.oldest) as usize + 1;
        self.records.resize(len, FragmentRecord::missing(timestamp));
    }

    /// Finishes and forgets every fragment before `counter`. Those never heard of count as lost.
    fn forget_before(
        &mut self,
        counter: u64,
        counters: &Counters,
        release: &mut impl FnMut(CompleteFragment<'_>),
    ) {
        self.advance_to(counter.min(self.end()), counters, release);
        while self.oldest < counter && !self.records.is_empty() {
            self.forget_oldest(counters);
        }

        let unheard = counter.saturating_sub(self.oldest.max(self.first_seen)) as usize;
        counters.fragments_lost.add(unheard);
        counters.fragments_settled.add(unheard);
        for path_id in self.limits.paths.iter() {
            counters.path(path_id).lost.add(unheard);
        }

        self.oldest = counter;
        self.next = self.next.max(counter);
    }

    /// Finishes every fragment before `counter`, complete or not, and the complete ones after.
    fn advance_to(
        &mut self,
        counter: u64,
        counters: &Counters,
        release: &mut impl FnMut(CompleteFragment<'_>),
    ) {
        while let Some(record) = self.records.get_mut((self.next - self.oldest) as usize) {
            let buffer = record.buffer();

            if let Some(fragment) = buffer.and_then(|id| self.pool.complete(id, self.next)) {
                if fragment.after > self.sparse_finished && self.next >= counter {
                    break;
                }
                release(fragment);
                record.state = FragmentState::Released;
            } else if record.state != FragmentState::GivenUp {
                if self.next >= counter {
                    break;
                }
                if self.next >= self.first_seen {
                    counters.fragments_lost.add(1);
                }
                record.state = FragmentState::GivenUp;
            }

            if let Some(id) = buffer {
                self.pool.recycle(id);
            }
            self.next += 1;
        }

        while self.blocked.front().is_some_and(|blocked| blocked.counter < self.next) {
            self.blocked.pop_front();
        }
    }

    /// Drops the oldest record, and counts which of its shares came and which did not.
    fn forget_oldest(&mut self, counters: &Counters) {
        let record = self.records.pop_front();

        if let Some(record) = record
            && self.oldest >= self.first_seen
        {
            for path_id in self.limits.paths.without(record.paths).iter() {
                counters.path(path_id).lost.add(1);
            }
            for peer_path_id in record.came.iter() {
                counters.by_index(peer_path_id).settled.add(1);
            }

            if record.due == EVERY_PATH {
                counters.fragments_settled.add(1);
            } else {
                for peer_path_id in record.due.iter() {
                    counters.by_index(peer_path_id).due.add(1);
                }
            }
        }

        self.oldest += 1;
    }
}

/// How long housekeeping can leave a record of this `age`, which is due at `max_age`.
#[inline]
fn time_left(age: Duration, max_age: Duration) -> Duration {
    (max_age + TIMER_SLACK).saturating_sub(age)
}
