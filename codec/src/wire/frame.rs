//! The first look at a frame: its labels, and what kind of payload follows them.

use super::error::Malformed;
use super::label::{Hops, Label, LabelStack};

/// What follows the label stack, as its first nibble tells (RFC 4385).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Payload {
    /// A control word, an extension and a share.
    Share,
    /// The associated channel.
    Control,
}

/// What a frame's label stack says, and where its payload lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameHeader {
    /// The label that names the tunnel: the lowest that does not hop.
    pub label: Label,
    /// The hopping labels under it.
    pub hops: Option<Hops>,
    /// The top label, which is the same if there is only one.
    pub top: Label,
    /// Where the payload starts.
    pub offset: usize,
    /// What the payload is.
    pub payload: Payload,
}

impl FrameHeader {
    /// Reads the label stack of `frame`, and the first nibble after it.
    #[inline]
    pub fn parse(frame: &[u8]) -> Result<Self, Malformed> {
        let (bottom, offset) = LabelStack::bottom(frame)?;
        let payload = match frame.get(offset).ok_or(Malformed::Truncated)? >> 4 {
            0 => Payload::Share,
            1 => Payload::Control,
            _ => return Err(Malformed::NotBraid),
        };

        let top = frame.first_chunk().map_or(bottom, |&entry| Label::from_entry(entry));
        let mut header = Self { label: bottom, hops: None, top, offset, payload };

        // The last byte of an entry is its TTL, and a TTL of 0 marks a hopping label.
        let (entries, _) = frame[..offset].as_chunks::<4>();
        if let [.., tunnel, first_hop @ [.., 0], [.., 0]] = *entries {
            header.label = Label::from_entry(tunnel);
            header.hops = Some([Label::from_entry(first_hop), bottom]);
        }

        Ok(header)
    }
}
