//! Laying packets end to end in fragments.

use super::chunk;
use crate::packet::{Packet, Train};
use crate::wire::Fragmentation;

/// The most bytes that a fragment may hold.
pub(crate) const MAX_FRAGMENT: usize = u16::MAX as usize;

/// A packet begins only where there is room for its chunk header and a byte.
const MIN_ROOM: usize = 9;

/// Fills one fragment at a time.
#[doc(hidden)]
#[derive(Default)]
pub struct Packer {
    fragment: Vec<u8>,
    /// Whether `fragment` opens with the rest of a packet from the fragment before.
    follows: bool,
    /// Whether its last packet goes on in the next.
    continues: bool,
}

/// How much of a packet has been packed.
#[doc(hidden)]
#[derive(Clone, Copy, Default)]
pub struct Progress {
    bytes: usize,
    fragments: usize,
}

impl Packer {
    /// Adds `packet`, of at most [`Packet::MAX_LEN`] bytes, and gives `emit` each fragment that
    /// reaches `capacity`.
    pub(crate) fn push(
        &mut self,
        packet: Packet<'_>,
        capacity: usize,
        emit: &mut impl FnMut(&mut Vec<u8>, Fragmentation),
    ) {
        let mut progress = Progress::default();
        while !self.add(packet, &mut progress, capacity) {
            self.end_fragment(&mut *emit);
        }
    }

    /// Gives `emit` the unfinished fragment, however short.
    pub(crate) fn flush(&mut self, emit: &mut impl FnMut(&mut Vec<u8>, Fragmentation)) {
        if !self.fragment.is_empty() {
            self.end_fragment(emit);
        }
    }

    /// Adds as much more of `packet` as fits a fragment of `capacity` bytes. Returns whether that was
    /// all of it. If not, the fragment is full, and the packet must go on in the very next.
    #[inline]
    pub fn add(&mut self, packet: Packet<'_>, progress: &mut Progress, capacity: usize) -> bool {
        if self.fragment.len() + MIN_ROOM > capacity {
            self.fragment.resize(capacity, 0);
            return false;
        }

        let len = packet.bytes.len();
        let unsent = &packet.bytes[progress.bytes..];
        match packet.train {
            _ if progress.fragments > 0 => {
                let fields = [progress.fragments, progress.bytes, unsent.len()];
                self.start_chunk(chunk::CONTINUATION, fields);
            }
            None => self.start_chunk(chunk::PACKET, [len]),
            Some(Train { transport, transport_offset, segment_len }) => {
                self.start_chunk(chunk::TRAIN, [len, transport_offset.into(), segment_len.into()]);
                self.fragment.push(transport as u8);
            }
        }

        let fitting = unsent.len().min(capacity - self.fragment.len());
        self.fragment.extend_from_slice(&unsent[..fitting]);
        progress.bytes += fitting;
        progress.fragments += 1;

        self.continues = fitting < unsent.len();
        !self.continues
    }

    /// Ends the fragment as it is, and gives it in exchange for `buffer`.
    #[inline]
    pub fn swap_fragment(&mut self, buffer: &mut Vec<u8>) -> Fragmentation {
        let fragmentation = Fragmentation { follows: self.follows, continues: self.continues };
        self.end_fragment(|fragment, _| std::mem::swap(fragment, buffer));
        fragmentation
    }

    /// Gives `emit` the fragment as it is, and begins the next.
    #[inline]
    fn end_fragment(&mut self, emit: impl FnOnce(&mut Vec<u8>, Fragmentation)) {
        let continues = std::mem::take(&mut self.continues);
        emit(&mut self.fragment, Fragmentation { follows: self.follows, continues });

        self.fragment.clear();
        self.follows = continues;
    }

    fn start_chunk<const N: usize>(&mut self, chunk_type: u8, fields: [usize; N]) {
        self.fragment.push(chunk_type);
        for field in fields {
            self.fragment.extend_from_slice(&(field as u16).to_be_bytes());
        }
    }
}
