//! The END-POINTS object (RFC 5440, section 7.6), and its generalized form (RFC 8779).

use std::net::Ipv4Addr;

use super::wire::{Malformed, Object, class, decode_words, encode_words, tlv};
use crate::topology::LabelSet;

/// The Object-Type that has TLVs, and those TLVs.
pub(super) const GENERALIZED: u8 = 5;
const IPV4_ADDRESS: u16 = 39;
const LABEL_REQUEST: u16 = 42;
const LABEL_SET: u16 = 43;

const POINT_TO_POINT: u8 = 0;
/// The lambda encoding, and lambda switching.
const WAVELENGTHS: [u8; 4] = [8, 150, 0, 0];

/// The actions of a label set (RFC 3471).
const INCLUSIVE_LIST: u32 = 0;
const EXCLUSIVE_LIST: u32 = 1;
const INCLUSIVE_RANGE: u32 = 2;
const EXCLUSIVE_RANGE: u32 = 3;
/// The flags of a label set that is no constraint.
const SUGGESTED_OR_OLD: u32 = 0x1_8000;
const GENERALIZED_LABEL: u32 = 2;

/// The two ends of a path, and the labels that they allow.
pub(super) struct EndPoints {
    pub(super) source: Ipv4Addr,
    pub(super) destination: Ipv4Addr,
    pub(super) labels: Option<LabelSet>,
}

impl EndPoints {
    /// `None` for ends that are not two IPv4 addresses. Labels above those of a [`LabelSet`] do not
    /// exist.
    pub(super) fn read_generalized(object: &Object) -> Result<Option<Self>, Malformed> {
        let mut addresses = Vec::new();
        let mut labels: Option<LabelRestriction> = None;

        for (tlv_type, value) in object.tlvs(4)? {
            let words: Vec<_> = decode_words(value).collect();
            match (tlv_type, &words[..]) {
                (IPV4_ADDRESS, &[address]) => addresses.push(Ipv4Addr::from(address)),
                (LABEL_SET, [flags, listed @ ..]) if flags & SUGGESTED_OR_OLD == 0 => {
                    let restriction = labels.get_or_insert_default();
                    restriction.add(flags >> 24, listed).ok_or(object.malformed())?;
                }
                _ => {}
            }
        }

        let [source, destination] = addresses[..] else { return Ok(None) };
        if object.body[3] != POINT_TO_POINT {
            return Ok(None);
        }
        Ok(Some(Self { source, destination, labels: labels.map(LabelRestriction::allowed) }))
    }

    /// The object, which is generalized only if there are labels.
    pub(super) fn object(&self) -> Object {
        let source = self.source.octets();
        let destination = self.destination.octets();
        let Some(labels) = self.labels else {
            return Object::new(class::END_POINTS, [source, destination].concat());
        };

        let header = INCLUSIVE_LIST << 24 | GENERALIZED_LABEL;
        let label_set = encode_words([header].into_iter().chain(labels.iter()));
        let body = [
            vec![0, 0, 0, POINT_TO_POINT],
            tlv(IPV4_ADDRESS, &source),
            tlv(LABEL_REQUEST, &WAVELENGTHS),
            tlv(LABEL_SET, &label_set),
            tlv(IPV4_ADDRESS, &destination),
        ];
        Object { form: GENERALIZED, ..Object::new(class::END_POINTS, body.concat()) }
    }
}

/// What the LABEL-SET TLVs of one object add up to.
#[derive(Default)]
struct LabelRestriction {
    /// `None` if no TLV includes any, which allows all.
    included: Option<LabelSet>,
    excluded: LabelSet,
}

impl LabelRestriction {
    /// Takes one TLV; `None` if it is malformed.
    fn add(&mut self, action: u32, listed: &[u32]) -> Option<()> {
        let set: LabelSet = match (action, listed) {
            (INCLUSIVE_LIST | EXCLUSIVE_LIST, _) => {
                listed.iter().map(|&label| LabelSet::range(label, label)).collect()
            }
            (INCLUSIVE_RANGE | EXCLUSIVE_RANGE, &[first, last]) => LabelSet::range(first, last),
            _ => return None,
        };

        let union = match action {
            INCLUSIVE_LIST | INCLUSIVE_RANGE => self.included.get_or_insert_default(),
            _ => &mut self.excluded,
        };
        union.0 |= set.0;
        Some(())
    }

    fn allowed(self) -> LabelSet {
        self.included.unwrap_or(LabelSet::ALL).without(self.excluded)
    }
}
