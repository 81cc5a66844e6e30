//! A label stack, and Braid's own headers under it.

use braid_codec::TAG_LEN;
use braid_codec::wire::v2::{self, Content, Order};
use braid_codec::wire::{Channel, ChannelHeader, FrameHeader, Label, ShareHeader};

use super::packet::DecodedPacket;

/// In the third byte of a label stack entry (RFC 3032, section 2.1).
const BOTTOM_OF_STACK: u8 = 0x01;

/// Notes in `packet` the labels of `frame` and what they carry. Returns the bytes under the stack.
pub(super) fn read<'a>(packet: &mut DecodedPacket, frame: &'a [u8]) -> Option<&'a [u8]> {
    packet.identify("mpls", "Other");
    let payload = read_stack(packet, frame)?;
    let first_nibble = payload.first()? >> 4;

    if let Ok((header, len)) = ShareHeader::parse(payload) {
        note_share(packet, &header, len - ShareHeader::LEN);
    } else if let Ok((header, len)) = v2::Header::parse(payload) {
        note_version_2(packet, &header, len - v2::Header::LEN);
    } else if let Ok((channel, _)) = ChannelHeader::parse(payload) {
        packet.identify("braid", channel_name(channel));
    } else {
        packet.identify("mpls", payload_name(first_nibble));
    }
    Some(payload)
}

/// Whether `frame` is a label stack over a share or over one of Braid's control channels.
pub(super) fn is_braid_frame(frame: &[u8]) -> bool {
    let Ok(header) = FrameHeader::parse(frame) else { return false };

    let payload = &frame[header.offset..];
    ShareHeader::parse(payload).is_ok()
        || v2::Header::parse(payload).is_ok()
        || ChannelHeader::parse(payload).is_ok()
}

fn read_stack<'a>(packet: &mut DecodedPacket, mut bytes: &'a [u8]) -> Option<&'a [u8]> {
    while let Some((&entry, rest)) = bytes.split_first_chunk() {
        let label = Label::from_entry(entry);
        packet.labels.get_or_insert_default().push(label.get());

        if entry[2] & BOTTOM_OF_STACK != 0 {
            return Some(rest);
        }
        bytes = rest;
    }

    packet.malformed = Some("the label stack has no bottom".to_owned());
    None
}

/// `len` counts the share and its tag.
fn note_share(packet: &mut DecodedPacket, header: &ShareHeader, len: usize) {
    packet.identify("braid", "Share");
    packet.scheme = Some(header.scheme.name());
    packet.k = Some(header.k);
    packet.index = Some(header.slot.get());
    packet.lane = Some(header.lane);
    packet.epoch = Some(header.epoch);
    packet.counter = Some(header.counter);
    packet.share_bytes = Some(len - TAG_LEN);
}

fn note_version_2(packet: &mut DecodedPacket, header: &v2::Header, len: usize) {
    match header.content {
        Content::Share(order) => {
            note_share(packet, &header.base, len);
            packet.index = Some(header.index.get());
            packet.order = Some(if order == Order::Sparse { "sparse" } else { "bulk" });
            packet.repair = Some(header.is_repair);
        }
        Content::Ping => packet.identify("braid", "Ping"),
        Content::Message => packet.identify("braid", "LaneMessage"),
    }
}

fn channel_name(channel: Channel) -> &'static str {
    match channel {
        Channel::Quic => "Quic",
        Channel::Sealed => "PathMessage",
    }
}

/// MPLS has no field for the payload's protocol, so the first four bits stand in (RFC 4385).
fn payload_name(first_nibble: u8) -> &'static str {
    match first_nibble {
        0 => "Pseudowire",
        1 => "AssociatedChannel",
        4 => "IPv4",
        6 => "IPv6",
        _ => "Other",
    }
}
