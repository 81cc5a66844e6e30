//! How many shares are sent, and how many are needed.

use std::fmt;

use crate::path_id::MAX_PATHS;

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
    #[error("threshold {0} but only {1} path{s}; add a path or lower the threshold", s = plural(*.1))]
    TooFewPaths(usize, usize),
    /// n exceeds [`MAX_PATHS`].
    #[error("{0} paths; the most is {MAX_PATHS}")]
    TooManyPaths(usize),
}

fn plural(count: usize) -> &'static str {
    if count == 1 { "" } else { "s" }
}

impl Threshold {
    /// One of one.
    pub const ONE: Self = Self { k: 1, n: 1 };

    /// The threshold at which any `k` of `n` shares rebuild a fragment.
    pub fn new(k: usize, n: usize) -> Result<Self, ThresholdError> {
        if k == 0 {
            return Err(ThresholdError::Zero);
        }
        if n > MAX_PATHS {
            return Err(ThresholdError::TooManyPaths(n));
        }
        if k > n {
            return Err(ThresholdError::TooFewPaths(k, n));
        }

        Ok(Self { k: k as u8, n: n as u8 })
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
        let spares = self.n() - self.k();
        let k = live.saturating_sub(spares).max(floor).clamp(1, self.k());
        Self { k: k as u8, ..self }
    }
}

impl fmt::Display for Threshold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({},{})", self.k, self.n)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
