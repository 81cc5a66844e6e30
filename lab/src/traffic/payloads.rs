//! Payloads that follow from their number, so that a receiver can check every byte.

use std::ops::RangeInclusive;

/// Fills every payload, so that a tap can look for it.
pub const PLAINTEXT: &[u8] = b"Attack at dawn. ";

/// The least that a payload holds: its number, at both ends.
const MIN_LEN: usize = 16;

/// The payloads of a flow, by the range of their lengths. Each follows from its number.
#[derive(Clone)]
pub struct Payloads(pub RangeInclusive<usize>);

impl Payloads {
    /// From tiny to what fills an IPv6 packet of 1500 bytes.
    pub const MIXED: Self = Self(MIN_LEN..=1452);

    /// Writes the payload of `number` over `out`.
    pub fn write(&self, number: u64, out: &mut Vec<u8>) {
        let len = self.len_of(number);

        out.clear();
        out.extend(number.to_be_bytes());
        while out.len() < len {
            out.extend_from_slice(PLAINTEXT);
        }
        out.truncate(len - 8);
        out.extend((!number).to_be_bytes());
    }

    fn len_of(&self, number: u64) -> usize {
        let shortest = *self.0.start();
        let choices = self.0.end() - shortest + 1;
        // Fibonacci hashing, so that neighbouring numbers get unlike lengths.
        let hash = (number.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 33) as usize;
        (shortest + hash % choices).max(MIN_LEN)
    }
}
