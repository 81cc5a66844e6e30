//! The limit on how much a file may say in shorthand, such as YAML's aliases and DOT's
//! `{a b} -- {c d}`. Without it, a few kilobytes could stand for gigabytes.

use std::cell::Cell;

use crate::topology::error::OffsetError;

/// How many times its own size a file may expand to, on top of [`FREE_MIB`].
const MAX_FACTOR: usize = 8;
/// What even the smallest file may expand to: some 40,000 links.
const FREE_MIB: usize = 1;

/// How many more bytes a file may stand for, if all its shorthand were written out.
pub(super) struct ExpansionLimit {
    bytes_left: Cell<usize>,
    /// What the format's shorthand is called, in the plural.
    shorthand: &'static str,
}

impl ExpansionLimit {
    pub(super) fn new(text: &str, shorthand: &'static str) -> Self {
        let bytes = text.len().saturating_mul(MAX_FACTOR).saturating_add(FREE_MIB << 20);
        Self { bytes_left: Cell::new(bytes), shorthand }
    }

    /// Counts `words`, each with a separator, for the part of the file at `offset`.
    pub(super) fn count(&self, offset: usize, words: &[&str]) -> Result<(), OffsetError> {
        let bytes = words.iter().map(|word| word.len() + 1).sum();
        self.count_bytes(offset, bytes)
    }

    pub(super) fn count_bytes(&self, offset: usize, bytes: usize) -> Result<(), OffsetError> {
        let Some(bytes_left) = self.bytes_left.get().checked_sub(bytes) else {
            let message = format!(
                "{} expand the file to more than {MAX_FACTOR} times its size plus {FREE_MIB} MiB; \
                 use fewer, or write them out",
                self.shorthand
            );
            return Err(OffsetError::new(offset, message));
        };

        self.bytes_left.set(bytes_left);
        Ok(())
    }
}
