//! MPLS labels and label stacks (RFC 3032).

use std::fmt;

use super::Malformed;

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
        Self(u32::from_be_bytes(entry) >> 12)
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

    #[inline]
    fn put(self, entry: &mut [u8; 4]) {
        *entry = (self.0 << 12 | u32::from_be_bytes(*entry) & 0xfff).to_be_bytes();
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

const BOTTOM: u32 = 1 << 8;
const TTL: u32 = 255;

impl LabelStack {
    /// The most labels that a frame may have.
    pub const MAX_DEPTH: usize = 12;

    /// What hopping labels add to a stack.
    pub const HOPS_LEN: usize = 8;

    /// The stack with `transport` labels, outermost first, over the tunnel's own.
    pub fn new(transport: &[Label], tunnel: Label) -> Self {
        let entries = transport.iter().map(|label| label.0 << 12).chain([tunnel.0 << 12 | BOTTOM]);
        Self(entries.flat_map(|entry| (entry | TTL).to_be_bytes()).collect())
    }

    /// The same, with the three-bit traffic `class` in every entry.
    pub fn with_class(mut self, class: u8) -> Self {
        self.0.iter_mut().skip(2).step_by(4).for_each(|byte| *byte |= (class & 7) << 1);
        self
    }

    /// The same, with room at the bottom for hopping labels.
    pub fn with_hops(mut self) -> Self {
        let flags = self.0.len() - 2;
        self.0[flags] &= !1;
        let class = self.0[flags] & 0x0e;
        self.0.extend([0, 0, class, 0, 0, 0, class | 1, 0]);
        self
    }

    /// Writes `hops` into an encoded `stack` that has room for them.
    #[inline]
    pub fn set_hops(stack: &mut [u8], hops: Hops) {
        for (entry, label) in stack.as_chunks_mut().0.iter_mut().rev().zip(hops.iter().rev()) {
            label.put(entry);
        }
    }

    /// Replaces the top label of an encoded `stack`.
    #[inline]
    pub fn set_top(stack: &mut [u8], label: Label) {
        stack.first_chunk_mut().into_iter().for_each(|entry| label.put(entry));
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
            if entry & BOTTOM != 0 {
                return Ok((Label(entry >> 12), 4 * depth));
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
