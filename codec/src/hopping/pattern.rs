//! What the receiver chooses, and the labels that follow from it.

use std::fmt;
use std::hash::Hasher;
use std::ops::RangeInclusive;

use rand::{CryptoRng, Rng};
use ring::hmac;
use siphasher::sip::{SipHasher13, SipHasher24};
use zeroize::Zeroize;

use crate::PathId;
use crate::wire::{Hops, Label};

/// For each algorithm, how many of a payload's first bytes it reads.
const DIGESTED: [usize; 2] = [64, 128];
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
        ["hash", "timed", "seeded"][self as usize]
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
    /// The length of a time slot.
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
            algorithm: rng.random_range(0..DIGESTED.len() as u8),
            set_size: 256,
            first_bit: rng.random_range(FIRST_BITS),
            slot_ms,
            seed: rng.random(),
        }
    }
}

impl Drop for Parameters {
    fn drop(&mut self) {
        self.seed.zeroize();
    }
}

/// Parameters, expanded for use. Each path has keys of its own, so a tap on one tells nothing of another.
pub struct Pattern {
    parameters: Parameters,
    paths: Vec<PathKeys>,
}

struct PathKeys {
    for_labels: SipHasher24,
    /// With fewer rounds, since it runs for every share and guards nothing that the tag does not.
    for_payloads: SipHasher13,
    /// Empty unless the variant is `Hash`.
    set: Vec<Label>,
}

impl Drop for PathKeys {
    fn drop(&mut self) {
        // `siphasher` does not wipe its keys, so put the all-zero key in their place.
        self.for_labels = SipHasher24::new();
        self.for_payloads = SipHasher13::new();
        self.set.fill(Label::EXPLICIT_NULL);
        std::hint::black_box(self);
    }
}

impl Pattern {
    /// `None` if a parameter is out of its range.
    pub fn new(parameters: Parameters) -> Option<Self> {
        let Parameters { variant, algorithm, set_size, first_bit, slot_ms, seed } = &parameters;
        let is_valid = usize::from(*algorithm) < DIGESTED.len()
            && SET_SIZES.contains(set_size)
            && FIRST_BITS.contains(first_bit)
            && Parameters::SLOT_MS.contains(slot_ms);
        let seed = hmac::Key::new(hmac::HMAC_SHA256, seed);
        let keys = |path: PathId| {
            let bytes = hmac::sign(&seed, &[path.get()]);
            let halves = bytes.as_ref().as_chunks().0;
            let (for_labels, for_payloads) =
                (SipHasher24::new_with_key(&halves[0]), SipHasher13::new_with_key(&halves[1]));
            let members = 0..if *variant == Variant::Hash { i64::from(*set_size) } else { 0 };
            PathKeys {
                for_labels,
                for_payloads,
                set: members.map(|at| labels(&for_labels, at)[0]).collect(),
            }
        };
        let paths = is_valid.then(|| PathId::all().map(keys).collect())?;
        Some(Self { parameters, paths })
    }

    /// What it was made from.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// A time slot's labels.
    pub(super) fn by_time(&self, path: PathId, period: i64) -> Hops {
        labels(&self.paths[path.index()].for_labels, period)
    }

    /// A member of the set and a second label, both chosen by the digest of `payload`.
    #[inline]
    pub(super) fn by_payload(&self, path: PathId, payload: &[u8]) -> Hops {
        let (set, digest) = (&self.paths[path.index()].set, self.digest(path, 0, payload));
        [set[(usize::from(digest as u16) * set.len()) >> 16], self.select(digest)]
    }

    /// The label that binds `payload` to a time slot.
    #[inline]
    pub(super) fn binding(&self, path: PathId, period: i64, payload: &[u8]) -> Label {
        self.select(self.digest(path, period, payload))
    }

    #[inline]
    fn digest(&self, path: PathId, period: i64, payload: &[u8]) -> u64 {
        let mut hasher = self.paths[path.index()].for_payloads;
        hasher.write(&period.to_be_bytes());
        hasher
            .write(&payload[..payload.len().min(DIGESTED[usize::from(self.parameters.algorithm)])]);
        hasher.finish()
    }

    fn select(&self, digest: u64) -> Label {
        Label::unreserved((digest >> self.parameters.first_bit) as u32 & Label::MAX)
    }
}

fn labels(key: &SipHasher24, number: i64) -> Hops {
    let bits = key.hash(&number.to_be_bytes());
    [(bits >> 32) as u32, bits as u32].map(Label::unreserved)
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.parameters == other.parameters
    }
}

impl fmt::Debug for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pattern").field("variant", &self.parameters.variant).finish_non_exhaustive()
    }
}
