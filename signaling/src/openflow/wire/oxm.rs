//! Matches, in the OpenFlow Extensible Match (OXM) format.

use std::collections::BTreeMap;

use super::encoding::{read_uint, tlv, uint_at};

/// OFPXMC_OPENFLOW_BASIC, the class of the standard match fields, as it stands in an OXM header.
const BASIC_CLASS: u32 = 0x8000 << 16;
/// OFPMT_OXM.
const MATCH_TYPE: u16 = 1;

/// The standard match fields, by their numbers.
#[derive(Clone, Copy)]
pub enum OxmField {
    InPort = 0,
    Metadata = 2,
    EthDst = 3,
    EthSrc = 4,
    EthType = 5,
    Ipv4Dst = 12,
    MplsLabel = 34,
    MplsTc = 35,
    MplsBos = 36,
}

/// Values by their OXM headers, whose order puts each field after its prerequisites.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Match(BTreeMap<u32, Vec<u8>>);

impl OxmField {
    fn len(self) -> usize {
        match self {
            Self::MplsTc | Self::MplsBos => 1,
            Self::EthType => 2,
            Self::InPort | Self::Ipv4Dst | Self::MplsLabel => 4,
            Self::EthDst | Self::EthSrc => 6,
            Self::Metadata => 8,
        }
    }

    /// The OXM header: class, field and length.
    pub(super) fn header(self) -> u32 {
        BASIC_CLASS | (self as u32) << 9 | self.len() as u32
    }

    pub(super) fn encode_value(self, value: u64) -> Vec<u8> {
        value.to_be_bytes()[8 - self.len()..].to_vec()
    }
}

impl Match {
    pub fn with(mut self, field: OxmField, value: impl Into<u64>) -> Self {
        self.0.insert(field.header(), field.encode_value(value.into()));
        self
    }

    pub fn get(&self, field: OxmField) -> Option<u64> {
        self.0.get(&field.header()).map(|value| read_uint(value))
    }

    /// The `ofp_match`, with its padding.
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut fields = Vec::new();
        for (header, value) in &self.0 {
            fields.extend(header.to_be_bytes());
            fields.extend(value);
        }

        let mut bytes = tlv(MATCH_TYPE, &fields);
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes
    }

    /// Takes a match, and its padding, off the front of `bytes`.
    pub(super) fn take(bytes: &mut &[u8]) -> Option<Self> {
        let len = uint_at(bytes, 2, 2)? as usize;
        let padded = bytes.split_off(..len.next_multiple_of(8))?;
        let mut rest = padded.get(4..len)?;

        let mut fields = BTreeMap::new();
        while !rest.is_empty() {
            let header = read_uint(rest.split_off(..4)?) as u32;
            let value_len = usize::from(header as u8);
            fields.insert(header, rest.split_off(..value_len)?.to_vec());
        }
        Some(Self(fields))
    }
}
