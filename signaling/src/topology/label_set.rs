//! Sets of labels that an LSP must keep from end to end, as it must a wavelength.

use std::ops::BitAnd;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// A set of the labels 0 to 127.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LabelSet(pub u128);

impl LabelSet {
    /// How many labels there can be.
    pub const MAX: u32 = u128::BITS;
    /// The set of all labels.
    pub const ALL: Self = Self(u128::MAX);

    /// The labels below `count`.
    pub fn below(count: u32) -> Self {
        Self(!u128::MAX.unbounded_shl(count))
    }

    /// The labels from `first` to `last`, both included.
    pub fn range(first: u32, last: u32) -> Self {
        Self::below(last.saturating_add(1)).without(Self::below(first))
    }

    /// The labels of this set that are not in `other`.
    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// How many labels the set has.
    pub fn len(self) -> u32 {
        self.0.count_ones()
    }

    /// Whether the set has no label.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The labels in the set, lowest first.
    pub fn iter(self) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(self.0), |&bits| without_lowest_bit(bits))
            .take_while(|&bits| bits != 0)
            .map(u128::trailing_zeros)
    }
}

fn without_lowest_bit(bits: u128) -> Option<u128> {
    Some(bits & bits.checked_sub(1)?)
}

impl BitAnd for LabelSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

/// The union of the sets.
impl FromIterator<Self> for LabelSet {
    fn from_iter<I: IntoIterator<Item = Self>>(sets: I) -> Self {
        Self(sets.into_iter().fold(0, |all, set| all | set.0))
    }
}

/// Parses text such as `0-7,12`, or `none`.
impl FromStr for LabelSet {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        if text == "none" {
            return Ok(Self::default());
        }

        text.split([',', ';']).map(parse_range).collect::<Option<_>>().ok_or(())
    }
}

/// Parses one label, such as `12`, or a range, such as `0-7`.
fn parse_range(text: &str) -> Option<LabelSet> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let first: u32 = first.trim().parse().ok()?;
    let last: u32 = last.trim().parse().ok()?;

    (first <= last && last < LabelSet::MAX).then(|| LabelSet::range(first, last))
}
