//! What the receiver chooses, and tells the sender.

use std::ops::RangeInclusive;

use rand::{CryptoRng, Rng};
use zeroize::Zeroize;

/// For each algorithm, how many of a payload's first bytes it reads.
const DIGESTED_LEN: [usize; 2] = [64, 128];

const SET_SIZES: RangeInclusive<u16> = 1..=1024;

/// The low 16 bits of a digest choose from the set, so the second label starts above them.
const FIRST_BITS: RangeInclusive<u8> = 16..=44;

/// What the labels depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    /// The payload.
    Hash,
    /// The time.
    Timed,
    /// The first on the time, and the second on both.
    Seeded,
}

impl Variant {
    /// Every variant.
    pub const ALL: [Self; 3] = [Self::Hash, Self::Timed, Self::Seeded];

    /// The name in settings and messages.
    pub fn name(self) -> &'static str {
        match self {
            Self::Hash => "hash",
            Self::Timed => "timed",
            Self::Seeded => "seeded",
        }
    }
}

/// All that the sender must be told. It has no `Debug`, since the seed is secret, and the seed is
/// overwritten when this is dropped.
#[derive(Clone, PartialEq)]
pub struct Parameters {
    /// What the labels depend on.
    pub variant: Variant,
    /// Which keyed digest: SipHash-1-3 of the first 64 bytes, or of the first 128.
    pub algorithm: u8,
    /// How many labels each path's set has.
    pub set_size: u16,
    /// Where in a digest the second label's 20 bits begin.
    pub first_bit: u8,
    /// The length of a time slot, in milliseconds.
    pub slot_ms: u32,
    /// The source of every path's keys and set.
    pub seed: [u8; 32],
}

impl Parameters {
    /// The lengths that a time slot may have.
    pub const SLOT_MS: RangeInclusive<u32> = 50..=60_000;

    /// Draws all but the variant and the time slot.
    pub fn random(variant: Variant, slot_ms: u32, rng: &mut impl CryptoRng) -> Self {
        Self {
            variant,
            algorithm: rng.random_range(0..DIGESTED_LEN.len() as u8),
            set_size: 256,
            first_bit: rng.random_range(FIRST_BITS),
            slot_ms,
            seed: rng.random(),
        }
    }

    /// Whether every parameter is within its range.
    pub(super) fn is_valid(&self) -> bool {
        usize::from(self.algorithm) < DIGESTED_LEN.len()
            && SET_SIZES.contains(&self.set_size)
            && FIRST_BITS.contains(&self.first_bit)
            && Self::SLOT_MS.contains(&self.slot_ms)
    }

    /// How many of a payload's first bytes the digest reads.
    #[inline]
    pub(super) fn digested_len(&self) -> usize {
        DIGESTED_LEN[usize::from(self.algorithm)]
    }
}

impl Drop for Parameters {
    fn drop(&mut self) {
        self.seed.zeroize();
    }
}
