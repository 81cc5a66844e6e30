//! PCEP's messages, out of the TCP segments that they are cut into.

use std::collections::HashMap;
use std::net::IpAddr;

use braid_signaling::pcep::wire::{
    ErrorCode, MAX_LEN, Malformed, Message, MessageType, PORT, VERSION, class,
};
use braid_signaling::pcep::{Answer, Request};

use super::dissect::Packet;

/// The most directions of connections that are followed at once.
const MAX_STREAMS: usize = 1024;
const SYN: u8 = 0x02;

/// By the two hosts, and the two ports.
#[derive(Default)]
pub(super) struct Streams {
    by_ends: HashMap<((IpAddr, IpAddr), [u8; 4]), Stream>,
}

#[derive(Default)]
struct Stream {
    /// The sequence number of the next byte.
    next: Option<u32>,
    unread: Vec<u8>,
    is_encrypted: bool,
}

/// The messages that `bytes` are.
pub(super) fn bare(packet: &Packet, bytes: &[u8]) -> Vec<Packet> {
    Stream::default().read(packet, bytes)
}

impl Streams {
    /// The messages that end in a TCP `segment`. What is sent again is skipped; after a gap it starts anew.
    pub(super) fn segment(
        &mut self,
        packet: &Packet,
        hosts: (IpAddr, IpAddr),
        segment: &[u8],
    ) -> Option<Vec<Packet>> {
        let &[ports, sequence, _, [offset, flags, _, _]] = segment.as_chunks().0.first_chunk()?;
        let (sequence, payload) =
            (u32::from_be_bytes(sequence), segment.get(4 * usize::from(offset >> 4)..)?);
        // On another port, a stream is known by its Open.
        let is_known = self.by_ends.contains_key(&(hosts, ports));
        let opens = matches!(payload, [VERSION, 1, 0, _, class::OPEN, _, 0, _, VERSION, ..]);
        if !is_known && !opens && !ports.chunks(2).any(|port| port == PORT.to_be_bytes()) {
            return None;
        }
        if self.by_ends.len() == MAX_STREAMS && !is_known {
            self.by_ends.clear();
        }
        let stream = self.by_ends.entry((hosts, ports)).or_default();
        if flags & SYN != 0 {
            *stream = Stream::default();
        }
        payload.first()?;
        let seen = stream.next.map_or(0, |next| next.wrapping_sub(sequence) as i32);
        if seen < 0 {
            stream.unread.clear();
        }
        let fresh = payload.get(seen.max(0) as usize..)?;
        stream.next = Some(sequence.wrapping_add(payload.len() as u32));
        Some(stream.read(packet, fresh))
    }
}

impl Stream {
    fn read(&mut self, packet: &Packet, bytes: &[u8]) -> Vec<Packet> {
        self.unread.extend_from_slice(bytes);
        let (mut rest, mut all) = (&self.unread[..], Vec::new());
        while !self.is_encrypted {
            let mut packet = packet.clone();
            (packet.protocol, packet.kind) =
                ("pcep", MessageType(rest.get(1).copied().unwrap_or(0)).to_string());
            let outcome = match Message::take(&mut rest, MAX_LEN) {
                Ok(None) => break,
                Ok(Some(message)) => {
                    self.is_encrypted = message.kind == MessageType::START_TLS;
                    explain(&mut packet, &message)
                }
                Err(error) => {
                    rest = &[];
                    Err(error)
                }
            };
            packet.malformed = outcome.err().map(|error| error.to_string());
            all.push(packet);
        }
        self.unread = if self.is_encrypted { Vec::new() } else { rest.to_vec() };
        all
    }
}

/// Of several requests, it gives the first's details.
fn explain(packet: &mut Packet, message: &Message) -> Result<(), Malformed> {
    let ids = message.by_request().map(|objects| Ok(objects[0].words::<2>()?[1]));
    packet.request_ids = Some(ids.collect::<Result<Vec<_>, _>>()?).filter(|ids| !ids.is_empty());
    packet.error = ErrorCode::of(message).map(|fault| fault.to_string());
    for route in message.objects.iter().filter(|object| object.class == class::ERO) {
        packet.note_route(&route.hops()?);
    }
    match (message.kind, message.by_request().next()) {
        (MessageType::REQUEST, Some(objects)) => match Request::read(objects)? {
            Ok(Request { key: Some(key), .. }) => packet.path_keys = Some(vec![key.key]),
            Ok(request) => {
                packet.endpoint = Some(request.destination);
                packet.bits_per_second =
                    request.bandwidth.map(|rate| (8.0 * f64::from(rate)) as u64);
            }
            Err(_) => {}
        },
        (MessageType::REPLY, Some(_)) => {
            let failure =
                Answer::read(message)?.into_iter().find(|(_, it)| matches!(it, Answer::NoPath(_)));
            packet.error = failure.map(|(_, answer)| answer.to_string());
        }
        _ => {}
    }
    Ok(())
}
