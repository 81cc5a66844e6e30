//! One lane's reorder buffer: gathers shares, and releases fragments once and in order.
//!
//! Two rules bound the wait for a missing fragment. It may hold up a *complete* later fragment for
//! one window, which follows the skew between paths. While it holds up nothing it may stay until
//! [`Limits::max_wait`], so a path that suddenly slows down costs delay but no packet.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::seal::Authentic;
use crate::{Counters, MAX_PATHS, PathId, PathSet};

/// The window on paths of equal delay: room for jitter and for reordering within a path.
const MIN_WINDOW: Duration = Duration::from_millis(50);
/// A finished fragment is remembered at least this long, to account for its remaining shares.
const MEMORY: Duration = Duration::from_millis(500);
/// Housekeeping may be this late, so that it needs few wake-ups.
const SLACK: Duration = Duration::from_millis(50);
/// The lateness of shares counts towards the window for one to two of these.
const LATENESS_PERIOD: Duration = Duration::from_secs(2);
/// The bytes that a gathering costs beside its shares.
const OVERHEAD: usize = 128;
/// A lane remembers one fragment for this many bytes of its budget.
const BYTES_FOR_A_RECORD: usize = 64;
/// Emptied buffers are kept for reuse up to this many bytes.
const POOL_BYTES: usize = 2 << 20;

/// The bounds on a reorder buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The skew between paths, as probes measure it.
    pub skew: Duration,
    /// The cap on the window, and the longest that a share is kept.
    pub max_wait: Duration,
    /// The most bytes held.
    pub max_bytes: usize,
    /// The paths on which a share of each fragment is due.
    pub paths: PathSet,
}

/// k shares of a fragment, ready to be joined.
pub(crate) struct Gathered<'a> {
    pub(crate) counter: u64,
    pub(crate) slots: &'a [PathId],
    pub(crate) shares: &'a [u8],
}

pub(crate) struct Reassembler {
    limits: Limits,
    origin: Instant,
    /// What is known of each fragment from `oldest` on. Those before `next` are finished.
    records: VecDeque<Record>,
    oldest: u64,
    next: u64,
    /// The lowest counter seen. What came before it was sent before this lane was listening.
    first_seen: u64,
    /// Complete fragments behind a gap, and since when, oldest first.
    blocked: VecDeque<(u64, Instant)>,
    gatherings: Pool,
    /// The worst lateness of a share in this period and the last, and when this one ends.
    lateness: [Duration; 2],
    period_end: Instant,
}

#[derive(Clone, Copy)]
struct Record {
    /// When this or a later fragment was first heard of, in wrapping milliseconds from `origin`.
    born: u32,
    state: State,
    /// The share indices seen, and the paths that they came on.
    indices: PathSet,
    paths: PathSet,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Missing,
    Gathering(u32),
    Released,
    GivenUp,
}

impl Reassembler {
    pub(crate) fn new(now: Instant, limits: Limits) -> Self {
        Self {
            limits,
            origin: now,
            records: VecDeque::new(),
            oldest: 0,
            next: 0,
            first_seen: u64::MAX,
            blocked: VecDeque::new(),
            gatherings: Pool::default(),
            lateness: [Duration::ZERO; 2],
            period_end: now + LATENESS_PERIOD,
        }
    }

    pub(crate) fn set_limits(&mut self, limits: Limits) {
        // A new path owes nothing for the fragments that came before it.
        let added = limits.paths.without(self.limits.paths);
        if !added.is_empty() {
            self.records.iter_mut().for_each(|record| record.paths.0 |= added.0);
        }
        self.limits = limits;
    }

    /// How long a complete fragment waits for a missing one before it.
    pub(crate) fn window(&self) -> Duration {
        let skew = self.limits.skew.max(self.lateness[0]).max(self.lateness[1]);
        (MIN_WINDOW + skew + skew / 4).min(self.limits.max_wait)
    }

    pub(crate) fn held_bytes(&self) -> usize {
        self.gatherings.held_bytes
    }

    /// Takes a share that came on `path`, and gives `release` every fragment that is now due.
    pub(crate) fn push(
        &mut self,
        now: Instant,
        path: PathId,
        share: &Authentic<'_>,
        counters: &Counters,
        release: &mut impl FnMut(Gathered<'_>),
    ) {
        let (header, counts) = (share.header(), counters.path(path));
        if header.counter < self.oldest {
            return counts.late.add(1);
        }
        let clock = self.clock(now);
        self.first_seen = self.first_seen.min(header.counter);
        self.reach(header.counter, clock, counters, release);

        let no_room = header.counter > self.next && self.is_full(clock, share);
        let record = &mut self.records[(header.counter - self.oldest) as usize];
        if !record.indices.insert(header.slot) {
            return counts.replayed.add(1);
        }
        record.paths.insert(path);
        counts.received.add(1);
        counts.received_full.add(header.fragmentation.continues.into());

        let age = record.age(clock);
        self.lateness[0] = self.lateness[0].max(age);

        let by_index = &counters.indices[header.slot.index()];
        by_index.received.add(1);
        by_index.received_full.add(header.fragmentation.continues.into());
        if age > self.limits.max_wait {
            by_index.overdue.add(1);
        }

        let id = match record.state {
            State::Released => return,
            State::GivenUp => return counts.late.add(1),
            State::Gathering(id) => id,
            State::Missing if no_room => {
                record.state = State::GivenUp;
                return counters.fragments_lost.add(1);
            }
            State::Missing => self.gatherings.start(header.k, share.bytes().len()),
        };
        record.state = State::Gathering(id);
        if self.gatherings.add(id, share) {
            if header.counter == self.next {
                self.advance_to(header.counter, counters, release);
            } else {
                self.blocked.push_back((header.counter, now));
            }
        }
        while self.held_bytes() > self.limits.max_bytes {
            self.advance_to(self.next + 1, counters, release);
        }
    }

    /// Gives up what has been missing too long, and releases what waited behind it.
    pub(crate) fn poll(
        &mut self,
        now: Instant,
        counters: &Counters,
        release: &mut impl FnMut(Gathered<'_>),
    ) {
        if now >= self.period_end {
            let recent = now < self.period_end + LATENESS_PERIOD;
            self.lateness =
                [Duration::ZERO, if recent { self.lateness[0] } else { Duration::ZERO }];
            self.period_end = now + LATENESS_PERIOD;
        }
        let (window, clock) = (self.window(), self.clock(now));
        while let Some(&(counter, _)) =
            self.blocked.front().filter(|(_, since)| now >= *since + window)
        {
            self.advance_to(counter, counters, release);
        }
        while self.unfinished().is_some_and(|record| record.age(clock) >= self.limits.max_wait) {
            self.advance_to(self.next + 1, counters, release);
        }
        let memory = MEMORY.max(window);
        while self.oldest < self.next && self.records[0].age(clock) >= memory {
            self.forget_oldest(counters);
        }
        if self.records.is_empty() && self.records.capacity() > 0 {
            self.records = VecDeque::new();
            self.gatherings = Pool::default();
        }
    }

    /// When [`poll`](Self::poll) next has something to do.
    pub(crate) fn deadline(&self, now: Instant) -> Option<Instant> {
        let (window, clock) = (self.window(), self.clock(now));
        let aged =
            |record: &Record, age: Duration| now + (age + SLACK).saturating_sub(record.age(clock));
        let deadlines = [
            self.blocked.front().map(|(_, since)| *since + window),
            self.unfinished().map(|record| aged(record, self.limits.max_wait)),
            (self.oldest < self.next).then(|| aged(&self.records[0], MEMORY.max(window))),
        ];
        deadlines.into_iter().flatten().min()
    }

    /// Releases every complete fragment, waiting for nothing.
    pub(crate) fn drain(&mut self, counters: &Counters, release: &mut impl FnMut(Gathered<'_>)) {
        self.advance_to(self.end(), counters, release);
    }

    fn clock(&self, now: Instant) -> u32 {
        let elapsed = now.saturating_duration_since(self.origin);
        (elapsed.as_secs() as u32).wrapping_mul(1000).wrapping_add(elapsed.subsec_millis())
    }

    fn end(&self) -> u64 {
        self.oldest + self.records.len() as u64
    }

    fn unfinished(&self) -> Option<&Record> {
        self.records.get((self.next - self.oldest) as usize)
    }

    /// Whether the buffer is full of fragments that may well complete. Making room would then evict
    /// each just before its last share came, so it is the newcomer that must go.
    #[inline]
    fn is_full(&self, clock: u32, share: &Authentic<'_>) -> bool {
        let needed = usize::from(share.header().k) * share.bytes().len() + OVERHEAD;
        self.held_bytes() + needed > self.limits.max_bytes
            && self.blocked.is_empty()
            && self.unfinished().is_some_and(|record| record.age(clock) < self.window())
    }

    /// Makes sure that `counter` has a record, at the cost of the oldest ones if need be.
    fn reach(
        &mut self,
        counter: u64,
        clock: u32,
        counters: &Counters,
        release: &mut impl FnMut(Gathered<'_>),
    ) {
        if counter < self.end() {
            return;
        }
        let span = (self.limits.max_bytes / BYTES_FOR_A_RECORD) as u64;
        let floor = counter.saturating_sub(span);
        if floor > self.oldest {
            self.advance_to(floor.min(self.end()), counters, release);
            while self.oldest < floor && !self.records.is_empty() {
                self.forget_oldest(counters);
            }
            let unheard = floor.saturating_sub(self.oldest.max(self.first_seen)) as usize;
            counters.fragments_lost.add(unheard);
            counters.fragments_settled.add(unheard);
            self.limits.paths.iter().for_each(|path| counters.path(path).lost.add(unheard));
            (self.oldest, self.next) = (floor, self.next.max(floor));
        }
        let (indices, paths) = Default::default();
        let missing = Record { born: clock, state: State::Missing, indices, paths };
        self.records.resize((counter - self.oldest) as usize + 1, missing);
    }

    /// Finishes every fragment before `counter`, complete or not, and the complete ones after.
    fn advance_to(
        &mut self,
        counter: u64,
        counters: &Counters,
        release: &mut impl FnMut(Gathered<'_>),
    ) {
        while let Some(record) = self.records.get_mut((self.next - self.oldest) as usize) {
            let id = if let State::Gathering(id) = record.state { Some(id) } else { None };
            record.state = match id.and_then(|id| self.gatherings.gathered(id, self.next)) {
                Some(gathered) => {
                    release(gathered);
                    State::Released
                }
                None if record.state == State::GivenUp => State::GivenUp,
                None if self.next < counter => {
                    counters.fragments_lost.add(usize::from(self.next >= self.first_seen));
                    State::GivenUp
                }
                None => break,
            };
            if let Some(id) = id {
                self.gatherings.finish(id);
            }
            self.next += 1;
        }
        while self.blocked.front().is_some_and(|(counter, _)| *counter < self.next) {
            self.blocked.pop_front();
        }
    }

    fn forget_oldest(&mut self, counters: &Counters) {
        if let Some(record) = self.records.pop_front().filter(|_| self.oldest >= self.first_seen) {
            for path in self.limits.paths.without(record.paths).iter() {
                counters.path(path).lost.add(1);
            }
            for index in record.indices.iter() {
                counters.indices[index.index()].settled.add(1);
            }
            counters.fragments_settled.add(1);
        }
        self.oldest += 1;
    }
}

impl Record {
    fn age(&self, clock: u32) -> Duration {
        // Signed, so that a caller's slightly stale time reads as no age and not as 49 days.
        Duration::from_millis((clock.wrapping_sub(self.born) as i32).max(0) as u64)
    }
}

/// The shares of unfinished fragments, in buffers that are used again.
#[derive(Default)]
struct Pool {
    all: Vec<Gathering>,
    free: Vec<u32>,
    held_bytes: usize,
    free_bytes: usize,
}

#[derive(Default)]
struct Gathering {
    k: usize,
    share_len: usize,
    count: usize,
    slots: [PathId; MAX_PATHS],
    shares: Vec<u8>,
}

impl Pool {
    fn start(&mut self, k: u8, share_len: usize) -> u32 {
        let id = self.free.pop().unwrap_or_else(|| {
            self.all.push(Gathering::default());
            self.all.len() as u32 - 1
        });
        let gathering = &mut self.all[id as usize];
        (gathering.k, gathering.share_len, gathering.count) = (k.into(), share_len, 0);
        self.free_bytes -= gathering.shares.capacity();
        gathering.shares.clear();
        gathering.shares.reserve_exact(gathering.k * share_len);
        self.held_bytes += gathering.shares.capacity() + OVERHEAD;
        id
    }

    /// Adds `share` if it is needed and matches the others. Says whether it was the k-th.
    fn add(&mut self, id: u32, share: &Authentic<'_>) -> bool {
        let gathering = &mut self.all[id as usize];
        let shape = (usize::from(share.header().k), share.bytes().len());
        if gathering.count == gathering.k || shape != (gathering.k, gathering.share_len) {
            return false;
        }
        gathering.slots[gathering.count] = share.header().slot;
        gathering.shares.extend_from_slice(share.bytes());
        gathering.count += 1;
        gathering.count == gathering.k
    }

    fn gathered(&self, id: u32, counter: u64) -> Option<Gathered<'_>> {
        let Gathering { k, count, slots, shares, .. } = &self.all[id as usize];
        (count == k).then(|| Gathered { counter, slots: &slots[..*k], shares })
    }

    fn finish(&mut self, id: u32) {
        let shares = &mut self.all[id as usize].shares;
        self.held_bytes -= shares.capacity() + OVERHEAD;
        if self.free_bytes + shares.capacity() > POOL_BYTES {
            *shares = Vec::new();
        }
        self.free_bytes += shares.capacity();
        self.free.push(id);
    }
}
