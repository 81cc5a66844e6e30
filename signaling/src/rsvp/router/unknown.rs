//! What becomes of objects that this router does not understand (RFC 2205, section 3.10).

use braid_codec::wire::Label;

use crate::rsvp::integrity;
use crate::rsvp::wire::{
    Attribute, Cause, Confirm, ErrorSpec, ExplicitRoute, Field, Filter, Flowspec, Hello,
    LabelRequest, Leaf, Message, Object, RecordedRoute, RsvpHop, Sender, Session, Style,
    TimeValues, Tspec,
};

// Classes that are known, but never read.
const NULL: u8 = 0;
const SCOPE: u8 = 7;
pub(super) const ADSPEC: u8 = 13;
const POLICY_DATA: u8 = 14;

/// What the top bits of a class ask of a router that does not know it.
#[derive(PartialEq)]
enum IfUnknown {
    Reject,
    Ignore,
    Forward,
}

fn if_unknown(class: u8) -> IfUnknown {
    match class >> 6 {
        0b11 => IfUnknown::Forward,
        0b10 => IfUnknown::Ignore,
        _ => IfUnknown::Reject,
    }
}

/// The C-Types that are understood of each class that is. An empty list is any: such an object is
/// only skipped or passed on.
fn known_c_types(class: u8) -> Option<&'static [u8]> {
    Some(match class {
        Session::CLASS => &[7, 13],
        Sender::CLASS | Filter::CLASS => &[7, 12],
        Leaf::CLASS => &[1],
        Tspec::CLASS | Flowspec::CLASS => &[2],
        RsvpHop::CLASS | TimeValues::CLASS | ErrorSpec::CLASS | Style::CLASS | Confirm::CLASS => {
            &[1]
        }
        Label::CLASS | LabelRequest::CLASS | ExplicitRoute::CLASS | RecordedRoute::CLASS => &[1],
        Hello::<false>::CLASS => &[1, 2],
        Attribute::CLASS => &[1, 7],
        NULL | SCOPE | ADSPEC | integrity::CLASS | POLICY_DATA => &[],
        _ => return None,
    })
}

/// The error for the first object for which the whole message must be refused.
pub(super) fn first_unacceptable(message: &Message) -> Option<Cause> {
    message.objects.iter().find_map(|&Object { class, c_type, .. }| {
        let code = match known_c_types(class) {
            None if if_unknown(class) == IfUnknown::Reject => Cause::UNKNOWN_CLASS,
            Some(known) if !known.is_empty() && !known.contains(&c_type) => Cause::UNKNOWN_C_TYPE,
            _ => return None,
        };
        Some(Cause(code, u16::from_be_bytes([class, c_type])))
    })
}

/// The objects that go on unexamined: policy, and unknown classes of the form 11bbbbbb.
pub(super) fn to_forward(message: &Message) -> Vec<Object> {
    message.objects.iter().filter(|object| is_forwarded(object.class)).cloned().collect()
}

fn is_forwarded(class: u8) -> bool {
    class == POLICY_DATA
        || (if_unknown(class) == IfUnknown::Forward && known_c_types(class).is_none())
}

/// Whether objects of `class` are left out when a message is relayed.
pub(super) fn is_for_one_hop(class: u8) -> bool {
    class == integrity::CLASS || if_unknown(class) == IfUnknown::Ignore
}
