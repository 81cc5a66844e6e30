//! The shares of unfinished fragments, in buffers that are used again.

use std::collections::VecDeque;

use super::share::AuthenticShare;
use crate::path_id::{MAX_PATHS, PathId};

/// The bytes that a buffer costs beside its shares.
pub(super) const BUFFER_OVERHEAD: usize = 128;

/// Emptied buffers are kept for reuse up to this many bytes.
const MAX_FREE_BYTES: usize = 2 << 20;

/// k shares of a fragment, ready to be joined.
pub(crate) struct CompleteFragment<'a> {
    pub(crate) counter: u64,
    pub(crate) indices: &'a [PathId],
    /// End to end, in the order of `indices`.
    pub(crate) shares: &'a [u8],
    /// The sparse fragments before this counter go first.
    pub(crate) after: u64,
    /// Whether one of the shares was resent.
    pub(crate) is_repaired: bool,
}

/// A buffer's place in its pool.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct BufferId(u32);

/// One buffer for each unfinished fragment of which a share has come.
#[derive(Default)]
pub(super) struct BufferPool {
    buffers: Vec<ShareBuffer>,
    /// The next to be used is at the back. Those that have given up their memory are at the front.
    free: VecDeque<BufferId>,
    held_bytes: usize,
    free_bytes: usize,
}

/// Up to k shares of one fragment.
#[derive(Default)]
struct ShareBuffer {
    k: usize,
    share_len: usize,
    count: usize,
    after: u64,
    is_repaired: bool,
    indices: [PathId; MAX_PATHS],
    shares: Vec<u8>,
}

impl BufferPool {
    /// What the buffers in use cost, in bytes.
    pub(super) fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    /// An empty buffer with room for `k` shares.
    pub(super) fn allocate(&mut self, k: u8, share_len: usize) -> BufferId {
        let id = match self.free.pop_back() {
            Some(id) => id,
            None => self.grow(),
        };

        let buffer = &mut self.buffers[id.0 as usize];
        self.free_bytes -= buffer.shares.capacity();

        buffer.k = k.into();
        buffer.share_len = share_len;
        buffer.count = 0;
        buffer.is_repaired = false;
        buffer.shares.clear();
        buffer.shares.reserve_exact(buffer.k * share_len);

        self.held_bytes += buffer.shares.capacity() + BUFFER_OVERHEAD;
        id
    }

    /// Adds `share` if it is needed and matches the others. Says whether it was the k-th.
    pub(super) fn add(&mut self, id: BufferId, share: &AuthenticShare<'_>) -> bool {
        let buffer = &mut self.buffers[id.0 as usize];
        let matches_others =
            usize::from(share.header.k) == buffer.k && share.bytes.len() == buffer.share_len;
        if buffer.count == buffer.k || !matches_others {
            return false;
        }

        buffer.indices[buffer.count] = share.index;
        buffer.shares.extend_from_slice(share.bytes);
        buffer.after = share.after;
        buffer.is_repaired |= share.is_repair;
        buffer.count += 1;
        buffer.count == buffer.k
    }

    /// The buffer's shares as those of the fragment numbered `counter`, if there are k of them.
    pub(super) fn complete(&self, id: BufferId, counter: u64) -> Option<CompleteFragment<'_>> {
        let buffer = &self.buffers[id.0 as usize];
        (buffer.count == buffer.k).then(|| CompleteFragment {
            counter,
            indices: &buffer.indices[..buffer.k],
            shares: &buffer.shares,
            after: buffer.after,
            is_repaired: buffer.is_repaired,
        })
    }

    /// Takes a buffer back.
    pub(super) fn recycle(&mut self, id: BufferId) {
        let shares = &mut self.buffers[id.0 as usize].shares;
        self.held_bytes -= shares.capacity() + BUFFER_OVERHEAD;

        if self.free_bytes + shares.capacity() > MAX_FREE_BYTES {
            *shares = Vec::new();
            self.free.push_front(id);
        } else {
            self.free_bytes += shares.capacity();
            self.free.push_back(id);
        }
    }

    fn grow(&mut self) -> BufferId {
        let id = BufferId(self.buffers.len() as u32);
        self.buffers.push(ShareBuffer::default());
        id
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn emptied_buffers_are_kept_up_to_the_limit_burst_after_burst() {
        let mut pool = BufferPool::default();

        for _ in 0..2 {
            let burst: Vec<_> = (0..2000).map(|_| pool.allocate(2, 1024)).collect();
            for id in burst {
                pool.recycle(id);
            }

            let kept: usize = pool.buffers.iter().map(|buffer| buffer.shares.capacity()).sum();
            assert_eq!((kept, pool.held_bytes()), (MAX_FREE_BYTES, 0));
        }
    }

    #[test]
    fn after_a_burst_beyond_the_limit_the_kept_buffers_are_used_first() {
        let mut pool = BufferPool::default();
        let burst: Vec<_> = (0..2000).map(|_| pool.allocate(2, 1024)).collect();
        for id in burst {
            pool.recycle(id);
        }

        pool.allocate(2, 1024);
        assert_eq!(pool.free_bytes, MAX_FREE_BYTES - 2048);
    }
}
