//! Packing packets into fragments, and unpacking them again.
//!
//! Packets lie end to end and may cross from one fragment into the next, so that every fragment of
//! a batch but the last is full. That suits UDP GSO, which wants equal segments. A fragment opens
//! with the place at which it resumes, so a lost one costs only the packets that it touched.

use crate::packet::{Packet, Train, Transport};
use crate::wire::Fragmentation;

/// The first byte of a chunk. Zero is padding, and ends the fragment.
mod kind {
    /// Then the length.
    pub const PACKET: u8 = 1;
    /// Then the length, the transport's offset, the segment length and the protocol.
    pub const TRAIN: u8 = 2;
    /// Then how many fragments ago the packet began, the bytes sent and the bytes left.
    pub const REST: u8 = 3;
}

/// The most that a fragment may hold.
pub(crate) const MAX_FRAGMENT: usize = u16::MAX as usize;

/// A packet begins only where there is room for its chunk header and a byte.
const MIN_ROOM: usize = 9;

/// Fills one fragment at a time.
#[derive(Default)]
pub(crate) struct Packer {
    fragment: Vec<u8>,
    follows: bool,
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
            self.emit(false, emit);
        }
        let len = packet.bytes.len();
        match packet.train {
            None => self.open_chunk(kind::PACKET, [len]),
            Some(Train { transport, transport_offset, segment_len }) => {
                self.open_chunk(kind::TRAIN, [len, transport_offset.into(), segment_len.into()]);
                self.fragment.push(transport as u8);
            }
        }
        let mut rest = packet.bytes;
        for age in 1.. {
            let (now, later) = rest.split_at(rest.len().min(capacity - self.fragment.len()));
            self.fragment.extend_from_slice(now);
            if later.is_empty() {
                return;
            }
            self.emit(true, emit);
            self.open_chunk(kind::REST, [age, len - later.len(), later.len()]);
            rest = later;
        }
    }

    /// Gives `emit` the fragment in hand, however short.
    pub(crate) fn flush(&mut self, emit: &mut impl FnMut(&mut Vec<u8>, Fragmentation)) {
        if !self.fragment.is_empty() {
            self.emit(false, emit);
        }
    }

    fn open_chunk<const N: usize>(&mut self, kind: u8, fields: [usize; N]) {
        self.fragment.push(kind);
        for field in fields {
            self.fragment.extend_from_slice(&(field as u16).to_be_bytes());
        }
    }

    fn emit(&mut self, continues: bool, emit: &mut impl FnMut(&mut Vec<u8>, Fragmentation)) {
        emit(&mut self.fragment, Fragmentation { follows: self.follows, continues });
        self.fragment.clear();
        self.follows = continues;
    }
}

/// Turns one lane's fragments, in order but perhaps with gaps, back into packets.
#[derive(Default)]
pub(crate) struct Unpacker {
    partial: Option<Partial>,
    /// The partial packet, each byte in its place.
    bytes: Vec<u8>,
    scratch: Vec<u8>,
}

/// A packet of which more is to come.
struct Partial {
    began: u64,
    len: usize,
    train: Option<Train>,
    /// How much came in the first fragment: a train can be salvaged only if its headers did.
    head: usize,
    /// The latest unbroken stretch that has come and has not been delivered.
    run: std::ops::Range<usize>,
}

impl Unpacker {
    /// Delivers the packets that the fragment numbered `counter` completes. Stops at a chunk that
    /// makes no sense, which only a faulty peer can send.
    pub(crate) fn push(
        &mut self,
        counter: u64,
        mut fragment: &[u8],
        deliver: &mut impl FnMut(Packet<'_>),
    ) -> Option<()> {
        while let Some((&kind, rest)) = fragment.split_first() {
            fragment = rest;
            let (len, train) = match kind {
                kind::PACKET => (take_word(&mut fragment)?, None),
                kind::TRAIN => (take_word(&mut fragment)?, Some(take_train(&mut fragment)?)),
                kind::REST => {
                    let began = counter.checked_sub(take_word(&mut fragment)?.into())?;
                    let (offset, left) = (take_word(&mut fragment)?, take_word(&mut fragment)?);
                    self.resume(began, offset.into(), take_up_to(&mut fragment, left), deliver);
                    continue;
                }
                _ => break,
            };
            self.salvage(deliver);
            self.partial = None;
            let bytes = take_up_to(&mut fragment, len);
            let (len, head) = (usize::from(len), bytes.len());
            if head == len {
                deliver(Packet { bytes, train });
            } else {
                self.bytes.resize(len.max(self.bytes.len()), 0);
                self.bytes[..head].copy_from_slice(bytes);
                self.partial = Some(Partial { began: counter, len, train, head, run: 0..head });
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
        let train = Packet { bytes: &self.bytes[..partial.len], train: partial.train };
        let Some(layout) = train.layout().filter(|l| l.header_len <= partial.head) else { return };
        let segments = layout.segments_within(partial.run.clone());
        if !segments.is_empty() {
            partial.run.start = layout.start_of(segments.end);
            deliver(layout.carve(segments, &mut self.scratch));
        }
    }

    fn resume(
        &mut self,
        began: u64,
        offset: usize,
        bytes: &[u8],
        deliver: &mut impl FnMut(Packet<'_>),
    ) {
        let end = offset + bytes.len();
        let belongs = |p: &Partial| p.began == began && offset >= p.run.end && end <= p.len;
        if !self.partial.as_ref().is_some_and(|p| belongs(p) && p.run.end == offset) {
            self.salvage(deliver);
        }
        self.partial = self.partial.take().filter(belongs);
        let Some(partial) = &mut self.partial else { return };

        self.bytes[offset..end].copy_from_slice(bytes);
        let unbroken = partial.run.end == offset;
        partial.run = if unbroken { partial.run.start } else { offset }..end;
        if end < partial.len {
            return;
        }
        if partial.run.start == 0 {
            deliver(Packet { bytes: &self.bytes[..end], train: partial.train });
        } else {
            self.salvage(deliver);
        }
        self.partial = None;
    }
}

fn take_word(bytes: &mut &[u8]) -> Option<u16> {
    let (word, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(u16::from_be_bytes(*word))
}

fn take_train(bytes: &mut &[u8]) -> Option<Train> {
    let (transport_offset, segment_len) = (take_word(bytes)?, take_word(bytes)?);
    let transport = Transport::from_number(*bytes.split_off_first()?)?;
    Some(Train { transport, transport_offset, segment_len })
}

fn take_up_to<'a>(bytes: &mut &'a [u8], len: u16) -> &'a [u8] {
    let (taken, rest) = bytes.split_at(bytes.len().min(len.into()));
    *bytes = rest;
    taken
}
