//! Frames as they cross a path: a label stack, then a share or a control message.

mod channel;
mod error;
mod frame;
mod label;
mod share;
#[doc(hidden)]
pub mod v2;

pub use channel::{Channel, ChannelHeader};
pub use error::Malformed;
pub use frame::{FrameHeader, Payload};
pub use label::{Hops, Label, LabelStack};
pub use share::{Fragmentation, ShareHeader, VERSION};

/// The name in the first release.
pub use frame::FrameHeader as Outline;

/// The UDP port of MPLS in UDP (RFC 7510).
pub const PORT: u16 = 6635;
