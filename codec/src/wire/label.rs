//! MPLS labels and label stacks (RFC 3032).

use std::fmt;

use super::error::{MAX_STACK_DEPTH, Malformed};

// A label stack entry: 20 bits of label, 3 of traffic class, the bottom-of-stack bit and 8 of TTL.
const ENTRY_LEN: usize = 4;
const LABEL_SHIFT: u32 = 12;
const BOTTOM_OF_STACK: u32 = 1 << 8;
const MAX_TTL: u32 = 255;

// The byte of an entry that holds the traffic class and the bottom-of-stack bit, and their masks.
const FLAGS_BYTE: usize = 2;
const FLAGS_CLASS: u8 = 0x0e;
const FLAGS_BOTTOM: u8 = 0x01;

/// A 20-bit MPLS label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label(u32);

impl Label {
    /// The first label that RFC 3032 does not reserve.
    pub const FIRST_UNRESERVED: u32 = 16;
    /// The largest label.
    pub const MAX: u32 = (1 << 20) - 1;

    /// Label 0: pop it, and look at what follows.
    pub const EXPLICIT_NULL: Self = Self(0);
    /// Label 3, which is only signalled: the router before is to pop instead of swapping.
    pub const IMPLICIT_NULL: Self = Self(3);

    /// The label of a label stack entry.
    pub fn from_entry(entry: [u8; 4]) -> Self {
        Self(u32::from_be_bytes(entry) >> LABEL_SHIFT)
    }

    /// The label with this value, if it fits in 20 bits.
    pub const fn new(value: u32) -> Option<Self> {
        if value <= Self::MAX { Some(Self(value)) } else { None }
    }

    /// An unreserved label, uniform if `entropy` is.
    pub fn unreserved(entropy: u32) -> Self {
        Self(Self::FIRST_UNRESERVED + entropy % (Self::MAX + 1 - Self::FIRST_UNRESERVED))
    }

    /// The value.
    pub fn get(self) -> u32 {
        self.0
    }

    /// Replaces the label of `entry`, and leaves its other fields.
    #[inline]
    fn write_to(self, entry: &mut [u8; 4]) {
        let other_fields = u32::from_be_bytes(*entry) & ((1 << LABEL_SHIFT) - 1);
        *entry = (self.0 << LABEL_SHIFT | other_fields).to_be_bytes();
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The two hopping labels, which lie under the tunnel's. A TTL of 0 marks them.
pub type Hops = [Label; 2];

/// An encoded label stack.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LabelStack(Vec<u8>);

impl LabelStack {
    /// The most labels that a frame may have.
    pub const MAX_DEPTH: usize = MAX_STACK_DEPTH;

    /// The bytes that hopping labels add to a stack.
    pub const HOPS_LEN: usize = 2 * ENTRY_LEN;

    /// The stack with `transport` labels, outermost first, over the tunnel's own.
    pub fn new(transport: &[Label], tunnel: Label) -> Self {
        let upper = transport.iter().map(|label| label.0 << LABEL_SHIFT | MAX_TTL);
        let bottom = tunnel.0 << LABEL_SHIFT | BOTTOM_OF_STACK | MAX_TTL;
        Self(upper.chain([bottom]).flat_map(u32::to_be_bytes).collect())
    }

    /// This stack with the three-bit traffic `class` in every entry.
    pub fn with_class(mut self, class: u8) -> Self {
        for entry in self.0.chunks_exact_mut(ENTRY_LEN) {
            entry[FLAGS_BYTE] |= (class << 1) & FLAGS_CLASS;
        }
        self
    }

    /// This stack with room at the bottom for hopping labels.
    pub fn with_hops(mut self) -> Self {
        let old_bottom = self.0.len() - ENTRY_LEN;
        let flags = &mut self.0[old_bottom + FLAGS_BYTE];
        *flags &= !FLAGS_BOTTOM;
        let class = *flags & FLAGS_CLASS;

        self.0.extend([0, 0, class, 0]);
        self.0.extend([0, 0, class | FLAGS_BOTTOM, 0]);
        self
    }

    /// Writes `hops` into an encoded `stack` that has room for them.
    #[inline]
    pub fn set_hops(stack: &mut [u8], hops: Hops) {
        let (entries, _) = stack.as_chunks_mut();
        for (entry, label) in entries.iter_mut().rev().zip(hops.iter().rev()) {
            label.write_to(entry);
        }
    }

    /// Replaces the top label of an encoded `stack`.
    #[inline]
    pub fn set_top(stack: &mut [u8], label: Label) {
        if let Some(entry) = stack.first_chunk_mut() {
            label.write_to(entry);
        }
    }

    /// The bytes on the wire.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The bottom label of the stack that starts `frame`, and the stack's length.
    #[inline]
    pub(super) fn bottom(frame: &[u8]) -> Result<(Label, usize), Malformed> {
        let mut entries = frame.as_chunks().0.iter().map(|entry| u32::from_be_bytes(*entry));
        for depth in 1..=Self::MAX_DEPTH {
            let entry = entries.next().ok_or(Malformed::Truncated)?;
            if entry & BOTTOM_OF_STACK != 0 {
                return Ok((Label(entry >> LABEL_SHIFT), ENTRY_LEN * depth));
            }
        }

        Err(Malformed::Bottomless)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stack_marks_only_its_last_label_as_the_bottom() {
        let stack = LabelStack::new(&[Label(1002)], Label(16));
        assert_eq!(stack.as_bytes(), [0x00, 0x3e, 0xa0, 0xff, 0x00, 0x01, 0x01, 0xff]);
        assert_eq!(LabelStack::bottom(stack.as_bytes()), Ok((Label(16), 8)));
    }

    #[test]
    fn a_stack_must_end() {
        assert_eq!(LabelStack::bottom(&[0; 7]), Err(Malformed::Truncated));
        assert_eq!(LabelStack::bottom(&[0; 1000]), Err(Malformed::Bottomless));
    }
}
