//! HELLO REQUEST and HELLO ACK (RFC 3209, section 5.2).

use super::object::{Field, bytes, words};

/// A Hello's request, or with `true` its acknowledgement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hello<const ACK: bool> {
    /// The sender's instance number, which changes when it restarts.
    pub source: u32,
    /// The last instance number that it had from the receiver, or 0.
    pub destination: u32,
}

impl<const ACK: bool> Field for Hello<ACK> {
    const CLASS: u8 = 22;
    const C_TYPE: u8 = 1 + ACK as u8;
    const NAME: &'static str = "HELLO";

    fn decode(body: &[u8]) -> Option<Self> {
        let [source, destination] = words(body)?;
        Some(Self { source, destination })
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.source, self.destination])
    }
}
