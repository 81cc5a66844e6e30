//! The types of chunk. A fragment is a series of chunks, each a type byte, 16-bit fields and data.
//!
//! Type zero is padding, and ends the fragment.

/// The start of a packet. Its length follows.
pub(super) const PACKET: u8 = 1;

/// The start of a train. Its length, the transport header's offset, the segment length and the
/// one-byte protocol number follow.
pub(super) const TRAIN: u8 = 2;

/// More of a packet or train. How many fragments ago it began, the bytes already sent and the
/// bytes left follow.
pub(super) const CONTINUATION: u8 = 3;
