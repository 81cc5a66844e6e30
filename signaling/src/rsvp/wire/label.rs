//! LABEL and LABEL_REQUEST (RFC 3209, sections 4.1 and 4.2).

use braid_codec::wire::Label;

use super::object::{Field, bytes, class, words};

impl Field for Label {
    class!("LABEL", 16, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        let [value] = words(body)?;
        Self::new(value)
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.get()])
    }
}

/// Asks for a label, for traffic of this Ethernet type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LabelRequest(pub u16);

impl Field for LabelRequest {
    class!("LABEL_REQUEST", 19, 1);

    fn decode(body: &[u8]) -> Option<Self> {
        let [protocol] = words(body)?;
        Some(Self(protocol as u16))
    }

    fn encode(&self) -> Vec<u8> {
        bytes(&[self.0.into()])
    }
}
