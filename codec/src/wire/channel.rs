//! The associated channel (RFC 4385, section 5), which carries everything but shares.

use super::Malformed;

/// Braid's channel types, from the experimental range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    /// A piece of a QUIC datagram. This channel is the same in every version of the format.
    Quic = 32760,
    /// A message for one path, sealed with the session's key.
    Sealed = 32761,
}

/// The four bytes that open a control frame.
pub struct ChannelHeader;

impl ChannelHeader {
    /// The header's length.
    pub const LEN: usize = 4;

    /// The header for `channel`.
    pub fn encode(channel: Channel) -> [u8; Self::LEN] {
        let [high, low] = (channel as u16).to_be_bytes();
        [0x10, 0, high, low]
    }

    /// The channel of `payload`, and what follows the header.
    pub fn parse(payload: &[u8]) -> Result<(Channel, &[u8]), Malformed> {
        let (header, body) = payload.split_first_chunk().ok_or(Malformed::Truncated)?;
        let mut channels = [Channel::Quic, Channel::Sealed].into_iter();
        let channel = channels.find(|&channel| Self::encode(channel) == *header);
        Ok((channel.ok_or(Malformed::NotBraid)?, body))
    }
}
