//! Splitting a fragment into shares, and joining any k of them.
//!
//! Every scheme is a linear code: k blocks go in, and a share is the sum of the blocks, each times
//! a coefficient from the share's row. A row depends on k and the share's slot, never on n, so
//! paths can be added and removed under traffic.

use std::fmt;

use rand::CryptoRng;
use zeroize::Zeroize;

use crate::field::{self, Gf, Matrix, Row};
use crate::kernel::Sum;
use crate::{Kernel, MAX_PATHS, PathId};

/// How a fragment becomes shares.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scheme {
    /// A systematic erasure code, encrypted.
    #[default]
    Sealed,
    /// Shamir's scheme, encrypted: the fragment is one block, and the other k − 1 are random.
    Shamir,
    /// The thesis's scheme (§4.1): all k coefficients are data, and nothing is encrypted.
    Ramp,
}

impl Scheme {
    /// Every scheme.
    pub const ALL: [Self; 3] = [Self::Sealed, Self::Shamir, Self::Ramp];

    /// The name in settings and status.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sealed => "sealed",
            Self::Shamir => "shamir",
            Self::Ramp => "ramp",
        }
    }

    /// How many of the k blocks hold data: a fragment is this many shares long.
    pub fn data_blocks(self, k: usize) -> usize {
        match self {
            Self::Sealed | Self::Ramp => k,
            Self::Shamir => 1,
        }
    }

    /// What each path carries of a tunnel's `rate`, with the headers of full-sized frames: on an MTU
    /// of 1500, a share of 1424 bytes takes up to 1514 with Ethernet's, and has a few of its own.
    pub fn share_rate(self, k: usize, rate: f64) -> f64 {
        const WITH_HEADERS: f64 = 1.07;
        rate / self.data_blocks(k) as f64 * WITH_HEADERS
    }

    fn row(self, k: usize, slot: PathId) -> Row {
        let x = Gf(slot.get());
        match self {
            Self::Sealed if slot.index() < k => field::unit_row(slot.index()),
            // A Cauchy matrix, every square part of which is invertible. It is scaled so that its
            // first row and column are all ones: the first spare share is a plain XOR.
            Self::Sealed => {
                let first = Gf(k as u8);
                let entry = |y: Gf| ((first + y) * x / ((x + y) * first)).0;
                std::array::from_fn(|column| if column < k { entry(Gf(column as u8)) } else { 0 })
            }
            // A polynomial's value at slot + 1, since its value at 0 is the first block.
            Self::Shamir | Self::Ramp => {
                std::array::from_fn(|power| Gf(slot.get() + 1).pow(power as u8).0)
            }
        }
    }

    /// The matrix that turns the shares of `slots`, in that order, back into blocks.
    fn inverse(self, slots: &[PathId]) -> Option<Matrix> {
        let mut matrix = Matrix::default();
        for (row, &slot) in matrix.iter_mut().zip(slots) {
            *row = self.row(slots.len(), slot);
        }
        field::invert(matrix, slots.len())
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Any k of n shares, with 1 ≤ k ≤ n ≤ 16.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Threshold {
    k: u8,
    n: u8,
}

/// Why a pair of numbers is not a [`Threshold`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ThresholdError {
    /// k is 0.
    #[error("threshold 0; it must be at least 1")]
    Zero,
    /// k exceeds n.
    #[error("threshold {0} but only {1} path{s}; add a path or lower the threshold", s = if *.1 == 1 { "" } else { "s" })]
    TooFewPaths(usize, usize),
    /// n exceeds [`MAX_PATHS`].
    #[error("{0} paths; the most is {MAX_PATHS}")]
    TooManyPaths(usize),
}

impl Threshold {
    /// One of one.
    pub const ONE: Self = Self { k: 1, n: 1 };

    /// Checks the pair.
    pub fn new(k: usize, n: usize) -> Result<Self, ThresholdError> {
        match (k, n) {
            (0, _) => Err(ThresholdError::Zero),
            _ if n > MAX_PATHS => Err(ThresholdError::TooManyPaths(n)),
            _ if k > n => Err(ThresholdError::TooFewPaths(k, n)),
            _ => Ok(Self { k: k as u8, n: n as u8 }),
        }
    }

    /// The shares needed.
    pub fn k(self) -> usize {
        self.k.into()
    }

    /// The shares sent.
    pub fn n(self) -> usize {
        self.n.into()
    }

    /// The threshold that keeps as many spares among `live` paths, but not below `floor`.
    pub fn stepped_down(self, live: usize, floor: usize) -> Self {
        let k = live.saturating_sub(self.n() - self.k()).max(floor).clamp(1, self.k());
        Self { k: k as u8, ..self }
    }
}

impl fmt::Display for Threshold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({},{})", self.k, self.n)
    }
}

/// Makes the shares of a fragment.
pub struct Splitter {
    scheme: Scheme,
    k: usize,
    kernel: Kernel,
    /// By slot.
    sums: [Sum; MAX_PATHS],
}

impl Splitter {
    /// A splitter whose shares join in groups of `threshold.k()`.
    pub fn new(scheme: Scheme, threshold: Threshold, kernel: Kernel) -> Self {
        let k = threshold.k();
        let sum =
            |slot| Sum::new(scheme.row(k, PathId::from_nibble(slot as u8)).into_iter().take(k));
        Self { scheme, k, kernel, sums: std::array::from_fn(sum) }
    }

    /// Extends `fragment` to k equal blocks, with zeros or random blocks as the scheme asks.
    /// Returns the length of a block, which is that of a share.
    pub fn prepare(&self, fragment: &mut Vec<u8>, rng: &mut impl CryptoRng) -> usize {
        let data_blocks = self.scheme.data_blocks(self.k);
        let len = fragment.len().div_ceil(data_blocks);
        fragment.resize(len * self.k, 0);
        if data_blocks < self.k {
            rng.fill_bytes(&mut fragment[len * data_blocks..]);
        }
        len
    }

    /// Writes the share of `slot` from the `blocks` that [`prepare`](Self::prepare) made.
    #[inline]
    pub fn share(&self, blocks: &[u8], slot: PathId, share: &mut [u8]) {
        self.kernel.combine(share, &self.sums[slot.index()], blocks);
    }
}

/// Rebuilds fragments from their shares.
pub struct Joiner {
    scheme: Scheme,
    kernel: Kernel,
    /// The same few paths win the race again and again, so the sums for their shares are kept.
    inverses: Vec<Inverse>,
    fragment: Vec<u8>,
}

struct Inverse {
    /// The slots in their order, a nibble each, under a leading one.
    key: u128,
    /// For each block of data; none if the shares are those blocks already.
    sums: Vec<Sum>,
}

impl Joiner {
    const CACHED_INVERSES: usize = 32;

    /// A joiner for any k.
    pub fn new(scheme: Scheme, kernel: Kernel) -> Self {
        Self { scheme, kernel, inverses: Vec::new(), fragment: Vec::new() }
    }

    /// The fragment, with its padding, of exactly k equally long `shares`, which lie end to end in
    /// the order of their distinct `slots`.
    #[inline]
    pub fn join<'a>(&'a mut self, slots: &[PathId], shares: &'a [u8]) -> &'a [u8] {
        let key = slots.iter().fold(1, |key, slot| key << 4 | u128::from(slot.get()));
        let at = self.inverses.iter().position(|inverse| inverse.key == key);
        let at = at.unwrap_or_else(|| self.invert(key, slots));
        let (sums, len) = (&self.inverses[at].sums, shares.len() / slots.len());
        if sums.is_empty() {
            return shares;
        }
        self.fragment.resize(len * sums.len(), 0);
        for (block, sum) in sums.iter().enumerate() {
            self.kernel.combine(&mut self.fragment[block * len..][..len], sum, shares);
        }
        &self.fragment
    }

    #[cold]
    fn invert(&mut self, key: u128, slots: &[PathId]) -> usize {
        let (k, matrix) =
            (slots.len(), self.scheme.inverse(slots).expect("any k rows are independent"));
        let in_place =
            self.scheme == Scheme::Sealed && slots.iter().copied().eq(PathId::all().take(k));
        let rows = &matrix[..if in_place { 0 } else { self.scheme.data_blocks(k) }];
        self.inverses.truncate(Self::CACHED_INVERSES - 1);
        self.inverses.insert(
            0,
            Inverse {
                key,
                sums: rows.iter().map(|row| Sum::new(row[..k].iter().copied())).collect(),
            },
        );
        0
    }
}

impl Drop for Joiner {
    fn drop(&mut self) {
        // It may have joined a key.
        self.fragment.zeroize();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::PathSet;

    #[test]
    fn every_subset_of_every_size_is_invertible() {
        // Shamir's scheme has the rows of the ramp scheme.
        for scheme in [Scheme::Sealed, Scheme::Ramp] {
            for slots in (1..=u16::MAX).map(PathSet) {
                assert!(
                    scheme.inverse(&slots.iter().collect::<Vec<_>>()).is_some(),
                    "{scheme} {slots:?}"
                );
            }
        }
    }

    #[test]
    fn the_first_spare_share_is_plain_parity() {
        for k in 1..MAX_PATHS {
            assert_eq!(Scheme::Sealed.row(k, PathId::new(k).unwrap())[..k], vec![1; k]);
        }
    }

    #[test]
    fn a_threshold_holds_only_possible_pairs() {
        assert_eq!(Threshold::new(0, 3), Err(ThresholdError::Zero));
        assert_eq!(Threshold::new(3, 2), Err(ThresholdError::TooFewPaths(3, 2)));
        assert_eq!(Threshold::new(2, 17), Err(ThresholdError::TooManyPaths(17)));
        assert_eq!(Threshold::new(16, 16).unwrap().to_string(), "(16,16)");
    }

    #[test]
    fn stepping_down_keeps_the_spares_until_the_floor() {
        let threshold = Threshold::new(4, 5).unwrap();
        let ks: Vec<_> = (0..=5).map(|live| threshold.stepped_down(live, 2).k()).collect();
        assert_eq!(ks, [2, 2, 2, 2, 3, 4]);
    }
}
