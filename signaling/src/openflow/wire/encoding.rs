//! Numbers, TLVs and lists of records, as OpenFlow lays them out.

/// OFPP_ANY, OFPG_ANY and OFP_NO_BUFFER: no port, no group, or no buffer.
pub(super) const NONE: [u8; 4] = [0xff; 4];

/// Big-endian `bytes`, of which there are at most eight.
pub fn read_uint(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// The big-endian number of `len` bytes at `offset`, if `bytes` reach that far.
pub(super) fn uint_at(bytes: &[u8], offset: usize, len: usize) -> Option<u64> {
    bytes.get(offset..offset + len).map(read_uint)
}

/// A TLV whose length includes its header.
pub(super) fn tlv(tlv_type: u16, value: &[u8]) -> Vec<u8> {
    let len = 4 + value.len() as u16;
    [&tlv_type.to_be_bytes(), &len.to_be_bytes(), value].concat()
}

/// A TLV with padding to a multiple of eight bytes, which its length includes.
pub(super) fn padded_tlv(tlv_type: u16, value: &[u8]) -> Vec<u8> {
    let mut value = value.to_vec();
    value.resize((4 + value.len()).next_multiple_of(8) - 4, 0);
    tlv(tlv_type, &value)
}

/// Splits `bytes` into records of at least `min_len` bytes, each with its length at `len_offset`. A
/// bad one is `None`, and is the last.
pub(super) fn records(
    mut bytes: &[u8],
    len_offset: usize,
    min_len: usize,
) -> impl Iterator<Item = Option<&[u8]>> {
    std::iter::from_fn(move || {
        if bytes.is_empty() {
            return None;
        }

        let record = match uint_at(bytes, len_offset, 2) {
            Some(len) if len as usize >= min_len => bytes.split_off(..len as usize),
            _ => None,
        };
        if record.is_none() {
            bytes = &[];
        }
        Some(record)
    })
}
