//! PCEP's messages, out of the TCP segments that they are cut into.

use std::collections::HashMap;
use std::net::SocketAddr;

use braid_signaling::pcep::wire::{
    ErrorCode, MAX_LEN, Malformed, Message, MessageType, PORT, VERSION, class,
};
use braid_signaling::pcep::{Answer, Request};

use super::layer::u16_at;
use super::packet::DecodedPacket;

/// The most directions of connections that are followed at once.
const MAX_STREAMS: usize = 1024;
const SYN: u8 = 0x02;

/// The TCP connections that carry PCEP, each direction on its own.
#[derive(Default)]
pub(super) struct PcepStreams {
    by_ends: HashMap<StreamEnds, PcepStream>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct StreamEnds {
    source: SocketAddr,
    destination: SocketAddr,
}

/// One direction of a connection.
#[derive(Default)]
struct PcepStream {
    /// The sequence number of the next byte.
    next_sequence: Option<u32>,
    /// The start of a message whose end has not come yet.
    unread: Vec<u8>,
    /// After StartTLS, nothing more can be read.
    is_encrypted: bool,
}

struct TcpSegment<'a> {
    ends: StreamEnds,
    sequence: u32,
    is_syn: bool,
    payload: &'a [u8],
}

/// The messages that `bytes` are, with no TCP around them.
pub(super) fn read_bare(carrier: &DecodedPacket, bytes: &[u8]) -> Vec<DecodedPacket> {
    PcepStream::default().read(carrier, bytes)
}

impl PcepStreams {
    /// The messages that end in a TCP `segment`. `carrier` is what the layers around it have said.
    pub(super) fn read_segment(
        &mut self,
        carrier: &DecodedPacket,
        segment: &[u8],
    ) -> Vec<DecodedPacket> {
        let Some(segment) = TcpSegment::parse(carrier, segment) else { return Vec::new() };

        if !self.by_ends.contains_key(&segment.ends) {
            if !segment.looks_like_pcep() {
                return Vec::new();
            }
            if self.by_ends.len() == MAX_STREAMS {
                self.by_ends.clear();
            }
        }

        let stream = self.by_ends.entry(segment.ends).or_default();
        match stream.advance(&segment) {
            Some(fresh) => stream.read(carrier, fresh),
            None => Vec::new(),
        }
    }
}

impl<'a> TcpSegment<'a> {
    fn parse(carrier: &DecodedPacket, bytes: &'a [u8]) -> Option<Self> {
        let &[_ports, sequence, _ack, [data_offset, flags, _, _]] =
            bytes.as_chunks().0.first_chunk()?;
        let header_len = 4 * usize::from(data_offset >> 4);

        Some(Self {
            ends: StreamEnds {
                source: SocketAddr::new(carrier.source?, u16_at(bytes, 0)?),
                destination: SocketAddr::new(carrier.destination?, u16_at(bytes, 2)?),
            },
            sequence: u32::from_be_bytes(sequence),
            is_syn: flags & SYN != 0,
            payload: bytes.get(header_len..)?,
        })
    }

    /// On another port than PCEP's own, a stream is known by its Open.
    fn looks_like_pcep(&self) -> bool {
        let is_open = matches!(self.payload, [VERSION, 1, 0, _, class::OPEN, _, 0, _, VERSION, ..]);
        is_open || self.ends.source.port() == PORT || self.ends.destination.port() == PORT
    }
}

impl PcepStream {
    /// Moves past `segment`, and returns the part of it that is new. What is sent again is skipped;
    /// after a gap, the stream starts anew.
    fn advance<'a>(&mut self, segment: &TcpSegment<'a>) -> Option<&'a [u8]> {
        if segment.is_syn {
            *self = Self::default();
        }
        if segment.payload.is_empty() {
            return None;
        }

        let expected = self.next_sequence.unwrap_or(segment.sequence);
        let overlap = expected.wrapping_sub(segment.sequence) as i32;
        if overlap < 0 {
            self.unread.clear();
        }

        let fresh = segment.payload.get(overlap.max(0) as usize..)?;
        self.next_sequence = Some(segment.sequence.wrapping_add(segment.payload.len() as u32));
        Some(fresh)
    }

    /// Takes the next `bytes` of the stream, and explains each message that they complete.
    fn read(&mut self, carrier: &DecodedPacket, bytes: &[u8]) -> Vec<DecodedPacket> {
        self.unread.extend_from_slice(bytes);
        let mut rest = &self.unread[..];
        let mut packets = Vec::new();

        while !self.is_encrypted {
            let mut packet = carrier.clone();
            packet.identify("pcep", MessageType(rest.get(1).copied().unwrap_or(0)));

            let outcome = match Message::take(&mut rest, MAX_LEN) {
                Ok(None) => break,
                Ok(Some(message)) => {
                    self.is_encrypted = message.kind == MessageType::START_TLS;
                    note_message(&mut packet, &message)
                }
                Err(error) => {
                    // There is no telling where the next message starts.
                    rest = &[];
                    Err(error)
                }
            };
            packet.malformed = outcome.err().map(|error| error.to_string());
            packets.push(packet);
        }

        // A long message may come a byte at a time, and must not be copied for each.
        if self.is_encrypted {
            self.unread = Vec::new();
        } else if rest.len() < self.unread.len() {
            self.unread = rest.to_vec();
        }
        packets
    }
}

/// Notes in `packet` what `message` says. Of several requests, it gives the first one's details.
fn note_message(packet: &mut DecodedPacket, message: &Message) -> Result<(), Malformed> {
    let ids = request_ids(message)?;
    packet.request_ids = (!ids.is_empty()).then_some(ids);
    packet.error = ErrorCode::of(message).map(|code| code.to_string());

    for route in message.objects.iter().filter(|object| object.class == class::ERO) {
        packet.note_route(&route.hops()?);
    }

    let Some(first_request) = message.by_request().next() else { return Ok(()) };
    if message.kind == MessageType::REQUEST {
        if let Ok(request) = Request::read(first_request)? {
            note_request(packet, &request);
        }
    } else if message.kind == MessageType::REPLY {
        let mut answers = Answer::read(message)?.into_iter().map(|(_, answer)| answer);
        let failure = answers.find(|answer| matches!(answer, Answer::NoPath(_)));
        packet.error = failure.map(|answer| answer.to_string());
    }
    Ok(())
}

/// Each request starts with an RP object, whose second word is its ID (RFC 5440, section 7.4.1).
fn request_ids(message: &Message) -> Result<Vec<u32>, Malformed> {
    let mut ids = Vec::new();
    for objects in message.by_request() {
        let [_flags, id] = objects[0].words()?;
        ids.push(id);
    }
    Ok(ids)
}

fn note_request(packet: &mut DecodedPacket, request: &Request) {
    if let Some(path_key) = &request.key {
        packet.path_keys = Some(vec![path_key.key]);
        return;
    }

    packet.endpoint = Some(request.destination);
    if let Some(bandwidth) = request.bandwidth {
        packet.note_bandwidth(bandwidth);
    }
}
