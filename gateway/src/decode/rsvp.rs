//! What an RSVP-TE message says.

use braid_codec::wire::Label;
use braid_signaling::rsvp::wire::{
    Cause, ErrorSpec, ExplicitRoute, Filter, LspId, Malformed, Message, MessageType, RecordedRoute,
    Sender, Session, Tspec,
};

use super::packet::DecodedPacket;

/// Notes in `packet` the message that `bytes` are. Of a malformed one, it keeps what it could read.
pub(super) fn read(packet: &mut DecodedPacket, bytes: &[u8]) {
    let message_type = MessageType(bytes.get(1).copied().unwrap_or(0));
    packet.identify("rsvp", message_type);

    if let Err(error) = read_message(packet, bytes) {
        packet.malformed = Some(error.to_string());
    }
}

fn read_message(packet: &mut DecodedPacket, bytes: &[u8]) -> Result<(), Malformed> {
    let (message, checksum_is_right) = Message::decode(bytes)?;
    note_lsp(packet, &message)?;

    if let Some(ExplicitRoute(hops)) = message.get()? {
        packet.note_route(&hops);
    }
    packet.recorded_route =
        message.get::<RecordedRoute>()?.map(|route| route.addresses().collect());
    packet.label = message.get()?.map(Label::get);
    if let Some(Tspec(bucket)) = message.get()? {
        packet.note_bandwidth(bucket.rate);
    }

    // A confirmation has an error object too, though nothing is wrong.
    let error = message.get::<ErrorSpec>()?.filter(|error| error.cause != Cause::CONFIRMATION);
    packet.error = error.map(|error| format!("{} at {}", error.cause, error.node));

    if !checksum_is_right {
        packet.malformed = Some("the checksum is wrong".to_owned());
    }
    Ok(())
}

/// Notes which LSP the message is about.
fn note_lsp(packet: &mut DecodedPacket, message: &Message) -> Result<(), Malformed> {
    let session = message.get::<Session>()?;
    let filter = message.get()?.map(|Filter(sender)| sender);
    let sub_lsp = p2mp_sub_lsp(message);

    if let Some(id) = sub_lsp {
        // A P2MP session has its ID where any other has its endpoint (RFC 4875, section 19.1).
        packet.p2mp_id = Some(id.session.endpoint.to_bits());
        packet.endpoint = Some(id.destination());
        packet.tunnel_id = Some(id.session.tunnel_id);
    } else if let Some(session) = session {
        packet.endpoint = Some(session.endpoint);
        packet.tunnel_id = Some(session.tunnel_id);
    }

    let template = message.get::<Sender>()?;
    let sender = sub_lsp.map(|id| id.sender).or(template).or(filter);
    packet.lsp_id = sender.map(|sender| sender.lsp_id);
    Ok(())
}

/// The first LSP that the message names, if that leads to a leaf of a tree.
fn p2mp_sub_lsp(message: &Message) -> Option<LspId> {
    let id = match LspId::of_path(message) {
        Ok(id) => id,
        Err(_) => LspId::of_resv(message).ok()?.first()?.1,
    };
    id.leaf.is_some().then_some(id)
}
