//! The sharing schemes, as matrices over GF(2^8).
//!
//! Every scheme is a linear code: k blocks go in, and a share is the sum of the blocks, each times
//! a coefficient from the share's row. A row depends on k and the share's index, never on n, so
//! paths can be added and removed under traffic.

use std::fmt;

use crate::field::{self, Gf, Matrix, Row};
use crate::path_id::PathId;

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

    /// The coefficients of the share with `index`, one for each of `k` blocks.
    pub(crate) fn row(self, k: usize, index: PathId) -> Row {
        match self {
            Self::Sealed if index.index() < k => field::unit_row(index.index()),
            Self::Sealed => cauchy_row(k, index),
            Self::Shamir | Self::Ramp => vandermonde_row(index),
        }
    }

    /// The matrix that turns the shares with `indices`, in that order, back into blocks.
    pub(crate) fn inverse(self, indices: &[PathId]) -> Option<Matrix> {
        let k = indices.len();
        let mut matrix = Matrix::default();
        for (row, &index) in matrix.iter_mut().zip(indices) {
            *row = self.row(k, index);
        }

        field::invert(matrix, k)
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A row of a Cauchy matrix, every square part of which is invertible. The matrix is scaled so
/// that its first row and column are all ones: the first spare share is a plain XOR.
fn cauchy_row(k: usize, index: PathId) -> Row {
    let x = Gf(index.get());
    let first_spare = Gf(k as u8);

    let mut row = Row::default();
    for (column, entry) in row.iter_mut().enumerate().take(k) {
        let y = Gf(column as u8);
        *entry = ((first_spare + y) * x / ((x + y) * first_spare)).0;
    }
    row
}

/// The row that gives a polynomial's value at `index` + 1, since its value at 0 is the first block.
fn vandermonde_row(index: PathId) -> Row {
    let x = Gf(index.get() + 1);
    std::array::from_fn(|power| x.pow(power as u8).0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::path_id::{MAX_PATHS, PathSet};

    #[test]
    fn every_subset_of_every_size_is_invertible() {
        // Shamir's scheme has the rows of the ramp scheme.
        for scheme in [Scheme::Sealed, Scheme::Ramp] {
            for subset in (1..=u16::MAX).map(PathSet) {
                let indices: Vec<_> = subset.iter().collect();
                assert!(scheme.inverse(&indices).is_some(), "{scheme} {subset:?}");
            }
        }
    }

    #[test]
    fn the_first_spare_share_is_plain_parity() {
        for k in 1..MAX_PATHS {
            assert_eq!(Scheme::Sealed.row(k, PathId::new(k).unwrap())[..k], vec![1; k]);
        }
    }
}
