//! SESSION_ATTRIBUTE (RFC 3209, section 4.7).

use super::message::Message;
use super::object::{Field, Malformed, class};

const LOWEST_PRIORITY: u8 = 7;
/// The form of the object that starts with three masks of resource affinities.
const C_TYPE_WITH_AFFINITIES: u8 = 1;
const AFFINITIES_LEN: usize = 12;

/// An LSP's priorities, flags and name. Priority 0 is the highest, and 7 the lowest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Attribute {
    /// The setup priority: it may pre-empt LSPs whose holding priority is lower.
    pub setup: u8,
    /// The holding priority, at which it keeps its reservation.
    pub hold: u8,
    /// [`RECORD_LABELS`](Self::RECORD_LABELS), [`SHARED`](Self::SHARED) and others.
    pub flags: u8,
    /// The session's name, for people to read.
    pub name: Vec<u8>,
}

impl Attribute {
    /// The recorded route is to have labels too.
    pub const RECORD_LABELS: u8 = 0x02;
    /// The egress is asked for the Shared Explicit style.
    pub const SHARED: u8 = 0x04;

    /// The attribute of `message`, also in the form that starts with resource affinities.
    pub fn of(message: &Message) -> Result<Option<Self>, Malformed> {
        let with_affinities = message
            .objects
            .iter()
            .find(|object| object.class == Self::CLASS && object.c_type == C_TYPE_WITH_AFFINITIES);
        let Some(object) = with_affinities else { return message.get() };

        let attribute = object.body.get(AFFINITIES_LEN..).and_then(Self::decode);
        attribute.map(Some).ok_or(Malformed::Contents(Self::NAME))
    }
}

impl Field for Attribute {
    class!("SESSION_ATTRIBUTE", 207, 7);

    fn decode(body: &[u8]) -> Option<Self> {
        let (&[setup, hold, flags, len], name) = body.split_first_chunk()?;
        if setup > LOWEST_PRIORITY || hold > LOWEST_PRIORITY {
            return None;
        }

        let name = name.get(..len.into())?.to_vec();
        Some(Self { setup, hold, flags, name })
    }

    fn encode(&self) -> Vec<u8> {
        let name = &self.name[..self.name.len().min(u8::MAX.into())];
        let mut body = [&[self.setup, self.hold, self.flags, name.len() as u8], name].concat();
        body.resize(body.len().next_multiple_of(4), 0);
        body
    }
}
