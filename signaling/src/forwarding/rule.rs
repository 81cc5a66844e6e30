//! Flattened flows, and what they do to a frame.
//!
//! The TTL is counted down once at each router. A pushed label starts with it, whatever a pop
//! uncovers gets no more than it, and a frame that comes with 1 goes to the controller.

use braid_codec::checksum;
use braid_codec::wire::Label;
use ring::digest::{Context, SHA256};

use super::{ETHER_TYPE_IPV4, ETHER_TYPE_IPV6, ETHER_TYPE_MPLS, Header, Key, Mac, NextHop, Punt};

const ETHERNET_LEN: usize = 14;
const BOTTOM: u8 = 1;

/// A flow, with all that its ports do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Rule {
    /// Sends each of these.
    Send(Vec<Replica>),
    /// Pops the label, and looks again.
    Egress,
}

/// One copy of a frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Replica {
    /// What takes the place of the matched label, or goes before a packet; top first.
    pub labels: Vec<Label>,
    /// Where it goes.
    pub via: NextHop,
    /// The destination and the source, once they are known.
    pub macs: Option<[Mac; 2]>,
}

/// What becomes of a frame.
#[derive(Debug, PartialEq)]
pub enum Verdict {
    /// This flow has sent it.
    Sent(Key),
    /// It is for the controller.
    Punted(Punt),
    /// Its TTL has run out.
    Expired,
    /// No flow takes it.
    Unknown,
    /// It is cut short, or what lay under its last label is not IP.
    Malformed,
}

impl Rule {
    /// A digest of all but the Ethernet addresses, by which a later run knows an entry again.
    pub fn fingerprint(&self) -> u32 {
        let mut digest = Context::new(&SHA256);
        for Replica { labels, via, .. } in self.replicas() {
            let words = [via.interface, via.address.into(), labels.len() as u32];
            let labels = labels.iter().map(|label| label.get());
            words.into_iter().chain(labels).for_each(|word| digest.update(&word.to_be_bytes()));
        }
        digest.finish().as_ref()[..4].iter().fold(0, |word, &byte| word << 8 | u32::from(byte))
    }

    /// The copies that it sends.
    pub fn replicas(&self) -> &[Replica] {
        if let Self::Send(replicas) = self { replicas } else { &[] }
    }
}

impl Punt {
    /// What the frame starts with, if a flow could match it.
    pub fn header(&self) -> Option<Header> {
        let (ether_type, payload) = split(&self.frame)?;
        Some(look(ether_type, payload)?.0)
    }
}

/// Switches an Ethernet `frame` by `rules`. Each copy is appended to `out`, and then `sent` is told
/// its interface and the new length of `out`.
pub fn switch<'a>(
    frame: &mut [u8],
    rules: impl Fn(Key) -> Option<&'a Rule>,
    out: &mut Vec<u8>,
    mut sent: impl FnMut(u32, usize),
) -> Verdict {
    let Some((mut ether_type, _)) = split(frame) else { return Verdict::Malformed };
    let (ethernet, mut payload) = frame.split_at_mut(ETHERNET_LEN);
    let Some((header, mut ttl)) = look(ether_type, payload) else { return Verdict::Malformed };
    let mut key = Key::Outer(header);
    let Some(mut rule) = rules(key) else { return Verdict::Unknown };
    if let (Rule::Egress, Header::Label(label), 2..) = (rule, header, ttl) {
        let Some(uncovered) = pop(payload, ttl) else { return Verdict::Malformed };
        (ether_type, payload) = (uncovered, &mut payload[4..]);
        let specific =
            look(ether_type, payload).map(|(inner, ttl)| (Key::Inner(label, inner), ttl));
        let Some(found) = specific.and_then(|(key, ttl)| Some((key, ttl, rules(key)?))) else {
            let frame = [&ethernet[..12], &ether_type.to_be_bytes(), payload].concat();
            return Verdict::Punted(Punt { label, frame });
        };
        (key, ttl, rule) = found;
    }
    let ttl @ 1.. = ttl.saturating_sub(1) else { return Verdict::Expired };

    let (flags, below) = match ether_type {
        ETHER_TYPE_MPLS => (payload[2] & 0x0f, 4),
        _ => (BOTTOM, 0),
    };
    if below == 0 {
        lower_ttl(payload, false, ttl);
    }
    for Replica { labels, via, macs } in rule.replicas() {
        let start = out.len();
        out.extend(macs.unwrap_or_default().as_flattened());
        out.extend(ETHER_TYPE_MPLS.to_be_bytes());
        for (depth, label) in (1..).zip(labels) {
            let flags = if depth == labels.len() { flags } else { flags & !BOTTOM };
            out.extend((label.get() << 12 | u32::from(flags) << 8 | u32::from(ttl)).to_be_bytes());
        }
        out.extend(&payload[below..]);
        if labels.is_empty() {
            let (ethernet, uncovered) = out[start..].split_at_mut(ETHERNET_LEN);
            let Some(ether_type) = lower_ttl(uncovered, flags & BOTTOM == 0, ttl) else {
                out.truncate(start);
                return Verdict::Malformed;
            };
            ethernet[12..].copy_from_slice(&ether_type.to_be_bytes());
        }
        sent(via.interface, out.len());
    }
    Verdict::Sent(key)
}

fn split(frame: &[u8]) -> Option<(u16, &[u8])> {
    let (&[.., high, low], payload) = frame.split_first_chunk::<ETHERNET_LEN>()?;
    Some((u16::from_be_bytes([high, low]), payload))
}

/// The header on top of `payload`, and its TTL.
fn look(ether_type: u16, payload: &[u8]) -> Option<(Header, u8)> {
    match ether_type {
        ETHER_TYPE_MPLS => {
            payload.first_chunk().map(|&entry| (Header::Label(Label::from_entry(entry)), entry[3]))
        }
        ETHER_TYPE_IPV4 => {
            let ip @ &[0x40..=0x4f, .., a, b, c, d] = payload.first_chunk::<20>()? else {
                return None;
            };
            Some((Header::Packet([a, b, c, d].into()), ip[8]))
        }
        _ => None,
    }
}

/// Passes `ttl` to what lies under the top label of `stack`, and returns its Ethernet type.
fn pop(stack: &mut [u8], ttl: u8) -> Option<u16> {
    let (entry, uncovered) = stack.split_first_chunk_mut::<4>()?;
    lower_ttl(uncovered, entry[2] & BOTTOM == 0, ttl)
}

/// Holds the TTL of `inner` to `ttl`, and returns its Ethernet type.
fn lower_ttl(inner: &mut [u8], labelled: bool, ttl: u8) -> Option<u16> {
    let (at, ether_type) = match inner.first()? >> 4 {
        _ if labelled => (3, ETHER_TYPE_MPLS),
        4 if inner.len() >= 20 => (8, ETHER_TYPE_IPV4),
        6 if inner.len() >= 40 => (7, ETHER_TYPE_IPV6),
        _ => return None,
    };
    let lowered_by = inner.get(at)?.saturating_sub(ttl);
    inner[at] -= lowered_by;
    if ether_type == ETHER_TYPE_IPV4 && lowered_by > 0 {
        // By difference (RFC 1624), so that a header that was damaged stays so.
        let before = !u16::from_be_bytes([inner[10], inner[11]]);
        let sum = !checksum::add(before, !(u16::from(lowered_by) << 8));
        inner[10..12].copy_from_slice(&sum.to_be_bytes());
    }
    Some(ether_type)
}
