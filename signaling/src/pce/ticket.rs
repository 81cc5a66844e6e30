//! What admission hands on to the computation.

use super::record::Entry;
use crate::rsvp::wire::{Hop, PathKey};

/// Proof that the policy has admitted a query, which may now be computed.
pub struct Ticket {
    /// What to record in the history, if the query is critical.
    pub(super) entry: Option<Entry>,
    /// The path keys of this PCE that the query excludes, each with the hops that it stands for.
    pub(super) segments: Vec<(PathKey, Vec<Hop>)>,
}

impl Ticket {
    /// The hops behind an excluded key.
    pub(super) fn segment(&self, key: PathKey) -> Option<&[Hop]> {
        let (_, hops) = self.segments.iter().find(|(other, _)| *other == key)?;
        Some(hops)
    }
}
