//! The Internet checksum (RFC 1071).

/// The ones' complement sum of `bytes` as big-endian words, added to `initial`.
pub fn sum(bytes: &[u8], initial: u16) -> u16 {
    // The sum does not depend on byte order, so add native words and swap once at the end.
    let (words, tail) = bytes.as_chunks();
    let mut padded_tail = [0; 4];
    padded_tail[..tail.len()].copy_from_slice(tail);

    let mut total: u64 = words.iter().map(|word| u64::from(u32::from_ne_bytes(*word))).sum();
    total += u64::from(u32::from_ne_bytes(padded_tail));

    add(u16::from_be(fold(total)), initial)
}

/// Ones' complement addition.
pub fn add(a: u16, b: u16) -> u16 {
    fold(u64::from(a) + u64::from(b))
}

/// Completes a checksum that offload left unfinished: the field at `start + offset` holds the
/// pseudo-header's sum, and the sum runs from `start` to the end. `None` if it lies outside.
pub fn finish(packet: &mut [u8], start: usize, offset: usize) -> Option<()> {
    let covered = packet.get_mut(start..)?;
    let value = match !sum(covered, 0) {
        // To UDP zero means "no checksum"; to everything else the two zeros are equal.
        0 => 0xffff,
        value => value,
    };

    covered.get_mut(offset..offset + 2)?.copy_from_slice(&value.to_be_bytes());
    Some(())
}

/// Adds the carries back in until 16 bits remain.
fn fold(mut total: u64) -> u16 {
    while total > 0xffff {
        total = (total & 0xffff) + (total >> 16);
    }
    total as u16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_of_rfc_1071_sums_as_printed() {
        assert_eq!(sum(&[0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7], 0), 0xddf2);
    }

    #[test]
    fn an_odd_byte_is_padded_on_the_right() {
        assert_eq!(sum(&[0x12, 0x34, 0x56], 1), 0x6835);
    }
}
