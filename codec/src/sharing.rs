//! Splitting a fragment into shares, and joining any k of them.

use rand::CryptoRng;
use zeroize::Zeroize;

use crate::kernel::{Kernel, LinearCombination};
use crate::path_id::{MAX_PATHS, PathId};
use crate::scheme::Scheme;
use crate::threshold::Threshold;

/// Makes the shares of a fragment.
pub struct Splitter {
    scheme: Scheme,
    k: usize,
    kernel: Kernel,
    /// How each share is made of the blocks, by the share's index.
    rows: [LinearCombination; MAX_PATHS],
}

impl Splitter {
    /// A splitter whose shares join in groups of `threshold.k()`.
    pub fn new(scheme: Scheme, threshold: Threshold, kernel: Kernel) -> Self {
        let k = threshold.k();
        let rows = std::array::from_fn(|index| {
            let row = scheme.row(k, PathId::from_nibble(index as u8));
            LinearCombination::new(&row[..k])
        });

        Self { scheme, k, kernel, rows }
    }

    /// Extends `fragment` to k equal blocks, with zeros or random blocks as the scheme asks.
    /// Returns the length of a block, which is that of a share.
    pub fn prepare(&self, fragment: &mut Vec<u8>, rng: &mut impl CryptoRng) -> usize {
        let data_blocks = self.scheme.data_blocks(self.k);
        let block_len = fragment.len().div_ceil(data_blocks);

        fragment.resize(block_len * self.k, 0);
        if data_blocks < self.k {
            rng.fill_bytes(&mut fragment[block_len * data_blocks..]);
        }
        block_len
    }

    /// Writes the share for `path_id` from the `blocks` that [`prepare`](Self::prepare) made.
    #[inline]
    pub fn share(&self, blocks: &[u8], path_id: PathId, share: &mut [u8]) {
        self.kernel.combine(share, &self.rows[path_id.index()], blocks);
    }
}

/// Rebuilds fragments from their shares.
pub struct Joiner {
    scheme: Scheme,
    kernel: Kernel,
    /// The same few paths win the race again and again, so their inverses are kept, newest first.
    inverses: Vec<CachedInverse>,
    fragment: Vec<u8>,
}

/// How to rebuild a fragment from the shares with certain indices, in a certain order.
struct CachedInverse {
    /// The indices in their order, a nibble each, under a leading one.
    key: u128,
    /// One for each block of data; none if the shares are those blocks already.
    rows: Vec<LinearCombination>,
}

impl Joiner {
    const CACHED_INVERSES: usize = 32;

    /// A joiner for any k.
    pub fn new(scheme: Scheme, kernel: Kernel) -> Self {
        Self { scheme, kernel, inverses: Vec::new(), fragment: Vec::new() }
    }

    /// The fragment, with its padding, of exactly k equally long `shares`, which lie end to end in
    /// the order of their distinct `indices`.
    #[inline]
    pub fn join<'a>(&'a mut self, indices: &[PathId], shares: &'a [u8]) -> &'a [u8] {
        let key = indices.iter().fold(1, |key, index| key << 4 | u128::from(index.get()));
        let position = match self.inverses.iter().position(|inverse| inverse.key == key) {
            Some(position) => position,
            None => self.cache_inverse(key, indices),
        };

        let rows = &self.inverses[position].rows;
        let block_len = shares.len() / indices.len();
        if rows.is_empty() {
            return shares;
        }

        self.fragment.resize(block_len * rows.len(), 0);
        for (number, row) in rows.iter().enumerate() {
            let block = &mut self.fragment[number * block_len..][..block_len];
            self.kernel.combine(block, row, shares);
        }
        &self.fragment
    }

    /// Works out the inverse for `indices`, and returns its position in the cache.
    #[cold]
    fn cache_inverse(&mut self, key: u128, indices: &[PathId]) -> usize {
        let k = indices.len();
        let matrix = self.scheme.inverse(indices).expect("any k rows are independent");

        let shares_are_blocks =
            self.scheme == Scheme::Sealed && indices.iter().copied().eq(PathId::all().take(k));
        let row_count = if shares_are_blocks { 0 } else { self.scheme.data_blocks(k) };
        let rows =
            matrix[..row_count].iter().map(|row| LinearCombination::new(&row[..k])).collect();

        self.inverses.truncate(Self::CACHED_INVERSES - 1);
        self.inverses.insert(0, CachedInverse { key, rows });
        0
    }
}

impl Drop for Joiner {
    fn drop(&mut self) {
        // It may have joined a key.
        self.fragment.zeroize();
    }
}
