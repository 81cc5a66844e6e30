//! The frames of a pcapng file.
//!
//! Only the fixed fields of a block are read. `pcap-file` refuses a whole capture for one option
//! that it finds odd, such as a comment that is not UTF-8, and no option bears on a frame.

use std::io::{self, Read};
use std::ops::Range;

/// The type of a section's header block, which reads the same in either byte order.
pub(super) const MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];
/// The most bytes of a block that are held in memory.
pub(super) const MAX_BLOCK_LEN: usize = 16 << 20;

/// Stands for the link type of an interface that a file uses but has not described.
const UNKNOWN_LINK_TYPE: u32 = u32::MAX;
const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;

const INTERFACE_DESCRIPTION: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const ENHANCED_PACKET: u32 = 6;

/// A block's type, and its length before and after its body.
const FRAMING_LEN: usize = 12;
/// Where an enhanced or obsolete packet block has the length that was captured, and the frame.
const CAPTURED_LEN_AT: usize = 12;
const FRAME_AT: usize = 20;
/// Where a simple packet block has the frame.
const SIMPLE_FRAME_AT: usize = 4;

pub(super) enum PcapngFault {
    Damaged,
    /// A frame's block is longer than [`MAX_BLOCK_LEN`].
    TooLarge,
}

impl From<io::Error> for PcapngFault {
    fn from(_: io::Error) -> Self {
        Self::Damaged
    }
}

pub(super) struct PcapngReader<R> {
    input: R,
    /// Each section has its own byte order.
    is_big_endian: bool,
    /// By the interface's number, which starts anew in each section.
    link_types: Vec<u32>,
    /// The body of the block that was read last.
    body: Vec<u8>,
}

impl<R: Read> PcapngReader<R> {
    /// Reads the header of the first section.
    pub(super) fn new(input: R) -> Result<Self, PcapngFault> {
        let mut reader =
            Self { input, is_big_endian: false, link_types: Vec::new(), body: Vec::new() };
        reader.read_block()?;
        Ok(reader)
    }

    /// The link type and the bytes of the next frame.
    pub(super) fn next_frame(&mut self) -> Result<Option<(u32, &[u8])>, PcapngFault> {
        while let Some(block_type) = self.read_block()? {
            let (interface, range) = match block_type {
                INTERFACE_DESCRIPTION => {
                    self.link_types.push(self.u16_at(0)?.into());
                    continue;
                }
                ENHANCED_PACKET => (self.u32_at(0)?, self.captured_range()?),
                OBSOLETE_PACKET => (self.u16_at(0)?.into(), self.captured_range()?),
                SIMPLE_PACKET => (0, self.simple_range()?),
                _ => continue,
            };

            let link_type = self.link_types.get(interface as usize).copied();
            let frame = self.body.get(range).ok_or(PcapngFault::Damaged)?;
            return Ok(Some((link_type.unwrap_or(UNKNOWN_LINK_TYPE), frame)));
        }
        Ok(None)
    }

    fn captured_range(&self) -> Result<Range<usize>, PcapngFault> {
        let len = self.u32_at(CAPTURED_LEN_AT)? as usize;
        Ok(FRAME_AT..FRAME_AT.saturating_add(len))
    }

    /// A simple block has only the frame's length on the wire, of which it may hold less.
    fn simple_range(&self) -> Result<Range<usize>, PcapngFault> {
        let len = self.u32_at(0)? as usize;
        Ok(SIMPLE_FRAME_AT..SIMPLE_FRAME_AT.saturating_add(len).min(self.body.len()))
    }

    /// Reads the next block into `body`, and returns its type.
    fn read_block(&mut self) -> Result<Option<u32>, PcapngFault> {
        // The file may end before a block, but not within one.
        let mut written_type = [0; 4];
        if self.input.read(&mut written_type[..1])? == 0 {
            return Ok(None);
        }
        self.input.read_exact(&mut written_type[1..])?;
        let written_len = self.read_word()?;

        self.body.clear();
        if written_type == MAGIC {
            self.start_section()?;
        }

        let block_type = self.to_u32(written_type);
        let len = self.to_u32(written_len) as usize;
        if matches!(block_type, ENHANCED_PACKET | OBSOLETE_PACKET | SIMPLE_PACKET)
            && len > MAX_BLOCK_LEN
        {
            return Err(PcapngFault::TooLarge);
        }

        self.read_body(len)?;
        if self.read_word()? != written_len {
            return Err(PcapngFault::Damaged);
        }
        Ok(Some(block_type))
    }

    /// Reads the first word of a section's header, which tells the byte order.
    fn start_section(&mut self) -> Result<(), PcapngFault> {
        let magic = self.read_word()?;
        self.body.extend(magic);
        self.link_types.clear();

        self.is_big_endian = magic == BYTE_ORDER_MAGIC.to_be_bytes();
        if self.to_u32(magic) != BYTE_ORDER_MAGIC {
            return Err(PcapngFault::Damaged);
        }
        Ok(())
    }

    /// Reads the rest of the body of a block of `len` bytes, and drops what is beyond the limit.
    fn read_body(&mut self, len: usize) -> Result<(), PcapngFault> {
        let unread = len.checked_sub(FRAMING_LEN + self.body.len());
        let unread = unread.filter(|_| len.is_multiple_of(4)).ok_or(PcapngFault::Damaged)?;

        let start = self.body.len();
        let kept = unread.min(MAX_BLOCK_LEN);
        self.body.resize(start + kept, 0);
        self.input.read_exact(&mut self.body[start..])?;

        if unread > kept {
            io::copy(&mut self.input.by_ref().take((unread - kept) as u64), &mut io::sink())?;
        }
        Ok(())
    }

    fn read_word(&mut self) -> io::Result<[u8; 4]> {
        let mut word = [0; 4];
        self.input.read_exact(&mut word)?;
        Ok(word)
    }

    fn to_u32(&self, word: [u8; 4]) -> u32 {
        if self.is_big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) }
    }

    fn u32_at(&self, at: usize) -> Result<u32, PcapngFault> {
        Ok(self.to_u32(self.field_at(at)?))
    }

    fn u16_at(&self, at: usize) -> Result<u16, PcapngFault> {
        let bytes = self.field_at(at)?;
        Ok(if self.is_big_endian { u16::from_be_bytes(bytes) } else { u16::from_le_bytes(bytes) })
    }

    fn field_at<const N: usize>(&self, at: usize) -> Result<[u8; N], PcapngFault> {
        let field = self.body.get(at..).and_then(<[u8]>::first_chunk);
        field.copied().ok_or(PcapngFault::Damaged)
    }
}

#[cfg(test)]
mod tests {
    use crate::decode::capture;

    /// How a file's writer lays out a word.
    type ByteOrder = fn(u32) -> [u8; 4];

    fn block(order: ByteOrder, block_type: u32, words: &[u32], bytes: &[u8]) -> Vec<u8> {
        let mut body: Vec<_> = words.iter().copied().flat_map(order).collect();
        body.extend(bytes);
        body.resize(body.len().next_multiple_of(4), 0);

        let len = order(body.len() as u32 + 12);
        [&order(block_type)[..], &len, &body, &len].concat()
    }

    /// The word in which `first` and `second` stand as two 16-bit fields.
    fn halves(order: ByteOrder, first: u32, second: u32) -> u32 {
        if order(1)[0] == 1 { second << 16 | first } else { first << 16 | second }
    }

    /// A section with a frame in each kind of block, and options that are not as they should be.
    fn section(order: ByteOrder, link_type: u32) -> Vec<u8> {
        let comment = halves(order, 1, 1);
        let mac_address = halves(order, 6, 1);
        let blocks = [
            block(
                order,
                0x0a0d_0d0a,
                &[0x1a2b_3c4d, halves(order, 1, 0), !0, !0, comment],
                b"\xfc",
            ),
            block(order, 1, &[halves(order, link_type, 0), 0, mac_address], b"\0"),
            block(order, 6, &[0, 0, 0, 3, 9], b"one"),
            block(order, 4, &[!0], b"names"),
            block(order, 3, &[3], b"two"),
            block(order, 2, &[halves(order, 0, 7), 0, 0, 5, 5], b"three"),
        ];
        blocks.concat()
    }

    fn frames(file: &[u8]) -> Result<Vec<String>, String> {
        let mut frames = Vec::new();
        capture::read(file, |link_type, frame| {
            frames.push(format!("{link_type} {}", frame.escape_ascii()));
            true
        })?;
        Ok(frames)
    }

    #[test]
    fn every_kind_of_packet_block_is_read_in_both_byte_orders_whatever_the_options() {
        let file = [section(u32::to_le_bytes, 1), section(u32::to_be_bytes, 101)].concat();
        let expected = ["1 one", "1 two", "1 three", "101 one", "101 two", "101 three"];
        assert_eq!(frames(&file).unwrap(), expected);
    }

    #[test]
    fn a_damaged_or_oversized_block_is_refused_with_its_place() {
        let order = u32::to_le_bytes;
        let cases = [
            (vec![6, 0], "cut short or damaged after frame 3"),
            (block(order, 6, &[0, 0, 0, 99, 99], b"short"), "cut short or damaged after frame 3"),
            ([6, 8, 8].map(order).concat(), "cut short or damaged after frame 3"),
            ([9, 12, 16].map(order).concat(), "cut short or damaged after frame 3"),
            ([6, 1 << 30].map(order).concat(), "frame 4 is larger than the limit of 16 MiB"),
        ];

        for (tail, expected) in cases {
            let error = frames(&[section(order, 1), tail].concat()).unwrap_err();
            assert!(error.contains(expected), "{error}");
        }
    }
}
