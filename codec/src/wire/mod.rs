//! Frames as they cross a path: a label stack, then a share or a control message.

mod channel;
mod label;
mod share;

/// The name in the first release.
pub use self::FrameHeader as Outline;
pub use channel::{Channel, ChannelHeader};
pub use label::{Hops, Label, LabelStack};
pub use share::{Fragmentation, ShareHeader};

/// The UDP port of MPLS in UDP (RFC 7510).
pub const PORT: u16 = 6635;

/// The version of the wire format that this release speaks.
pub const VERSION: u8 = 1;

/// What follows the label stack, as its first nibble tells (RFC 4385).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Payload {
    /// A control word, an extension and a share.
    Share,
    /// The associated channel.
    Control,
}

/// The outline of a frame.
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
    /// Skips the label stack of `frame`.
    #[inline]
    pub fn parse(frame: &[u8]) -> Result<Self, Malformed> {
        let (label, offset) = LabelStack::bottom(frame)?;
        let payload = match frame.get(offset).ok_or(Malformed::Truncated)? >> 4 {
            0 => Payload::Share,
            1 => Payload::Control,
            _ => return Err(Malformed::NotBraid),
        };
        let top = frame.first_chunk().map_or(label, |&entry| Label::from_entry(entry));
        let (label, hops) = match *frame[..offset].as_chunks::<4>().0 {
            [.., tunnel, first @ [.., 0], [.., 0]] => {
                (Label::from_entry(tunnel), Some([Label::from_entry(first), label]))
            }
            _ => (label, None),
        };
        Ok(Self { label, hops, top, offset, payload })
    }
}

/// Why some bytes are not a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    /// The bytes end too soon.
    #[error("the frame is cut short")]
    Truncated,
    /// No label has the bottom-of-stack bit.
    #[error("the label stack has no bottom within {} labels", LabelStack::MAX_DEPTH)]
    Bottomless,
    /// Some other MPLS payload.
    #[error("the payload is not Braid's")]
    NotBraid,
    /// A version of the format that this release does not speak.
    #[error("wire format version {0} is unknown")]
    Version(u8),
    /// A field has a value that the format does not allow.
    #[error("the {0} is invalid")]
    Field(&'static str),
}
