//! The labels that follow from the receiver's parameters.

use std::fmt;
use std::hash::Hasher;

use ring::hmac;
use siphasher::sip::{SipHasher13, SipHasher24};

use super::parameters::{Parameters, Variant};
use crate::path_id::PathId;
use crate::wire::{Hops, Label};

/// Parameters, expanded for use.
///
/// Each path has keys of its own, so a tap on one tells nothing of another.
pub struct Pattern {
    parameters: Parameters,
    paths: Vec<PathKeys>,
}

impl Pattern {
    /// `None` if a parameter is out of its range.
    pub fn new(parameters: Parameters) -> Option<Self> {
        if !parameters.is_valid() {
            return None;
        }

        let seed = hmac::Key::new(hmac::HMAC_SHA256, &parameters.seed);
        let paths =
            PathId::all().map(|path_id| PathKeys::derive(&seed, path_id, &parameters)).collect();
        Some(Self { parameters, paths })
    }

    /// What it was made from.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// A time slot's labels.
    pub(super) fn by_time(&self, path_id: PathId, slot: i64) -> Hops {
        labels(&self.paths[path_id.index()].for_labels, slot)
    }

    /// A member of the set and a second label, both chosen by the digest of `payload`.
    #[inline]
    pub(super) fn by_payload(&self, path_id: PathId, payload: &[u8]) -> Hops {
        let set = &self.paths[path_id.index()].set;
        let digest = self.digest(path_id, 0, payload);

        // Scales the low 16 bits to the size of the set, without a division.
        let member = (usize::from(digest as u16) * set.len()) >> 16;
        [set[member], self.second_label(digest)]
    }

    /// The label that binds `payload` to a time slot.
    #[inline]
    pub(super) fn binding(&self, path_id: PathId, slot: i64, payload: &[u8]) -> Label {
        self.second_label(self.digest(path_id, slot, payload))
    }

    #[inline]
    fn digest(&self, path_id: PathId, slot: i64, payload: &[u8]) -> u64 {
        let len = payload.len().min(self.parameters.digested_len());

        let mut hasher = self.paths[path_id.index()].for_payloads;
        hasher.write(&slot.to_be_bytes());
        hasher.write(&payload[..len]);
        hasher.finish()
    }

    /// The label that 20 bits of `digest` choose.
    fn second_label(&self, digest: u64) -> Label {
        Label::unreserved((digest >> self.parameters.first_bit) as u32 & Label::MAX)
    }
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

/// One path's secrets.
struct PathKeys {
    for_labels: SipHasher24,
    /// With fewer rounds, since it runs for every share and guards nothing that the tag does not.
    for_payloads: SipHasher13,
    /// Empty unless the variant is `Hash`.
    set: Vec<Label>,
}

impl PathKeys {
    fn derive(seed: &hmac::Key, path_id: PathId, parameters: &Parameters) -> Self {
        let key_material = hmac::sign(seed, &[path_id.get()]);
        let (halves, _) = key_material.as_ref().as_chunks();
        let for_labels = SipHasher24::new_with_key(&halves[0]);
        let for_payloads = SipHasher13::new_with_key(&halves[1]);

        let set_size = match parameters.variant {
            Variant::Hash => i64::from(parameters.set_size),
            Variant::Timed | Variant::Seeded => 0,
        };
        let set = (0..set_size).map(|member| labels(&for_labels, member)[0]).collect();

        Self { for_labels, for_payloads, set }
    }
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

/// The pair of labels that `key` gives to a time slot or to a member of a set.
fn labels(key: &SipHasher24, number: i64) -> Hops {
    let bits = key.hash(&number.to_be_bytes());
    [(bits >> 32) as u32, bits as u32].map(Label::unreserved)
}
