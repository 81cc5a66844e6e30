//! Label switching in software: what rules do to a frame.
//!
//! The TTL is counted down once at each router. A pushed label starts with it, whatever a pop
//! uncovers gets no more than it, and a frame that comes with 1 goes to the controller.

use braid_codec::wire::Label;

use super::flow::{Header, Key};
use super::frame::{
    BOTTOM_OF_STACK, ETHER_TYPE_MPLS, ETHER_TYPE_OFFSET, ETHERNET_LEN, STACK_ENTRY_LEN, cap_ip_ttl,
    propagate_ttl, split_ethernet, stack_entry, stack_entry_flags, top_header,
};
use super::rule::{Replica, Rule};

/// What becomes of a frame.
#[derive(Debug, PartialEq)]
pub enum Verdict {
    /// The flow with this key has sent it.
    Sent(Key),
    /// It is for the controller.
    Punted(Punt),
    /// Its TTL has run out.
    Expired,
    /// No flow matches it.
    Unknown,
    /// It is cut short, or what lay under its last label is not IP.
    Malformed,
}

/// A frame that has left a tunnel, and goes to the controller as no more specific flow matches it.
#[derive(Clone, Debug, PartialEq)]
pub struct Punt {
    /// The tunnel's label.
    pub label: Label,
    /// The Ethernet frame without that label.
    pub frame: Vec<u8>,
}

impl Punt {
    /// What the frame's payload starts with, if a flow could match it.
    pub fn header(&self) -> Option<Header> {
        let (ether_type, payload) = split_ethernet(&self.frame)?;
        let (header, _ttl) = top_header(ether_type, payload)?;
        Some(header)
    }
}

/// Switches an Ethernet `frame` by `rules`. Each copy is appended to `out`, and then `sent` is told
/// its interface and the new length of `out`.
pub fn switch<'a>(
    frame: &mut [u8],
    rules: impl Fn(Key) -> Option<&'a Rule>,
    out: &mut Vec<u8>,
    sent: impl FnMut(u32, usize),
) -> Verdict {
    let Some((ether_type, _)) = split_ethernet(frame) else { return Verdict::Malformed };
    let (ethernet, payload) = frame.split_at_mut(ETHERNET_LEN);
    let Some((header, ttl)) = top_header(ether_type, payload) else { return Verdict::Malformed };

    let key = Key::Outer(header);
    let Some(rule) = rules(key) else { return Verdict::Unknown };
    let label = match (rule, header) {
        (Rule::Egress, Header::Label(label)) if ttl > 1 => label,
        _ => return forward(key, rule, ttl, payload, out, sent),
    };

    // A tunnel ends here: pop its label, and look up what lay under it.
    let (popped, inner) = payload.split_at_mut(STACK_ENTRY_LEN);
    let Some(inner_type) = propagate_ttl(inner, stack_entry_flags(popped), ttl) else {
        return Verdict::Malformed;
    };
    if let Some((header, ttl)) = top_header(inner_type, inner) {
        let key = Key::Inner(label, header);
        if let Some(rule) = rules(key) {
            return forward(key, rule, ttl, inner, out, sent);
        }
    }

    let frame = [&ethernet[..ETHER_TYPE_OFFSET], &inner_type.to_be_bytes(), inner].concat();
    Verdict::Punted(Punt { label, frame })
}

/// Sends the copies of `rule`. `payload` starts with the header that `key` has matched.
#[inline]
fn forward(
    key: Key,
    rule: &Rule,
    incoming_ttl: u8,
    payload: &mut [u8],
    out: &mut Vec<u8>,
    mut sent: impl FnMut(u32, usize),
) -> Verdict {
    if incoming_ttl <= 1 {
        return Verdict::Expired;
    }
    let ttl = incoming_ttl - 1;

    let outgoing = match key.header() {
        Header::Label(_) => OutgoingFrame {
            flags: stack_entry_flags(payload),
            ttl,
            body: &payload[STACK_ENTRY_LEN..],
        },
        Header::Packet(_) => {
            cap_ip_ttl(payload, ttl);
            OutgoingFrame { flags: BOTTOM_OF_STACK, ttl, body: payload }
        }
    };

    for replica in rule.replicas() {
        let start = out.len();
        if outgoing.append_to(out, replica).is_none() {
            out.truncate(start);
            return Verdict::Malformed;
        }
        sent(replica.via.interface, out.len());
    }
    Verdict::Sent(key)
}

/// What all copies of a frame have in common.
struct OutgoingFrame<'a> {
    /// The traffic class of the new labels, and the bottom-of-stack bit of the last of them.
    flags: u8,
    ttl: u8,
    /// What goes under the new labels.
    body: &'a [u8],
}

impl OutgoingFrame<'_> {
    /// Appends one copy to `out`. Returns `None` if it has no new label and the body is malformed.
    #[inline]
    fn append_to(&self, out: &mut Vec<u8>, replica: &Replica) -> Option<()> {
        let start = out.len();
        out.extend(replica.macs.unwrap_or_default().as_flattened());
        out.extend(ETHER_TYPE_MPLS.to_be_bytes());

        if let Some((&last, above)) = replica.labels.split_last() {
            for &label in above {
                out.extend(stack_entry(label, self.flags & !BOTTOM_OF_STACK, self.ttl));
            }
            out.extend(stack_entry(last, self.flags, self.ttl));
        }
        out.extend(self.body);

        if replica.labels.is_empty() {
            let (ethernet, uncovered) = out[start..].split_at_mut(ETHERNET_LEN);
            let ether_type = propagate_ttl(uncovered, self.flags, self.ttl)?;
            ethernet[ETHER_TYPE_OFFSET..].copy_from_slice(&ether_type.to_be_bytes());
        }
        Some(())
    }
}
