//! Taking packets out of fragments, some of which may have been lost.

use std::ops::Range;

use super::chunk;
use crate::packet::{Packet, Train, Transport};

/// Turns one lane's fragments, in order but perhaps with gaps, back into packets.
#[derive(Default)]
pub(crate) struct Unpacker {
    partial: Option<PartialPacket>,
    /// The partial packet, each byte in its place.
    bytes: Vec<u8>,
    /// Where the surviving segments of a damaged train are put together.
    scratch: Vec<u8>,
}

/// A packet of which more is to come.
struct PartialPacket {
    /// The counter of the fragment in which it began.
    first_fragment: u64,
    len: usize,
    train: Option<Train>,
    /// How much came in the first fragment: a train can be salvaged only if its headers did.
    head_len: usize,
    /// The latest unbroken stretch that has come and has not been delivered.
    pending: Range<usize>,
}

impl Unpacker {
    /// Delivers the packets that the fragment numbered `counter` completes. Stops with `None` at a
    /// chunk that makes no sense, which only a faulty peer can send.
    pub(crate) fn push(
        &mut self,
        counter: u64,
        mut fragment: &[u8],
        deliver: &mut impl FnMut(Packet<'_>),
    ) -> Option<()> {
        while let Some(&chunk_type) = fragment.split_off_first() {
            match chunk_type {
                chunk::PACKET => {
                    let len = take_u16(&mut fragment)?;
                    let head = Packet::single(take_up_to(&mut fragment, len));
                    self.begin(counter, len.into(), head, deliver);
                }
                chunk::TRAIN => {
                    let len = take_u16(&mut fragment)?;
                    let train = take_train(&mut fragment)?;
                    let bytes = take_up_to(&mut fragment, len);
                    self.begin(counter, len.into(), Packet { bytes, train: Some(train) }, deliver);
                }
                chunk::CONTINUATION => {
                    let fragments_ago = take_u16(&mut fragment)?;
                    let first_fragment = counter.checked_sub(fragments_ago.into())?;
                    let offset = take_u16(&mut fragment)?;
                    let left = take_u16(&mut fragment)?;
                    let bytes = take_up_to(&mut fragment, left);
                    self.resume(first_fragment, offset.into(), bytes, deliver);
                }
                _ => break,
            }
        }

        Some(())
    }

    /// Whether part of a train waits for the rest.
    pub(crate) fn holds_part_of_a_train(&self) -> bool {
        self.partial.as_ref().is_some_and(|partial| partial.train.is_some())
    }

    /// Delivers the whole segments that have come of a partial train.
    pub(crate) fn salvage(&mut self, deliver: &mut impl FnMut(Packet<'_>)) {
        let Some(partial) = &mut self.partial else { return };
        let packet = Packet { bytes: &self.bytes[..partial.len], train: partial.train };
        let Some(train) = packet.checked_train() else { return };
        if train.header_len > partial.head_len {
            return;
        }

        let segments = train.segments_within(partial.pending.clone());
        if !segments.is_empty() {
            partial.pending.start = train.start_of(segments.end);
            deliver(train.extract(segments, &mut self.scratch));
        }
    }

    /// Takes `head`, which is the start or the whole of a packet of `len` bytes.
    #[inline]
    fn begin(
        &mut self,
        counter: u64,
        len: usize,
        head: Packet<'_>,
        deliver: &mut impl FnMut(Packet<'_>),
    ) {
        self.abandon_partial(deliver);

        let head_len = head.bytes.len();
        if head_len == len {
            deliver(head);
            return;
        }

        self.bytes.resize(len.max(self.bytes.len()), 0);
        self.bytes[..head_len].copy_from_slice(head.bytes);
        self.partial = Some(PartialPacket {
            first_fragment: counter,
            len,
            train: head.train,
            head_len,
            pending: 0..head_len,
        });
    }

    /// Takes the `bytes` at `offset` in the packet that began in `first_fragment`.
    fn resume(
        &mut self,
        first_fragment: u64,
        offset: usize,
        bytes: &[u8],
        deliver: &mut impl FnMut(Packet<'_>),
    ) {
        let Some(partial) = &self.partial else { return };
        let end = offset + bytes.len();
        let belongs = partial.first_fragment == first_fragment
            && offset >= partial.pending.end
            && end <= partial.len;
        if !belongs {
            self.abandon_partial(deliver);
            return;
        }

        let after_gap = offset != partial.pending.end;
        if after_gap {
            self.salvage(deliver);
        }

        let Some(partial) = &mut self.partial else { return };
        self.bytes[offset..end].copy_from_slice(bytes);
        if after_gap {
            partial.pending.start = offset;
        }
        partial.pending.end = end;
        if end < partial.len {
            return;
        }

        if partial.pending.start == 0 {
            deliver(Packet { bytes: &self.bytes[..end], train: partial.train });
            self.partial = None;
        } else {
            self.abandon_partial(deliver);
        }
    }

    /// Delivers what can be saved of the partial packet, and forgets the rest.
    #[inline]
    fn abandon_partial(&mut self, deliver: &mut impl FnMut(Packet<'_>)) {
        self.salvage(deliver);
        self.partial = None;
    }
}

fn take_u16(bytes: &mut &[u8]) -> Option<u16> {
    let (field, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(u16::from_be_bytes(*field))
}

fn take_train(bytes: &mut &[u8]) -> Option<Train> {
    let transport_offset = take_u16(bytes)?;
    let segment_len = take_u16(bytes)?;
    let transport = Transport::from_number(*bytes.split_off_first()?)?;
    Some(Train { transport, transport_offset, segment_len })
}

fn take_up_to<'a>(bytes: &mut &'a [u8], len: u16) -> &'a [u8] {
    let (taken, rest) = bytes.split_at(bytes.len().min(len.into()));
    *bytes = rest;
    taken
}
