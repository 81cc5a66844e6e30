//! The associated channel (RFC 4385, section 5), which carries everything but shares.

use super::error::Malformed;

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
        // The nibble 1, version 0 and a reserved byte, then the channel type.
        let mut header = [0x10, 0, 0, 0];
        header[2..].copy_from_slice(&(channel as u16).to_be_bytes());
        header
    }

    /// The channel of `payload`, and what follows the header.
    pub fn parse(payload: &[u8]) -> Result<(Channel, &[u8]), Malformed> {
        let (header, body) = payload.split_first_chunk().ok_or(Malformed::Truncated)?;
        let channel = [Channel::Quic, Channel::Sealed]
            .into_iter()
            .find(|&channel| Self::encode(channel) == *header)
            .ok_or(Malformed::NotBraid)?;

        Ok((channel, body))
    }
}
