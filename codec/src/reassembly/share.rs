//! A share as the reorder buffer takes it, in either version of the wire format.

use crate::path_id::{PathId, PathSet};
use crate::wire::ShareHeader;

/// Stands for the paths of a fragment that has gone on all of them, or of which nothing is known.
pub(super) const EVERY_PATH: PathSet = PathSet(u16::MAX);

/// A share that has passed its check.
pub(crate) struct AuthenticShare<'a> {
    pub(crate) header: ShareHeader,
    pub(crate) bytes: &'a [u8],
    pub(crate) index: PathId,
    /// The sender's paths on which its fragment was first sent.
    pub(crate) due: PathSet,
    /// The receiver's paths at which none of those ends.
    pub(crate) excused: PathSet,
    /// The sparse fragments before this counter go first.
    pub(crate) after: u64,
    pub(crate) is_repair: bool,
}

impl<'a> AuthenticShare<'a> {
    /// A share of version 1, in which every path carries the share of its own index, once.
    #[inline]
    pub(crate) fn of_version_1(header: ShareHeader, bytes: &'a [u8]) -> Self {
        Self {
            header,
            bytes,
            index: header.slot,
            due: EVERY_PATH,
            excused: PathSet::default(),
            after: 0,
            is_repair: false,
        }
    }
}
