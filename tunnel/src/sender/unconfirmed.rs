//! The fragments of one sequence that the receiver has not finished with, kept for repair.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use braid_codec::{Fragment, MAX_PATHS, PathId, PathSet};

use super::flight::Fate;
use super::sent_frames::ShareId;

/// The most fragments that are remembered.
const MAX_FRAGMENTS: usize = 1 << 16;
/// Emptied buffers are kept for reuse up to this many bytes.
const MAX_FREE_BYTES: usize = 4 << 20;

#[derive(Default)]
pub(super) struct Unconfirmed {
    /// The counter of the first of `fragments`, or of the next to be sent.
    first: u64,
    fragments: VecDeque<SentFragment>,
    /// What their blocks take. Those before `first_held` have none.
    held_bytes: usize,
    first_held: u64,
    free: Vec<Vec<u8>>,
    free_bytes: usize,
    /// The counters of those that may lack shares.
    suspects: VecDeque<u64>,
    /// The fragments before this counter have had their last chance.
    hastened: u64,
    /// The fragments before this counter have been given up, and will get no more shares.
    abandoned: u64,
    /// The first packet in those, until the receiver is known to have finished with them.
    abandoned_packet: Option<u64>,
}

/// A fragment, and what has become of its shares.
pub(super) struct SentFragment {
    /// It has no blocks once it cannot be repaired, or need not be.
    pub(super) fragment: Fragment,
    pub(super) sent: Instant,
    /// The serial number of its first packet.
    first_packet: u64,
    /// The indices of the shares that have been sent, and of those that have come.
    pub(super) used: PathSet,
    pub(super) arrived: PathSet,
    /// For each path, how many shares are under way on it.
    pub(super) under_way: [u8; MAX_PATHS],
    /// The paths that have lost a share, and those that now lead elsewhere than when it was sent.
    pub(super) failed: PathSet,
    pub(super) moved: PathSet,
    /// The paths that have had their turn to repair it.
    pub(super) tried: PathSet,
    is_suspect: bool,
}

impl SentFragment {
    /// Whether the shares that have come, and those that are under way on `paths`, are too few.
    pub(super) fn lacks_shares(&self, paths: PathSet) -> bool {
        let under_way: usize = paths.iter().map(|id| usize::from(self.under_way[id.index()])).sum();
        self.arrived.len() + under_way < self.fragment.k
    }

    /// Whether it has lost too many shares, and has no blocks from which to make more.
    fn is_beyond_repair(&self) -> bool {
        self.fragment.blocks.is_empty() && self.lacks_shares(PathId::all().collect())
    }
}

impl Unconfirmed {
    /// The counter for the next fragment.
    #[inline]
    pub(super) fn next_counter(&self) -> u64 {
        self.first + self.fragments.len() as u64
    }

    /// The counter of the first fragment that the receiver may still wait for.
    #[inline]
    pub(super) fn first_counter(&self) -> u64 {
        self.first
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.fragments.is_empty()
    }

    /// An empty buffer for a fragment.
    #[inline]
    pub(super) fn buffer(&mut self) -> Vec<u8> {
        let buffer = self.free.pop().unwrap_or_default();
        self.free_bytes -= buffer.capacity();
        buffer
    }

    /// Keeps a `fragment` whose shares have just been sent, in at most `max_bytes` for all.
    #[inline]
    pub(super) fn push(
        &mut self,
        now: Instant,
        fragment: Fragment,
        first_packet: u64,
        max_bytes: usize,
    ) {
        let mut under_way = [0; MAX_PATHS];
        for path_id in fragment.paths.iter() {
            under_way[path_id.index()] = 1;
        }

        self.held_bytes += fragment.blocks.capacity();
        self.fragments.push_back(SentFragment {
            used: fragment.paths,
            fragment,
            sent: now,
            first_packet,
            arrived: PathSet::default(),
            under_way,
            failed: PathSet::default(),
            moved: PathSet::default(),
            tried: PathSet::default(),
            is_suspect: false,
        });

        while self.held_bytes > max_bytes {
            self.first_held = self.first_held.max(self.first);
            self.release(self.first_held);
            self.first_held += 1;
        }
        if self.fragments.len() > MAX_FRAGMENTS {
            self.forget_oldest();
        }
    }

    /// Takes the `fate` of a `share` that was sent on `path_id`.
    #[inline]
    pub(super) fn settle(&mut self, share: ShareId, path_id: PathId, fate: Fate) {
        let Some(sent) = self.get(share.counter) else { return };
        let under_way = &mut sent.under_way[path_id.index()];
        *under_way = under_way.saturating_sub(1);

        if fate == Fate::Lost {
            sent.failed.insert(path_id);
            return self.suspect(share.counter);
        }

        sent.arrived.insert(share.index);
        if sent.arrived.len() >= sent.fragment.k {
            self.release(share.counter);
        }
    }

    /// Forgets the fragments before `finished`, which the receiver has delivered or given up.
    pub(super) fn confirm(&mut self, finished: u64) {
        while self.first < finished && self.pop().is_some() {}

        if finished >= self.first {
            self.abandoned_packet = None;
        }
    }

    /// Lets go of the blocks of the fragment that has just been pushed, which then cannot be repaired.
    #[inline]
    pub(super) fn release_newest(&mut self) {
        self.release(self.next_counter() - 1);
    }

    /// Stops counting on the shares still under way of fragments that have lost one, and are older
    /// than `patience`. A path that is slow but never silent could else hold them until too late.
    pub(super) fn hasten(&mut self, now: Instant, patience: Duration) {
        self.hastened = self.hastened.max(self.first);

        while let Some(sent) = self.get(self.hastened).filter(|sent| now >= sent.sent + patience) {
            if !sent.failed.is_empty() && !sent.fragment.blocks.is_empty() {
                for path_id in PathId::all() {
                    if std::mem::take(&mut sent.under_way[path_id.index()]) > 0 {
                        sent.failed.insert(path_id);
                        sent.tried.insert(path_id);
                    }
                }
                self.suspect(self.hastened);
            }
            self.hastened += 1;
        }
    }

    /// Gives up the oldest fragments while they are older than `lifetime`, or beyond repair.
    pub(super) fn expire(&mut self, now: Instant, lifetime: Duration) {
        let is_given_up =
            |sent: &SentFragment| now >= sent.sent + lifetime || sent.is_beyond_repair();
        while self.fragments.front().is_some_and(is_given_up) {
            self.forget_oldest();
            self.abandoned = self.first;
        }
    }

    /// The counter before which the receiver need not wait for any fragment.
    pub(super) fn abandoned(&self) -> u64 {
        self.abandoned
    }

    /// The serial number of the first packet that the receiver may not have finished with.
    pub(super) fn first_packet(&self) -> Option<u64> {
        self.abandoned_packet.or_else(|| Some(self.fragments.front()?.first_packet))
    }

    /// Has every fragment looked at again, since other paths work than before.
    pub(super) fn suspect_all(&mut self) {
        for counter in self.first_held.max(self.first)..self.next_counter() {
            self.suspect(counter);
        }
    }

    /// Takes note that `path_id` is another path than it was, or leads to another address.
    pub(super) fn on_path_moved(&mut self, path_id: PathId) {
        for sent in &mut self.fragments {
            sent.moved.insert(path_id);
        }
    }

    /// The first fragment that may lack shares.
    #[inline]
    pub(super) fn next_suspect(&mut self) -> Option<&mut SentFragment> {
        while self.suspects.front().is_some_and(|&counter| counter < self.first) {
            self.suspects.pop_front();
        }
        let counter = *self.suspects.front()?;
        self.get(counter)
    }

    #[inline]
    pub(super) fn has_suspects(&self) -> bool {
        !self.suspects.is_empty()
    }

    /// Takes note that all that can be done for the [next suspect](Self::next_suspect) has been.
    pub(super) fn clear_suspect(&mut self) {
        if let Some(sent) = self.suspects.pop_front().and_then(|counter| self.get(counter)) {
            sent.is_suspect = false;
        }
    }

    /// Gives its memory back, if it holds nothing.
    pub(super) fn shrink(&mut self) {
        if self.fragments.is_empty() {
            self.fragments = VecDeque::new();
            self.suspects = VecDeque::new();
            self.free = Vec::new();
            self.free_bytes = 0;
        }
    }

    fn suspect(&mut self, counter: u64) {
        let Some(sent) = self.get(counter) else { return };
        if !sent.is_suspect && !sent.fragment.blocks.is_empty() {
            sent.is_suspect = true;
            self.suspects.push_back(counter);
        }
    }

    #[inline]
    fn get(&mut self, counter: u64) -> Option<&mut SentFragment> {
        self.fragments.get_mut(counter.checked_sub(self.first)? as usize)
    }

    /// Forgets a fragment that the receiver may still hold.
    fn forget_oldest(&mut self) {
        if let Some(first_packet) = self.pop() {
            self.abandoned_packet.get_or_insert(first_packet);
        }
    }

    /// Forgets the oldest fragment, and returns the serial number of its first packet.
    #[inline]
    fn pop(&mut self) -> Option<u64> {
        self.release(self.first);
        let sent = self.fragments.pop_front()?;
        self.first += 1;
        Some(sent.first_packet)
    }

    /// Lets go of a fragment's blocks.
    #[inline]
    fn release(&mut self, counter: u64) {
        let Some(sent) = self.get(counter) else { return };
        let mut blocks = std::mem::take(&mut sent.fragment.blocks);
        let capacity = blocks.capacity();
        self.held_bytes -= capacity;

        if capacity > 0 && self.free_bytes + capacity <= MAX_FREE_BYTES {
            blocks.clear();
            self.free_bytes += capacity;
            self.free.push(blocks);
        }
    }
}

#[cfg(test)]
mod tests {
    use braid_codec::wire::Fragmentation;
    use braid_codec::wire::v2::Order;

    use super::*;

    const LIFETIME: Duration = Duration::from_secs(1);

    fn two_of_three(counter: u64) -> Fragment {
        Fragment {
            order: Order::Bulk,
            counter,
            fragmentation: Fragmentation { follows: false, continues: false },
            k: 2,
            paths: PathSet(0b111),
            is_exposed: false,
            after: 0,
            blocks: vec![0; 100],
        }
    }

    #[test]
    fn a_late_share_is_counted_on_only_while_its_fragment_has_lost_none() {
        let now = Instant::now();
        let mut unconfirmed = Unconfirmed::default();
        for counter in 0..2 {
            unconfirmed.push(now, two_of_three(counter), counter, 1000);
        }
        let index = PathId::default();
        unconfirmed.settle(ShareId { order: Order::Bulk, counter: 1, index }, index, Fate::Lost);
        unconfirmed.clear_suspect();

        unconfirmed.hasten(now + LIFETIME / 2, LIFETIME);
        assert!(!unconfirmed.has_suspects());

        unconfirmed.hasten(now + LIFETIME, LIFETIME);
        let suspect = unconfirmed.next_suspect().unwrap();
        assert_eq!((suspect.fragment.counter, suspect.lacks_shares(PathSet(0b111))), (1, true));
    }

    #[test]
    fn a_fragment_that_is_not_kept_is_given_up_once_it_lacks_shares_and_is_the_oldest() {
        let now = Instant::now();
        let mut unconfirmed = Unconfirmed::default();
        for counter in 0..3 {
            unconfirmed.push(now, two_of_three(counter), counter, 1000);
            unconfirmed.release_newest();
        }

        for (counter, lost) in [(1, 2), (2, 1)] {
            for index in PathId::all().take(lost) {
                let share = ShareId { order: Order::Bulk, counter, index };
                unconfirmed.settle(share, index, Fate::Lost);
            }
        }
        unconfirmed.expire(now, LIFETIME);
        assert_eq!(unconfirmed.abandoned(), 0);

        unconfirmed.confirm(1);
        unconfirmed.expire(now, LIFETIME);
        assert_eq!(unconfirmed.abandoned(), 2);
    }
}
