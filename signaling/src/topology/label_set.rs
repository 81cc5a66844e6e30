//! Sets of labels that an LSP must keep from end to end, as it must a wavelength.

use std::ops::BitAnd;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// Some of the labels 0 to 127.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LabelSet(pub u128);

impl LabelSet {
    /// How many labels there can be.
    pub const MAX: u32 = u128::BITS;
    /// All of them.
    pub const ALL: Self = Self(u128::MAX);

    /// The labels below `count`.
    pub fn below(count: u32) -> Self {
        Self(!u128::MAX.unbounded_shl(count))
    }

    /// The labels from `first` to `last`.
    pub fn range(first: u32, last: u32) -> Self {
        Self::below(last.saturating_add(1)).without(Self::below(first))
    }

    /// Those that are not in `other`.
    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// How many it has.
    pub fn len(self) -> u32 {
        self.0.count_ones()
    }

    /// Whether it has none.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Its labels, lowest first.
    pub fn iter(self) -> impl Iterator<Item = u32> {
        let rests = std::iter::successors(Some(self.0), |rest| Some(rest & rest.checked_sub(1)?));
        rests.take_while(|&rest| rest != 0).map(u128::trailing_zeros)
    }
}

impl BitAnd for LabelSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl FromIterator<Self> for LabelSet {
    fn from_iter<I: IntoIterator<Item = Self>>(sets: I) -> Self {
        Self(sets.into_iter().fold(0, |all, set| all | set.0))
    }
}

/// From text such as `0-7,12`, or `none`.
impl FromStr for LabelSet {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let range = |part: &str| {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            let [first, last] =
                [first, last].map(|it| it.trim().parse().ok().filter(|&it| it < Self::MAX));
            first
                .zip(last)
                .filter(|(first, last)| first <= last)
                .map(|(first, last)| Self::range(first, last))
        };
        text.split([',', ';'])
            .filter(|_| text != "none")
            .map(range)
            .collect::<Option<_>>()
            .ok_or(())
    }
}
