//! Laying packets end to end in fragments.

use super::chunk;
use crate::packet::{Packet, Train};
use crate::wire::Fragmentation;

/// The most bytes that a fragment may hold.
pub(crate) const MAX_FRAGMENT: usize = u16::MAX as usize;

/// A packet begins only where there is room for its chunk header and a byte.
const MIN_ROOM: usize = 9;

/// Fills one fragment at a time.
#[derive(Default)]
pub(crate) struct Packer {
    fragment: Vec<u8>,
    /// Whether `fragment` opens with the rest of a packet from the fragment before.
    follows: bool,
}

/// Where a fragment ends.
#[derive(Clone, Copy, PartialEq)]
enum Boundary {
    BetweenPackets,
    WithinPacket,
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
        if self.fragment.len() + MIN_ROOM > capacity {
            self.fragment.resize(capacity, 0);
            self.end_fragment(Boundary::BetweenPackets, emit);
        }

        let len = packet.bytes.len();
        match packet.train {
            None => self.start_chunk(chunk::PACKET, [len]),
            Some(Train { transport, transport_offset, segment_len }) => {
                self.start_chunk(chunk::TRAIN, [len, transport_offset.into(), segment_len.into()]);
                self.fragment.push(transport as u8);
            }
        }

        let mut unsent = packet.bytes;
        for fragments_ago in 1.. {
            let room = capacity - self.fragment.len();
            let (fitting, rest) = unsent.split_at(unsent.len().min(room));
            self.fragment.extend_from_slice(fitting);
            if rest.is_empty() {
                return;
            }

            self.end_fragment(Boundary::WithinPacket, emit);
            self.start_chunk(chunk::CONTINUATION, [fragments_ago, len - rest.len(), rest.len()]);
            unsent = rest;
        }
    }

    /// Gives `emit` the unfinished fragment, however short.
    pub(crate) fn flush(&mut self, emit: &mut impl FnMut(&mut Vec<u8>, Fragmentation)) {
        if !self.fragment.is_empty() {
            self.end_fragment(Boundary::BetweenPackets, emit);
        }
    }

    fn start_chunk<const N: usize>(&mut self, chunk_type: u8, fields: [usize; N]) {
        self.fragment.push(chunk_type);
        for field in fields {
            self.fragment.extend_from_slice(&(field as u16).to_be_bytes());
        }
    }

    fn end_fragment(
        &mut self,
        boundary: Boundary,
        emit: &mut impl FnMut(&mut Vec<u8>, Fragmentation),
    ) {
        let continues = boundary == Boundary::WithinPacket;
        emit(&mut self.fragment, Fragmentation { follows: self.follows, continues });

        self.fragment.clear();
        self.follows = continues;
    }
}
