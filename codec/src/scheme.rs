//! Splitting a fragment into shares, and joining any k of them.
//!
//! Every scheme is a linear code: k blocks go in, and a share is the sum of the blocks, each times
//! a coefficient from the share's row. A row depends on k and the share's slot, never on n, so
//! paths can be added and removed under traffic.

use std::fmt;

use rand::CryptoRng;

use crate::field::{self, Gf, Matrix, Row};
use crate::{Kernel, MAX_PATHS, Slot, SlotSet};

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

    fn row(self, k: usize, slot: Slot) -> Row {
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

    /// The matrix that turns the shares of `slots`, in slot order, back into blocks.
    fn inverse(self, slots: SlotSet) -> Option<Matrix> {
        let mut matrix = Matrix::default();
        for (row, slot) in matrix.iter_mut().zip(slots.iter()) {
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
    rows: Matrix,
}

impl Splitter {
    /// A splitter whose shares join in groups of `threshold.k()`.
    pub fn new(scheme: Scheme, threshold: Threshold, kernel: Kernel) -> Self {
        let k = threshold.k();
        let mut rows = Matrix::default();
        for slot in Slot::all() {
            rows[slot.index()] = scheme.row(k, slot);
        }
        Self { scheme, k, kernel, rows }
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
    pub fn share(&self, blocks: &[u8], slot: Slot, share: &mut [u8]) {
        let len = share.len();
        let row = self.rows[slot.index()][..self.k].iter();
        self.kernel.combine(share, row.enumerate().map(|(at, &c)| (c, &blocks[at * len..])));
    }
}

/// Rebuilds fragments from their shares.
pub struct Joiner {
    scheme: Scheme,
    kernel: Kernel,
    /// The same few paths win the race again and again, so their inverses are kept.
    inverses: Vec<(SlotSet, Matrix)>,
}

impl Joiner {
    const CACHED_INVERSES: usize = 16;

    /// A joiner for any k.
    pub fn new(scheme: Scheme, kernel: Kernel) -> Self {
        Self { scheme, kernel, inverses: Vec::new() }
    }

    /// Sets `fragment` from exactly k equally long `shares`, laid end to end in the order of their
    /// distinct `slots`. The fragment keeps its padding.
    pub fn join(&mut self, slots: &[Slot], shares: &[u8], fragment: &mut Vec<u8>) {
        let (k, kernel) = (slots.len(), self.kernel);
        let len = shares.len() / k;
        let set: SlotSet = slots.iter().copied().collect();
        let column = |slot: &Slot| SlotSet(set.0 & ((1 << slot.get()) - 1)).len();

        fragment.resize(len * self.scheme.data_blocks(k), 0);
        for (block, row) in fragment.chunks_mut(len.max(1)).zip(self.inverse(set)) {
            let terms = slots.iter().enumerate();
            kernel.combine(block, terms.map(|(at, slot)| (row[column(slot)], &shares[at * len..])));
        }
    }

    fn inverse(&mut self, slots: SlotSet) -> &Matrix {
        let at =
            self.inverses.iter().position(|(cached, _)| *cached == slots).unwrap_or_else(|| {
                let inverse = self.scheme.inverse(slots).expect("any k rows are independent");
                self.inverses.truncate(Self::CACHED_INVERSES - 1);
                self.inverses.insert(0, (slots, inverse));
                0
            });
        &self.inverses[at].1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_subset_of_every_size_is_invertible() {
        // Shamir's scheme has the rows of the ramp scheme.
        for scheme in [Scheme::Sealed, Scheme::Ramp] {
            for slots in (1..=u16::MAX).map(SlotSet) {
                assert!(scheme.inverse(slots).is_some(), "{scheme} {slots:?}");
            }
        }
    }

    #[test]
    fn the_first_spare_share_is_plain_parity() {
        for k in 1..MAX_PATHS {
            assert_eq!(Scheme::Sealed.row(k, Slot::new(k).unwrap())[..k], vec![1; k]);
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
